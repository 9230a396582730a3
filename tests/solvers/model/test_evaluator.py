import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from solvers import Channel, Design, balance_qos, evaluate, minimize_power
from solvers.model.detection import detect
from solvers.model.modulation import MODULATIONS
from tests.solvers.oracles import normal, random_channel, whitened


@pytest.mark.parametrize("mismatch", [0, 0.3])
@pytest.mark.parametrize("scheme", ["slp_direct", "blp_direct"])
@pytest.mark.parametrize("modulation", MODULATIONS)
def test_ser_agrees_with_simulated_detection(modulation, scheme, mismatch):
    rng, seen = np.random.default_rng(0), random_channel(0, users=2, noise_dbm=[0, 4])
    gamma_db = 3 * math.log2(MODULATIONS[modulation].order) + np.array([-3, -1])
    design = minimize_power(seen, gamma_db=gamma_db, modulation=modulation, scheme=scheme)
    truth = Channel(seen.direct + mismatch * normal(rng, 2, 4) / 10, seen.bs_irs, seen.irs_user, [0, 4])

    h, sent = whitened(truth, design.theta), rng.integers(design.symbols.shape[1], size=40_000)
    scale = 10 ** (gamma_db / 20) if design.beamformers is None else abs((h @ design.beamformers).diagonal())
    received = (h @ design.precoders[:, sent] + normal(rng, 2, len(sent))) / scale[:, None]
    points = np.unique(design.symbols)
    errors = (points[abs(received[..., None] - points).argmin(axis=-1)] != design.symbols[:, sent]).mean(axis=0)
    assert errors.sum() > 100
    assert abs(evaluate(truth, design).ser - errors.mean()) < 4 * errors.std() / math.sqrt(len(sent))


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
