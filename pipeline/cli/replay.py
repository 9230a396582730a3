"""``irs-slp replay``: solve one trial alone, compare it with its stored row, and save what went into it."""

import contextlib
import json
import math
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc
from scipy.io import savemat

from analysis.stored.launches import read_launches
from analysis.stored.parts import open_part, part_paths
from pipeline.errors import InputError, RunError
from pipeline.execution.batch import make_batch
from pipeline.execution.trials import Outcome, solve_trial, warm_up
from pipeline.planning.point import Point
from pipeline.planning.rebuild import points_like
from pipeline.settings import MAX_TRIALS
from pipeline.user_code import UserScheme
from solvers.version import NUMERICS_VERSION

METRICS = ("power_dbm", "min_qos", "ser")
# Another processor may round differently.
TOLERANCE = 1e-6


@dataclass(frozen=True)
class _Origin:
    """A sweep that asked for the point: the launch's folder, the sweep's configs, and the point's columns."""

    launch: Path
    configs: list[dict[str, Any]]
    settings: dict[str, Any]


def replay(folder: Path, point_id: str, trial: int, output: Path) -> int:
    """The exit status is 1 if the trial fails or differs from its row."""
    if output.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"--output {output}: the name must end in .npz or .mat.")
    if not 0 <= trial < MAX_TRIALS:
        raise InputError(f"--trial {trial}: trials are numbered from 0 to {MAX_TRIALS - 1:,}.")
    parts = part_paths(folder)
    point = _rebuild(*_find(folder, point_id))
    try:
        point.scene.model.check(point.scene, trial + 1)
    except InputError as error:
        raise InputError(f"--trial {trial} counts from 0, so it is part of trials={trial + 1}. {error}") from None
    if output.exists() and any(map(output.samefile, point.scene.model.files())):
        raise InputError(f"--output {output} is the file that this point's channels come from. Choose another name.")
    row = _stored_row(parts, point.point_id, trial)

    if isinstance(point.scheme, UserScheme):
        print(f"Running the code of {point.scheme.name} (hash {point.scheme.content_hash}).", flush=True)
    warm_up([point], lambda: print("Compiling the solvers, once for this machine.", file=sys.stderr))
    with contextlib.chdir("."):  # a user's scheme may leave it
        (outcome,) = solve_trial(make_batch([point], [trial]), 0)
    print(f"Point {point.point_id}, trial {trial}: {_describe(_results(outcome))}")
    differs = row is not None and not _agree(row, _results(outcome))
    if row is None:
        print("No row is stored for this trial.")
    else:
        print(f"It differs from the stored row: {_describe(row)}" if differs else "It matches the stored row.")

    variables = _variables(point, trial, outcome)
    _save(output, variables)
    print(f"Saved {', '.join(variables)} in {output}")
    return int(differs or outcome.status == "failed")


def _find(folder: Path, prefix: str) -> tuple[str, list[_Origin]]:
    """The one point whose id starts so, and the sweeps that asked for it, newest first."""
    found: dict[str, list[_Origin]] = {}
    for launch in reversed(read_launches(folder)):
        for sweep in launch["sweeps"]:
            for point_id, settings in sweep["points"].items():
                if point_id.startswith(prefix.lower()):
                    origin = _Origin(folder / "runs" / launch["id"], sweep["configs"], settings)
                    found.setdefault(point_id, []).append(origin)
    if not found:
        raise InputError(f"--point {prefix}: no launch in {folder / 'runs'} has this point. See `irs-slp status`.")
    if len(found) > 1:
        raise InputError(
            f"--point {prefix} starts {len(found)} ids, such as {' and '.join(list(found)[:2])}. Give more."
        )
    return found.popitem()


def _rebuild(point_id: str, origins: list[_Origin]) -> Point:
    """The point, from the first config whose files still hash to it."""
    version = origins[0].settings["numerics_version"]
    if version != NUMERICS_VERSION:
        raise InputError(
            f"Point {point_id} was solved with numerics version {version}, and this release has {NUMERICS_VERSION}, "
            f"which gives other results. Install the release that {origins[0].launch / 'launch.json'} names."
        )
    refusals = []
    for origin in origins:
        for config in origin.configs:
            if not _has_constants(config, origin.settings):
                continue
            try:
                for point in _narrowed(config, origin):
                    if point_id in (point.point_id, *point.earlier):
                        return point
            except InputError as refusal:
                refusals.append(str(refusal))
    reason = "\n".join(dict.fromkeys(refusals)) or f"The configs in {origins[0].launch} no longer give it."
    raise InputError(f"Cannot replay point {point_id}. {reason}")


