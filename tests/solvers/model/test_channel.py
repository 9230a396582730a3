"""Observers and side information, the worst SINR, and `describe`."""

import functools
import math

import numpy as np
import pytest

from solvers import Channel, describe, evaluate, maximize_rate, minimize_power
from solvers.metrics import description_of
from tests.solvers.oracles import random_channel

WHOLE = random_channel(0)
LINKS = {"direct": WHOLE.direct, "bs_irs": WHOLE.bs_irs, "irs_user": WHOLE.irs_user}


@pytest.mark.parametrize("links", [LINKS, {"direct": WHOLE.direct, "cascade": WHOLE.cascade}])
def test_the_last_rows_are_the_observers(links):
    positions = np.zeros((2, 3))
    channel = Channel.from_rows(1, **links, noise_dbm=-70, side_info={"at": positions})
    positions += 1
    theta = np.exp(1j * np.arange(WHOLE.n_elements))
    np.testing.assert_allclose(channel.effective(theta), WHOLE.effective(theta)[:2])
    np.testing.assert_allclose(channel.observers.effective(theta), WHOLE.effective(theta)[2:])
    assert (channel.are_observers, channel.observers.are_observers) == (False, True)
    assert list(channel.observers.noise_dbm) == [-70]
    assert not channel.side_info["at"].any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Channel.from_rows(3, **LINKS), "too few for n_observers=3"),
        (lambda: Channel(**LINKS, observers=WHOLE.direct), "must be a Channel"),
        (lambda: Channel(**LINKS, observers=Channel([[1]], [[1]], [[1]])), "antennas"),
        (lambda: Channel(**LINKS, side_info=[1]), "must be a dict"),
        (lambda: Channel(**LINKS, side_info={"a": [[1], [1, 2]]}), "array of numbers"),
        (lambda: describe(scale="dB"), "scale must be"),
        (lambda: describe(higher_is_better="no"), "True or False"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_the_worst_sinr_is_the_smallest_target():
    design = minimize_power(WHOLE, gamma_db=[9, 4, 6], scheme="blp_direct")
    assert evaluate(WHOLE, design).min_sinr_db == pytest.approx(4, abs=1e-5)
    assert evaluate(WHOLE, minimize_power(WHOLE)).min_sinr_db is None
    assert evaluate(WHOLE, maximize_rate(WHOLE, user_weights=[1, 0, 0])).min_sinr_db == -math.inf


def test_a_description_is_found_through_bound_arguments():
    function = describe(label="Leakage", higher_is_better=False)(lambda link, task, *, a=1: a)
    expected = {"label": "Leakage", "unit": "", "higher_is_better": False, "scale": "linear"}
    assert description_of(functools.partial(function, a=2)) == expected
    assert description_of(len) == {}
