"""Problems that are written in `jax.numpy`."""

from functools import partial

import numpy as np
import pytest

from benchmarks import user_problems as written
from solvers import Channel, optimize
from solvers.model.design import InvalidProblemError
from tests.solvers.oracles import random_links

ONE_START = {"objective_starts": 1}
LINKS = random_links(1, users=3, antennas=3, elements=4)


@pytest.fixture
def jax():
    return pytest.importorskip("jax")


def test_both_routes_reach_the_same_value_and_the_settings_of_jax_stay(jax):
    channel = Channel.from_rows(1, **LINKS, noise_dbm=-25)
    exact, by_differences = (
        optimize(channel, partial(written.secrecy, xp=xp), n_extra_streams=1, solver=ONE_START).trace[-1]
        for xp in (jax.numpy, np)
    )
    assert exact == pytest.approx(by_differences, rel=1e-4)
    assert jax.numpy.ones(1).dtype == np.float32


def test_the_best_known_symbol_level_value_is_reached_within_the_constraints(jax):
    (channel,) = written.reference_channels(1)
    design = optimize(channel, partial(written.slp_peak, xp=jax.numpy), scheme="slp_direct", solver=ONE_START)
    assert design.trace[-1] == pytest.approx(written.best_known()["slp_peak"][0], rel=0.01)
    assert (abs(design.precoders) ** 2).max() <= 0.1 / 6 * (1 + 1e-4)


def test_a_compiled_problem_sees_new_side_info_and_new_globals(jax):
    def aim(link, task):
        return -jax.numpy.sum((abs(link.w[:, 0]) ** 2 - link.side_info["shares"] * watts) ** 2)

    for watts, shares in ((0.01, [1, 2, 3]), (0.01, [3, 1, 1]), (0.02, [3, 1, 1])):
        design = optimize(Channel(**LINKS, side_info={"shares": shares}), aim, budget_dbm=23, solver=ONE_START)
        np.testing.assert_allclose(abs(design.beamformers[:, 0]) ** 2, np.multiply(shares, watts), rtol=0.01)


def test_numpy_mixed_into_jax_is_named(jax):
    with pytest.raises(InvalidProblemError, match="JAX cannot trace it"):
        optimize(Channel(**LINKS), lambda link, _: jax.numpy.sum(np.log(link.sinr)))
