"""``estimator=FILE.py:FUNCTION``: the channel that schemes see, as the user's own function estimates it."""

import copy

import numpy as np

from pipeline.channels.model import Scene
from pipeline.channels.user_links import call_for_links
from pipeline.user_code import Component, UserCodeError
from solvers import Channel


def estimate_with(estimator: Component, truth: Channel, scene: Scene, trial: int) -> Channel:
    """Call ``estimator(channel, rng)`` on a copy of the true channel, and return its links as a channel.

    The noise and ``side_info`` are the true ones. So are the observers, if the links have only the users' rows.

    Raises:
        UserCodeError: The function raised, or returned something unusable.
    """
    rows = {scene.n_receivers: "K + n_observers", scene.n_users: "K"}
    links = call_for_links(estimator, copy.deepcopy(truth), scene, trial, dict(reversed(rows.items())))
    try:
        np.testing.assert_equal(links.pop("side_info", truth.side_info), truth.side_info)
    except AssertionError:
        raise UserCodeError(f"estimator {estimator}: schemes know side_info exactly, so leave it out.") from None
    if truth.observers is None or len(links["direct"]) == scene.n_users:
        return Channel(**links, noise_dbm=truth.noise_dbm, observers=truth.observers, side_info=truth.side_info)
    return scene.channel(links | {"side_info": truth.side_info})
