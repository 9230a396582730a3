"""Whatever happens to a launch, what was finished stays, and the same command completes it."""

import ctypes
import os
import resource
import shutil
import signal
from pathlib import Path

import psutil
import pytest

from analysis.stored.format import FORMAT
from pipeline.cli import main
from pipeline.execution import schedule
from pipeline.execution.runners import memory, slow_rows
from tests.conftest import COMMAND
from tests.pipeline.launching import ROWS, TRIALS, UNLUCKY, assert_same_rows, finish, read_rows, survivors, wait_until

LOCAL = ["runner=local", "runner.workers=1"]
SERIAL = ["runner=serial"]


def complete(bench, undisturbed):
    """Run again without the fault: it solves what is missing and no more, and ends in the undisturbed rows."""
    good = bench.rows().query("status == 'ok' and scheme != 'slp_direct'") if bench.count_rows() else []
    bench.fault("")
    calls = len(bench.calls())
    text = bench.call(*SERIAL)
    assert len(bench.calls()) - calls == TRIALS - len(good) + bool(len(good))  # one stored row is checked
    assert_same_rows(bench.rows(), undisturbed.rows())
    assert [path.suffix for path in (bench.output / "trials").iterdir()] == [".parquet"]
    return text


@pytest.mark.parametrize(
    ("runner", "number", "send"),
    [
        pytest.param(LOCAL, signal.SIGINT, os.killpg, id="local-ctrl-c"),
        pytest.param(SERIAL, signal.SIGTERM, os.kill, id="serial-sigterm"),
    ],
)
def test_a_signal_stores_finished_work_and_leaves_nothing_behind(bench, undisturbed, runner, number, send):
    bench.hang_after(6)
    process = bench.start(*runner)
    wait_until((bench.folder / "hanging").exists, process)
    send(process.pid, number)
    assert "Interrupted" in finish(process, 130)
    assert survivors(process) == []
    assert list(bench.scratch.iterdir()) == []
    assert 0 < bench.count_rows() < ROWS
    complete(bench, undisturbed)


def test_a_signal_while_ray_starts_leaves_nothing_behind(bench):
    process = bench.start(*LOCAL)
    wait_until(lambda: any(bench.scratch.glob("*/session_*/logs/gcs_server.out")), process)
    process.terminate()
    finish(process, 130)
    assert survivors(process) == []
    assert list(bench.scratch.iterdir()) == []


def test_rows_are_stored_while_a_batch_hangs_and_survive_sigkill(bench, undisturbed):
    bench.hang_after(3)
    process = bench.start(*LOCAL)
    wait_until((bench.folder / "hanging").exists, process)
    wait_until(bench.count_rows, process)
    process.kill()
    finish(process, -signal.SIGKILL)
    wait_until(lambda: not survivors(process) and not any(bench.scratch.iterdir()), seconds=30)
    complete(bench, undisturbed)  # and no lock is in the way


def test_a_second_launch_is_refused_and_status_sees_the_first(bench, undisturbed, capsys):
    bench.hang_after(3)
    first = bench.start(*SERIAL)
    wait_until(bench.count_rows, first)
    assert "another launch is running" in bench.call(*SERIAL, status=2)
    assert main(["status", str(bench.output)]) == 0
    text = capsys.readouterr().out
    assert "A launch is running" in text
    assert f"{bench.count_rows()} ok" in text
    bench.fault("")
    finish(first)
    assert_same_rows(bench.rows(), undisturbed.rows())
    assert len(list(bench.output.glob("runs/*"))) == 1


