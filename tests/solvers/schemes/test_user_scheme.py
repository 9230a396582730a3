"""The answers that a user's scheme may give: rounds, a request for our precoder, and no surface."""

from dataclasses import replace

import numpy as np
import pytest

from solvers import Channel, balance_qos, evaluate, maximize_rate, minimize_power, problems
from solvers.metrics import METRICS, Metric
from solvers.model.design import InvalidDesignError
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.schemes.dispatch import solve, solve_or_report

rng = np.random.default_rng(3)
CHANNEL = Channel(*(rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((3, 4), (8, 4), (3, 8))), noise_dbm=10)
PHASES = np.exp(1j * rng.uniform(0, 2 * np.pi, (3, 8)))
PROBLEMS = [(minimize_power, "power_dbm"), (balance_qos, "min_qos"), (maximize_rate, "sum_rate")]


def zero_forcing(channel, theta, task):
    return np.linalg.pinv(channel.effective(theta) / channel.sigma[:, None]) * np.sqrt(task.gamma)


@pytest.mark.parametrize(("problem", "objective"), PROBLEMS)
def test_a_generator_is_scored_on_each_yield_as_it_was_then(problem, objective):
    def in_place(channel, task):
        theta = np.empty(8, complex)
        for phases in PHASES:
            theta[:] = phases
            yield theta
        theta[:] = 1

    design = problem(CHANNEL, scheme=in_place)
    alone = [problem(CHANNEL, scheme=lambda channel, task, theta=theta: theta) for theta in PHASES]
    assert design.iterations == 3
    np.testing.assert_allclose(design.theta, PHASES[-1])
    np.testing.assert_allclose(design.trace, [getattr(evaluate(CHANNEL, each), objective) for each in alone])


def test_a_generator_may_return_anything_but_another_design():
    def returning(value):
        def rounds(channel, task):
            yield PHASES[0]
            return value

        return rounds

    for harmless in (PHASES[0], 17, "converged", {"rounds": 1}):
        np.testing.assert_allclose(minimize_power(CHANNEL, scheme=returning(harmless)).theta, PHASES[0])
    for other in (PHASES[1], (PHASES[0], "block_level"), (PHASES[0], None)):
        with pytest.raises(InvalidDesignError, match="Yield it too"):
            minimize_power(CHANNEL, scheme=returning(other))


def test_only_the_last_yield_must_meet_the_constraints():
    def rounds(channel, task):
        ones = np.ones(8)
        yield ones, np.zeros((4, 3))
        yield 0.5 * PHASES[0]
        yield ones, zero_forcing(channel, ones, task) / 10
        yield ones, zero_forcing(channel, ones, task)

    trace = minimize_power(CHANNEL, scheme=rounds, bits=1).trace
    assert list(np.isfinite(trace)) == [False, True, True, True]
    assert trace[3] - trace[2] == pytest.approx(20)
    with pytest.raises(InvalidDesignError, match=r'QoS target.*"block_level".*scale.*CLARABEL'):
        minimize_power(CHANNEL, scheme=lambda channel, task: (one for one in list(rounds(channel, task))[:3]))


@pytest.mark.parametrize(("problem", "objective"), PROBLEMS)
def test_zeros_with_block_level_are_the_baseline_without_a_surface(problem, objective):
    own = problem(CHANNEL, scheme=lambda channel, task: (np.zeros(8), "block_level"), bits=2, min_amplitude=0.5)
    baseline = problem(CHANNEL, scheme="blp_no_irs")
    assert not own.theta.any()
    np.testing.assert_allclose(own.beamformers, baseline.beamformers)
    assert list(own.trace) == [getattr(evaluate(CHANNEL, baseline), objective)]


def test_a_bare_theta_is_symbol_level_except_for_rates():
    assert minimize_power(CHANNEL, scheme=lambda channel, task: PHASES[0]).beamformers is None
    assert maximize_rate(CHANNEL, scheme=lambda channel, task: PHASES[0]).beamformers.shape == (4, 3)


@pytest.mark.parametrize(
    ("problem", "scheme", "message"),
    [
        (minimize_power, lambda channel, task: (PHASES[0], "block"), "no kind of precoder"),
        (minimize_power, lambda channel, task: (PHASES[0], None), "precoder is None.*InfeasibleError"),
        (maximize_rate, lambda channel, task: [PHASES[0], None], "precoder is None.*InfeasibleError"),
        (minimize_power, lambda channel, task: (one for one in [(PHASES[0], None)]), "InfeasibleError"),
        (minimize_power, lambda channel, task: (None, np.ones((4, 3))), "θ is None.*InfeasibleError"),
        (minimize_power, lambda channel, task: None, "θ is None.*InfeasibleError"),
        (minimize_power, lambda channel, task: (PHASES[0], [[None] * 3] * 4), "None.*InfeasibleError"),
        (minimize_power, lambda channel, task: np.ma.array(PHASES[0], mask=True), "masked.*InfeasibleError"),
        (minimize_power, lambda channel, task: {"power_dbm": 3}, "only a sweep"),
        (minimize_power, lambda channel, task: {}, "is empty"),
        (minimize_power, lambda channel, task: {"theta": PHASES[0]}, "has the key 'theta'"),
        (minimize_power, lambda channel, task: {"objective": 1}, "has the key 'objective'"),
        (minimize_power, lambda channel, task: {"power_dbm": None}, "finite real number"),
        (minimize_power, lambda channel, task: {"power_dbm": np.ma.masked}, "finite real number"),
        (minimize_power, lambda channel, task: {"power_dbm": 1j}, "finite real number"),
        (minimize_power, lambda channel, task: {"ser": 1.5}, "from 0 to 1"),
        (minimize_power, lambda channel, task: (theta for theta in ()), "yielded nothing"),
        (minimize_power, lambda channel, task: (theta for theta in (np.ones(7), np.ones(8))), "shape"),
        (minimize_power, lambda channel, task: np.arange(8) > 0, "unit modulus"),
        (minimize_power, lambda channel, task: np.angle(PHASES[0]), "If these are angles"),
        (maximize_rate, lambda channel, task: (PHASES[0], np.ones((4, 64))), "block-level designs"),
        (maximize_rate, lambda channel, task: (PHASES[0], np.ones((4, 3))), 'budget.*"block_level"'),
    ],
)
def test_an_answer_that_cannot_stand_is_refused(problem, scheme, message):
    with pytest.raises(InvalidDesignError, match=message):
        problem(CHANNEL, scheme=scheme)


def peak(channel, design, task):
    return abs(design.precoders).max()


def test_the_objective_may_be_any_metric_of_the_table(monkeypatch):
    monkeypatch.setitem(METRICS, "peak", Metric(label="Peak", function=f"{__name__}:peak"))
    monkeypatch.setitem(problems.PROBLEMS, "toy", replace(problems.PROBLEMS["qos_balance"], objective="peak"))
    design = solve(Workspace(CHANNEL), Task(problem="toy", n_users=3, budget_dbm=20), lambda *_: PHASES[0])
    assert list(design.trace) == [abs(design.precoders).max()]


def test_a_dict_is_kept_as_the_scheme_gave_it():
    task = Task(problem="power_min", n_users=3, gamma_db=10)
    result = solve_or_report(Workspace(CHANNEL), task, lambda *_: {"power_dbm": np.array([-3.5]), "ser": 0})
    assert result.scores == {"power_dbm": -3.5, "ser": 0.0}
    assert list(result.trace) == [-3.5]
