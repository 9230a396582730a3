"""The general solver against the compiled solvers, closed forms, CVXPY, simulation and the best known values."""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg

from benchmarks import user_problems as written
from solvers import Channel, InfeasibleError, balance_qos, describe, evaluate, maximize_rate, minimize_power, optimize
from solvers.general.solver import objective
from solvers.model.design import InvalidDesignError, InvalidProblemError
from solvers.model.task import Task
from tests.solvers.oracles import normal, random_channel, random_links, whitened

ONE_START = {"objective_starts": 1}
SMALL = random_channel(0, users=2, antennas=3, elements=4, noise_dbm=-25)
WATCHED = Channel.from_rows(1, **random_links(1, users=3, antennas=3, elements=4), noise_dbm=-25)
THETA = np.exp(1j * np.arange(4))


def value(channel, problem, **keywords):
    return optimize(channel, problem, **{"solver": ONE_START} | keywords).trace[-1]


def test_the_built_in_problems_come_out_as_the_compiled_solvers_have_them():
    (channel,) = written.reference_channels(1)
    power = evaluate(channel, minimize_power(channel, scheme="blp_direct")).power_dbm
    assert value(channel, written.block_power, budget_dbm=30) == pytest.approx(power, abs=0.02)
    sinr = evaluate(channel, balance_qos(channel, scheme="blp_direct")).min_sinr_db
    assert value(channel, written.smallest_sinr_db) == pytest.approx(sinr, abs=0.02)
    rate = evaluate(channel, maximize_rate(channel, budget_dbm=10)).sum_rate
    assert value(channel, written.sum_rate, budget_dbm=10) == pytest.approx(rate, rel=0.005)


@pytest.mark.parametrize("scheme", ["blp_direct", "blp_random"])
@pytest.mark.parametrize(
    "surface",
    [
        {"name": "star", "mode": "split"},
        {"name": "star", "mode": "switch"},
        {"name": "beyond_diagonal", "group_size": 2},
        {"name": "active"},
        {"name": "active", "budget_dbm": 10, "max_gain_db": 6},
    ],
    ids=str,
)
def test_every_kind_of_surface_comes_out_as_its_compiled_search_has_it(surface, scheme):
    keywords = {"surface": surface, "scheme": scheme}
    design = optimize(SMALL, written.smallest_sinr_db, **keywords, solver={"objective_starts": 2})
    assert design.trace[-1] == pytest.approx(evaluate(SMALL, balance_qos(SMALL, **keywords)).min_sinr_db, abs=0.1)
    again = optimize(
        SMALL, written.smallest_sinr_db, surface=surface, scheme=lambda *_: (design.theta, design.beamformers)
    )
    assert again.trace[-1] == pytest.approx(design.trace[-1])  # so θ and the budgets have passed a user's checks


@pytest.mark.parametrize("modulation", ["bpsk", "8psk"])
def test_the_symbol_level_signal_is_the_exact_precoder(modulation):
    keywords = {"scheme": "slp_random", "modulation": modulation, "seed": 5, "bits": 2}
    exact, design = (
        balance_qos(SMALL, **keywords),
        optimize(SMALL, written.smallest_margin, **keywords, solver=ONE_START),
    )
    np.testing.assert_array_equal(design.theta, exact.theta)
    assert evaluate(SMALL, design).min_qos == pytest.approx(evaluate(SMALL, exact).min_qos, rel=1e-3)


@pytest.mark.parametrize("name", ["efficiency", "secrecy", "sensing"])
def test_the_best_known_value_is_reached(name):
    problem, n_observers, keywords = written.REFERENCE_PROBLEMS[name]
    (channel,) = written.reference_channels(1, n_observers)
    assert value(channel, problem, **keywords) == pytest.approx(written.best_known()[name][0], rel=0.005)


