"""The beyond-diagonal surface against closed forms, the unreduced problem and differences."""

from functools import partial

import numpy as np
import pytest

from benchmarks.reference import reference_links
from solvers import Channel, evaluate, minimize_power
from solvers.model.design import InvalidDesignError
from solvers.model.randomness import uniform
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.optimizers.chart_lbfgs import try_step
from solvers.precoders.choice import precoding_for
from solvers.searches.search import search_for
from solvers.surfaces import System
from solvers.surfaces.beyond_diagonal import BeyondDiagonal, Subspace
from tests.solvers.oracles import normal, random_channel, random_links

TIGHT = {"direct_tolerance": 1e-11}
either_reciprocity = pytest.mark.parametrize("reciprocal", [True, False])


def power(channel, surface="passive", **keys):
    return evaluate(channel, minimize_power(channel, surface=surface, **keys)).power_dbm


def best_gain(channel, surface):
    return np.linalg.norm(surface.effective(channel, minimize_power(channel, surface=surface, solver=TIGHT).theta))


def test_single_elements_are_passive_and_larger_groups_and_no_reciprocity_help():
    for links in reference_links("paper")[:4]:
        channel = Channel(**links)
        powers = [power(channel, BeyondDiagonal(group_size=size)) for size in (1, 2, 4, 16, 64)]
        assert powers[0] == pytest.approx(power(channel), abs=0.01)
        assert powers == sorted(powers, reverse=True)
        assert power(channel, BeyondDiagonal(group_size=4, reciprocal=False)) < powers[2]
        assert power(channel, BeyondDiagonal(reciprocal=False)) < powers[4] + 1e-3


@either_reciprocity
@pytest.mark.parametrize("size", [1, 2, 3, 12])
def test_one_antenna_and_one_user_reach_the_product_of_norms(size, reciprocal):
    channel = random_channel(0, users=1, antennas=1, elements=12)
    norms = [np.linalg.norm(link.reshape(-1, size), axis=1) for link in (channel.irs_user, channel.bs_irs)]
    expected = abs(channel.direct.item()) + norms[0] @ norms[1]
    assert best_gain(channel, BeyondDiagonal(group_size=size, reciprocal=reciprocal)) == pytest.approx(expected)


@either_reciprocity
def test_one_user_of_a_fully_connected_surface_reaches_the_largest_singular_value(reciprocal):
    channel = Channel(**random_links(0, users=1, antennas=4, elements=16) | {"direct": np.zeros((1, 4))})
    expected = np.linalg.norm(channel.irs_user) * np.linalg.norm(channel.bs_irs, 2)
    assert best_gain(channel, BeyondDiagonal(reciprocal=reciprocal)) == pytest.approx(expected)


@either_reciprocity
def test_the_subspace_loses_nothing(reciprocal):
    """Antennas that reach nothing change no power, but raise K + M to g, so that the whole block is searched."""
    links, surface = random_links(0, users=2, antennas=2, elements=10), BeyondDiagonal(reciprocal=reciprocal)
    padded = links | {name: np.pad(links[name], [(0, 0), (0, 6)]) for name in ("direct", "bs_irs")}
    keys = {"solver": TIGHT | {"direct_starts": 4}}
    assert power(Channel(**links), surface, **keys) == pytest.approx(
        power(Channel(**padded), surface, **keys), abs=1e-6
    )


@either_reciprocity
@pytest.mark.parametrize("size", [3, 5, 20])
@pytest.mark.parametrize("link", [partial(normal, np.random.default_rng(0)), lambda *shape: np.ones(shape)])
def test_small_blocks_expand_to_feasible_ones_also_for_links_of_rank_one(link, size, reciprocal):
    to_users, from_bs = link(2, 1, size), link(2, size, 2)
    subspace = Subspace(to_users, from_bs, reciprocal)
    small = BeyondDiagonal(group_size=3, reciprocal=reciprocal).random_theta(
        random_channel(0, elements=6), None, partial(uniform, "test")
    )
    theta = subspace.expand(small)
    np.testing.assert_allclose(theta @ theta.conj().mT, [np.eye(size)] * 2, atol=1e-12)
    assert np.allclose(theta, theta.mT) == reciprocal
    expected = to_users @ subspace.left @ small @ subspace.right @ from_bs
    np.testing.assert_allclose(to_users @ theta @ from_bs, expected, atol=1e-12)


