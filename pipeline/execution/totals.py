"""What a launch has solved, its distinct errors, and where the time went."""

import shlex
import time
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from analysis.stored.format import FAILED, INFEASIBLE, STATUSES
from pipeline.execution.rows import error_kind
from pipeline.execution.runners import JobResult, Runner, Solved
from pipeline.planning.point import Point

ERRORS_SHOWN = 10
ERRORS_LOGGED = 100


class Totals:
    """Counts finished rows. Start-up is the time from this object's creation to the start of the first batch."""

    def __init__(self) -> None:
        self._failed_rows = self._unscored_rows = self._batches = self._rows = 0
        self._errors: Counter[str] = Counter()  # by `error_kind`
        self._first_rows: dict[str, dict[str, Any]] = {}
        self._launched = self._began = time.perf_counter()
        self._cpu_before = 0.0

    def add(self, rows: pa.RecordBatch, result: JobResult, runner: Runner, log: Callable[[str], None]) -> None:
        """Count a job's rows, and log each new error with its traceback. An ok row has an error if a metric raised."""
        if not self._batches:
            self._began = time.perf_counter() - (result.seconds if isinstance(result, Solved) else 0.0)
            self._cpu_before = time.process_time() + runner.cpu_seconds()
        self._batches += 1
        self._rows += len(rows)
        if rows["error"].null_count == len(rows):
            return
        faulty = rows.filter(pc.and_(pc.is_valid(rows["error"]), pc.not_equal(rows["status"], STATUSES[INFEASIBLE])))
        tracebacks = result.tracebacks if isinstance(result, Solved) else {}
        for row in faulty.select(["point", "trial", "status", "error"]).to_pylist():
            self._failed_rows += row["status"] == STATUSES[FAILED]
            self._unscored_rows += row["status"] != STATUSES[FAILED]
            if (kind := error_kind(row["error"])) not in self._errors and len(self._errors) < ERRORS_LOGGED:
                self._first_rows[kind] = row
                log(f"Trial {row['trial']}: {row['error']}\n{tracebacks.get(kind, '')}".rstrip())
            if kind in self._first_rows:
                self._errors[kind] += 1

    def describe_time(self, runner: Runner) -> str:
        """Return the timing line of the launch's log."""
        cpu_seconds = time.process_time() + runner.cpu_seconds() - self._cpu_before
        return (
            f"timing: startup_seconds={self._began - self._launched:.3f} "
            f"sweep_seconds={time.perf_counter() - self._began:.3f} "
            f"driver_cpu_seconds={cpu_seconds:.3f} batches={self._batches} rows={self._rows}"
        )

    def describe_failures(self, folder: Path, points: Sequence[Point], log_file: Path) -> str | None:
        """Return how many rows failed, and each distinct error with the command that replays it. None if none did."""
        if not self._errors:
            return None
        lines = [
            (f"{self._failed_rows:,} of {self._rows:,} trials failed. " if self._failed_rows else "")
            + (f"A metric failed on {self._unscored_rows:,} of {self._rows:,} trials. " if self._unscored_rows else "")
            + "They are stored with their errors, and the same command tries them again."
        ]
        for kind, count in self._errors.most_common(ERRORS_SHOWN):
            row = self._first_rows[kind]
            replay = shlex.join(["irs-slp", "replay", str(folder), "--point", points[row["point"]].point_id])
            lines += [f"  {count:,} × {row['error']}", f"    {replay} --trial {row['trial']} --output trial.npz"]
        more = "More errors and the" if len(self._errors) > ERRORS_SHOWN else "The"
        return "\n".join([*lines, f"{more} tracebacks are in {log_file}. --debug stops at the first failure."])
