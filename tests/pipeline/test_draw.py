"""``pipeline.draw`` yields the channels that a sweep solves."""

import numpy as np
import pytest

from pipeline import draw, sweep
from solvers import evaluate, minimize_power
from tests.pipeline.channels.channel_files import random_links
from tests.pipeline.launching import without_report


def own_channel(scene, rng, *, gain=1e-4):
    shape = (1 + scene.n_elements, scene.n_users, scene.n_antennas)
    paths = gain * rng.normal(size=(*shape, 2)) @ [1, 1j]
    return {"direct": paths[0], "cascade": paths[1:]}


@pytest.mark.parametrize("channel", ["paper", {"name": "scenario", "users": "disc"}, "file", own_channel])
def test_the_channels_give_the_sweep_s_rows_and_nothing_is_stored(tmp_path, monkeypatch, channel):
    monkeypatch.chdir(tmp_path)
    np.savez("h.npz", **random_links(users=3, antennas=6))
    channel = {"name": "file", "path": "h.npz"} if channel == "file" else channel
    keys = {"channel": channel, "n_elements": 5, "seed": 7, "noise_offsets_db": [0, 3, 6], "scheme": "blp_no_irs"}
    channels = list(draw("trials=3", gamma_db=[0, 10], csi_nmse_db=[None, -10], **keys))
    assert [path.name for path in tmp_path.iterdir()] == ["h.npz"]
    with without_report():
        rows = sweep("trials=3", runner="serial", **keys)
    powers = [evaluate(each, minimize_power(each, scheme="blp_no_irs")).power_dbm for each in channels]
    np.testing.assert_allclose(powers, rows.power_dbm, rtol=1e-9)


@pytest.mark.parametrize(
    ("keys", "listed"),
    [
        ({"n_elements": [4, 8]}, ["n_elements=4", "n_elements=8"]),
        ({"channel": {"name": "scenario", "irs_x_m": [20, 30]}}, ["channel.irs_x_m=20.0", "channel.irs_x_m=30.0"]),
        ({"channel": own_channel, "param": {"gain": [1e-4, 2e-4]}}, ["param.gain=0.0001", "param.gain=0.0002"]),
    ],
)
def test_several_sizes_or_geometries_are_listed_at_the_call(keys, listed):
    with pytest.raises(ValueError, match="these keys give 2") as caught:
        draw(**keys)
    assert str(caught.value).split()[-2:] == listed


def test_a_million_trials_are_drawn_one_at_a_time_and_warnings_reach_the_caller():
    with pytest.warns(UserWarning, match="density"):
        channels = draw(trials=10**6, noise_dbm=-174)
    assert next(channels).n_elements == 64
