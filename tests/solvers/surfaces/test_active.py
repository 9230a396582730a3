"""The active surface, against closed forms, differences, CVXPY, simulation and the best known rates."""

import math

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.reference import reference_links, reference_results
from solvers import Channel, InfeasibleError, balance_qos, evaluate, maximize_rate, minimize_power
from solvers.model.design import InvalidDesignError
from solvers.model.modulation import MODULATIONS
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.optimizers.chart_lbfgs import try_step
from solvers.precoders.choice import precoding_for
from solvers.schemes.dispatch import solve
from solvers.searches.search import search_for
from solvers.surfaces import System, as_surface
from tests.solvers.oracles import constraints, dbm, normal, random_channel, sinr

NOISE_DBM = -25  # The amplifiers' noise then costs about as much as the users' own.
NOISE = 10 ** (NOISE_DBM / 10 - 3)
ONE = {"name": "active", "noise_dbm": NOISE_DBM}
TWO = ONE | {"budget_dbm": 20}
CHANNEL = random_channel(0)


def noise_of(channel, theta):
    return channel.sigma**2 + NOISE * np.linalg.norm(channel.irs_user @ np.diag(theta), axis=1) ** 2


def h_of(channel, theta):
    h = channel.direct + channel.irs_user @ np.diag(theta) @ channel.bs_irs
    return h / np.sqrt(noise_of(channel, theta))[:, None]


def powers_of(channel, design):
    """The watts of the base station and of the surface."""
    x, theta = design.precoders, design.theta
    amplified = np.linalg.norm(np.diag(theta) @ channel.bs_irs @ x) ** 2 / x.shape[1]
    return np.linalg.norm(x) ** 2 / x.shape[1], amplified + NOISE * np.linalg.norm(theta) ** 2


def program(channel, design, gamma_db):
    """CVXPY's constraints for the QoS at the design's θ, and the signal powers of the base station and the surface."""
    h, block_level = h_of(channel, design.theta), design.beamformers is not None
    x = cp.Variable((design.beamformers if block_level else design.precoders).shape, complex=True)
    if block_level:
        roots = np.broadcast_to(10 ** (np.array(gamma_db) / 20), len(h))
        others = [cp.hstack([cp.multiply(h[k] @ x, np.arange(len(h)) != k), np.ones(1)]) for k in range(len(h))]
        conditions = [roots[k] * cp.norm(others[k]) <= cp.real(h[k] @ x[:, k]) for k in range(len(h))]
    else:
        sides = constraints(h @ x, design.symbols, gamma_db, design.modulation, cp.real, cp.imag, cp.multiply)
        conditions = [side >= 0 for side in sides[0]] + [side == 0 for side in sides[1]]
    count = 1 if block_level else x.shape[1]
    return conditions, cp.sum_squares(x) / count, cp.sum_squares(np.diag(design.theta) @ channel.bs_irs @ x) / count


@pytest.mark.parametrize("cap", [None, 12])
@pytest.mark.parametrize(
    ("surface", "block_level", "keys"),
    [
        (ONE, False, {"problem": "power_min", "gamma_db": 8, "gamma_offsets_db": (0, 3, -4), "modulation": "16qam"}),
        (ONE, True, {"problem": "power_min", "gamma_db": 8}),
        (ONE, False, {"problem": "qos_balance", "budget_dbm": 25}),
        (TWO, True, {"problem": "qos_balance", "budget_dbm": 25}),
        (TWO, True, {"problem": "rate_max", "budget_dbm": 25, "user_weights": (1, 2, 1.5)}),
    ],
)
def test_the_compiled_gradient_matches_differences(surface, block_level, keys, cap):
    task = Task(n_users=3, surface=as_surface(surface | {"max_gain_db": cap}), **keys)
    search = search_for(Workspace(CHANNEL), task, precoding_for(task, block_level))
    inner = search.precoding.objective()
    inner = inner._replace(tolerance=1e-15) if task.problem == "rate_max" else inner
    lifted, gradient = search.lift(inner, search.start(0)), np.empty(16)
    direction = np.random.default_rng(0).normal(size=16)
    above, below, _ = (try_step(lifted, length * direction, gradient) for length in (1e-4, -1e-4, 0))
    assert gradient @ direction == pytest.approx((above - below) / 2e-4, rel=2e-5)


