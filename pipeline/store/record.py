"""``OUTPUT/runs/<launch>/``: what a launch was asked to do, with which versions, and what it said."""

import json
import platform
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from pipeline.planning.plan import Plan, Sweep
from pipeline.store.folder import replacing, writing
from pipeline.store.schema import FORMAT_VERSION
from pipeline.user_code import UserScheme
from solvers.version import NUMERICS_VERSION

PACKAGES = ("irs-slp", "numpy", "scipy", "numba", "pyarrow", "pandas", "ray", "hydra-core")


class LaunchRecord:
    """Written before anything is solved. ``launch.json`` comes last, so a record that has it is whole."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        started = datetime.now(UTC)
        self.id = started.strftime("%Y%m%dT%H%M%S.%fZ")
        self.path = folder / "runs" / self.id
        configs = [config for sweep in plan.sweeps for config in sweep.configs]
        schemes = {point.scheme for sweep in plan.sweeps for point in sweep.points}
        files = {
            **{
                f"{scheme.content_hash}-{scheme.file_name}": scheme.source
                for scheme in schemes
                if isinstance(scheme, UserScheme)
            },
            "config.yaml": yaml.safe_dump_all(configs, sort_keys=False, allow_unicode=True),
            "launch.json": json.dumps(_describe(plan, started)),
        }
        with writing(folder):
            self.path.mkdir(parents=True)
        for name, text in files.items():
            with replacing(folder, self.path / name) as file:
                file.write(text.encode())

    def log(self, message: str) -> None:
        """A full disk is reported when rows cannot be stored, so a line of the log may go missing in silence."""
        with suppress(OSError), (self.path / "log.txt").open("a", encoding="utf-8", errors="backslashreplace") as log:
            log.write(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {message}\n")


def _describe(plan: Plan, started: datetime) -> dict[str, Any]:
    return {
        "format": FORMAT_VERSION,
        "command": plan.command,
        "started": started.isoformat(timespec="seconds"),
        "versions": {
            **{package: version(package) for package in PACKAGES},
            "python": platform.python_version(),
            "numerics": str(NUMERICS_VERSION),
        },
        "reference": plan.reference,
        "claims": plan.claims,
        "sweeps": [_describe_sweep(sweep) for sweep in plan.sweeps],
    }


def _describe_sweep(sweep: Sweep) -> dict[str, Any]:
    return {
        "name": sweep.name,
        "trials": sweep.trials,
        "target_rel_error": sweep.target_rel_error,
        "figure": sweep.figure,
        "configs": sweep.configs,
        "points": {point.point_id: point.settings for point in sweep.points},
    }
