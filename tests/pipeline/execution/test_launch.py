"""What a launch shows and records, and what ``irs-slp status`` makes of it."""

import json
import os
import pty
import re
import shutil
from contextlib import suppress

import pytest
import yaml

from pipeline import progress
from pipeline.cli.status import status
from pipeline.errors import InputError
from tests.pipeline.launching import ROWS, SCHEME, TRIALS


def test_the_record_has_the_command_the_config_the_versions_and_the_scheme(undisturbed):
    (folder,) = undisturbed.output.glob("runs/*")
    record = json.loads((folder / "launch.json").read_text())
    assert record["command"][:2] == ["irs-slp", "sweep"]
    assert {"irs-slp", "python", "numba", "ray"} <= set(record["versions"])
    assert set(record["sweeps"][0]["points"]) == set(undisturbed.rows()["point_id"])
    assert yaml.safe_load((folder / "config.yaml").read_text())["trials"] == TRIALS
    assert [path.read_text() for path in folder.glob("*-mine.py")] == [SCHEME]
    timing = rf"timing: startup_seconds=\S+ sweep_seconds=\S+ driver_cpu_seconds=\S+ batches=\d+ rows={ROWS}\n"
    assert re.search(timing, undisturbed.log())


def test_off_a_terminal_a_launch_prints_plain_lines_a_table_and_its_files(bench):
    text = bench.run("runner=serial", report=True)
    assert "\x1b" not in text
    assert f"{ROWS}/{ROWS} rows" in text
    table, files = text.split("Files:")
    assert "slp_direct" in table
    assert {"summary.csv", "report.html", "trials"} <= {(bench.folder / name).name for name in files.split()}
    assert all((bench.folder / name).exists() for name in files.split())


def test_on_a_terminal_there_is_a_bar(bench):
    bench.fault("time.sleep(0.02)")
    screen, terminal = pty.openpty()
    process = bench.start("runner=serial", stderr=terminal, env={**bench.environment, "TERM": "xterm"})
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while chunk := os.read(screen, 4096):
            shown += chunk
    os.close(screen)
    assert process.wait() == 0
    assert re.search(rf"━.*/{ROWS} rows, [\d,.]+ rows/s, 0:00:\d\d left", shown.decode())


def test_the_rate_leaves_out_the_start_up(monkeypatch):
    moments = iter([0.0, 50.0, 100.0, 110.0])
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(moments))
    display = progress.Display()
    lines = [display.update(done, 2210, workers=2) for done in (0, 10, 210)]
    assert lines[-1] == "210/2,210 rows, 20 rows/s, 0:01:40 left, 2 workers"


@pytest.fixture
def folder(undisturbed, tmp_path):
    return shutil.copytree(undisturbed.output, tmp_path / "moved")


def test_status_counts_each_points_rows_and_runs_no_code(folder, undisturbed, capsys):
    (record,) = folder.glob("runs/*/launch.json")
    record.write_text(record.read_text().replace(f'"trials": {TRIALS}', '"trials": 100'))
    next(folder.glob("runs/*/*-mine.py")).write_text("raise SystemExit('this was run')")
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    assert status(folder) == 0
    text = capsys.readouterr().out
    for point_id, scheme in undisturbed.rows()[["point_id", "scheme"]].drop_duplicates().to_numpy():
        assert re.search(rf"{point_id} +{scheme} +{TRIALS}/100 +{TRIALS} +0 +0 +{100 - TRIALS}\n", text)
    assert "No launch is running" in text
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


def test_status_needs_no_launch_record(folder, capsys):
    shutil.rmtree(folder / "runs")
    status(folder)
    assert f"Points: 2. Rows: {ROWS} ok" in capsys.readouterr().out


def test_status_names_a_damaged_part_and_counts_its_rows_as_missing(folder, capsys):
    (part,) = folder.glob("trials/*")
    part.write_bytes(b"")
    status(folder)
    printed = capsys.readouterr()
    assert f"{part} is damaged" in printed.err
    assert f"{ROWS} missing" in printed.out


def test_status_refuses_a_folder_without_results(tmp_path):
    with pytest.raises(InputError, match="not a results folder"):
        status(tmp_path)