def test_a_killed_or_terminated_worker_costs_no_row_but_a_schemes_own_exit_does(bench, undisturbed, monkeypatch):
    # After the first death, the scheme's row is alone in its batch, where two unexplained ones would fail it.
    monkeypatch.setattr(schedule, "DEATHS_TO_FAIL", 2)
    bench.fault(
        "import signal, sys\n"
        "if task.bits == 1: sys.exit(3)\n"
        "with (control / 'visits').open('a') as visits: visits.write('x')\n"
        "visit = (control / 'visits').stat().st_size\n"
        "try:\n"
        "    if visit <= 3: os.kill(os.getpid(), signal.SIGKILL if visit == 1 else signal.SIGTERM); time.sleep(300)\n"
        "except BaseException:\n"
        "    if visit != 3: raise\n"
        "    theta = -1j * theta"
    )
    bench.call(*LOCAL, "scheme=mine.py:solve", "bits=[1,inf]", "trials=1", status=1)
    assert "WorkerCrashedError" in bench.log()
    assert bench.log().count("it was sent SIGTERM") >= 2
    (error,) = bench.rows().query("status != 'ok'")["error"]
    assert "SystemExit: 3" in error
    expected = undisturbed.rows().query("trial == 0 and scheme != 'slp_direct'")
    assert list(bench.rows().query("status == 'ok'")["power_dbm"]) == list(expected["power_dbm"])


def test_a_trial_that_kills_every_worker_becomes_a_failed_row(bench, monkeypatch):
    monkeypatch.setattr(schedule, "DEATHS_TO_FAIL", 2)
    bench.fault("os._exit(7)")
    text = bench.call(*SERIAL, "trial_timeout_s=100", "scheme=mine.py:solve", "trials=1", status=1)
    assert "1 of 1 trials failed" in text
    assert "The worker died each time that it ran this trial alone: exit status 7" in bench.rows()["error"][0]


def test_a_full_machine_is_named_and_no_trial_is_blamed(bench, monkeypatch):
    monkeypatch.setattr(memory, "PAUSES_SECONDS", (0.1,))
    bench.fault("time.sleep(300)")
    # Ray takes the machine for full at this share of its memory.
    text = bench.call(*LOCAL, "scheme=mine.py:solve", status=1, RAY_memory_usage_threshold="0.0001")
    assert "with fewer batches at once" in text
    assert "even with one batch at a time" in text
    assert bench.count_rows() == 0


@pytest.mark.parametrize("runner", [SERIAL, LOCAL], ids=["serial", "local"])
def test_of_three_points_only_the_one_that_hangs_times_out(bench, runner):
    grid = ["scheme=mine.py:solve", "bits=[1,2,3]", "trials=1"]
    bench.fault("print('at', task.bits)\nif task.bits == 2: sum(range(10**13))")
    children = psutil.Process().children(recursive=True)
    text = bench.call(*runner, *grid, "trial_timeout_s=1.5", status=1)
    assert "at 3" in text
    assert psutil.Process().children(recursive=True) == children
    rows = bench.rows().set_index("bits")
    assert rows["status"].to_dict() == {1: "ok", 2: "failed", 3: "ok"}
    assert "trial_timeout_s=1.5" in rows["error"][2]
    assert "line 2" in rows["error"][2]

    bench.fault("")
    assert "Solving 1 missing" in bench.call(*SERIAL, *grid)
    bench.call(*SERIAL, *grid, "output=plain")
    assert_same_rows(bench.rows(), read_rows(bench.folder / "plain"))


def test_loading_a_file_and_compiling_are_not_on_the_clock(bench):
    (bench.folder / "slow.py").write_text(
        "import time, numba, numpy\n"
        "from numba.extending import overload\n"
        "time.sleep(1.2)\n"
        "def one(): pass\n"
        "@overload(one)\n"
        "def compile_slowly():\n"
        "    time.sleep(1.2)\n"
        "    return lambda: 1.0\n"
        "kernel = numba.njit(lambda: one())\n"
        "def solve(channel, task):\n"
        "    return kernel() * numpy.ones(channel.n_elements)\n"
    )
    bench.call(*SERIAL, "scheme=slow.py:solve", "trials=1", "trial_timeout_s=1.1")


def test_importing_packages_inside_a_solve_is_not_on_the_clock(bench, monkeypatch):
    (installed := bench.scratch / "installed").mkdir()
    monkeypatch.syspath_prepend(installed)
    for name in ("first", "second"):
        (installed / f"{name}.py").write_text("import time\ntime.sleep(0.6)\n")
    (bench.folder / "lazy.py").write_text("def solve(channel, task):\n    import first, second\n    return [1] * 8\n")
    bench.call(*SERIAL, "scheme=lazy.py:solve", "n_elements=8", "trials=1", "trial_timeout_s=0.5")


