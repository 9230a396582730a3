"""What a user sees of a bug in their code: tracebacks, --debug and breakpoints."""

import bdb
import io
import os
import pty
import sys
import traceback
from contextlib import suppress

import pytest

from pipeline import sweep
from pipeline.cli import main
from pipeline.execution.rows import error_kind
from tests.pipeline.launching import UNLUCKY

BUGGY = """
import numpy as np

def helper(level):
    raise ValueError(f"too high: {level}")

def solve(channel, task):
    level = abs(channel.direct[0, 0])
    if int(level * 1e12) % 2:
        helper(level)
    return {}["key"]

def score(channel, design, task):
    return 1 / 0

def misuse(channel, task):
    level = 1
    return channel.effective(np.ones(1))
"""
SMALL = ["runner=serial", "n_elements=4", "trials=12"]


@pytest.fixture
def buggy(bench, monkeypatch):
    (bench.folder / "buggy.py").write_text(BUGGY)
    monkeypatch.chdir(bench.folder)
    return bench


def test_each_distinct_error_is_shown_once_and_logged_with_its_traceback(buggy, capsys):
    text = buggy.call(*SMALL, "scheme=[buggy.py:solve,slp_no_irs]", "metrics=[buggy.py:score]", status=1)
    assert [text.count(word) for word in ("ValueError", "KeyError", "ZeroDivisionError", "Traceback")] == [1, 1, 1, 0]
    assert "12 × metric buggy.py:score" in text
    log = buggy.log()
    assert log.count("Traceback (most recent call last)") == 3
    assert "in solve\n    helper(level)" in log
    assert "in helper\n    raise ValueError" in log

    row = next(row for row in buggy.rows().itertuples() if "too high" in str(row.error))
    assert main(["replay", "out", "--point", row.point_id, "--trial", str(row.trial), "--output", "t.npz"]) == 1
    assert "in solve\n    helper(level)" in capsys.readouterr().out


def test_errors_differ_by_their_line_and_words_but_not_by_their_numbers():
    same = ["f, line 3: Bad: [ 0.5 -1e-03j] at 12", "f, line 3: Bad: [-7.   2.1j] at 3"]
    others = ["f, line 4: Bad: [ 0.5 -1e-03j] at 12", "f, line 3: Worse: [ 0.5 -1e-03j] at 12"]
    assert len({*map(error_kind, same)}) == 1
    assert len({*map(error_kind, same + others)}) == 3


def test_debug_solves_here_stops_at_the_first_failure_and_stores_no_failed_row(bench):
    bench.fault(f"if {UNLUCKY} and (control / 'calls').exists(): raise OSError('no luck')")
    text = bench.call("--debug", "runner=local", "trial_timeout_s=5", status=1)
    assert text.count("Traceback (most recent call last)") == 1
    assert text.rstrip().endswith("OSError: no luck")
    assert {int(process_id) for process_id, _ in bench.calls()} == {os.getpid()}
    assert set(bench.rows()["status"]) == {"ok"}
    assert "OSError: no luck" in bench.log()


def test_sweep_with_debug_raises_the_users_own_exception(buggy):
    with pytest.raises(ZeroDivisionError) as caught:
        sweep(*SMALL, scheme="slp_no_irs", metrics=["buggy.py:score"], output="out", debug=True)
    assert traceback.extract_tb(caught.value.__traceback__)[-1].name == "score"
    assert caught.value.__context__ is None


def test_on_a_terminal_debug_opens_pdb_in_the_users_frame_though_a_library_raised(buggy):
    screen, terminal = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    process = buggy.start("--debug", *SMALL, "scheme=buggy.py:misuse", **streams)
    os.close(terminal)
    os.write(screen, b"p 'seen', bool(level > 0), np.__name__\nquit\n")
    shown = b""
    with suppress(OSError):
        while chunk := os.read(screen, 4096):
            shown += chunk
    os.close(screen)
    assert process.wait() == 1
    assert b"('seen', True, 'numpy')" in shown, shown.decode()
    assert buggy.count_rows() == 0


@pytest.mark.parametrize("flags", [[], ["--debug"]])
def test_quitting_pdb_at_a_breakpoint_ends_the_launch(bench, monkeypatch, flags):
    monkeypatch.setattr(sys, "stdin", io.StringIO("quit\n"))
    bench.fault("import pdb\npdb.Pdb(nosigint=True, readrc=False).set_trace()\ntheta = 1")
    text = bench.call(*flags, *SMALL, "scheme=mine.py:solve", "bits=[1,2]", status=130)
    assert text.count("(Pdb)") == 1
    assert bdb.BdbQuit.__name__ not in text
    assert bench.count_rows() == 0