def _has_constants(config: dict[str, Any], settings: dict[str, Any]) -> bool:
    """Whether this job of a multirun has the point's values of the keys that are not part of a grid."""
    constants = {f"{group}_{key}": value for group in ("channel",) for key, value in config[group].items()}
    constants |= {"channel": config["channel"]["name"]}
    return all(settings.get(key) in (None, value) for key, value in constants.items())


def _narrowed(config: dict[str, Any], origin: _Origin) -> list[Point]:
    """The config's grid cut down to the point, so that no other point's scheme or size can stand in the way."""
    settings = origin.settings
    narrowed = dict(config)
    with tempfile.TemporaryDirectory() as scratch:
        if settings.get("scheme_hash"):
            narrowed["scheme"] = _scheme_spec(config, origin, Path(scratch))
        points = points_like(narrowed, settings)
        content_hash = points[0].settings["channel_hash"]
        if content_hash != settings.get("channel_hash"):
            raise InputError(
                f"The channels in {', '.join(points[0].scene.model.files())} are not the ones that it was solved on: "
                f"their hash is {content_hash}, not {settings.get('channel_hash')}. Restore the file if it has changed."
            )
        return points


def _scheme_spec(config: dict[str, Any], origin: _Origin, scratch: Path) -> str:
    """The user's file if it is unchanged. If it is gone, as on another machine, the copy that the launch kept."""
    name, content_hash = origin.settings["scheme"], origin.settings["scheme_hash"]
    file_name = Path(name.rpartition(":")[0]).name
    copy = origin.launch / f"{content_hash}-{file_name}"
    listed = config["scheme"] if isinstance(config["scheme"], list) else [config["scheme"]]
    specs = [spec for spec in listed if Path(spec).name == name and Path(spec.rpartition(":")[0]).exists()]
    if not specs and copy.is_file():
        print(f"{file_name} is no longer where it was. Taking the copy {copy}")
        (scratch / file_name).write_bytes(copy.read_bytes())
        specs = [str(scratch / Path(name).name)]
    for spec in specs:
        if UserScheme.read(spec).content_hash == content_hash:
            return spec
    raise InputError(f"{name} has changed or is gone: it no longer has the hash {content_hash}. Restore it from {copy}")


def _stored_row(parts: list[Path], point_id: str, trial: int) -> dict[str, Any] | None:
    for path in parts:
        with open_part(path, encode_text=False) as part:
            if part is not None:
                table = part.read(["point_id", "trial", "status", "error", *METRICS])
                if rows := table.filter((pc.field("point_id") == point_id) & (pc.field("trial") == trial)).to_pylist():
                    return rows[0]
    return None


def _results(outcome: Outcome) -> dict[str, Any]:
    return {"status": outcome.status, "error": outcome.error} | {
        key: outcome.scores.get(key, math.nan) for key in METRICS
    }


def _describe(row: dict[str, Any]) -> str:
    if row["status"] != "ok":
        return f"{row['status']}. {row['error']}"
    return "ok, " + ", ".join(f"{key}={row[key]:.8g}" for key in METRICS)


def _agree(stored: dict[str, Any], replayed: dict[str, Any]) -> bool:
    if stored["status"] != "ok" or replayed["status"] != "ok":
        return stored["status"] == replayed["status"]
    return all(math.isclose(stored[key], replayed[key], rel_tol=TOLERANCE) for key in METRICS)


def _variables(point: Point, trial: int, outcome: Outcome) -> dict[str, Any]:
    """The true channel has our names and a T axis, so that ``channel.path`` reads it back."""
    variables: dict[str, Any] = {}
    if (truth := outcome.truth) is not None:
        links = ("direct", "cascade") if truth.bs_irs is None else ("direct", "bs_irs", "irs_user")
        variables |= {link: getattr(truth, link)[np.newaxis] for link in links} | {"noise_dbm": truth.noise_dbm}
    if outcome.seen is not None and outcome.seen is not truth:
        variables |= {f"estimate_{link}": getattr(outcome.seen, link)[np.newaxis] for link in ("direct", "cascade")}
    if outcome.design is not None:
        names = ("theta", "symbols", "precoders", "beamformers", "trace")
        variables |= {name: getattr(outcome.design, name) for name in names}
    variables |= _results(outcome)
    variables["settings"] = json.dumps({"point_id": point.point_id, "trial": trial, **point.settings})
    return {name: value for name, value in variables.items() if value is not None}


def _save(output: Path, variables: dict[str, Any]) -> None:
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        with output.open("wb") as file:
            if output.suffix.lower() == ".mat":
                savemat(file, variables, oned_as="column")
            else:
                np.savez(file, **variables)
    except OSError as error:
        raise RunError(f"Cannot write {output}: {error.strerror}. Choose another --output.") from None
