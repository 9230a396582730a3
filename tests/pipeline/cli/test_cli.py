"""The installed command, as a shell sees it."""

import os
import subprocess
from importlib import metadata
from unittest import mock

import pandas as pd
import pytest
import yaml

from pipeline.cli import command as cli
from pipeline.errors import RunError
from pipeline.planning import planner
from tests.conftest import COMMAND
from tests.pipeline.launching import without_report

QUICK = ["runner=serial", "trials=3", "n_elements=8", "scheme=slp_no_irs"]


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["--help"], 0, "replay"),
        (["sweep", "--help"], 0, "gamma_db: 10"),
        (["sweep", "--cfg", "job"], 0, "n_elements: 64"),
        (["sweep", "gama_db=3"], 2, "Did you mean gamma_db?"),
        (["sweep", "n_elements=[8,16]", "noise_offsets_db=[1]"], 2, "noise_offsets_db"),
        (["paper", "scheme=slp"], 2, "slp_direct"),
    ],
)
def test_help_and_refusals_import_nothing_heavy_and_write_nothing(irs_slp, tmp_path, arguments, status, said):
    done = irs_slp(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines() if line.startswith("import time")}
    assert done.returncode == status
    assert said in (done.stderr if status else done.stdout)
    assert "pipeline.errors" in imported
    assert not imported & {"ray", "numba", "matplotlib", "pandas"}
    assert list(tmp_path.iterdir()) == []


def test_version(capsys):
    with pytest.raises(SystemExit) as stop:
        cli.main(["--version"])
    assert (stop.value.code, capsys.readouterr().out) == (0, f"irs-slp {metadata.version('irs-slp')}\n")


@pytest.mark.parametrize("line", ["", "swep", "sweep --fast", "paper -m", "report", "replay results --point a"])
def test_a_wrong_command_exits_2(line, capsys):
    with pytest.raises(SystemExit) as stop:
        cli.main(line.split())
    assert stop.value.code == 2
    assert "usage: irs-slp" in capsys.readouterr().err


@pytest.mark.parametrize(
    "line",
    [
        "sweep -m seed=1 bits=1,2 --cfg job",
        "sweep seed=1 -m -c job bits=1,2",
        "sweep --cfg=job seed=1 bits=1,2 --multirun",
        "-m sweep seed=1 bits=1,2 --cfg job",
    ],
)
def test_options_may_stand_anywhere(line, capsys):
    assert cli.main(line.split()) == 0
    assert [(job["seed"], job["bits"]) for job in yaml.safe_load_all(capsys.readouterr().out)] == [(1, 1), (1, 2)]


def test_cfg_job_shows_the_composed_config(tmp_path, capsys):
    (tmp_path / "mine.yaml").write_text("runner: cluster\noutput: N${n_elements}\n")
    line = ["sweep", "--config-dir", str(tmp_path), "experiment=mine", "n_elements=8", "--cfg", "job"]
    for flags, output in (([], "N${n_elements}"), (["--resolve"], "N8")):
        assert cli.main(line + flags) == 0
        shown = yaml.safe_load(capsys.readouterr().out)
        assert (shown["output"], shown["runner"]["name"]) == (output, "cluster")
        assert "max_rounds" in shown["solver"]


def test_a_warning_is_shown_once_for_a_whole_multirun(capsys, monkeypatch):
    monkeypatch.setattr("pipeline.api.run", mock.Mock(side_effect=KeyboardInterrupt))
    assert cli.main(["sweep", "-m", "modulation=16qam", "seed=0,1,2"]) == 130
    assert capsys.readouterr().err.count("warning: slp_rcg is defined for PSK only") == 1


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (RunError("nothing answers"), 1, "error: nothing answers"),
        (PermissionError(13, "Permission denied", "here"), 1, "Permission denied: 'here'"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (ZeroDivisionError("oops"), 1, "HYDRA_FULL_ERROR=1"),
    ],
)
def test_trouble_becomes_a_message_and_a_status(error, status, said, monkeypatch, capsys):
    def fail(*arguments):
        raise error

    monkeypatch.delenv("HYDRA_FULL_ERROR", raising=False)
    monkeypatch.setattr(planner, "plan_sweep", fail)
    assert cli.main(["sweep"]) == status
    assert said in capsys.readouterr().err


@pytest.mark.parametrize("line", ["report", "status", "replay --point ab --trial 0 --output x.npz"])
def test_a_folder_without_results_exits_2(line, tmp_path, capsys):
    assert cli.main([*line.split(), str(tmp_path / "nothing")]) == 2
    assert "nothing" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_a_sweep_runs_to_its_end_when_nobody_reads_its_output(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([COMMAND, "sweep", *QUICK], cwd=tmp_path, stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == 0
    assert len(pd.read_parquet(tmp_path / "results/sweep/trials")) == 3
    assert (tmp_path / "results/sweep/report.html").exists()


def test_lists_a_multirun_and_a_file_give_the_same_rows(irs_slp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "été.yml").write_text("n_elements: [8, 12.0]\r\nbits: [inf, 2]\r\n", encoding="utf-16")
    common = ["runner=serial", "trials=3", "seed=0"]
    launches = {
        "lists": ["n_elements=[8,12]", "bits=[inf,2]"],
        "my résultats (2)": ["n_elements=range(8,13,4)", "-m", "bits=2,inf"],
        "N=8": ["--config-dir", ".", "experiment=été"],
    }
    tables = []
    for output, words in launches.items():
        with without_report():
            assert cli.main(["sweep", *words, *common, f"output={output}"]) == 0
        rows = pd.read_parquet(tmp_path / output / "trials").drop(columns="solve_seconds")
        tables.append(rows.sort_values(["point_id", "trial"], ignore_index=True))
    assert list(tables[0].status) == ["ok"] * 30
    for table in tables[1:]:
        pd.testing.assert_frame_equal(table, tables[0], check_exact=True)
    assert {path.name for path in tmp_path.iterdir()} == {"été.yml", *launches}

    ascii_terminal = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = irs_slp("report", "my résultats (2)", "--reference", "slp_no_irs", env=ascii_terminal)
    assert done.returncode == 0, done.stderr
    assert "gain over slp_no_irs" in (tmp_path / "my résultats (2)/report.html").read_text(encoding="utf-8")


def test_a_scheme_that_changes_the_working_directory_moves_no_output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "code").mkdir()
    (tmp_path / "code/mine.py").write_text(
        "import os\ndef solve(channel, task):\n    os.chdir(os.path.dirname(__file__))\n    return [1] * 8\n"
    )
    assert cli.main(["sweep", *QUICK, "scheme=code/mine.py:solve", "output=out"]) == 0
    rows = pd.read_parquet(tmp_path / "out/trials")
    assert cli.main(["replay", "out", "--point", rows.point_id[0], "--trial", "0", "--output", "trial.npz"]) == 0
    assert list(rows.status) == ["ok"] * 3
    assert {path.name for path in tmp_path.iterdir()} == {"code", "out", "trial.npz"}