@pytest.mark.parametrize("scheme", ["blp_direct", "blp_random", "blp_no_irs"])
def test_one_users_secrecy_rate_is_the_generalised_eigenvalue(scheme):
    channel = Channel.from_rows(1, **random_links(2, users=2, antennas=3, elements=4), noise_dbm=-25)
    design = optimize(channel, written.secrecy, scheme=scheme, solver=ONE_START)
    h, e = whitened(channel, design.theta), whitened(channel.observers, design.theta)
    largest = scipy.linalg.eigvalsh(*(np.eye(3) + 0.1 * row.conj().T @ row for row in (h, e)))[-1]
    assert design.trace[-1] == pytest.approx(math.log2(largest), rel=1e-4)
    assert design.theta.any() == (scheme != "blp_no_irs")


@pytest.mark.parametrize("unit", [1, 1e-9, 1e4])
def test_sensing_with_a_radar_stream_matches_the_relaxation_in_any_units(unit):
    def sensing(link, task):
        return unit * (abs(link.observed @ link.w) ** 2).sum(), unit * (link.sinr - 4)

    design = optimize(WATCHED, sensing, scheme=lambda *_: THETA, n_extra_streams=1, solver=ONE_START)
    h, target = whitened(WATCHED, THETA), whitened(WATCHED.observers, THETA)[0]
    covariances = [cp.Variable((3, 3), hermitian=True) for _ in range(3)]
    total = sum(covariances)
    heard = [
        [cp.real(row @ each @ row.conj()) for each in (own, total)] for row, own in zip(h, covariances[:2], strict=True)
    ]
    limits = [cp.real(cp.trace(total)) <= 0.1, *(own >= 4 * (whole - own + 1) for own, whole in heard)]
    relaxation = cp.Problem(
        cp.Maximize(cp.real(target @ total @ target.conj())), limits + [c >> 0 for c in covariances]
    )
    assert design.trace[-1] / unit == pytest.approx(relaxation.solve(solver=cp.CLARABEL), rel=1e-3)
    assert evaluate(WATCHED, design).min_sinr_db > 10 * math.log10(4 * (1 - 1e-4))


def test_a_largest_entry_is_minimised_and_the_budget_may_be_left_unspent():
    @describe(higher_is_better=False)
    def hottest_antenna(link, task):
        return (abs(link.w) ** 2).sum(axis=1), link.sinr / 4 - 1

    h, w = whitened(SMALL, THETA), cp.Variable((3, 2), complex=True)
    cones = [cp.real(h[k] @ w[:, k]) >= 2 * cp.norm(cp.hstack([h[k] @ w[:, 1 - k], 1])) for k in range(2)]
    best = cp.Problem(cp.Minimize(cp.max(cp.norm(w, axis=1))), cones).solve(solver=cp.CLARABEL) ** 2
    assert value(SMALL, hottest_antenna, scheme=lambda *_: THETA, budget_dbm=50) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("modulation", ["8psk", "16qam"])
def test_extra_streams_count_as_power_interference_and_gaussian_noise(modulation):
    rng = np.random.default_rng(0)
    h = whitened(SMALL, THETA)
    w = np.hstack([4 * np.linalg.pinv(h), normal(rng, 3, 2) / np.linalg.norm(h)])
    keywords = {"n_extra_streams": 2, "modulation": modulation, "budget_dbm": 50}
    design = optimize(SMALL, written.sum_rate, scheme=lambda *_: (THETA, w), **keywords)
    scores, jamming = evaluate(SMALL, design), (abs(h @ w[:, 2:]) ** 2).sum(axis=1)
    assert scores.power_dbm == pytest.approx(10 * math.log10(np.vdot(w, w).real) + 30)
    assert scores.sum_rate == pytest.approx(np.log2(1 + 16 / (1 + jamming)).sum()) == design.trace[-1]
    points = np.unique(design.symbols)
    sent = rng.choice(points, (2, 40_000))
    received = (h @ w @ np.vstack([sent, normal(rng, 2, 40_000)]) + normal(rng, 2, 40_000)) / 4
    errors = (points[abs(received[..., None] - points).argmin(axis=-1)] != sent).mean(axis=0)
    assert abs(scores.ser - errors.mean()) < 4 * errors.std() / 200
    quiet = evaluate(SMALL, replace(design, beamformers=design.beamformers[:, :2]))
    assert scores.ser > 1.2 * quiet.ser and scores.ber > 1.2 * quiet.ber


