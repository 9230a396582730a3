"""A user's code from end to end: runners, edits, the check for stale rows, and replay from the copies in runs/."""

import shutil
import sys
import types
import warnings

import numpy as np
import pandas as pd
import pytest

import analysis
from pipeline import sweep
from pipeline.cli import main
from pipeline.cli.replay import replay
from pipeline.errors import InputError
from tests.pipeline.execution.test_cluster import Cluster
from tests.pipeline.launching import assert_same_rows, finish, read_rows, wait_until, without_report
from tests.pipeline.user_code.folders import write

FILES = {
    "mine.py": """
        import os
        from pathlib import Path
        import numpy as np
        from lab.parts import PART
        AT_TOP = float(os.environ.get("TOP", 0))

        def solve(channel, task, *, weights: Path, step=0.1):
            from utils import LAZY
            turn = 0.01 + step + LAZY + PART + float(weights.read_text()) + AT_TOP + float(os.environ.get("STEP", 0))
            yield np.ones(channel.n_elements)
            yield np.exp(1j * turn * np.arange(channel.n_elements))
    """,
    "utils.py": "LAZY = 0.2",
    "lab/__init__.py": "",
    "lab/parts.py": "PART = 0.3",
    "w.txt": "0.4",
    "field.py": """
        import os
        def draw(scene, rng, *, size=1e-3):
            N, M, K = scene.n_elements, scene.n_antennas, scene.n_users
            cascade = size * rng.normal(size=(N, K, M)) * (1 + float(os.environ.get("GAIN", 0)))
            return {"direct": size * rng.normal(size=(K, M)), "cascade": cascade}
    """,
    "score.py": """
        import os
        from pathlib import Path
        def level(channel, design, task, *, weights: Path, offset=0):
            return design.theta.sum().real + offset + float(weights.read_text()) + float(os.environ.get("BIAS", 0))
    """,
}
ALL_OWN = {
    "scheme": ["slp_no_irs", "slp_direct", "lab1/mine.py:solve"],
    "channel": "lab1/field.py:draw",
    "metrics": ["lab1/score.py:level", "ber"],
    "param": {"weights": "lab1/w.txt", "step": [0.1, 0.5], "size": 2e-3, "offset": 7},
}
CELL = """
import numpy as np
TURN = 0.5
def solve(channel, task):
    return np.exp(1j * TURN * np.arange(channel.n_elements))
"""


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "lab1", FILES)
    return tmp_path / "lab1"


@pytest.fixture
def run():
    """Sweeps into out/ without drawing, which would take most of the time."""

    def run(**keys):
        with without_report():
            return sweep(**{"n_elements": 4, "trials": 2, "runner": "serial", "output": "out"} | keys)

    return run


@pytest.fixture
def notebook(monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", cells := types.ModuleType("__main__"))
    exec(CELL, vars(cells))
    return cells


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_two_labs_get_the_same_rows_from_every_runner_and_from_python(bench, lab, run):
    other = shutil.copytree(lab, lab.with_name("lab2"))
    edit(other / "utils.py", "0.2", "0.25")
    schemes = ["slp_direct", "lab1/mine.py:solve", "lab2/mine.py:solve"]
    words = [f"scheme=[{','.join(schemes)}]", "channel=lab1/field.py:draw", "metrics=[lab1/score.py:level]"]
    words += ["param.weights=lab1/w.txt", "param.step=[0.1,0.15]", "n_elements=4", "trials=2"]
    param = {"weights": lab / "w.txt", "step": np.array([0.1, 0.15])}
    run(scheme=schemes, channel="lab1/field.py:draw", metrics=["lab1/score.py:level"], param=param)
    bench.call(*words, "runner=serial", "output=serial")
    bench.call(*words, "runner.workers=1", "output=ray")

    cluster = Cluster(bench)
    process = bench.start(*words, *cluster.overrides, "figure.formats=csv", "output=cluster")
    wait_until(lambda: "waiting for a worker" in process.log.read_text(), process)
    for folder in (lab, other):
        shutil.rmtree(folder)
    cluster.add("late")
    finish(process)

    rows = read_rows("out")
    for name in ("serial", "ray", "cluster"):
        assert_same_rows(read_rows(name), rows)
    assert list(rows.status) == ["ok"] * 10
    own = rows[rows.scheme == "mine.py:solve"].drop_duplicates("point_id")
    turns = 0.01 + 0.3 + 0.4 + np.array([0.1 + 0.2, 0.15 + 0.2, 0.1 + 0.25, 0.15 + 0.25])
    np.testing.assert_allclose(sorted(own.metric_level), sorted(np.cos(np.outer(turns, range(4))).sum(axis=1) + 0.4))


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("mine.py", "0.01", "0.02"),
        ("mine.py", "step=0.1", "step=0.2"),
        ("utils.py", "0.2", "0.3"),
        ("lab/parts.py", "0.3", "0.4"),
        ("w.txt", "0.4", "0.5"),
        ("field.py", "(1 +", "(2 +"),
        (None, None, None),
    ],
    ids=["file", "default", "import in a function", "submodule", "data file", "channel", "notebook's global"],
)
def test_an_edit_gives_new_rows_and_never_a_mix(lab, run, notebook, monkeypatch, file, old, new):
    monkeypatch.syspath_prepend(lab)  # as PYTHONPATH does
    keys = {"scheme": "lab1/mine.py:solve", "channel": "lab1/field.py:draw", "param": {"weights": "lab1/w.txt"}}
    keys = keys if file else {"scheme": notebook.solve}
    before = run(**keys)
    if file:
        edit(lab / file, old, new)
    notebook.TURN = 0.7
    after = run(**keys, trials=3)
    assert set(after.status) == {"ok"}
    assert not set(after.point_id) & set(before.point_id)
    assert not np.isin(after.power_dbm, before.power_dbm).any()
    assert sorted(analysis.summarize("out").trials) == [2, 3]


