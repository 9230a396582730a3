"""Variables named side_info_NAME become each trial's side_info."""

import numpy as np
import pytest

from tests.pipeline.channels.channel_files import SAVERS, open_file, random_links, refusal, saved, scene_of

LINKS = random_links()
SIDE_INFO = {"places": np.arange(30.0).reshape(5, 2, 3), "gains": LINKS["direct"][:, 0], "fixed": np.array([[1, 2]])}
VARIABLES = {f"side_info_{name}": array for name, array in SIDE_INFO.items()}


def test_every_format_gives_the_trial_s_entry_and_the_same_hash(tmp_path):
    hashes = set()
    for name in SAVERS:
        model = open_file(saved(tmp_path, name, LINKS | VARIABLES))
        found = scene_of(model).draw(3).side_info
        np.testing.assert_equal(
            found, {"places": SIDE_INFO["places"][3], "gains": SIDE_INFO["gains"][3], "fixed": [1, 2]}
        )
        hashes.add(model.columns()["channel_hash"])
    assert len(hashes) == 1
    for other in (LINKS, LINKS | VARIABLES | {"side_info_fixed": [[1, 3]]}):
        assert open_file(saved(tmp_path, "plain.npz", other)).columns()["channel_hash"] not in hashes


def test_the_files_of_a_pattern_have_no_trial_axis(tmp_path):
    for trial in range(5):
        arrays = LINKS | {"side_info_places": SIDE_INFO["places"]}
        np.savez(tmp_path / f"{trial}.npz", **{name: array[trial] for name, array in arrays.items()})
    np.testing.assert_array_equal(
        scene_of(open_file(tmp_path / "*.npz")).draw(4).side_info["places"], SIDE_INFO["places"][4]
    )


@pytest.mark.parametrize(
    ("value", "cause"), [(np.ones((2, 5)), "must count the T=5 trials"), ("text", "numeric array")]
)
def test_what_is_no_array_of_trials_is_refused(tmp_path, value, cause):
    assert cause in refusal(saved(tmp_path, "plain.npz", LINKS | {"side_info_x": value}))
