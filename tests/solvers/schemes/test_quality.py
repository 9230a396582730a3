"""How good the phases are: against the reference results, exhaustive search, CVXPY's relaxation and known laws."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import nnls

from benchmarks.reference import MODELS, reference_links, reference_results
from solvers import Channel, balance_qos, evaluate, minimize_power
from solvers.objectives.relaxation import Relaxation
from solvers.objectives.scaled_channel import ScaledChannel
from solvers.surfaces.elements import to_phases
from tests.solvers.oracles import assert_meets_target, dbm, normal, random_channel, random_links, whitened

BITS = [math.inf, 1, 2, 3]


def powers(channels, **settings):
    designs = [minimize_power(channel, **settings) for channel in channels]
    for channel, design in zip(channels, designs, strict=True):
        assert_meets_target(channel, design, 10)
    return np.array([evaluate(*pair).power_dbm for pair in zip(channels, designs, strict=True)])


@pytest.fixture(params=MODELS)
def reference(request):
    return [Channel(**links) for links in reference_links(request.param)], reference_results(request.param)


def test_without_an_irs_the_reference_optimum_is_met(reference):
    channels, results = reference
    assert powers(channels, scheme="slp_no_irs") == pytest.approx(results["no_irs_dbm"], abs=1e-3)
    assert powers(channels, scheme="slp_no_irs", modulation="8psk") == pytest.approx(
        results["no_irs_8psk_dbm"], abs=1e-3
    )


@pytest.mark.parametrize("bits", BITS)
def test_mean_power_against_the_authors_and_the_best_known(reference, bits):
    channels, results = reference
    assert np.mean(powers(channels, scheme="slp_rcg", bits=bits) - results[f"authors_{bits}_dbm"]) < 0.1
    assert np.mean(powers(channels, scheme="slp_direct", bits=bits) - results[f"best_{bits}_dbm"]) < 0.03


def test_8psk_against_the_best_known(reference):
    channels, results = reference
    assert np.mean(powers(channels, scheme="slp_direct", modulation="8psk") - results["best_8psk_dbm"]) < 0.03


def test_qos_balancing_against_the_authors(reference):
    channels, results = reference
    reached = [evaluate(channel, balance_qos(channel, scheme="slp_rcg")).min_qos for channel in channels[:8]]
    assert np.mean(20 * np.log10(results["authors_min_qos"][:8] / reached)) < 0.1


def least_distance_watts(h, symbols):
    """QPSK at Γ = 10 dB, by SciPy's non-negative least squares on the dual."""
    total = 0
    for s in symbols.T:
        rows = np.concatenate([np.sign(s.real)[:, None] * h, -1j * np.sign(s.imag)[:, None] * h])
        a = np.hstack([rows.real, -rows.imag]).T
        weights, _ = nnls(a, np.linalg.pinv(a.T) @ np.full(len(rows), math.sqrt(5)))
        total += np.sum((a @ weights) ** 2)
    return total / symbols.shape[1]


def test_one_bit_phases_against_exhaustive_search():
    channels = [random_channel(seed, users=2, antennas=3, elements=10) for seed in range(8)]
    symbols = np.array([[1 + 1j] * 4, [1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]])
    every_theta = list(itertools.product([1, -1], repeat=10))
    best = [dbm(min(least_distance_watts(whitened(c, theta), symbols) for theta in every_theta)) for c in channels]
    excess = powers(channels, bits=1) - best
    assert excess.min() > -1e-6
    assert excess.mean() < 0.03


@pytest.mark.parametrize("scheme", ["slp_direct", "blp_direct"])
def test_no_single_element_improves_a_discrete_design(scheme):
    channel = random_channel(5, elements=12)
    design = minimize_power(channel, scheme=scheme, bits=2, gamma_db=0)
    power = evaluate(channel, design).power_dbm
    for n, turn in itertools.product(range(12), [1j, -1, -1j]):
        theta = design.theta * np.where(np.arange(12) == n, turn, 1)
        moved = Channel(channel.effective(theta), channel.bs_irs, channel.irs_user, 0)
        other = minimize_power(moved, scheme=scheme.replace("direct", "no_irs"), gamma_db=0)
        assert evaluate(moved, other).power_dbm > power - 1e-7


@pytest.mark.parametrize(
    ("seed", "users", "gamma_db"), [(0, 3, [10] * 3), (1, 3, [0, 5, 12]), (2, 2, [20] * 2), (3, 1, [5])]
)
def test_the_relaxation_reaches_the_semidefinite_optimum(seed, users, gamma_db):
    channel, gamma = random_channel(seed, users, elements=10), 10 ** (np.array(gamma_db) / 10)
    design = minimize_power(channel, scheme="blp_sdr", gamma_db=gamma_db, solver={"max_rounds": 1})
    surface = ScaledChannel(channel.direct / channel.sigma[0], channel.cascade / channel.sigma[0])
    relaxation = Relaxation(surface, to_phases(np.angle(design.theta)))
    problem = relaxation.solve(design.beamformers, gamma)

    a = np.concatenate([surface.cascade, surface.direct[None]]) @ design.beamformers
    v = cp.Variable((11, 11), hermitian=True)
    gains = [[cp.real(a[:, k, j] @ v @ a[:, k, j].conj()) for j in range(users)] for k in range(users)]
    slacks = cp.hstack([(1 + gamma[k]) * gains[k][k] - gamma[k] * (sum(gains[k]) + 1) for k in range(users)])
    optimum = cp.Problem(cp.Maximize(cp.sum(slacks)), [v >> 0, cp.diag(v) == 1, slacks >= 0]).solve(cp.SCS, eps=1e-8)

    factor = relaxation.factor[::2] + 1j * relaxation.factor[1::2]
    v.value = factor.T @ factor.conj()
    assert v.value.diagonal() == pytest.approx(1)
    assert slacks.value.min() > -1e-5 * gamma.mean()
    assert slacks.value.sum() == pytest.approx(optimum, rel=1e-5)
    assert problem.slacks.sum() * gamma.mean() == pytest.approx(optimum, rel=1e-5)


