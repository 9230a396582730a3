"""What a launch says at its end: the results in short, where the files are, what failed and where the time went."""

import shlex
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.execution.runners.job import Lost, Solved
from pipeline.planning.point import Point

if TYPE_CHECKING:
    from analysis.report.writing import Report

MOST_FIGURES_LISTED = 6


class Account:
    """Counts what comes in. Start-up lasts from this object's making until the first batch began to be solved."""

    def __init__(self) -> None:
        self.failed_rows = 0
        self._first_failure: dict[str, Any] = {}
        self._batches = self._rows = 0
        self._launched = self._began = time.perf_counter()
        self._cpu_before = 0.0

    def add(self, rows: pa.RecordBatch, outcome: Solved | Lost) -> None:
        if not self._batches:
            self._began = time.perf_counter() - (outcome.seconds if isinstance(outcome, Solved) else 0.0)
            self._cpu_before = time.process_time()
        self._batches += 1
        self._rows += len(rows)
        if rows["error"].null_count < len(rows) and len(failed := rows.filter(pc.equal(rows["status"], "failed"))):
            self.failed_rows += len(failed)
            self._first_failure = self._first_failure or failed[:1].to_pylist()[0]

    def describe_time(self) -> str:
        return (
            f"timing: startup_seconds={self._began - self._launched:.3f} "
            f"sweep_seconds={time.perf_counter() - self._began:.3f} "
            f"driver_cpu_seconds={time.process_time() - self._cpu_before:.3f} batches={self._batches} rows={self._rows}"
        )

    def describe_failures(self, folder: Path, points: Sequence[Point]) -> str:
        row = self._first_failure
        replay = ["irs-slp", "replay", str(folder), "--point", points[row["point"]].point_id]
        return (
            f"{self.failed_rows:,} of {self._rows:,} trials failed. They are stored with their errors, "
            f"and the same command tries them again. One of them:\n  {row['error']}\n"
            f"  {shlex.join(replay)} --trial {row['trial']} --output trial.npz"
        )


def show_report(report: "Report", folder: Path) -> None:
    """Print the short table, the paper's claims if they were judged, and the files."""
    for table in (report.table, report.claims):
        if table is not None and len(table):
            print(f"\n{table.to_string(index=False)}")
    for note in report.notes:
        print(note)
    figures = [path for path in report.files if path.parent.name == "figures"]
    others = [path for path in report.files if path not in figures]
    listed = figures if len(figures) <= MOST_FIGURES_LISTED else [f"{folder / 'figures'}/ ({len(figures)} files)"]
    print("\nFiles:", f"{folder / 'trials'}/", *others, *listed, sep="\n  ", flush=True)
