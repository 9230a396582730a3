"""The point of a stored row, made again from the config and the code that its launch kept."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.stored.format import LAUNCH_FILE, RUNS
from analysis.stored.launches import read_launches
from pipeline.channels import CHANNEL_MODELS
from pipeline.config.schema import dotted
from pipeline.config.tree import nest
from pipeline.errors import InputError
from pipeline.planning.expansion import points_of
from pipeline.planning.point import Point
from pipeline.settings import GRID_KEYS, PARAM, SETTINGS
from pipeline.user_code.kept import KeptCode, name_in
from solvers.keys import column_name
from solvers.version import NUMERICS_VERSION


@dataclass(frozen=True)
class Rebuilt:
    """A stored point.

    Attributes:
        point_id: The id of its rows. `point.point_id` differs if the scheme or the channel has a new version.
        point: The point as this release solves it, with no metrics but its problem's.
        metric_hashes: The extra metrics that the latest launch of it asked for, by column.
        notes: What the user should know, such as that a copy of their code is taken.
    """

    point_id: str
    point: Point
    metric_hashes: dict[str, str]
    notes: list[str]


def rebuild(folder: Path, prefix: str) -> Rebuilt:
    """The one point of a results folder whose id starts with `prefix`. Raises InputError if it cannot be made again."""
    point_id, origins = _find(folder, prefix)
    launch, latest = origins[0]
    if (version := latest["points"][point_id]["numerics_version"]) != NUMERICS_VERSION:
        raise InputError(
            f"Point {point_id} was solved with numerics version {version}, and this release has {NUMERICS_VERSION}, "
            f"which gives other results. Install the release that {launch / LAUNCH_FILE} names."
        )
    metric_hashes = {column: hashes[-1] for column, hashes in latest.get("metrics", {}).items()}
    refusals = []
    for launch, sweep in origins:
        settings = sweep["points"][point_id]
        for config in (config for config in sweep["configs"] if _has_the_channel(config, settings)):
            kept = KeptCode(launch)
            try:
                for point in points_like(_with_own_functions(config, settings, kept), settings):
                    _check_channel_files(point, settings)
                    if point_id in point.earlier:
                        kept.notes.append(
                            f"This point was solved by an earlier version: {point.earlier[point_id].rstrip('.')}. "
                            "It is replayed with today's, so its result may differ."
                        )
                    if point_id in (point.point_id, *point.earlier):
                        return Rebuilt(point_id, point, metric_hashes, kept.notes)
            except InputError as refusal:
                refusals.append(str(refusal))
    reason = "\n".join(dict.fromkeys(refusals)) or f"The configs in {origins[0][0]} no longer give it."
    raise InputError(f"Cannot replay point {point_id}. {reason}")


def points_like(config: Mapping[str, Any], settings: Mapping[str, Any]) -> list[Point]:
    """The points of a stored config after each list is narrowed to one stored point's value.

    Args:
        config: One of a launch record's `configs`. The caller may put a `UserFunction` in the place of a function's
            name, such as the copy that the launch kept.
        settings: The point's columns. One that its release did not have takes its legacy value.

    Returns:
        The candidates. The stored point is the one that has its id, now or in `earlier`; none has, if a file changed.
    """
    flat: dict[str, Any] = dotted(config) | {"skip": [], "reference": None, "target_metric": None, "trials": 1}
    flat = {key: value for key, value in flat.items() if not key.startswith(("figure.", "runner."))}
    for key in GRID_KEYS:
        setting = SETTINGS[key]
        stored = settings.get(column_name(key), setting.legacy)
        if settings.get(f"{key}_hash"):  # a user's function, which the caller has put in
            continue
        if stored is not None or setting.default is None:
            flat[key] = next((word for word, number in setting.range.words.items() if number == stored), stored)
        elif isinstance(flat.get(key), list):
            flat[key] = flat[key][0]
    for key in flat:
        if key.startswith(PARAM) and isinstance(flat[key], list) and settings.get(column_name(key), ...) in flat[key]:
            flat[key] = [settings[column_name(key)]]
    return points_of(nest(flat))


def _find(folder: Path, prefix: str) -> tuple[str, list[tuple[Path, dict[str, Any]]]]:
    """The one point id that starts with `prefix`, and the sweeps that have it, with their launches, newest first."""
    found: dict[str, list[tuple[Path, dict[str, Any]]]] = {}
    for launch in reversed(read_launches(folder)):
        for sweep in launch["sweeps"]:
            for point_id in sweep["points"]:
                if point_id.startswith(prefix.lower()):
                    found.setdefault(point_id, []).append((folder / RUNS / launch["id"], sweep))
    if not found:
        raise InputError(f"--point {prefix}: no launch in {folder / RUNS} has this point. See `irs-slp status`.")
    if len(found) > 1:
        raise InputError(
            f"--point {prefix} starts {len(found)} ids, such as {' and '.join(list(found)[:2])}. Give more."
        )
    return found.popitem()


def _has_the_channel(config: Mapping[str, Any], settings: Mapping[str, Any]) -> bool:
    """Whether a stored config's channel model and `channel.*` values agree with a point's columns."""
    name = config["channel"]["name"]
    constants = {key: value for key, value in dotted(config).items() if key.startswith("channel.")}
    return settings["channel"] == (name if name in CHANNEL_MODELS else name_in(name)) and all(
        isinstance(value, list) or settings.get(column_name(key)) in (None, value) for key, value in constants.items()
    )


def _with_own_functions(config: Mapping[str, Any], settings: Mapping[str, Any], kept: KeptCode) -> dict[str, Any]:
    """The config with the point's own functions, as they were, and with their arguments set."""
    changed = {**config, "metrics": [], "param": {}}
    named = {"channel": [config["channel"]["name"]]} if settings["channel"] not in CHANNEL_MODELS else {}
    for kind in ("scheme", "problem", "estimator"):
        if settings.get(f"{kind}_hash"):
            named[kind] = list(filter(None, config[kind])) if isinstance(config[kind], list) else [config[kind]]
    for kind, specs in named.items():
        function, values = kept.function(kind, settings[kind], settings[f"{kind}_hash"], specs), {}
        for parameter in function.signature:
            name, stored = parameter.name, settings.get(column_name(PARAM + parameter.name), ...)
            if stored is None and parameter.opaque:  # the column is null for this default too
                changed["param"] |= {name: config["param"][name]} if name in config.get("param", {}) else {}
            elif stored is not ...:
                values[name] = stored
        function = kept.bind(function, values)
        changed[kind] = {"name": function} if kind == "channel" else function
    return changed


def _check_channel_files(point: Point, settings: Mapping[str, Any]) -> None:
    """Raise InputError if the channel files no longer hold the numbers that the stored point was solved on."""
    if (content_hash := point.settings["channel_hash"]) != settings.get("channel_hash"):
        raise InputError(
            f"The channels in {', '.join(point.scene.model.files()[:3])} are not the ones that it was solved on: "
            f"their hash is {content_hash}, not {settings.get('channel_hash')}. Restore the file if it has changed."
        )
