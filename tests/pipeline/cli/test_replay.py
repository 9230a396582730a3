"""``irs-slp replay``, on a folder that real sweeps wrote."""

import json
import shutil
from contextlib import chdir

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import scipy.io

from pipeline.cli import main
from pipeline.cli.replay import replay
from pipeline.errors import InputError, RunError
from solvers import Channel
from tests.pipeline.batches import solve, write_scheme
from tests.pipeline.channels.channel_files import random_links, with_cascade
from tests.pipeline.launching import without_report


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A working directory with out/, from a multirun on drawn channels and a sweep on a file with a dead user."""
    home = tmp_path_factory.mktemp("replay")
    write_scheme(home, "assert task.bits > 2, 'too coarse'\nreturn np.exp(6j * np.random.rand(len(theta)))")
    links = with_cascade(random_links(3))
    links["direct"][1, 0] = links["cascade"][1, :, 0] = 0
    np.savez(home / "channels.npz", **links)
    drawn = "-m channel.exponent_direct=3,4 scheme=[slp_rcg,blp_direct,slp_no_irs,mine.py:solve] bits=[2,inf] seed=5"
    drawn += " n_elements=8 csi_nmse_db=[null,-10] noise_offsets_db=[0,3,6] gamma_offsets_db=[1,0,0] trials=2"
    on_file = "channel=file channel.path=channels.npz problem=qos_balance scheme=slp_direct n_elements=5"
    for words, status in ((drawn, 1), (on_file, 0)):
        with chdir(home), without_report():
            assert main(["sweep", *words.split(), "runner=serial", "output=out"]) == status
    return home


@pytest.fixture
def folder(home, tmp_path):
    """The results, moved elsewhere. The files that they name are put back after the test."""
    originals = {path: path.read_bytes() for path in home.glob("*.*")}
    yield shutil.copytree(home / "out", tmp_path / "moved é")
    for path, content in originals.items():
        path.write_bytes(content)


def row_of(folder, query):
    return next(pd.read_parquet(folder / "trials").query(query).itertuples())


def load(path):
    return scipy.io.loadmat(path) if path.suffix == ".mat" else dict(np.load(path))


def assert_same_metrics(results, row):
    """The command gives BLAS one thread and this process may not, which shows in the last bits."""
    for key in ("power_dbm", "min_qos", "ser"):
        np.testing.assert_allclose(results[key], getattr(row, key), rtol=1e-9)


def test_every_row_replays(folder, tmp_path, capsys):
    rows = pd.read_parquet(folder / "trials").query("trial > 0")
    assert set(rows.status) == {"ok", "infeasible", "failed"}
    for row in rows.itertuples():
        assert replay(folder, row.point_id, row.trial, tmp_path / "trial.npz") == (row.status == "failed")
        said, saved = capsys.readouterr().out, load(tmp_path / "trial.npz")
        assert "matches the stored row" in said
        assert ("Running the code of mine.py:solve" in said) == (row.scheme == "mine.py:solve")
        assert_same_metrics(saved, row)
        assert "direct" in saved
        assert ("theta" in saved) == (row.status == "ok")
        assert ("beamformers" in saved) == (row.scheme == "blp_direct")
        assert ("estimate_cascade" in saved) == (row.csi_nmse_db == -10)
        assert row.status == "ok" or (row.error in said and row.error == saved["error"])


@pytest.mark.parametrize("name", ["trial.npz", "trial.mat"])
@pytest.mark.parametrize(
    ("query", "config"),
    [
        (
            "scheme == 'blp_direct' and bits == 2 and csi_nmse_db.isna() and trial == 1",
            {"scheme": "blp_direct", "bits": 2, "noise_offsets_db": [0, 3, 6], "gamma_offsets_db": [1, 0, 0]},
        ),
        ("channel == 'file' and trial == 2", {"scheme": "slp_direct", "problem": "qos_balance"}),
    ],
)
def test_the_saved_file_reads_back_to_the_same_result(folder, tmp_path, name, query, config):
    row, output = row_of(folder, query), tmp_path / "new" / name
    replay(folder, row.point_id, row.trial, output)
    again = solve([0], channel={"name": "file", "path": str(output)}, **config).iloc[0]
    assert_same_metrics(again, row)

    saved = load(output)
    links = {link: saved[link][0] for link in ("direct", "bs_irs", "irs_user", "cascade") if link in saved}
    channel = Channel(**links, noise_dbm=saved["noise_dbm"].ravel())
    z = channel.effective(saved["theta"].ravel()) @ saved["precoders"] / channel.sigma[:, None] / saved["symbols"]
    assert (z.real - abs(z.imag)).min() / np.sqrt(2) == pytest.approx(row.min_qos)
    assert json.loads(saved["settings"].item())["point_id"] == row.point_id


def test_the_command_takes_the_start_of_an_id_and_a_trial_that_is_not_stored(folder, irs_slp, tmp_path):
    row = row_of(folder, "scheme == 'slp_rcg'")
    done = irs_slp("replay", folder, "--point", row.point_id[:8], "--trial", 99, "--output", "trial.mat")
    assert (done.returncode, "No row is stored" in done.stdout) == (0, True)
    assert load(tmp_path / "trial.mat")["theta"].shape == (8, 1)


def test_a_row_that_differs_is_reported(folder, tmp_path, capsys):
    row = row_of(folder, "scheme == 'slp_rcg'")
    for part in (folder / "trials").iterdir():
        table = pq.read_table(part)
        column = table.schema.get_field_index("power_dbm")
        pq.write_table(table.set_column(column, table.field(column), pc.add(table["power_dbm"], 0.01)), part)
    assert replay(folder, row.point_id, row.trial, tmp_path / "trial.npz") == 1
    assert "differs from the stored row" in capsys.readouterr().out


def test_an_edited_scheme_is_refused_unrun_and_a_missing_one_comes_from_the_folder(home, folder, tmp_path, capsys):
    own, ours = row_of(folder, "scheme_hash.notna() and status == 'ok'"), row_of(folder, "scheme == 'slp_rcg'")
    write_scheme(home, "return theta", top=f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(InputError, match=f"no longer has the hash {own.scheme_hash}"):
        replay(folder, own.point_id, 0, tmp_path / "trial.npz")
    assert replay(folder, ours.point_id, 0, tmp_path / "trial.npz") == 0

    (home / "mine.py").unlink()
    assert replay(folder, own.point_id, 0, tmp_path / "trial.npz") == 0
    assert "Taking the copy" in capsys.readouterr().out

    (copy,) = folder.glob("runs/*/*mine.py")
    write_scheme(copy.parent, "return theta", copy.name, top=f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(InputError, match="no longer has the hash"):
        replay(folder, own.point_id, 0, tmp_path / "trial.npz")
    assert not (tmp_path / "ran").exists()


def test_a_channel_file_must_be_unchanged_and_is_never_overwritten(home, folder, tmp_path):
    point_id, path = row_of(folder, "channel == 'file'").point_id, home / "channels.npz"
    with pytest.raises(InputError, match=r"counts from 0.*more than the T=3"):
        replay(folder, point_id, 3, tmp_path / "trial.npz")
    with pytest.raises(InputError, match="Choose another name"):
        replay(folder, point_id, 0, path)
    np.savez(path, **with_cascade(random_links(3)))
    with pytest.raises(InputError, match=r"channels\.npz are not the ones"):
        replay(folder, point_id, 0, tmp_path / "trial.npz")
    path.unlink()
    with pytest.raises(InputError, match=r"channels\.npz: No such file"):
        replay(folder, point_id, 0, tmp_path / "trial.npz")


def test_rows_of_other_numerics_are_refused(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.planning.rebuild.NUMERICS_VERSION", -1)
    with pytest.raises(InputError, match="numerics version"):
        replay(folder, row_of(folder, "trial == 0").point_id, 0, tmp_path / "trial.npz")


@pytest.mark.parametrize(
    ("point", "trial", "output", "error", "message"),
    [
        ("", 0, "trial.npz", InputError, "starts 29 ids"),
        ("xyz", 0, "trial.npz", InputError, "no launch"),
        (None, -1, "trial.npz", InputError, "numbered from 0"),
        (None, 0, "trial.csv", InputError, r"\.npz or \.mat"),
        (None, 0, ".lock/trial.npz", RunError, "Cannot write"),
    ],
)
def test_bad_arguments(folder, point, trial, output, error, message):
    with pytest.raises(error, match=message):
        replay(folder, row_of(folder, "trial == 0").point_id if point is None else point, trial, folder / output)
