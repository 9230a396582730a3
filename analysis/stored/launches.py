"""The records that launches leave in OUTPUT/runs/: the command, the grid and the figures that each asked for."""

import json
from pathlib import Path
from typing import Any

from analysis.errors import ResultsError

NEWEST_FORMAT = 1

Launch = dict[str, Any]


def read_launches(folder: str | Path) -> list[Launch]:
    """Return every launch's record, oldest first, with the name of its folder under "id".

    A launch that was killed before it wrote its record solved nothing, and is left out.
    """
    return [_read_launch(path) for path in sorted(Path(folder).glob("runs/*/launch.json"))]


def check_format(version: int, path: Path) -> None:
    """Refuse a file whose columns or keys may mean something that this release does not know."""
    if version > NEWEST_FORMAT:
        raise ResultsError(
            f"{path} has results format {version}, which is newer than this release reads (up to {NEWEST_FORMAT}). "
            "Upgrade irs-slp."
        )


def _read_launch(path: Path) -> Launch:
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        check_format(record["format"], path)
        if "command" not in record or any({"name", "trials", "points"} - set(sweep) for sweep in record["sweeps"]):
            raise ValueError("it is incomplete")
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ResultsError(
            f"The launch record {path} cannot be read ({error}). Remove the folder {path.parent}: it holds no rows."
        ) from error
    return {**record, "id": path.parent.name}
