"""Every release must open ``format_1/``, a results folder of format 1. Do not make it anew when the format changes.

It is ``trials/`` and ``runs/`` of:

    irs-slp sweep 'problem=[power_min,qos_balance]' 'n_antennas=[2,6]' n_elements=8 'bits=[inf,2]' trials=4 \
        runner=serial output=format_1
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from analysis import load, summarize
from analysis.stored.launches import read_launches
from pipeline.cli.status import status
from solvers.version import NUMERICS_VERSION
from tests.pipeline.launching import assert_same_rows, read_rows

KEPT = Path(__file__).with_name("format_1")
POINTS, TRIALS = 20, 4


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(KEPT, tmp_path / "format_1")


def test_it_loads_and_summarises(folder):
    rows = load(folder)
    assert rows["status"].value_counts().to_dict() == {"ok": 40, "infeasible": 40}
    assert list(summarize(rows)["trials"]) == [TRIALS] * POINTS


def test_status_finds_it_complete(folder, capsys):
    status(folder)
    assert f"Points: {POINTS}. Rows: 40 ok, 40 infeasible, 0 failed, 0 missing." in capsys.readouterr().out


def test_report_redraws_it(folder, irs_slp):
    assert irs_slp("report", folder).returncode == 0
    assert len(pd.read_csv(folder / "summary.csv")) == POINTS
    assert (folder / "report.html").exists()
    assert list(folder.glob("figures/*.png"))


def test_its_command_tops_it_up_and_keeps_every_old_row(folder, irs_slp):
    old = read_rows(folder)
    (launch,) = read_launches(folder)
    words = [word.replace(f"trials={TRIALS}", f"trials={TRIALS + 1}") for word in launch["command"][1:]]
    assert irs_slp(*words).returncode == 0
    rows = read_rows(folder)
    kept = rows[rows["point_id"].isin(old["point_id"]) & (rows["trial"] < TRIALS)]
    assert_same_rows(kept[old.columns].reset_index(drop=True), old)
    # Under other numerics the command names new points, which must stand beside the old ones.
    same_points = set(old["numerics_version"]) == {NUMERICS_VERSION}
    assert len(rows) - len(old) == POINTS * (1 if same_points else TRIALS + 1)
