"""A pattern stands for one file for each trial."""

import numpy as np
import pytest
import scipy.io

from tests.pipeline.channels.channel_files import assert_holds, open_file, random_links, refusal, saved

LINKS = random_links()


def save_draws(folder, numbers=range(8, 13)):
    for trial, number in enumerate(numbers):
        scipy.io.savemat(folder / f"draw_{number}.mat", {link: array[trial] for link, array in LINKS.items()})
    return folder / "draw_*.mat"


def test_files_are_trials_in_natural_order_with_the_hash_of_one_file(tmp_path):
    folder = tmp_path / "run [1]"
    folder.mkdir()
    (folder / "._draw_8.mat").write_text("what macOS leaves")
    save_draws(folder)
    model = open_file(folder / "*.mat")
    assert_holds(model, LINKS)
    assert model.columns() == open_file(saved(tmp_path, "plain.npz", LINKS)).columns()
    assert model.files() == [str(folder / f"draw_{number}.mat") for number in range(8, 13)]


def test_the_name_of_a_file_that_exists_is_never_a_pattern(tmp_path):
    np.savez(tmp_path / "h1.npz", **random_links(seed=1))
    np.savez(tmp_path / "h[1].npz", **LINKS)
    assert_holds(open_file(tmp_path / "h[1].npz"), LINKS)


def test_a_new_file_is_a_new_trial(tmp_path):
    before = open_file(save_draws(tmp_path, range(3)))
    assert_holds(open_file(save_draws(tmp_path, range(5))), LINKS)
    assert before.sizes()["trials"] == 3


def test_a_pattern_for_each_link_beside_a_fixed_one_and_a_gap_in_the_numbers(tmp_path):
    for trial in range(5):
        np.save(tmp_path / f"d_{trial}.npy", np.asarray(LINKS["direct"][trial], order="CF"[trial % 2]))
        np.save(tmp_path / f"r2_{trial:03}.npy", LINKS["irs_user"][trial])
    np.save(tmp_path / "g.npy", LINKS["bs_irs"][0])
    names = {"direct": "d_*.npy", "bs_irs": "g.npy", "irs_user": "r2_???.npy"}
    keys = {link: {"path": str(tmp_path / name)} for link, name in names.items()}
    assert_holds(open_file(**keys), LINKS | {"bs_irs": LINKS["bs_irs"][[0] * 5]})
    (tmp_path / "d_1.npy").unlink()
    (tmp_path / "r2_003.npy").unlink()
    assert "d_3.npy has no file of the same number" in refusal(**keys)


@pytest.mark.parametrize(
    ("direct", "expected"),
    [
        (LINKS["direct"][0].T, "must be alike"),
        ("text", "must be alike"),
        (None, "has no variable direct"),
        (LINKS["direct"][0] * np.nan, "NaN"),
    ],
)
def test_a_file_that_is_unlike_the_others_is_named(tmp_path, direct, expected):
    pattern = save_draws(tmp_path)
    variables = {link: array[0] for link, array in LINKS.items()} | {"direct": direct}
    scipy.io.savemat(tmp_path / "draw_10.mat", {name: value for name, value in variables.items() if value is not None})
    message = refusal(pattern)
    assert "draw_10.mat" in message and expected in message


def test_patterns_that_match_nothing_or_files_of_many_trials(tmp_path):
    assert "No file matches" in refusal(tmp_path / "draw_*.mat")
    saved(tmp_path, "plain.npz", LINKS)
    assert "holds one trial" in refusal(tmp_path / "*.npz", direct={"axes": "TKM"})
