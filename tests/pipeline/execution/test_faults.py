"""Whatever happens to a launch, what was finished stays, and the same command completes it."""

import ctypes
import os
import resource
import shutil
import signal
from pathlib import Path

import pytest

from tests.conftest import COMMAND
from tests.pipeline.launching import ROWS, TRIALS, UNLUCKY, assert_same_rows, finish, survivors, wait_until

LOCAL = ["runner=local", "runner.workers=2"]
SERIAL = ["runner=serial"]


def complete(bench, undisturbed):
    """Run again without the fault: it solves what is missing and no more, and ends in the undisturbed rows."""
    good = bench.rows().query("status == 'ok' and scheme != 'slp_direct'") if bench.count_rows() else []
    bench.fault("")
    calls = len(bench.calls())
    text = bench.run(*SERIAL)
    assert len(bench.calls()) - calls == TRIALS - len(good)
    assert_same_rows(bench.rows(), undisturbed.rows())
    assert [path.suffix for path in (bench.output / "trials").iterdir()] == [".parquet"]
    return text


@pytest.mark.parametrize(
    ("runner", "number", "send"),
    [
        pytest.param(LOCAL, signal.SIGINT, os.killpg, id="local-ctrl-c"),
        pytest.param(LOCAL, signal.SIGTERM, os.kill, id="local-sigterm"),
        pytest.param(SERIAL, signal.SIGINT, os.killpg, id="serial-ctrl-c"),
    ],
)
def test_a_signal_stores_finished_work_and_leaves_nothing_behind(bench, undisturbed, runner, number, send):
    bench.hang_after(20)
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


@pytest.mark.parametrize("runner", [SERIAL, LOCAL], ids=["serial", "local"])
def test_rows_are_stored_while_a_batch_hangs_and_survive_sigkill(bench, undisturbed, runner):
    bench.hang_after(20)
    process = bench.start(*runner)
    wait_until((bench.folder / "hanging").exists, process)
    wait_until(bench.count_rows, process)
    process.kill()
    finish(process, -signal.SIGKILL)
    wait_until(lambda: not survivors(process) and not any(bench.scratch.iterdir()), seconds=30)
    complete(bench, undisturbed)  # and no lock is in the way


def test_a_second_launch_is_refused_and_status_sees_the_first(bench, undisturbed):
    bench.hang_after(3)
    first = bench.start(*SERIAL)
    wait_until(bench.count_rows, first)
    assert "another launch is running" in bench.run(*SERIAL, status=2)
    text = finish(bench.spawn([COMMAND, "status", "out"]))
    assert "A launch is running" in text
    assert f"{bench.count_rows()} ok" in text
    bench.fault("")
    finish(first)
    assert_same_rows(bench.rows(), undisturbed.rows())
    assert len(list(bench.output.glob("runs/*"))) == 1


def test_a_killed_worker_costs_no_row(bench, undisturbed):
    bench.hang_after(5)
    process = bench.start("runner=local", "runner.workers=1")
    wait_until((bench.folder / "hanging").exists, process)
    os.kill(int(bench.calls()[-1][0]), signal.SIGKILL)
    bench.fault("")
    finish(process)
    assert "lost with its worker" in bench.log()
    assert_same_rows(bench.rows(), undisturbed.rows())


def test_a_trial_that_kills_every_worker_becomes_a_failed_row(bench, undisturbed):
    bench.fault(
        "mark, chosen = repr(channel.direct[0, 0]), control / 'chosen'\n"
        "if not chosen.exists(): chosen.write_text(mark)\n"
        "if chosen.read_text() == mark: os._exit(1)"
    )
    assert f"1 of {ROWS} trials failed" in bench.run("runner=local", "runner.workers=1", status=1)
    (error,) = bench.rows().query("status != 'ok'")["error"]
    assert "The worker died" in error
    complete(bench, undisturbed)


def test_trials_that_raise_or_go_non_finite_fail_alone_and_are_tried_again(bench, undisturbed):
    bench.fault(
        f"if {UNLUCKY}:\n    if channel.direct[0, 0].imag > 0: raise ValueError('no luck')\n    theta[0] = np.nan"
    )
    text = bench.run(*SERIAL, status=1)
    rows = bench.rows()
    failed = rows.query("status == 'failed'")
    assert len(rows) == ROWS
    assert {"no luck" in error for error in failed["error"]} == {True, False}
    assert failed[["power_dbm", "min_qos", "ser"]].isna().all(axis=None)
    assert f"{len(failed)} of {ROWS} trials failed" in text
    assert f"irs-slp replay out --point {failed['point_id'].iloc[0]} --trial" in text
    complete(bench, undisturbed)


def test_a_full_disk_gets_a_message_and_harms_no_stored_row(bench, undisturbed):
    bench.run(*SERIAL, "trials=5")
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
    assert f"{part.name} is damaged" in bench.run(*SERIAL)
    assert Path(bench.output, "damaged", part.name).exists()
    assert_same_rows(bench.rows(), undisturbed.rows())


def test_a_newer_format_is_refused_with_nothing_changed(bench, undisturbed):
    shutil.copytree(undisturbed.output, bench.output)
    (record,) = bench.output.glob("runs/*/launch.json")
    record.write_text(record.read_text().replace('"format": 2', '"format": 3'))
    before = sorted(bench.output.rglob("*"))
    assert "newer" in bench.run(*SERIAL, "trials=61", status=2)
    assert sorted(bench.output.rglob("*")) == before
