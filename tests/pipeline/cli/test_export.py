"""``irs-slp export``, on folders that real sweeps wrote."""

import json
import shutil
import warnings
from unittest import mock

import h5py
import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import scipy.io

from pipeline import draw, sweep
from pipeline.cli import main
from pipeline.cli.replay import replay
from pipeline.execution import export, export_file
from solvers import Channel
from solvers.surfaces import as_surface
from tests.pipeline.batches import solve
from tests.pipeline.launching import without_report

OWN_CODE = """
import numpy as np
from solvers import InfeasibleError

def draw(scene, rng):
    assert scene.trial != 3, "no channel"
    paths = 1e-4 * rng.normal(size=(1 + scene.n_elements, scene.n_users, scene.n_antennas, 2)) @ [1, 1j]
    paths[0, 0, 0] = 1e-4 * scene.trial
    return {"direct": paths[0], "cascade": paths[1:]}

def solve(channel, task):
    trial = round(channel.direct[0, 0].real / 1e-4)
    assert trial != 1, "a bug"
    if trial == 0:
        raise InfeasibleError("too weak")
    return np.ones(channel.n_elements)
"""


def swept(folder, **keys):
    with without_report(), warnings.catch_warnings(action="ignore"):
        return sweep(runner="serial", output=folder, **{"n_elements": 6, "trials": 5} | keys)


def load(path):
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            return {name: (one.asstr() if one.dtype == object else one)[()] for name, one in file.items()}
    return scipy.io.loadmat(path, squeeze_me=True) if path.suffix == ".mat" else dict(np.load(path))


def run(capsys, *words):
    status = main(["export", *map(str, words)])
    return status, "".join(capsys.readouterr())


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(export, "MAX_BLOCK_TRIALS", 2)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """A folder with one point, and its rows."""
    folder = tmp_path_factory.mktemp("export") / "out"
    return folder, swept(folder, channel="scenario", scheme="blp_direct", metrics=["ber"], seed=4)


@pytest.mark.parametrize("name", ["data.h5", "data.npz", "data.mat"])
def test_the_file_has_what_replay_saves_for_each_trial_and_reads_back_as_a_channel(plain, tmp_path, capsys, name):
    folder, rows = plain
    status, said = run(capsys, folder, "--output", tmp_path / "new" / name)
    assert (status, "Every result matches" in said) == (0, True), said
    assert [path.name for path in (tmp_path / "new").iterdir()] == [name]
    saved = load(tmp_path / "new" / name)
    assert (saved["trial"].tolist(), saved["status"].tolist()) == ([*range(5)], ["ok"] * 5)
    assert saved["has_design"].all() and saved["matches_row"].all()
    assert json.loads(str(saved["settings"]))["point_id"] == rows.point_id[0]
    for trial in (0, 4):
        replay(folder, rows.point_id[0], trial, tmp_path / "one.npz")
        for key, expected in load(tmp_path / "one.npz").items():
            found = saved[key][trial] if key != "settings" else expected
            np.testing.assert_array_equal(found[~np.isnan(found)] if key == "trace" else found, expected.squeeze())
    source = {"name": "file", "path": str(tmp_path / "new" / name)}
    np.testing.assert_allclose(
        solve(range(5), channel=source, scheme="blp_no_irs").power_dbm,
        solve(range(5), channel={"name": "scenario"}, n_elements=6, seed=4, scheme="blp_no_irs").power_dbm,
    )
    for read, drawn in zip(draw(channel=source), draw(channel="scenario", n_elements=6, seed=4, trials=5), strict=True):
        np.testing.assert_equal((read.cascade, read.side_info), (drawn.cascade, drawn.side_info))


@pytest.mark.parametrize("name", ["data.h5", "data.npz", "data.mat"])
def test_trials_without_a_design_are_marked_and_one_without_a_channel_is_left_out(tmp_path, capsys, name):
    (tmp_path / "mine.py").write_text(OWN_CODE)
    swept(tmp_path / "out", channel=f"{tmp_path}/mine.py:draw", scheme=f"{tmp_path}/mine.py:solve")
    status, said = run(capsys, tmp_path / "out", "--output", tmp_path / name)
    assert status == 0 and "No design for 2 trials" in said and "Left out 1 trial" in said
    saved = load(tmp_path / name)
    assert saved["trial"].tolist() == [0, 1, 2, 4]
    assert saved["status"].tolist() == ["infeasible", "failed", "ok", "ok"] and "a bug" in saved["error"][1]
    assert saved["has_design"].tolist() == [False, False, True, True]
    for array in (saved["theta"], saved["precoders"], saved["power_dbm"]):
        assert np.isnan(array[:2]).all() and np.isfinite(array[2:]).all()
    np.testing.assert_allclose(saved["direct"][:, 0, 0], 1e-4 * saved["trial"])


