"""The direct schemes' automatic starts, and their screened search of B-bit phases."""

import numpy as np
import pytest

from benchmarks.cases import draws
from solvers import Channel, evaluate, minimize_power
from solvers.model.settings import SolverSettings
from solvers.searches import discrete
from tests.solvers.oracles import assert_meets_target

BLOCKED = {"exponent_direct": 10}


def powers(channels, starts="auto", **keywords):
    designs = (minimize_power(channel, solver={"direct_starts": starts}, **keywords) for channel in channels)
    return np.array([evaluate(*pair).power_dbm for pair in zip(channels, designs, strict=True)])


def channels_of(count, **keys):
    return [Channel(**links) for links in draws(count, **keys)]


@pytest.mark.parametrize(
    ("keys", "keywords"),
    [
        (BLOCKED, {}),
        (BLOCKED | {"n_users": 4, "n_antennas": 4}, {}),
        (BLOCKED, {"bits": 1}),
        (BLOCKED, {"scheme": "blp_direct"}),
        ({}, {"modulation": "bpsk"}),
        ({"n_antennas": 2}, {"modulation": "bpsk"}),
    ],
)
def test_automatic_starts_come_near_the_best_of_24_where_one_start_does_not(keys, keywords):
    channels = channels_of(30, **keys)
    one, automatic, best = (powers(channels, starts, **keywords) for starts in (1, "auto", 24))
    assert np.mean(automatic - best) < 0.03 < np.mean(one - best)
    assert (automatic < one + 1e-9).all()


@pytest.mark.parametrize(
    ("keys", "keywords", "starts"),
    [
        ({}, {}, 1),
        ({}, {"scheme": "blp_direct", "modulation": "bpsk"}, 1),
        (BLOCKED, {}, 4),
        (BLOCKED, {"bits": 2, "min_amplitude": 0.5}, 4),
        ({}, {"modulation": "bpsk"}, 8),
        ({"n_antennas": 2}, {"scheme": "blp_direct", "gamma_db": 0}, 8),
    ],
)
def test_how_many_starts_the_default_takes(keys, keywords, starts):
    for channel in channels_of(10, **keys):
        explicit = minimize_power(channel, solver={"direct_starts": starts}, **keywords)
        np.testing.assert_array_equal(minimize_power(channel, **keywords).theta, explicit.theta)


def test_one_blocked_user_among_strong_ones_gets_more_starts():
    channels = [Channel(**links | {"direct": links["direct"] * [[3], [3], [0]]}) for links in draws(10)]
    np.testing.assert_array_equal(powers(channels), powers(channels, 4))


@pytest.mark.parametrize("starts", ["many", -1, 1.5, False, None, [1]])
def test_other_starts_are_refused(starts):
    with pytest.raises(ValueError, match=r"direct_starts=.* must be a whole number from 1 .* or auto"):
        SolverSettings(direct_starts=starts)


def test_the_screened_search_ends_near_the_exact_one(monkeypatch):
    channels, keywords = channels_of(6, n_elements=128, n_antennas=18, n_users=12), {"scheme": "blp_direct", "bits": 2}
    screened = powers(channels, **keywords)
    design = minimize_power(channels[0], **keywords)
    assert_meets_target(channels[0], design, 10)
    assert design.theta**4 == pytest.approx(1)
    assert design.trace[-1] == pytest.approx(screened[0])
    monkeypatch.setattr(discrete, "_SCREENED_USERS", 13)
    exact = powers(channels, **keywords)
    assert (screened != exact).any()
    assert np.mean(screened - exact) < 0.02