@pytest.mark.parametrize("scheme", ["slp_direct", "blp_direct", "slp_random"])
@pytest.mark.parametrize("keys", [{}, {"modulation": "16qam", "gamma_db": [12, 8], "bits": 2}])
def test_the_precoder_needs_the_least_total_power_at_its_theta(scheme, keys):
    channel, keys = random_channel(1, users=2), {"gamma_db": 10} | keys
    design = minimize_power(channel, scheme=scheme, surface=ONE, **keys)
    conditions, station, surface = program(channel, design, keys["gamma_db"])
    least = cp.Problem(cp.Minimize(station + surface), conditions).solve(solver=cp.CLARABEL)
    scores, spent = evaluate(channel, design), powers_of(channel, design)
    assert sum(spent) == pytest.approx(least + NOISE * np.linalg.norm(design.theta) ** 2, rel=1e-5)
    assert (scores.power_dbm, scores.surface_power_dbm) == pytest.approx((dbm(sum(spent)), dbm(spent[1])))
    assert design.trace[-1] == pytest.approx(scores.power_dbm)
    if design.beamformers is None:
        weakest = 10 ** (np.min(keys["gamma_db"]) / 20)
        assert scores.min_qos == pytest.approx(weakest * MODULATIONS[design.modulation].margin)
    else:
        assert scores.min_sinr_db == pytest.approx(np.min(keys["gamma_db"]))


def fixed_gain(gain, block_level=False):
    theta = gain * np.exp(1j * np.arange(8))
    return lambda *_: (theta, "block_level") if block_level else theta


@pytest.mark.parametrize("surface", [ONE, TWO, TWO | {"max_gain_db": 6}, TWO | {"max_gain_db": 17}])
@pytest.mark.parametrize(
    "scheme", ["slp_direct", "blp_direct", "blp_random", fixed_gain(1.9), fixed_gain(1.9, block_level=True)]
)
def test_no_precoder_reaches_the_balanced_qos_with_less_of_the_budgets(surface, scheme):
    channel = random_channel(2, users=2)
    design = balance_qos(channel, budget_dbm=30, scheme=scheme, surface=surface)
    assert_keeps_limits(channel, design, surface, 30)
    scores = evaluate(channel, design)
    gamma_db = 10 * math.log10(2 * scores.min_qos**2) if design.beamformers is None else scores.min_sinr_db
    conditions, station, radiated = program(channel, design, gamma_db)
    noise = NOISE * np.linalg.norm(design.theta) ** 2
    share = cp.maximum(station, radiated / (0.1 - noise)) if "budget_dbm" in surface else station + radiated + noise
    assert cp.Problem(cp.Minimize(share), conditions).solve(solver=cp.CLARABEL) == pytest.approx(1, abs=1e-4)


def assert_keeps_limits(channel, design, surface, budget_dbm):
    station, radiated = powers_of(channel, design)
    if "budget_dbm" in surface:
        assert max(dbm(station) - budget_dbm, dbm(radiated) - surface["budget_dbm"]) == pytest.approx(0, abs=1e-8)
    else:
        assert dbm(station + radiated) == pytest.approx(budget_dbm, abs=1e-8)
    assert abs(design.theta).max() <= 10 ** (surface.get("max_gain_db", math.inf) / 20) * (1 + 1e-12)


@pytest.mark.parametrize("surface", [ONE, TWO, TWO | {"max_gain_db": 14}, TWO | {"budget_dbm": -10}])
def test_a_general_solver_gains_nothing_from_the_weighted_rate_design(surface):
    weights, cap = np.array([1, 2, 0.5]), 10 ** (surface.get("max_gain_db", 100) / 10)
    design = maximize_rate(CHANNEL, budget_dbm=30, user_weights=weights, surface=surface)
    assert_keeps_limits(CHANNEL, design, surface, 30)
    unit = abs(design.theta).max()

    def unpack(v):
        return unit * v[:16].view(complex), v[16:].view(complex).reshape(4, 3)

    def loss(v):
        theta, w = unpack(v)
        return -weights @ np.log2(1 + sinr(h_of(CHANNEL, theta), w))

    def slacks(v):
        theta, w = unpack(v)
        station = np.linalg.norm(w) ** 2
        radiated = np.linalg.norm(theta[:, None] * CHANNEL.bs_irs @ w) ** 2 + NOISE * np.linalg.norm(theta) ** 2
        own = 10 ** (surface.get("budget_dbm", math.nan) / 10 - 3)
        shares = [station, radiated / own] if "budget_dbm" in surface else [station + radiated]
        return 1 - np.array([*shares, *abs(theta) ** 2 / cap])

    start = np.concatenate([design.theta / unit, design.beamformers.ravel()]).view(float)
    polished = minimize(loss, start, method="SLSQP", constraints={"type": "ineq", "fun": slacks})
    assert evaluate(CHANNEL, design, weights).sum_rate == pytest.approx(-loss(start))
    assert design.trace[-1] == pytest.approx(-loss(start), rel=1e-4)
    assert loss(start) == pytest.approx(polished.fun, rel=1e-3)


