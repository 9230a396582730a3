"""The STAR surface against closed forms, exhaustive search and differences."""

import itertools

import numpy as np
import pytest

from benchmarks.reference import reference_links
from solvers import Channel, evaluate, maximize_rate, minimize_power
from solvers.model.design import InvalidDesignError
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.optimizers import manifold
from solvers.precoders.choice import precoding_for
from solvers.searches.search import search_for
from solvers.surfaces.star import MODES, Star
from tests.solvers.oracles import random_channel, random_links

TIGHT = {"direct_tolerance": 1e-10}


def power(channel, surface="passive", **keys):
    return evaluate(channel, minimize_power(channel, surface=surface, **keys)).power_dbm


def test_each_restriction_costs_power():
    for links in reference_links("paper"):
        powers = [power(Channel(**links), Star(mode=mode)) for mode in MODES]
        assert powers == sorted(powers)


@pytest.mark.parametrize("mode", ["split", "coupled", "switch"])
@pytest.mark.parametrize("transmitting", [0, 3])
def test_with_all_users_on_one_side_it_is_the_passive_surface(mode, transmitting):
    channel = Channel(**reference_links("paper")[0])
    surface = Star(mode=mode, n_transmit_users=transmitting)
    assert power(channel, surface, solver=TIGHT) == pytest.approx(power(channel, solver=TIGHT), abs=1e-3)


@pytest.mark.parametrize(("mode", "factor"), [("split", (1 / 2 + 1 / 5) ** 2), ("conventional", 4 * (1 / 4 + 1 / 25))])
def test_one_antenna_and_one_user_on_each_side_need_the_closed_form(mode, factor):
    phases, gamma = np.exp(2j * np.pi * np.random.default_rng(0).random((2, 8))), 0.5
    channel = Channel(np.zeros((2, 1)), np.ones((8, 1)), [[2], [5]] * phases, noise_dbm=30)
    reached = power(channel, Star(mode=mode), gamma_db=10 * np.log10(gamma), scheme="blp_direct", solver=TIGHT)
    assert 10 ** (reached / 10 - 3) == pytest.approx(factor * gamma / ((1 - gamma) * 8**2), rel=1e-6)


def test_switching_comes_close_to_the_best_of_all_assignments():
    gaps = []
    for seed in range(8):
        links = random_links(seed, users=2, antennas=3, elements=6)
        masks = (np.array([sides, 1 - np.array(sides)]) for sides in itertools.product((0, 1), repeat=6))
        masked = (Channel(**links | {"irs_user": links["irs_user"] * mask}) for mask in masks)
        best = min(power(channel, solver={"direct_starts": 4}) for channel in masked)
        gaps.append(power(Channel(**links), Star(mode="switch")) - best)
    assert min(gaps) > -1e-3
    assert np.mean(gaps) < 0.11


@pytest.mark.parametrize("scheme", ["slp_direct", "slp_random"])
def test_switching_leaves_an_element_for_each_user_without_a_direct_link(scheme):
    links = random_links(0, users=3, antennas=3, elements=3)
    channel = Channel(np.zeros((3, 3)), links["bs_irs"], links["irs_user"] * [[1], [1], [30]])
    for seed in range(4):
        theta = minimize_power(channel, surface=Star(mode="switch"), scheme=scheme, seed=seed).theta
        assert np.count_nonzero(theta, axis=1).tolist() == [2, 1]


@pytest.mark.parametrize("mode", ["split", "switch", "conventional"])
def test_bits_keep_to_the_grid_and_more_of_them_help(mode):
    channel, surface = Channel(**reference_links("paper")[1]), Star(mode=mode)
    powers = []
    for bits in (1, 2, 3):
        design = minimize_power(channel, surface=surface, bits=bits)
        powers.append(evaluate(channel, design).power_dbm)
        assert design.trace[-1] == pytest.approx(powers[-1], abs=1e-6)
        for each in (design, maximize_rate(channel, surface=surface, bits=bits, scheme="blp_random")):
            np.testing.assert_allclose(np.linalg.norm(each.theta, axis=0), 1)
            np.testing.assert_allclose(each.theta ** (2**bits), abs(each.theta) ** (2**bits), atol=1e-12)
        assert power(channel, surface, bits=bits, scheme=lambda *_, theta=design.theta: theta) == pytest.approx(
            powers[-1], abs=1e-3
        )
    assert powers[0] > powers[1] > powers[2] > power(channel, surface) > powers[2] - 0.2


@pytest.mark.parametrize(("problem", "block_level"), [("power_min", False), ("qos_balance", True), ("rate_max", True)])
def test_the_compiled_gradient_is_that_of_differences(problem, block_level):
    task = Task(problem=problem, n_users=3, gamma_db=10, budget_dbm=35, surface=Star())
    search = search_for(Workspace(random_channel(0)), task, precoding_for(task, block_level))
    inner = search.objective._replace(tolerance=1e-15) if problem == "rate_max" else search.objective
    lifted = search.lift(inner, search.scaled, holds_phases=False)
    point, gradient, scratch = search.start(0), np.empty((4, 8)), np.empty((4, 8))
    direction = np.random.default_rng(0).normal(size=(4, 8))
    manifold.evaluate(lifted, point, gradient)
    ahead, behind = (manifold.evaluate(lifted, point + step * direction, scratch) for step in (1e-5, -1e-5))
    assert np.vdot(gradient, direction) == pytest.approx((ahead - behind) / 2e-5, rel=1e-4)


def test_observers_are_on_the_reflecting_side():
    links, theta = random_links(0, users=3), np.array([np.ones(8), np.zeros(8)])
    channel = Channel.from_rows(1, **links)
    np.testing.assert_allclose(Star().effective(channel.observers, theta), Channel(**links).effective(theta[0])[2:])
    np.testing.assert_allclose(Star().effective(channel, theta)[1], links["direct"][1])


@pytest.mark.parametrize(
    ("mode", "theta", "bits", "message"),
    [
        ("split", np.ones(8), np.inf, r"shape \(2, 8\)"),
        ("split", (np.ones(8), np.ones((6, 3))), np.inf, r"shape \(2, 8\), not \(8,\), on surface=star"),
        ("split", (np.ones(8), "block_level"), np.inf, r"shape \(2, 8\), not \(8,\)"),
        ("split", np.ones((2, 8)), np.inf, "conservation of power at element 0"),
        ("split", np.full((2, 8), 0.5 + 0.5j), 2, "phase grid"),
        ("coupled", np.full((2, 8), 0.5 + 0.5j), np.inf, "±90°"),
        ("switch", np.full((2, 8), 0.5 + 0.5j), np.inf, "must be 0"),
        ("conventional", np.array([np.ones(8), np.zeros(8)]), np.inf, "element 4: the first 4 elements"),
    ],
)
def test_a_users_theta_must_keep_to_the_mode(mode, theta, bits, message):
    with pytest.raises(InvalidDesignError, match=message):
        minimize_power(random_channel(0), surface=Star(mode=mode), bits=bits, scheme=lambda *_: theta)


def test_what_is_not_defined_is_refused():
    with pytest.raises(ValueError, match="n_transmit_users=4 is more than n_users=3"):
        minimize_power(random_channel(0), surface=Star(n_transmit_users=4))
    with pytest.raises(ValueError, match=r"not defined for surface\.mode=coupled"):
        minimize_power(random_channel(0), surface=Star(mode="coupled"), bits=2)
