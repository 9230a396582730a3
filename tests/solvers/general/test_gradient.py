"""The link against the evaluator, and the whole chain rule against central differences, on every kind of surface."""

import math
from functools import partial

import numpy as np
import pytest

from solvers import Channel, Design, evaluate
from solvers.general.differences import Differences
from solvers.general.lagrangian import Lagrangian
from solvers.general.problem import UserProblem
from solvers.general.variables import Candidate, Position, Setup
from solvers.model.randomness import uniform
from solvers.model.task import Task
from solvers.surfaces import SURFACES, System
from tests.solvers.oracles import normal, random_links

CHANNEL = Channel.from_rows(1, **random_links(0, users=3, antennas=2, elements=4), noise_dbm=-25)
EXAMPLES = [kind(**keys).fitted(System.of(CHANNEL)) for kind in SURFACES.values() for keys in kind.examples]


def everything(link, task):
    """Reads every field, depends on each column's phase, and has several values and constraints."""
    values = [np.cos(link.h).real.sum(), abs(link.observed @ link.x).mean(), np.sin(link.margins).mean(), link.watts]
    if link.block_level:
        values += [np.log(link.sinr), link.w.imag.sum()]
    return np.tanh(np.hstack(values) / 50), [link.watts - 1, link.margins[:, 0] - 50]


def candidate_of(surface, block_level, modulation="qpsk", **settings):
    task = Task(
        problem="test", problem_function=everything, n_users=2, budget_dbm=25, n_extra_streams=1, surface=surface,
        modulation=modulation, **settings,
    )  # fmt: skip
    setup, rng = Setup(CHANNEL, task, block_level), np.random.default_rng(1)
    signal = normal(rng, 2, 3 if block_level else task.symbols.shape[1])
    position = Position(surface.chart(CHANNEL, task, partial(uniform, "test")), signal / np.linalg.norm(signal), -0.2)
    return setup, position, 0.03 * rng.normal(size=position.size)


@pytest.mark.parametrize("block_level", [True, False])
@pytest.mark.parametrize(
    ("surface", "settings"), [(each, {}) for each in EXAMPLES] + [(EXAMPLES[0], {"min_amplitude": 0.3})], ids=str
)
def test_the_gradient_of_the_lagrangian_matches_central_differences(surface, settings, block_level):
    setup, position, step = candidate_of(surface, block_level, **settings)
    candidate = Candidate(setup, position, step)
    problem = UserProblem(setup.task, candidate.link)
    lagrangian = Lagrangian(setup, problem, Differences(problem, candidate.link), np.full(5, 30.0))
    assert lagrangian.rescale(candidate, problem(candidate.link))
    gradient = lagrangian.evaluate(candidate)[1]
    for direction in np.random.default_rng(2).normal(size=(3, len(step))):
        up, down = (lagrangian.evaluate(Candidate(setup, position, step + h * direction))[0] for h in (1e-6, -1e-6))
        assert gradient @ direction == pytest.approx((up - down) / 2e-6, abs=1e-5 * np.linalg.norm(gradient))


@pytest.mark.parametrize(("block_level", "modulation"), [(True, "8psk"), (False, "qpsk"), (False, "bpsk")])
@pytest.mark.parametrize("surface", EXAMPLES, ids=str)
def test_the_link_shows_what_the_evaluator_scores(surface, block_level, modulation):
    setup, position, step = candidate_of(surface, block_level, modulation)
    candidate = Candidate(setup, position, step)
    link = candidate.link
    design = Design(
        theta=candidate.theta, symbols=link.symbols, precoders=link.x, modulation=modulation, trace=np.empty(0),
        beamformers=link.w if block_level else None, surface=surface,
    )  # fmt: skip
    scores = evaluate(CHANNEL, design)
    assert scores.min_qos == pytest.approx(link.margins.min())
    assert scores.power_dbm == pytest.approx(10 * math.log10(link.watts) + 30)
    if surface.own_budget_watts is None:
        assert link.watts == pytest.approx(setup.task.budget_watts * math.exp(2 * (step[-1] - 0.2)))
    if block_level:
        assert scores.sum_rate == pytest.approx(np.log2(1 + link.sinr).sum())
        np.testing.assert_allclose(np.angle((link.h @ link.w).diagonal()), 0, atol=1e-12)
