"""Counts of the rows that a launch has solved and of those that failed, and where the time went."""

import shlex
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from analysis.stored.format import FAILED, INFEASIBLE, STATUSES
from pipeline.execution.runners import JobResult, Runner, Solved
from pipeline.planning.point import Point


class Totals:
    """Counts finished rows. Start-up is the time from this object's creation to the start of the first batch."""

    def __init__(self) -> None:
        self._failed_rows = self._unscored_rows = 0
        self._first_failure: dict[str, Any] = {}
        self._batches = self._rows = 0
        self._launched = self._began = time.perf_counter()
        self._cpu_before = 0.0

    def add(self, rows: pa.RecordBatch, result: JobResult, runner: Runner) -> None:
        """Count a job's rows. An ok row with an error is one whose metric raised."""
        if not self._batches:
            self._began = time.perf_counter() - (result.seconds if isinstance(result, Solved) else 0.0)
            self._cpu_before = time.process_time() + runner.cpu_seconds()
        self._batches += 1
        self._rows += len(rows)
        if rows["error"].null_count == len(rows):
            return
        faulty = rows.filter(pc.and_(pc.is_valid(rows["error"]), pc.not_equal(rows["status"], STATUSES[INFEASIBLE])))
        if len(faulty):
            failed = len(faulty.filter(pc.equal(faulty["status"], STATUSES[FAILED])))
            self._failed_rows += failed
            self._unscored_rows += len(faulty) - failed
            self._first_failure = self._first_failure or faulty[:1].to_pylist()[0]

    def describe_time(self, runner: Runner) -> str:
        """Return the timing line of the launch's log."""
        cpu_seconds = time.process_time() + runner.cpu_seconds() - self._cpu_before
        return (
            f"timing: startup_seconds={self._began - self._launched:.3f} "
            f"sweep_seconds={time.perf_counter() - self._began:.3f} "
            f"driver_cpu_seconds={cpu_seconds:.3f} batches={self._batches} rows={self._rows}"
        )

    def describe_failures(self, folder: Path, points: Sequence[Point]) -> str | None:
        """Return how many rows failed, with one error and the command that replays it. None if nothing failed."""
        if not (row := self._first_failure):
            return None
        counts = [
            f"{self._failed_rows:,} of {self._rows:,} trials failed. " if self._failed_rows else "",
            f"A metric failed on {self._unscored_rows:,} of {self._rows:,} trials. " if self._unscored_rows else "",
        ]
        replay = ["irs-slp", "replay", str(folder), "--point", points[row["point"]].point_id]
        return (
            f"{''.join(counts)}They are stored with their errors, "
            f"and the same command tries them again. One of them:\n  {row['error']}\n"
            f"  {shlex.join(replay)} --trial {row['trial']} --output trial.npz"
        )