def test_an_added_or_edited_metric_brings_the_rows_up_to_date_under_their_ids(lab, run):
    keys = {"scheme": "slp_direct", "metrics": ["lab1/score.py:level"], "param": {"weights": "lab1/w.txt"}}
    plain, added = run(scheme="slp_direct"), run(**keys)
    edit(lab / "score.py", "offset=0", "offset=1")
    edited = run(**keys)
    pd.testing.assert_frame_equal(edited[["point_id", "power_dbm"]], plain[["point_id", "power_dbm"]])
    np.testing.assert_allclose(edited.metric_level, added.metric_level + 1)
    assert len(analysis.load("out")) == 2


@pytest.mark.parametrize(
    ("variable", "named"),
    [("STEP", "mine.py:solve"), ("TOP", "mine.py:solve"), ("GAIN", "field.py:draw"), ("BIAS", "score.py:level")],
)
def test_a_change_that_no_hash_sees_is_warned_of(lab, run, monkeypatch, variable, named):
    monkeypatch.setenv(variable, "0.3")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        stored = run(**ALL_OWN)
        run(**ALL_OWN)
    monkeypatch.setenv(variable, "0.6")
    with pytest.warns(UserWarning, match="the stored rows may be stale.*new output folder") as caught:
        pd.testing.assert_frame_equal(run(**ALL_OWN), stored)
    assert all(named in str(warning.message) for warning in caught)


def test_the_command_gives_that_warning_in_the_terminal_and_the_report(lab, monkeypatch, capsys):
    words = ["sweep", "scheme=lab1/mine.py:solve", "param.weights=lab1/w.txt", "n_elements=4", "trials=2"]
    words += ["runner=serial", "figure.formats=csv", "output=out"]
    monkeypatch.setenv("STEP", "0.3")
    with without_report():
        assert main(words) == 0
    for step, is_stale in (("0.3", False), ("0.6", True)):
        monkeypatch.setenv("STEP", step)
        assert main(words) == 0
        for text in (capsys.readouterr().err, (lab.parent / "out/report.html").read_text(encoding="utf-8")):
            assert ("the stored rows may be stale" in text) == is_stale


def test_a_later_report_repeats_it_and_neither_that_nor_status_runs_any_code(lab, notebook, run, monkeypatch):
    edit(lab / "utils.py", "LAZY", "open('ran', 'w').close()\nLAZY")
    edit(lab / "field.py", "import os", "import os, utils")
    edit(lab / "score.py", "import os", "import os, utils")
    keys = ALL_OWN | {"scheme": ["lab1/mine.py:solve", notebook.solve]}
    run(**keys)
    monkeypatch.setenv("GAIN", "0.6")
    with pytest.warns(UserWarning, match="may be stale"):
        run(**keys)
    (lab.parent / "ran").unlink()
    (snapshot,) = sorted(lab.parent.glob("out/runs/*"))[-1].glob("*.pickle")
    snapshot.write_bytes(b"cbuiltins\nopen\n(Vran\nVw\ntR.")
    assert [main(["report", "out", "figure.formats=csv", "figure.y=power_dbm"]), main(["status", "out"])] == [0, 0]
    assert "the stored rows may be stale" in (lab.parent / "out/report.html").read_text(encoding="utf-8")
    assert not (lab.parent / "ran").exists()


def test_every_row_replays_from_the_copies_in_the_folder(lab, run, notebook, tmp_path, monkeypatch, capsys):
    rows = run(**ALL_OWN | {"scheme": [*ALL_OWN["scheme"], notebook.solve]}).query("trial == 1")
    assert list(rows.status) == ["ok"] * 5
    own = rows[rows.scheme == "mine.py:solve"].point_id.iloc[0]
    folder, saved = shutil.move("out", tmp_path / "moved"), tmp_path / "trial.npz"
    edit(lab / "w.txt", "0.4", "0.9")
    edit(lab / "score.py", "+ offset", "- offset")
    assert replay(folder, own, 1, saved) == 0
    edit(lab / "utils.py", "0.2", "0.3")
    with pytest.raises(InputError, match="a file that it imports has been edited"):
        replay(folder, own, 1, saved)

    shutil.rmtree(lab)
    notebook.TURN = 0.9
    for row in rows.itertuples():
        assert replay(folder, row.point_id, 1, saved) == 0
        assert "matches the stored row" in capsys.readouterr().out
        np.testing.assert_allclose(
            [np.load(saved)[key] for key in ("metric_level", "ber")], [row.metric_level, row.ber]
        )
    monkeypatch.setenv("BIAS", "1")
    assert replay(folder, own, 1, saved) == 1
