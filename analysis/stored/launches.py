"""The records that launches leave in OUTPUT/runs/: the command, the grid and the figures that each asked for."""

import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from analysis.errors import ResultsError
from analysis.stored.format import COMPONENTS, LAUNCH_FILE, RUNS, WARNINGS_FILE, check_format

Launch = dict[str, Any]


def read_launches(folder: str | Path) -> list[Launch]:
    """Return every launch's `launch.json`, oldest first, with its folder's name as "id" and its "warnings".

    A launch that was killed before it wrote its record solved nothing, and is left out.

    Raises:
        ResultsError: A record is damaged, or has a newer format than this release.
    """
    return [_read_launch(path) for path in _record_paths(folder)]


class History:
    """Facts from all of a folder's launch records. The records are read on first use, and damaged ones are skipped."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @cached_property
    def points(self) -> dict[str, dict[str, Any]]:
        """Each point's settings, as the latest launch that named it had them."""
        return {point_id: settings for sweep in self._sweeps for point_id, settings in sweep["points"].items()}

    @cached_property
    def hash_order(self) -> dict[str, int]:
        """A number for each hash of a user's function or a channel file, which is higher if a later launch used it."""
        order: dict[str, int] = {}
        for number, sweep in enumerate(self._sweeps):
            order |= {content_hash: number for _, content_hash in _hashes(sweep["points"].values())}
            order |= {content_hash: number for hashes in sweep.get("metrics", {}).values() for content_hash in hashes}
        return order

    @cached_property
    def newest(self) -> dict[str, str]:
        """The hash of each user's function in the latest launch that ran it."""
        return {name: each for sweep in self._sweeps for name, each in _hashes(sweep["points"].values())}

    @cached_property
    def descriptions(self) -> dict[str, dict[str, Any]]:
        """What `describe` last said of each user's metric, by its column, and of each user's problem, by its name."""
        return {name: facts for sweep in self._sweeps for name, facts in sweep.get("descriptions", {}).items()}

    @cached_property
    def file_names(self) -> dict[str, str]:
        """The channel files behind each `channel_hash`."""
        return {content: name for each in self._sweeps for content, name in each.get("channel_names", {}).items()}

    @cached_property
    def _sweeps(self) -> list[dict[str, Any]]:
        """The sweeps of every launch whose record can be read, oldest first."""
        sweeps = []
        for path in _record_paths(self.folder):
            try:
                sweeps += _read_launch(path)["sweeps"]
            except ResultsError:
                continue
        return sweeps


def _hashes(all_settings: Iterable[dict[str, Any]]) -> set[tuple[str, str]]:
    """Return the name and the hash of each component of these points that has a hash."""
    pairs = ((each.get(name), each.get(f"{name}_hash")) for each in all_settings for name in COMPONENTS)
    return {(str(name), content_hash) for name, content_hash in pairs if content_hash}


def _record_paths(folder: str | Path) -> list[Path]:
    return sorted(Path(folder).expanduser().glob(f"{RUNS}/*/{LAUNCH_FILE}"))


def _read_launch(path: Path) -> Launch:
    """Read and check one launch.json, and add the warnings that the launch gave while it ran."""
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        check_format(record["format"], path)
        if "command" not in record or any({"name", "trials", "points"} - set(sweep) for sweep in record["sweeps"]):
            raise ValueError("it is incomplete")
        later = path.with_name(WARNINGS_FILE)
        warnings = [*record.get("warnings", ()), *(json.loads(later.read_bytes()) if later.exists() else ())]
    except ResultsError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ResultsError(
            f"The launch record {path} cannot be read ({error}). Remove the folder {path.parent}: it holds no rows."
        ) from error
    return {**record, "id": path.parent.name, "warnings": list(dict.fromkeys(warnings))}