@either_reciprocity
@pytest.mark.parametrize(("problem", "block_level"), [("power_min", False), ("qos_balance", True), ("rate_max", True)])
def test_the_compiled_gradient_is_that_of_differences(problem, block_level, reciprocal):
    surface = BeyondDiagonal(group_size=4, reciprocal=reciprocal)
    task = Task(problem=problem, n_users=3, gamma_db=10, budget_dbm=35, surface=surface)
    search = search_for(Workspace(random_channel(0)), task, precoding_for(task, block_level))
    inner = search.objective._replace(tolerance=1e-15) if problem == "rate_max" else search.objective
    lifted, (gradient, scratch) = search.lift(inner, search.start(0)), np.empty((2, 32))
    direction = np.random.default_rng(0).normal(size=(2, 4, 4))
    direction = (direction + reciprocal * direction.mT).ravel()
    try_step(lifted, np.zeros(32), gradient)
    ahead, behind = (try_step(lifted, step * direction, scratch) for step in (1e-5, -1e-5))
    assert gradient @ direction == pytest.approx((ahead - behind) / 2e-5, rel=1e-4)


@either_reciprocity
def test_the_chart_in_a_subspace_has_the_gradient_of_differences_for_observers_too(reciprocal):
    channel = Channel.from_rows(1, **random_links(0, users=2, antennas=2, elements=12))
    surface, rng = BeyondDiagonal(reciprocal=reciprocal), np.random.default_rng(0)
    chart, d_h = surface.chart(channel, None, partial(uniform, "test")), normal(rng, 1, 2)
    assert chart.size == 4 * 4
    v, direction = rng.normal(size=(2, chart.size))
    ahead, behind = (surface.normalized(channel.observers, chart.theta(v + t * direction)) for t in (1e-6, -1e-6))
    slope = chart.gradient(v, surface.gradient(channel.observers, chart.theta(v), d_h)) @ direction
    assert slope == pytest.approx(np.vdot(d_h, ahead - behind).real / 2e-6, rel=1e-6)


@pytest.mark.parametrize(("reciprocal", "diagonal_share"), [(True, 2 / 5), (False, 1 / 4)])
def test_random_blocks_have_the_moments_of_the_circular_ensembles(reciprocal, diagonal_share):
    surface = BeyondDiagonal(group_size=4, reciprocal=reciprocal)
    corner = surface.random_theta(random_channel(0, elements=8000), None, partial(uniform, "test"))[:, 0, 0]
    for sample, mean in ((corner.real, 0), (abs(corner) ** 2, diagonal_share)):
        assert sample.mean() == pytest.approx(mean, abs=4 * sample.std() / np.sqrt(len(sample)))


@pytest.mark.parametrize(
    ("theta", "message"),
    [
        (np.ones(8), r"shape \(2, 4, 4\)"),
        (np.array([np.eye(4), 0.9 * np.eye(4)]), r"unitarity: a singular value of θ\[1\]"),
        (np.array([np.roll(np.eye(4), 1, axis=0)] * 2), r"reciprocity.*surface\.reciprocal=false"),
    ],
)
def test_a_users_theta_must_be_unitary_and_symmetric(theta, message):
    with pytest.raises(InvalidDesignError, match=message):
        minimize_power(random_channel(0), surface=BeyondDiagonal(group_size=4), scheme=lambda *_: theta)


def test_no_group_spans_two_surfaces():
    system = System(n_elements=12, n_antennas=2, n_users=2, noise_dbm=(0,), n_surfaces=2)
    assert BeyondDiagonal().fitted(system).group_size == 6
    with pytest.raises(ValueError, match=r"does not divide each surface's 6 elements\. Take one of 1, 2, 3, 6"):
        BeyondDiagonal(group_size=4).fitted(system)


def test_what_is_not_defined_is_refused():
    channel = random_channel(0)
    with pytest.raises(ValueError, match="Set bits=inf"):
        minimize_power(channel, surface="beyond_diagonal", bits=2)
    with pytest.raises(ValueError, match="only their cascade"):
        minimize_power(Channel(channel.direct, cascade=channel.cascade), surface="beyond_diagonal")
    with pytest.raises(ValueError, match="the limit is 4,194,304"):
        BeyondDiagonal().fitted(System(n_elements=4096, n_antennas=2, n_users=2, noise_dbm=(0,)))