def test_a_long_silence_names_the_point_and_trial(bench, monkeypatch):
    monkeypatch.setattr(slow_rows, "SILENCE_SECONDS", 0.2)
    bench.fault("if (control / 'calls').exists(): time.sleep(0.8)")
    text = bench.call(*SERIAL, "scheme=mine.py:solve", "trials=2")
    assert f"waiting for point {bench.rows()['point_id'][0]} (mine.py:solve), trial 1," in text


def test_compiled_code_that_hangs_with_the_interpreter_lock_is_located(bench, monkeypatch, capfd):
    monkeypatch.setattr(slow_rows, "SILENCE_SECONDS", 0.2)
    bench.fault("import ctypes\nctypes.PyDLL(None).usleep(800_000)")
    bench.call(*SERIAL, "scheme=mine.py:solve", "trials=1")
    assert 'mine.py", line 9 in solve' in capfd.readouterr().err


def test_trials_that_raise_or_go_non_finite_fail_alone_and_are_tried_again(bench, undisturbed):
    bench.fault(
        f"if {UNLUCKY}:\n    if channel.direct[0, 0].imag > 0: raise ValueError('no luck')\n    theta[0] = np.nan"
    )
    text = bench.call(*SERIAL, status=1)
    rows = bench.rows()
    failed = rows.query("status == 'failed'")
    assert len(rows) == ROWS
    assert {"no luck" in error for error in failed["error"]} == {True, False}
    assert failed[["power_dbm", "min_qos", "ser"]].isna().all(axis=None)
    assert f"{len(failed)} of {ROWS} trials failed" in text
    assert f"irs-slp replay out --point {failed['point_id'].iloc[0]} --trial" in text
    complete(bench, undisturbed)


def test_a_full_disk_gets_a_message_and_harms_no_stored_row(bench, undisturbed):
    bench.call(*SERIAL, "trials=5")
    before = bench.rows()
    size = next(bench.output.glob("trials/*")).stat().st_size
    text = bench.run(*SERIAL, status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)))
    assert "Solving" in text
    assert "The disk is full" in text
    assert_same_rows(bench.rows(), before)
    assert not (bench.output / ".incoming").exists()
    complete(bench, undisturbed)


def obey_permissions():
    """Take from root, for the program that is run next, its right to write anywhere."""
    drop_from_bounding_set, dac_override = 24, 1
    if os.geteuid() == 0:
        assert ctypes.CDLL(None).prctl(drop_from_bounding_set, dac_override, 0, 0, 0) == 0


@pytest.mark.parametrize("closed", ["**/*", "trials"])
def test_a_read_only_folder_gets_a_message_and_stays_readable(bench, undisturbed, closed):
    shutil.copytree(undisturbed.output, bench.output)
    for path in bench.output.glob(closed):
        path.chmod(0o555)
    assert "read-only" in bench.run(*SERIAL, f"trials={TRIALS + 1}", status=1, preexec_fn=obey_permissions)
    assert f"{ROWS} ok" in finish(bench.spawn([COMMAND, "status", "out"], preexec_fn=obey_permissions))
    assert_same_rows(bench.rows(), undisturbed.rows())


def test_a_damaged_part_is_named_set_aside_and_solved_again(bench, undisturbed):
    shutil.copytree(undisturbed.output, bench.output)
    (part,) = bench.output.glob("trials/*")
    os.truncate(part, part.stat().st_size // 2)
    assert f"{part.name} is damaged" in bench.call(*SERIAL)
    assert Path(bench.output, "damaged", part.name).exists()
    assert_same_rows(bench.rows(), undisturbed.rows())


def test_a_newer_format_is_refused_with_nothing_changed(bench, undisturbed):
    shutil.copytree(undisturbed.output, bench.output)
    (record,) = bench.output.glob("runs/*/launch.json")
    record.write_text(record.read_text().replace(f'"format": {FORMAT}', f'"format": {FORMAT + 1}'))
    before = sorted(bench.output.rglob("*"))
    assert "newer" in bench.call(*SERIAL, "trials=61", status=2)
    assert sorted(bench.output.rglob("*")) == before