@pytest.mark.parametrize(
    ("surface", "shape"),
    [
        ({"name": "star"}, (2, 6)),
        ({"name": "beyond_diagonal", "group_size": 3}, (2, 3, 3)),
        ({"name": "active", "noise_dbm": -80}, (6,)),
    ],
)
def test_each_surface_s_theta_gives_the_stored_margin_with_the_saved_channel(tmp_path, capsys, surface, shape):
    rows = swept(tmp_path / "out", scheme="slp_direct", surface=surface, csi_nmse_db=-20, n_observers=1, trials=3)
    assert run(capsys, tmp_path / "out", "--output", tmp_path / "data.h5")[0] == 0
    saved = load(tmp_path / "data.h5")
    assert (saved["theta"].shape, saved["direct"].shape) == ((3, *shape), (3, 4, 6))
    assert ("estimate_bs_irs" in saved, "estimate_cascade" in saved) == (
        surface["name"] != "star",
        surface["name"] == "star",
    )
    channel = Channel(saved["direct"][2, :3], saved["bs_irs"][2], saved["irs_user"][2, :3])
    z = as_surface(surface).normalized(channel, saved["theta"][2]) @ saved["precoders"][2] / saved["symbols"][2]
    assert (z.real - abs(z.imag)).min() / np.sqrt(2) == pytest.approx(rows.min_qos[2])


def overheard(link, task):
    """A problem that needs observers, side_info and an extra stream."""
    leak = (abs(link.observed @ link.w[:, 0]) ** 2).sum() / link.side_info["user_positions_m"][0, 0]
    return np.log2(1 + link.sinr).sum() - np.log2(1 + leak)


def test_a_user_s_problem_with_observers_gives_the_same_rows_from_its_export(tmp_path, capsys):
    keys = {"problem": overheard, "scheme": "blp_no_irs", "n_observers": 1, "n_extra_streams": 1, "trials": 2}
    keys["solver"] = {"objective_starts": 1}
    rows = swept(tmp_path / "out", channel="scenario", n_users=1, n_antennas=2, **keys)
    assert run(capsys, tmp_path / "out", "--output", tmp_path / "data.mat")[0] == 0
    np.testing.assert_allclose(load(tmp_path / "data.mat")["objective"], rows.objective)
    again = swept(tmp_path / "again", channel={"name": "file", "path": str(tmp_path / "data.mat")}, **keys)
    assert again.n_users.tolist() == [1, 1]
    np.testing.assert_allclose(again.objective, rows.objective, rtol=1e-9)


@pytest.mark.parametrize("column", ["power_dbm", "ber"])
def test_a_result_that_differs_from_its_row_is_marked(plain, tmp_path, capsys, column):
    folder = shutil.copytree(plain[0], tmp_path / "out")
    for part in (folder / "trials").iterdir():
        table = pq.read_table(part)
        spoiled = pc.if_else(pc.equal(table["trial"], 3), pc.multiply(table[column], 1.01), table[column])
        pq.write_table(table.set_column(table.schema.get_field_index(column), table.field(column), spoiled), part)
    status, said = run(capsys, folder, "--output", tmp_path / "data.npz")
    assert (status, "--trial 3" in said) == (1, True)
    assert load(tmp_path / "data.npz")["matches_row"].tolist() == [True, True, True, False, True]


def test_several_points_are_listed_and_one_is_chosen_by_the_start_of_its_id(tmp_path, capsys):
    rows = swept(tmp_path / "out", scheme="slp_no_irs", gamma_db=[0, 10], csi_nmse_db=-20, trials=3)
    chosen = rows[rows.gamma_db == 10]
    status, said = run(capsys, tmp_path / "out", "--output", tmp_path / "data.npz")
    assert (status, f"{chosen.point_id.iloc[0]}  scheme=slp_no_irs gamma_db=10" in said) == (2, True), said
    assert run(capsys, tmp_path / "out", "--point", "xyz", "--output", tmp_path / "data.npz")[0] == 2
    assert (
        run(capsys, tmp_path / "out", "--point", chosen.point_id.iloc[0][:9], "--output", tmp_path / "data.npz")[0] == 0
    )
    saved = load(tmp_path / "data.npz")
    np.testing.assert_allclose(saved["power_dbm"], chosen.power_dbm)
    assert saved["estimate_cascade"].shape == (3, 6, 3, 6)


@pytest.mark.parametrize(
    ("name", "patch", "expected", "cause"),
    [
        ("data.csv", mock.patch.dict({}), 2, "must end in"),
        ("data.mat", mock.patch.object(export_file, "MAX_MAT_BYTES", 10_000), 2, "cannot hold symbols"),
        ("data.h5", mock.patch("shutil.disk_usage", return_value=mock.Mock(free=0)), 2, "GiB free"),
        (
            "data.npz",
            mock.patch.object(export_file, "_write_npz", side_effect=OSError(28, "Disk full")),
            1,
            "Disk full",
        ),
        ("data.h5", mock.patch.dict({}), 130, "interrupted"),
    ],
)
def test_a_refusal_or_an_interruption_leaves_the_earlier_file_and_nothing_else(
    plain, tmp_path, capsys, monkeypatch, name, patch, expected, cause
):
    def update(self, done, total, workers):
        assert expected != 2 or done <= 2, "refused too late"
        if expected == 130 and done == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr("pipeline.progress.Display.update", update)
    (tmp_path / name).write_text("earlier")
    with patch:
        status, said = run(capsys, plain[0], "--output", tmp_path / name)
    assert (status, cause in said) == (expected, True), said
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "earlier"}


@pytest.mark.parametrize("later", [np.ones(3), np.ones(2) * 1j])
def test_an_array_that_changes_its_shape_or_type_is_refused(tmp_path, later):
    with (
        pytest.raises(ValueError, match="side_info_x changes"),
        export_file.exporting(tmp_path / "data.h5", 2, "") as file,
    ):
        file.append([{"side_info_x": np.ones(2)}])
        file.append([{"side_info_x": later}])
