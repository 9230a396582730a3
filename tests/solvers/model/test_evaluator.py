import math
import pickle
from dataclasses import asdict, replace
from pkgutil import resolve_name

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.spatial import KDTree

from solvers import Channel, Design, balance_qos, evaluate, minimize_power
from solvers.metrics import CORE_METRICS, METRICS
from solvers.model.bit_errors import bit_error_rate
from solvers.model.detection import detect
from solvers.model.modulation import MODULATIONS
from solvers.model.task import Task
from tests.solvers.oracles import normal, random_channel, sinr, whitened


def reflected_code(size):
    return [0] if size == 1 else (half := reflected_code(size // 2)) + [size // 2 + label for label in half[::-1]]


def gray_labels(symbols, modulation):
    order = MODULATIONS[modulation].order
    if MODULATIONS[modulation].is_psk:
        return np.take(reflected_code(order), (np.angle(symbols) % (2 * np.pi) // (2 * np.pi / order)).astype(int))
    side, levels = math.isqrt(order), np.unique(MODULATIONS[modulation].points.real.round(9))
    real, imag = (
        np.take(reflected_code(side), np.searchsorted(levels, part - 1e-6)) for part in (symbols.real, symbols.imag)
    )
    return real * side + imag


@pytest.mark.parametrize("mismatch", [0, 0.3])
@pytest.mark.parametrize("scheme", ["slp_direct", "blp_direct"])
@pytest.mark.parametrize("modulation", MODULATIONS)
def test_ser_and_ber_agree_with_simulated_detection(modulation, scheme, mismatch):
    rng, seen = np.random.default_rng(0), random_channel(0, users=2, noise_dbm=[0, 4])
    gamma_db = 3 * math.log2(MODULATIONS[modulation].order) + np.array([-3, -1])
    design = minimize_power(seen, gamma_db=gamma_db, modulation=modulation, scheme=scheme)
    truth = Channel(seen.direct + mismatch * normal(rng, 2, 4) / 10, seen.bs_irs, seen.irs_user, [0, 4])

    h, sent = whitened(truth, design.theta), rng.integers(design.symbols.shape[1], size=40_000)
    scale = 10 ** (gamma_db / 20) if design.beamformers is None else abs((h @ design.beamformers).diagonal())
    received = (h @ design.precoders[:, sent] + normal(rng, 2, len(sent))) / scale[:, None]
    points = np.unique(design.symbols)
    decided, symbols = points[abs(received[..., None] - points).argmin(axis=-1)], design.symbols[:, sent]
    wrong_bits = np.bitwise_count(gray_labels(decided, modulation) ^ gray_labels(symbols, modulation))
    scores = evaluate(truth, design)
    for exact, errors in ((scores.ser, decided != symbols), (scores.ber, wrong_bits / math.log2(len(points)))):
        assert errors.sum() > 100
        assert abs(exact - errors.mean()) < 4 * errors.mean(axis=0).std() / math.sqrt(len(sent))


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_ber_counts_every_wrong_region(modulation):
    """Points anywhere, far from the symbol that was sent too, against the noise's density summed over a fine grid."""
    rng, points = np.random.default_rng(0), MODULATIONS[modulation].points
    axis = (np.arange(400) - 199.5) / 45
    noise = (axis[:, None] + 1j * axis).ravel() * np.exp(0.3j)
    density = np.exp(-(abs(noise) ** 2)) / np.exp(-(abs(noise) ** 2)).sum()
    nearest = KDTree(np.c_[points.real, points.imag])
    for received, sent in zip([0j, *(2 * normal(rng, 2))], rng.choice(points, 3), strict=True):
        decided = nearest.query(((received + noise) / 1.5).view(float).reshape(-1, 2))[1]
        wrong = np.bitwise_count(gray_labels(points, modulation)[decided] ^ gray_labels(sent, modulation))
        ber = bit_error_rate(MODULATIONS[modulation], np.array([[received]]), np.array([[sent]]), np.array([1.5]))
        assert ber == pytest.approx(density @ wrong / math.log2(len(points)), abs=2e-4)


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_far_into_the_tail_a_wrong_symbol_has_one_wrong_bit(modulation):
    constellation = MODULATIONS[modulation]
    symbols, scale = constellation.points[None], np.array([12 / constellation.margin])
    points = constellation, scale * symbols * np.exp(0.01j), symbols, scale
    ser = detect(*points)[1]
    assert 0 < ser < 1e-50
    assert bit_error_rate(*points) == pytest.approx(ser / math.log2(constellation.order), rel=1e-9, abs=0)


def test_rates_are_those_of_the_true_channel_and_only_for_block_level_designs():
    seen, truth = random_channel(0), random_channel(1, noise_dbm=[0, 3, -2])
    design = minimize_power(seen, scheme="blp_direct")
    rates = np.log2(1 + sinr(whitened(truth, design.theta), design.beamformers))
    assert evaluate(truth, design).sum_rate == pytest.approx(rates.sum())
    weighted = evaluate(truth, design, user_weights=[0, 2, 0.5])
    assert (weighted.sum_rate, weighted.min_rate) == pytest.approx((2 * rates[1] + rates[2] / 2, rates.min()))
    scores = evaluate(seen, minimize_power(seen))
    assert (scores.sum_rate, scores.min_rate) == (None, None)


@pytest.mark.parametrize("name", sorted(METRICS.keys() - {*CORE_METRICS, "objective"}))
def test_the_table_of_metrics_gives_what_evaluate_does(name):
    channel, task = random_channel(0), Task(problem="power_min", n_users=3, gamma_db=0, user_weights=(1, 2, 3))
    design = minimize_power(channel, scheme="blp_direct")
    expected = getattr(evaluate(channel, design, user_weights=[1, 2, 3]), name)
    assert resolve_name(METRICS[name].function)(channel, design, task) == expected


def test_ber_is_computed_only_when_read_and_the_scores_stay_plain_data(monkeypatch):
    channel, calls = random_channel(0), []
    monkeypatch.setattr("solvers.model.evaluator.bit_error_rate", lambda *_: calls.append(1) or 0.25)
    scores = evaluate(channel, minimize_power(channel, scheme="blp_direct"))
    assert list(asdict(scores)) == list(vars(scores)) == ["power_dbm", "min_qos", "ser"]
    assert pickle.loads(pickle.dumps(scores)).sum_rate == scores.sum_rate
    assert not calls
    assert (scores.ber, scores.ber, len(calls)) == (0.25, 0.25, 1)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16psk"])
@pytest.mark.parametrize("amplitude", [0.5, 5, 15])
def test_ser_agrees_with_craigs_integral_far_into_the_tail(modulation, amplitude):
    angle = math.pi / MODULATIONS[modulation].order
    exponent = (amplitude * math.sin(angle)) ** 2
    area, _ = quad(lambda t: math.exp(-exponent / math.sin(t) ** 2), 0, math.pi - angle, epsabs=0, epsrel=1e-12)
    min_qos, ser = detect(MODULATIONS[modulation], np.array([[amplitude + 0j]]), np.ones((1, 1)), np.ones(1))
    assert (min_qos, ser) == pytest.approx((amplitude * math.sin(angle), area / math.pi), rel=1e-9, abs=0)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16psk"])
def test_ser_at_the_origin_and_on_a_boundary(modulation):
    constellation, one = MODULATIONS[modulation], np.ones((1, 1))
    assert detect(constellation, 0j * one, one, one[0]) == pytest.approx((0, 1 - 1 / constellation.order))
    far_along_the_boundary = 100 * np.exp(1j * np.pi / constellation.order) * one
    assert detect(constellation, far_along_the_boundary, one, one[0]) == pytest.approx((0, 0.5), abs=1e-9)


@pytest.mark.parametrize(("modulation", "margin"), [("qpsk", 0.5**0.5), ("16qam", 0.1**0.5), ("64qam", 42**-0.5)])
def test_min_qos_is_the_distance_to_the_nearest_boundary(modulation, margin):
    channel = random_channel(0, users=2)
    design = minimize_power(channel, gamma_db=20, modulation=modulation)
    assert evaluate(channel, design).min_qos == pytest.approx(10 * margin)


def test_the_evaluator_looks_at_every_symbol_vector():
    channel = random_channel(0)
    design = balance_qos(channel, budget_dbm=50, modulation="8psk")
    precoders = design.precoders.copy()
    precoders[:, -1] *= -1
    before, after = evaluate(channel, design), evaluate(channel, replace(design, precoders=precoders))
    assert after.min_qos < 0 < before.min_qos
    assert after.ser == pytest.approx(before.ser + 1 / 512, rel=1e-2)


def test_a_design_that_is_not_finite_gets_no_score():
    channel = random_channel(0)
    design = minimize_power(channel)
    with pytest.raises(FloatingPointError):
        evaluate(channel, replace(design, theta=design.theta * np.nan))


def test_a_design_made_by_hand_needs_a_scale_only_for_qam():
    channel, symbols = Channel([[1.0]], cascade=[[[0.0]]], noise_dbm=30), np.array([[1j, -1j]])
    parts = {"theta": np.zeros(1), "symbols": symbols, "precoders": 2 * symbols, "trace": np.empty(0)}
    assert evaluate(channel, Design(modulation="bpsk", **parts)).ser == pytest.approx(math.erfc(2) / 2)
    with pytest.raises(ValueError, match="receiver_scale"):
        evaluate(channel, Design(modulation="16qam", **parts))
