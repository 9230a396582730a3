"""`OUTPUT/runs/<launch>/`: what a launch was asked to do, with which versions, and what it said."""

import json
import logging
import platform
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import yaml

from analysis.plots.overlay import copy_name
from analysis.stored.format import FORMAT, LAUNCH_FILE, RUNS, WARNINGS_FILE
from pipeline.channels.layouts import distinct_layouts
from pipeline.planning.plan import Plan, Sweep
from pipeline.planning.point import Point
from pipeline.store.changes import replacing
from pipeline.store.channel_names import channel_names
from solvers.version import NUMERICS_VERSION

PACKAGES = ("irs-slp", "numpy", "scipy", "numba", "pyarrow", "pandas", "ray", "hydra-core")

logger = logging.getLogger(__name__)


class LaunchRecord:
    """A launch's own folder, written before anything is solved. `launch.json` comes last, so one that has it is whole.

    Attributes:
        id: The folder's name, which is the launch's start in UTC.
        path: The folder.
        log_file: Its `log.txt`.
    """

    def __init__(self, folder: Path, plan: Plan) -> None:
        started = datetime.now(UTC)
        self.id = started.strftime("%Y%m%dT%H%M%S.%fZ")
        self.path = folder / RUNS / self.id
        self.log_file = self.path / "log.txt"
        self._folder = folder
        self._warnings: list[str] = []
        configs = [config for sweep in plan.sweeps for config in sweep.configs]
        files = {
            **_user_files([point for sweep in plan.sweeps for point in sweep.points]),
            "config.yaml": yaml.safe_dump_all(configs, sort_keys=False, allow_unicode=True).encode(),
            LAUNCH_FILE: json.dumps(_launch_json(plan, started)).encode(),
        }
        for path in filter(None, map(_overlay, plan.sweeps)):
            with replacing(folder, folder / copy_name(path)) as file:
                file.write(path.read_bytes())
        for name, content in files.items():
            self._write(name, content)

    def log(self, message: str) -> None:
        """Add a line to `log.txt`. An error is ignored: a full disk is reported when rows cannot be stored."""
        with suppress(OSError), self.log_file.open("a", encoding="utf-8", errors="backslashreplace") as log:
            log.write(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {message}\n")

    def warn(self, text: str) -> None:
        """Warn about the results, once: through `logging` now, and in every report that shows this launch."""
        if text not in self._warnings:
            logger.warning(text)
            self._warnings.append(text)
            self._write(WARNINGS_FILE, json.dumps(self._warnings).encode())

    def _write(self, name: str, content: bytes) -> None:
        with replacing(self._folder, self.path / name) as file:
            file.write(content)


def _user_files(points: Sequence[Point]) -> dict[str, bytes]:
    """Return the user's sources and data files, by their names in the launch's folder."""
    functions = {function for point in points for function in point.components}
    return {name: content for function in functions for name, content in function.files_to_keep().items()}


def _launch_json(plan: Plan, started: datetime) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "command": plan.command,
        "started": started.isoformat(timespec="seconds"),
        "versions": {**_installed_versions(), "python": platform.python_version(), "numerics": str(NUMERICS_VERSION)},
        "reference": plan.reference,
        "claims": plan.claims,
        "warnings": plan.warnings,
        "sweeps": [_sweep_json(sweep) for sweep in plan.sweeps],
    }


def _overlay(sweep: Sweep) -> Path | None:
    """The file that `figure.overlay` names, if any. Figures are drawn from a copy in the results folder."""
    return Path(name) if (name := sweep.figure.get("overlay")) else None


def _installed_versions() -> dict[str, str]:
    versions = {}
    for package in PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


def _sweep_json(sweep: Sweep) -> dict[str, Any]:
    metrics: dict[str, set[str]] = defaultdict(set)
    for point in sweep.points:
        for column, content_hash in point.metric_hashes.items():
            metrics[column].add(content_hash)
    return {
        "name": sweep.name,
        "trials": sweep.trials,
        "target_rel_error": sweep.target_rel_error,
        "target_metric": sweep.target_metric,
        "figure": sweep.figure | {"overlay": (path := _overlay(sweep)) and copy_name(path)},
        "metrics": {column: sorted(hashes) for column, hashes in metrics.items()},
        "descriptions": {
            each.column if each.kind == "metric" else each.name: each.description
            for point in sweep.points
            for each in (point.problem, *point.metrics)
            if each.description
        },
        "layouts": distinct_layouts((point.scene for point in sweep.points), _star_sides(sweep.points)),
        "channel_names": channel_names(sweep.points),
        "configs": sweep.configs,
        "points": {point.point_id: point.settings for point in sweep.points},
    }


def _star_sides(points: list[Point]) -> list[tuple[int, int]]:
    """For each point whose surface also transmits: K, and the number of users on the transmitting side."""
    counts = ((point.scene.n_users, point.settings.get("surface_n_transmit_users")) for point in points)
    return [(n_users, count) for n_users, count in counts if count is not None]
