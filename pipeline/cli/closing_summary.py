"""What the command prints after a launch or a report: the results in short, and where the files are."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from analysis.report.writing import Report

MOST_FIGURES_LISTED = 6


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
