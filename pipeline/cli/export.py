"""``irs-slp export``: save the channel and the design of every stored trial of one point."""

from pathlib import Path

from analysis.stored.parts import output_folder
from pipeline.cli.interrupts import Signals
from pipeline.cli.replay import announce
from pipeline.execution import export as exports
from pipeline.execution import trial_file
from pipeline.execution.export_file import SUFFIXES
from pipeline.progress import choose_display


def export(folder: Path, point_id: str, output: Path) -> int:
    """Run `irs-slp export`. Return the exit status, which is 1 if a trial's result differs from its stored row."""
    trial_file.check_name(output, SUFFIXES)
    folder = output_folder(folder)
    first = exports.find_point(folder, point_id)
    trial_file.check_is_no_source(output, first)
    announce(first)
    with Signals() as signals, signals.at_once():  # SIGTERM too must remove the unfinished file
        done = exports.export(folder, first, output, choose_display())

    print(f"Saved {_trials(done.trials)} of point {first.point_id} in {output}: {', '.join(done.names)}, settings")
    if done.without_design:
        print(f"No design for {_trials(done.without_design)}: has_design is false there, and the design is NaN.")
    if done.left_out:
        print(f"Left out {_trials(len(done.left_out))} whose channel cannot be drawn, such as {done.left_out[0]}.")
    if not done.differing:
        print("Every result matches its stored row.")
        return 0
    print(
        f"The result differs from the stored row in {_trials(len(done.differing))}, where matches_row is false. "
        f"To see how, run `irs-slp replay` with --trial {done.differing[0]}."
    )
    return 1


def _trials(count: int) -> str:
    """Return "1 trial" or "N trials"."""
    return "1 trial" if count == 1 else f"{count:,} trials"
