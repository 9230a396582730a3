"""Folders that earlier releases wrote. Every release must open, report, replay and top them up. Never make them anew.

Each is the ``trials/`` and ``runs/`` of the commands in its launch records, run beside the files of ``inputs/``.
``format_1/`` and ``format_1_varied/`` come from release 1.0.0, and ``format_2/`` and ``format_3/`` from
the first releases to write those formats.
"""

import shutil
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

from analysis import load, summarize
from analysis.stored.launches import read_launches
from pipeline.cli import main
from solvers.registry import SCHEMES
from tests.pipeline.launching import assert_same_rows, read_rows

HERE = Path(__file__).parent
WRITTEN_IN = "/home/user/study"
# The points, and the rows that are ok and infeasible.
COUNTS = {"format_1": (20, 40, 40), "format_1_varied": (22, 40, 4), "format_2": (9, 18, 0), "format_3": (7, 14, 0)}


@pytest.fixture(params=COUNTS)
def name(request):
    return request.param


@pytest.fixture
def folder(name, tmp_path, monkeypatch):
    shutil.copytree(HERE / "inputs", tmp_path, dirs_exist_ok=True)
    folder = shutil.copytree(HERE / name, tmp_path / "out")
    for record in folder.glob("runs/*/*.json"):
        record.write_text(record.read_text().replace(WRITTEN_IN, tmp_path.as_posix()))
    monkeypatch.chdir(tmp_path)
    return folder


def is_current(row):
    return row.scheme not in SCHEMES or SCHEMES[row.scheme].version == getattr(row, "scheme_version", 1)


def test_it_loads_summarises_and_is_complete(name, folder, capsys):
    points, ok, infeasible = COUNTS[name]
    rows = load(folder)
    stored = pd.read_parquet(folder / "trials").sort_values(["point_id", "trial"], ignore_index=True)
    pd.testing.assert_frame_equal(rows[stored.columns], stored)
    added = {"surface": "passive", "self_reported": False}
    assert set(rows) == {*stored, *added}
    assert all((rows[column] == value).all() for column, value in added.items() if column not in stored)
    assert summarize(rows)[["ok", "infeasible"]].sum().tolist() == [ok, infeasible]
    assert main(["status", "out"]) == 0
    assert f"Points: {points}. Rows: {ok} ok, {infeasible} infeasible, 0 failed, 0 missing." in capsys.readouterr().out


def test_report_redraws_it(name, folder):
    assert main(["report", "out", "figure.formats=png", "figure.y=power_dbm"]) == 0
    assert len(pd.read_csv(folder / "summary.csv")) == COUNTS[name][0]
    assert (folder / "report.html").exists()
    assert list(folder.glob("figures/*.png"))


def test_replay_gives_its_rows_or_says_that_the_scheme_has_changed(folder, capsys):
    for row in (
        load(folder).query("trial == 1").drop_duplicates(["scheme", "channel", "modulation", "surface"]).itertuples()
    ):
        status = main(["replay", "out", "--point", row.point_id, "--trial", "1", "--output", "trial.npz"])
        printed = capsys.readouterr()
        if is_current(row):
            assert status == 0 and "It matches the stored row." in printed.out, printed
        else:
            assert "solved by an earlier version" in printed.out, printed
            assert status == ("It differs from the stored row" in printed.out), printed


def test_its_commands_top_it_up_and_keep_every_old_row(folder, capsys):
    old = read_rows(folder)
    trials = old["trial"].max() + 1
    with mock.patch("analysis.report.writing.write_report"), mock.patch("pipeline.cli.closing_summary.show_report"):
        for launch in read_launches(folder):
            words = [word for word in launch["command"][1:] if not word.startswith(("trials=", "output="))]
            assert main([*words, f"trials={trials + 1}", "output=out"]) == 0
    said = capsys.readouterr().err
    rows = read_rows(folder)
    kept = rows[rows["point_id"].isin(old["point_id"]) & (rows["trial"] < trials)]
    assert_same_rows(kept[old.columns].reset_index(drop=True), old)

    # A scheme with a new version gets new points beside the old ones, and the launch says why.
    changed = {row.point_id for row in old.itertuples() if not is_current(row)}
    sizes = rows.groupby("point_id").size()
    assert set(sizes[sizes == trials].index) == changed and set(sizes) <= {trials, trials + 1}
    assert len(sizes) == old["point_id"].nunique() + len(changed) == len(summarize(folder))
    assert ("from an earlier version" in said) == bool(changed)
    assert "stale" not in said
    if "param_turn" in rows:
        assert rows[rows["scheme"] == "mine.py:solve"]["param_turn"].notna().all()