@pytest.mark.parametrize("own_dbm", [-10, 10, 40])
def test_one_user_and_one_antenna_reach_the_closed_form(own_dbm):
    links = random_channel(3, users=1, antennas=1, elements=16)
    channel = Channel([[0]], links.bs_irs, links.irs_user, noise_dbm=0)
    f, g, own = abs(channel.irs_user[0]) ** 2, abs(channel.bs_irs[:, 0]) ** 2, 10 ** (own_dbm / 10 - 3)
    best = (0.1 * f * g / (NOISE * f + 1e-3 * (0.1 * g + NOISE) / own)).sum()
    design = balance_qos(channel, budget_dbm=20, scheme="blp_direct", surface=ONE | {"budget_dbm": own_dbm})
    assert evaluate(channel, design).min_sinr_db == pytest.approx(10 * math.log10(best), abs=2e-3)


def test_noiseless_elements_of_unit_gain_that_receive_little_are_the_passive_surface():
    channel = Channel(**reference_links("paper")[0])
    design = minimize_power(channel, surface={"name": "active", "noise_dbm": -200, "max_gain_db": 0})
    passive = evaluate(channel, minimize_power(channel, solver={"direct_starts": 8}))
    assert evaluate(channel, design).power_dbm == pytest.approx(passive.power_dbm, abs=2e-3)


def test_noisy_amplifiers_leave_their_budget_unspent():
    design = balance_qos(CHANNEL, budget_dbm=20, surface={"name": "active", "noise_dbm": 10, "budget_dbm": 50})
    scores = evaluate(CHANNEL, design)
    assert scores.surface_power_dbm < 30
    assert dbm(np.linalg.norm(design.precoders) ** 2 / design.precoders.shape[1]) == pytest.approx(20)
    assert scores.min_qos > evaluate(CHANNEL, balance_qos(CHANNEL, budget_dbm=20, scheme="slp_no_irs")).min_qos


@pytest.mark.parametrize(
    ("scheme", "modulation"), [("slp_direct", "8psk"), ("slp_direct", "16qam"), ("blp_direct", "qpsk")]
)
def test_the_error_rate_matches_a_simulation_of_both_noises(scheme, modulation):
    channel, rng = random_channel(4, users=2), np.random.default_rng(0)
    design = balance_qos(channel, budget_dbm=10, scheme=scheme, modulation=modulation, surface=TWO)
    repeats = 100_000 // design.symbols.shape[1]
    x, sent = np.tile(design.precoders, repeats), np.tile(design.symbols, repeats)
    entering = channel.bs_irs @ x + math.sqrt(NOISE) * normal(rng, 8, x.shape[1])
    received = channel.direct @ x + channel.irs_user * design.theta @ entering
    received += channel.sigma[:, None] * normal(rng, *received.shape)
    points = MODULATIONS[modulation].points
    scale = 1 if design.receiver_scale is None else design.receiver_scale[:, None]
    wrong = ~np.isclose(points[abs((received / scale)[..., None] - points).argmin(axis=-1)], sent)
    error = wrong.mean(axis=0).std() / math.sqrt(wrong.shape[1])
    assert evaluate(channel, design).ser == pytest.approx(wrong.mean(), abs=4 * error)
    assert noise_of(channel, design.theta).min() > 1.05 * channel.sigma[0] ** 2
    assert wrong.sum() > 500


def test_a_larger_budget_never_hurts_even_if_the_surface_sees_one_direction_only():
    links = reference_links("paper")[0]
    bs_irs = np.outer(links["bs_irs"][:16, 0], np.ones(6))
    channel = Channel(links["direct"], bs_irs, links["irs_user"][:, :16])
    surfaces = ({"name": "active", "budget_dbm": level} for level in (-80, -50, 10, 90))
    qos = [evaluate(channel, balance_qos(channel, budget_dbm=10, surface=surface)).min_qos for surface in surfaces]
    assert qos[0] < qos[1] < qos[2] == pytest.approx(qos[3], rel=1e-3)


def test_rates_on_the_reference_channels():
    channels = [Channel(**links) for links in reference_links("paper")]
    surface = {"name": "active", "budget_dbm": 0}
    rates = [evaluate(channel, maximize_rate(channel, budget_dbm=10, surface=surface)).sum_rate for channel in channels]
    assert 0.995 < np.mean(rates) / reference_results("surfaces")["active_sum_rate"].mean() < 1.005


