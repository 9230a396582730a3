"""``irs-slp replay``: solve one trial alone, compare it with its stored row, and save what went into it."""

import math
import sys
import traceback
from pathlib import Path
from typing import Any

from analysis.stored.format import INFEASIBLE, OK, STATUSES
from pipeline.execution import trial_file
from pipeline.execution.replay import StoredTrial, find_trial
from pipeline.execution.trials import original_exception


def replay(folder: Path, point_id: str, trial: int, output: Path) -> int:
    """Run the command. Return the exit status: 1 if the trial or a metric fails, or if it differs from its row."""
    trial_file.check_name(output)
    stored = find_trial(folder, point_id, trial)
    trial_file.check_is_no_source(output, stored)
    announce(stored)

    outcome = stored.solve(lambda: print("Compiling the solvers, once for this machine.", file=sys.stderr))
    if error := original_exception(outcome):
        print(*traceback.format_exception(error), sep="", end="")
    print(f"Point {stored.point_id}, trial {trial}: {_row_text(stored.results(outcome))}")
    differs = stored.differs(outcome)
    if stored.row is None:
        print("No row is stored for this trial.")
    else:
        print(f"It differs from the stored row: {_row_text(stored.row)}" if differs else "It matches the stored row.")
    print(f"Saved {', '.join(trial_file.save(output, stored, outcome))} in {output}")
    return int(differs or (outcome.error is not None and outcome.status != STATUSES[INFEASIBLE]))


def announce(stored: StoredTrial) -> None:
    """Print the notes on a stored trial, and whose code is about to run."""
    for note in stored.notes:
        print(note)
    for function in stored.point.user_functions:
        print(f"Running the code of {function.name} (hash {function.content_hash}).", flush=True)


def _row_text(row: dict[str, Any]) -> str:
    scores = dict(row)
    status, error = scores.pop("status"), scores.pop("error")
    if status != STATUSES[OK]:
        return f"{status}. {error}"
    values = (f"{key}=null" if x is None or math.isnan(x) else f"{key}={x:.8g}" for key, x in scores.items())
    return ", ".join([status, *values]) + (f". {error}" if error else "")
