"""What planning learns from a channel model: a file's K, the number of surfaces, and whether it has both links."""

import numpy as np
import pytest

from pipeline.planning.planner import plan_sweep
from tests.pipeline.channels.channel_files import random_links, with_cascade

TWO_SURFACES = {"name": "scenario", "irs_positions_m": [[40, 5, 0], [60, 5, 0]]}


def plan(**keys):
    return plan_sweep([], values={"scheme": "slp_direct"} | keys)


def point(**keys):
    return plan(**keys).sweeps[0].points[0]


def as_file(folder, links):
    np.savez(folder / "h.npz", **links)
    return {"name": "file", "path": str(folder / "h.npz")}


def only_a_cascade(scene, rng):
    return {name: link[0] for name, link in with_cascade(random_links(1, 3, 6, scene.n_elements)).items()}


@pytest.mark.parametrize("links", [random_links(users=4), with_cascade(random_links(users=4))])
def test_a_file_s_last_rows_are_the_observers(tmp_path, links):
    keys = {"channel": as_file(tmp_path, links), "n_observers": 1, "noise_dbm": -90}
    channel = point(**keys, noise_offsets_db=[1, 2, 3]).scene.draw(2)
    np.testing.assert_array_equal(channel.direct, links["direct"][2, :3])
    np.testing.assert_array_equal(channel.observers.direct, links["direct"][2, 3:])
    assert channel.observers.noise_dbm.tolist() == [-90]
    assert "observers" not in "".join(plan(**keys).warnings)
    assert "observers start at row 3" in plan(**keys, n_users=2).warnings[-1]
    for too_many in ({"n_observers": 4}, {"n_users": 4}):
        with pytest.raises(ValueError, match=r"need 5 rows.*K=4"):
            plan(**keys | too_many)


def test_a_beyond_diagonal_group_never_spans_two_surfaces():
    keys = {"channel": TWO_SURFACES, "n_elements": 12}
    assert point(**keys, surface="beyond_diagonal").task.surface.shape(12) == (2, 6, 6)
    with pytest.raises(ValueError, match="group_size"):
        plan(**keys, surface={"name": "beyond_diagonal", "group_size": 4})


@pytest.mark.parametrize("surface", ["beyond_diagonal", "active"])
def test_a_source_that_is_only_a_cascade_is_refused_where_both_links_are_needed(tmp_path, surface):
    for channel in (as_file(tmp_path, with_cascade(random_links())), only_a_cascade):
        plan(channel=channel, surface=["passive", "star"])
        with pytest.raises(ValueError, match="cascade"):
            plan(channel=channel, surface=surface)