def test_b_bits_lie_on_the_grid_and_meet_the_constraints():
    design = optimize(SMALL, written.block_power, bits=2, min_amplitude=0.5, budget_dbm=40, solver=ONE_START)
    exact = minimize_power(SMALL, scheme=lambda *_: (design.theta, "block_level"), bits=2, min_amplitude=0.5)
    assert design.trace[-1] == pytest.approx(evaluate(SMALL, exact).power_dbm, abs=0.005)


def test_sampled_symbols_are_scored_on_the_tasks_own_sample():
    keywords = {"modulation": "16psk", "max_symbol_vectors": 8, "solver": ONE_START | {"design_vectors": 16}}
    design = optimize(SMALL, written.smallest_margin, scheme="slp_direct", **keywords)
    exact = balance_qos(SMALL, scheme=lambda *_: design.theta, **keywords)
    np.testing.assert_array_equal(design.symbols, exact.symbols)
    assert design.sampled and design.trace[-1] == pytest.approx(evaluate(SMALL, exact).min_qos, rel=1e-3)


def test_a_users_scheme_is_scored_by_the_value_and_held_to_the_constraints():
    def solved(answer, problem=written.block_power, **keywords):
        return optimize(SMALL, problem, scheme=lambda *_: answer, solver=ONE_START, **{"budget_dbm": 40} | keywords)

    w = minimize_power(SMALL, scheme=lambda *_: (THETA, "block_level")).beamformers
    assert solved((THETA, 2 * w)).trace[-1] == pytest.approx(solved(THETA).trace[-1] + 20 * math.log10(2), abs=0.002)
    assert solved((THETA, w), n_extra_streams=2).beamformers.shape == (3, 4)
    assert solved((THETA, "symbol_level"), written.symbol_power).beamformers is None
    with pytest.raises(InvalidDesignError, match="breaks constraint"):
        solved((THETA, 0.999 * w))
    with pytest.raises(InvalidDesignError, match="breaks constraint"):
        solved((THETA, 0.999 * w), lambda link, task: (link.watts, 1e-9 * (link.sinr - 10)))
    with pytest.raises(InvalidDesignError, match="constraint 1 of the problem: it is nan"):
        solved((THETA, w), lambda link, task: (link.watts, [1.0, np.nan]))
    with pytest.raises(InvalidDesignError, match="breaks the budget"):
        solved((THETA, w), budget_dbm=0)
    with pytest.raises(InvalidDesignError, match="16qam"):
        solved((THETA, "symbol_level"), modulation="16qam")


def test_the_value_is_taken_on_the_channel_that_it_is_given():
    design = optimize(SMALL, written.sum_rate, solver=ONE_START)
    truth = Channel(SMALL.direct * 1j, SMALL.bs_irs, SMALL.irs_user, -25)
    task = Task(problem="mine", problem_function=written.sum_rate, n_users=2, budget_dbm=20)
    assert objective(truth, design, task) == pytest.approx(evaluate(truth, design).sum_rate)
    assert objective(truth, design, task) < 0.9 * design.trace[-1]


def test_side_info_reaches_the_problem():
    channel = Channel(SMALL.direct, SMALL.bs_irs, SMALL.irs_user, side_info={"aim": [1, 2j, 2]})
    assert value(channel, lambda link, _: (abs(link.side_info["aim"] @ link.w) ** 2).sum()) == pytest.approx(0.9)