def test_the_direct_method_beats_alternation_on_block_level_power(reference):
    channels = reference[0][:4]
    direct, alternated, none = (powers(channels, scheme=f"blp_{name}") for name in ("direct", "sdr", "no_irs"))
    assert direct.mean() < alternated.mean() < none.mean() - 2


def single_user(seed, elements):
    rng = np.random.default_rng(seed)
    return Channel(np.zeros((1, 1)), normal(rng, elements, 1), normal(rng, 1, elements), 0)


def assert_mean(samples, expected, rounding=0.005):
    assert abs(np.mean(samples) - expected) < 4 * np.std(samples, ddof=1) / math.sqrt(len(samples)) + rounding


@pytest.mark.parametrize("scheme", ["slp_rcg", "slp_direct", "blp_direct"])
def test_a_single_users_power_falls_6_db_per_doubling(scheme):
    small, large = (powers([single_user(seed + n, n) for seed in range(12)], scheme=scheme) for n in (1024, 2048))
    assert_mean(small - large, 20 * math.log10(2))


@pytest.mark.parametrize(("bits", "loss_db"), [(1, 3.92), (2, 0.91), (3, 0.22)])
def test_the_cost_of_rounding_a_single_users_phases(bits, loss_db):
    channels = [single_user(seed, 4096) for seed in range(8)]
    ideal, step = powers(channels), 2 * np.pi / 2**bits

    def rounded(channel, task):
        return np.exp(1j * step * np.round(np.angle(minimize_power(channel).theta) / step))

    assert_mean(powers(channels, scheme=rounded, bits=bits) - ideal, loss_db)
    searched = powers(channels, bits=bits) - ideal
    assert 0.9 * loss_db < searched.mean() < 1.03 * loss_db  # The search also picks the best common rotation.


def test_ignoring_lossy_elements_costs_5_5_db_and_designing_for_them_wins_some_back():
    channels = [single_user(seed, 4096) for seed in range(8)]
    ideal, ignored = powers(channels, scheme="slp_rcg"), powers(channels, scheme="slp_rcg", min_amplitude=0.2)
    assert_mean(ignored - ideal, 5.5, rounding=0.05)

    # Each element can maximise β(φ) cos(φ − ψ) for its own ψ, which is uniform.
    phi = np.linspace(-np.pi, np.pi, 720, endpoint=False)
    beta = 0.8 * ((np.sin(phi - 0.43 * np.pi) + 1) / 2) ** 1.6 + 0.2
    attainable = -20 * np.log10((beta * np.cos(phi - phi[:, None])).max(axis=1).mean())
    assert powers(channels, min_amplitude=0.2).mean() - ideal.mean() == pytest.approx(attainable, abs=0.2)
    assert attainable < 4.5


@pytest.mark.parametrize("scheme", ["slp_rcg", "blp_sdr"])
def test_the_papers_schemes_choose_phases_as_if_elements_were_ideal(scheme):
    channel = random_channel(0)
    ideal, lossy = (minimize_power(channel, scheme=scheme, min_amplitude=a).theta for a in (1, 0.2))
    assert lossy == pytest.approx(ideal * (0.8 * ((np.sin(np.angle(ideal) - 0.43 * np.pi) + 1) / 2) ** 1.6 + 0.2))


def test_elements_do_not_stick_at_a_phase_that_reflects_nothing():
    channels = [random_channel(seed, elements=32) for seed in range(8)]
    assert powers(channels, min_amplitude=0).mean() < powers(channels, min_amplitude=0, bits=3).mean()


@pytest.mark.parametrize("scheme", ["slp_rcg", "blp_sdr"])
def test_a_real_valued_channel_does_not_stay_at_the_saddle(scheme):
    channel = Channel(**{name: link.real for name, link in random_links(0, elements=32).items()}, noise_dbm=0)
    assert abs(minimize_power(channel, scheme=scheme).theta.imag).max() > 0.1


def test_a_sample_of_symbol_vectors_is_within_a_tenth_of_a_db():
    channels = [random_channel(seed, users=6, antennas=8, elements=32) for seed in range(10)]
    assert abs(np.mean(powers(channels, max_symbol_vectors=256) - powers(channels))) < 0.1


@pytest.mark.parametrize("count", [64, 100, 200])
@pytest.mark.parametrize(("modulation", "users"), [("bpsk", 9), ("qpsk", 5), ("8psk", 4), ("16qam", 3), ("64qam", 2)])
def test_a_small_sample_has_no_bias_when_users_share_a_line_of_sight(modulation, users, count):
    """There the power depends on the sample's correlations in the same way in every trial."""
    rng = np.random.default_rng(0)
    directs = [1e-5 * (1.4 + normal(rng, users, users + 3)) for _ in range(20)]
    channels = [Channel(direct, np.zeros((1, users + 3)), np.zeros((users, 1))) for direct in directs]
    settings = {"scheme": "slp_no_irs", "modulation": modulation}
    assert abs(np.mean(powers(channels, max_symbol_vectors=count, **settings) - powers(channels, **settings))) < 0.03