@pytest.mark.parametrize("surface", [ONE, TWO | {"max_gain_db": 17}])
@pytest.mark.parametrize("scheme", ["slp_direct", "blp_random"])
def test_bits_put_the_phases_on_the_grid_and_one_workspace_serves_every_level(surface, scheme):
    fitted, workspace = as_surface(surface).fitted(System.of(CHANNEL)), Workspace(CHANNEL)
    for bits, budget_dbm in ((math.inf, 30), (1, 30), (3, 30), (3, 20)):
        task = Task(problem="qos_balance", n_users=3, budget_dbm=budget_dbm, bits=bits, surface=fitted)
        design = solve(workspace, task, scheme)
        assert_keeps_limits(CHANNEL, design, surface, budget_dbm)
        np.testing.assert_array_equal(design.theta, solve(Workspace(CHANNEL), task, scheme).theta)
        if bits < math.inf:
            assert np.exp(1j * np.angle(design.theta) * 2**bits) == pytest.approx(1)


@pytest.mark.parametrize("surface", [ONE, TWO, ONE | {"max_gain_db": 3}])
def test_the_random_scheme_takes_the_passive_phases_at_the_best_common_gain(surface):
    design, phases = (balance_qos(CHANNEL, scheme="slp_random", surface=kind) for kind in (surface, "passive"))
    gain, cap = abs(design.theta[0]), 10 ** (surface.get("max_gain_db", math.inf) / 20)
    assert design.theta == pytest.approx(gain * phases.theta)
    for other in np.minimum(gain * np.array([0.01, 0.3, 0.9, 1.1, 2]), cap):
        rival = balance_qos(CHANNEL, scheme=lambda *_, other=other: other * phases.theta, surface=surface)
        assert evaluate(CHANNEL, rival).min_qos < evaluate(CHANNEL, design).min_qos * (1 + 1e-5)


def test_a_users_design_is_held_to_the_surfaces_limits():
    best = maximize_rate(CHANNEL, budget_dbm=30, surface=TWO)

    def rate(answer, surface=TWO, **keys):
        design = maximize_rate(CHANNEL, budget_dbm=30, scheme=lambda *_: answer, surface=surface, **keys)
        return evaluate(CHANNEL, design).sum_rate

    expected = evaluate(CHANNEL, best).sum_rate
    assert (rate((best.theta, best.beamformers)), rate(best.theta)) == pytest.approx((expected, expected), rel=1e-4)
    assert rate(np.zeros(8)) == pytest.approx(maximize_rate(CHANNEL, budget_dbm=30, scheme="blp_no_irs").trace[-1])
    for answer, keys, message in [
        ((1.01 * best.theta, best.beamformers), {}, "breaks the surface's budget"),
        ((best.theta / 2, 1.01 * best.beamformers), {}, "breaks the budget"),
        ((best.theta, best.beamformers), {"surface": ONE}, "breaks the budget"),
        (1e3 * best.theta, {}, "the amplified noise alone"),
        (best.theta, {"surface": TWO | {"max_gain_db": 0}}, "breaks the largest gain"),
        (best.theta, {"bits": 2}, "breaks the phase grid"),
    ]:
        with pytest.raises(InvalidDesignError, match=message):
            rate(answer, **keys)


@pytest.mark.parametrize("surface", [ONE, TWO])
@pytest.mark.parametrize("scheme", ["blp_direct", "blp_random"])
def test_blocked_links_give_no_surface_or_no_design(surface, scheme):
    for bs_irs, irs_user in ((0 * CHANNEL.bs_irs, CHANNEL.irs_user), (CHANNEL.bs_irs, 0 * CHANNEL.irs_user)):
        channel = Channel(CHANNEL.direct, bs_irs, irs_user, noise_dbm=0)
        designs = (balance_qos(channel, scheme=name, surface=surface) for name in (scheme, "blp_no_irs"))
        ours, without = (evaluate(channel, design).min_sinr_db for design in designs)
        assert ours == pytest.approx(without, abs=1e-3)
    dead = Channel(0 * CHANNEL.direct, CHANNEL.bs_irs, 0 * CHANNEL.irs_user)
    with pytest.raises(InfeasibleError):
        balance_qos(dead, scheme=scheme, surface=surface)
    assert evaluate(dead, maximize_rate(dead, scheme=scheme, surface=surface)).sum_rate == 0


@pytest.mark.parametrize(
    ("channel", "surface", "message"),
    [
        (CHANNEL, TWO, r"surface\.budget_dbm is not defined under power_min"),
        (Channel(CHANNEL.direct, cascade=CHANNEL.cascade), ONE, "needs the links bs_irs and irs_user apart"),
        (random_channel(0, noise_dbm=[0, 1, 2]), "active", r"Set surface\.noise_dbm"),
        (CHANNEL, ONE | {"max_gain_db": math.nan}, r"surface\.max_gain_db=nan must be from"),
    ],
)
def test_what_is_not_defined_is_refused(channel, surface, message):
    with pytest.raises(ValueError, match=message):
        minimize_power(channel, surface=surface)