def test_constraints_that_no_start_meets_are_infeasible():
    with pytest.raises(InfeasibleError, match="no feasible design was found"):
        value(SMALL, written.block_power, budget_dbm=-10)


def changes_the_link(link, task):
    link.watts = link.watts + 1
    return link.watts


@pytest.mark.parametrize(
    ("problem", "keywords", "message"),
    [
        (lambda link, _: (link.h @ link.w).trace(), {}, "value is complex"),
        (lambda link, _: (link.watts, link.h[0]), {}, "constraints is complex"),
        (lambda link, _: (link.watts, link.sinr >= 10), {}, "true or false"),
        (lambda link, _: None, {}, "is None"),
        (lambda link, _: link.sinr[:0], {}, "empty"),
        (lambda link, _: np.float32(link.watts), {}, "float32"),
        (lambda link, _: (link.watts, link.sinr, link.sinr), {}, "tuple of 3"),
        (lambda link, _: [link.watts, link.sinr / 10 - 1], {}, "return a tuple"),
        (lambda link, _: [link.watts, [link.sinr[0] - 1, link.sinr]], {}, "return a tuple"),
        (lambda link, _: np.log(-link.watts), {}, "value of the problem is not finite at the start"),
        (lambda link, _: (link.watts, 1 / (0 * link.sinr)), {}, "constraint of the problem is not finite at the start"),
        (lambda link, _: -np.ones(1 + (link.watts < 0.05)) * link.watts, {}, "changed its shape"),
        (lambda link, _: -link.watts + (1j if link.watts < 0.05 else 0), {}, "complex"),
        (lambda link, _: link.watts + np.random.default_rng().normal(), {}, "two results"),
        (lambda link, _: np.maximum(link.sinr - 1e6, 0), {}, "Leave out any clipping"),
        (changes_the_link, {}, "two results"),
        (written.secrecy, {}, "no observers"),
        (written.sum_rate, {"scheme": "slp_direct"}, "link.sinr, which a symbol-level design does not have"),
        (lambda link, _: abs(link.w).sum(), {"scheme": "slp_no_irs"}, "link.w, which a symbol-level"),
        (written.smallest_margin, {"modulation": "16qam"}, "PSK only"),
        (lambda link, _: -link.watts + 0 * np.sqrt(link.watts - 0.05), {}, "NaN or infinite where the search must go"),
        (lambda link, _: -link.watts if link.watts > 0.05 else np.inf, {}, "NaN or infinite where the search must go"),
    ],
)
def test_a_problem_that_cannot_be_optimised_is_named(problem, keywords, message):
    with pytest.raises(InvalidProblemError, match=message):
        value(SMALL, problem, **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"scheme": "blp_wmmse"}, "built-in problems only.*blp_direct"),
        ({"scheme": "slp_direct", "modulation": "16qam"}, "PSK only"),
        ({"n_extra_streams": -1}, "n_extra_streams"),
        ({"budget": 3}, "unexpected keyword argument 'budget'"),
    ],
)
def test_what_is_not_defined_is_refused(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        value(SMALL, written.sum_rate, **keywords)


def test_a_nan_that_the_search_only_passes_by_does_no_harm():
    reached = value(SMALL, lambda link, _: np.log(link.watts - 0.05) - 100 * link.watts)
    assert reached == pytest.approx(math.log(0.01) - 6, abs=1e-3)


def test_a_value_may_be_flat_at_its_cap_or_where_no_user_is_reached():
    assert value(SMALL, lambda link, _: np.minimum(link.sinr, 2).sum()) == 4
    blocked = Channel(0 * SMALL.direct, SMALL.bs_irs, SMALL.irs_user)
    assert value(blocked, written.sum_rate, scheme="blp_no_irs") == 0


def test_a_value_that_is_best_in_silence_ends_far_under_the_budget():
    assert 0 < -value(SMALL, lambda link, _: -link.watts) < 1e-18
