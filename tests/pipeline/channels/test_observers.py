"""Observers and side_info in every channel model, and under imperfect knowledge."""

import math
from dataclasses import replace

import numpy as np
import pytest

from pipeline.channels import CHANNEL_MODELS, Scene
from pipeline.channels.estimation import estimate
from pipeline.channels.model import links_of


def scene(name, n_users=2, n_observers=0, d_m=None):
    return Scene(CHANNEL_MODELS[name](), 0, 6, 4, n_users, d_m, (-80.0,) * n_users, n_observers, -70.0)


@pytest.mark.parametrize("name", ["paper", "authors", "scenario"])
def test_observers_are_drawn_as_further_users_and_have_their_own_noise(name):
    channel, more_users = scene(name, 2, 2).draw(5), scene(name, 4).draw(5)
    assert (channel.n_users, channel.observers.n_users, more_users.observers) == (2, 2, None)
    np.testing.assert_equal(links_of(channel), links_of(more_users))
    assert (channel.noise_dbm.tolist(), channel.observers.noise_dbm.tolist()) == ([-80] * 2, [-70] * 2)


@pytest.mark.parametrize("name", ["paper", "authors"])
def test_d_m_moves_the_last_user_and_no_observer(name):
    here, there = (scene(name, 2, 1, d_m).draw(0) for d_m in (40.0, 45.0))
    np.testing.assert_array_equal(here.direct, scene(name, 2, 0, 40.0).draw(0).direct)
    assert (here.direct != there.direct).any(axis=1).tolist() == [False, True]
    np.testing.assert_equal(links_of(here.observers), links_of(there.observers))


@pytest.mark.parametrize("separate_links", [False, True])
def test_the_estimate_treats_observers_as_users_and_keeps_side_info_exact(separate_links):
    truth = replace(scene("scenario", 2, 1), noise_dbm=(-80.0, -75.0)).draw(0)
    seen = estimate(truth, -10, 0, 0, separate_links)
    as_users, alone = (estimate(scene("scenario", k).draw(0), -10, 0, 0, separate_links) for k in (3, 2))
    np.testing.assert_allclose(seen.observers.cascade, as_users.cascade[:, 2:], rtol=1e-13)
    np.testing.assert_allclose(seen.cascade, alone.cascade, rtol=1e-13)
    assert (seen.observers.direct != truth.observers.direct).all()
    assert (seen.noise_dbm.tolist(), seen.observers.noise_dbm.tolist()) == ([-80, -75], [-70])
    np.testing.assert_equal(seen.side_info, truth.side_info)
    assert (seen.bs_irs is not None) == separate_links


def test_separate_links_get_independent_errors_of_the_stated_energy():
    truth, trials = scene("paper").draw(0), 500
    truth.irs_user[1] *= 100
    seen = [estimate(truth, -10, 0, trial, separate_links=True) for trial in range(trials)]
    parts = {
        "bs_irs": lambda channel: channel.bs_irs.ravel(),
        "user 1": lambda channel: channel.irs_user[0],
        "user 2": lambda channel: channel.irs_user[1],
        "direct": lambda channel: channel.direct[0],
    }
    scaled = [
        (np.array([part(each) for each in seen]) - part(truth)) / np.sqrt(0.1 * np.mean(abs(part(truth)) ** 2))
        for part in parts.values()
    ]
    for errors in scaled:
        assert np.mean(abs(errors) ** 2) == pytest.approx(1, abs=4 / math.sqrt(errors.size))
    errors = np.hstack(scaled)
    assert abs(errors.conj().T @ errors / trials - np.eye(errors.shape[1])).max() < 4.5 / math.sqrt(trials)
    np.testing.assert_array_equal(seen[7].direct, estimate(truth, -10, 0, 7).direct)
