"""The point of a stored row, made again from the config that its launch kept."""

from collections.abc import Mapping
from typing import Any

from pipeline.config.schema import PARAM, dotted, validate
from pipeline.config.tree import nest
from pipeline.planning import grid
from pipeline.planning.point import Point
from pipeline.settings import GRID_KEYS, SETTINGS, column_name


def points_like(config: Mapping[str, Any], settings: Mapping[str, Any]) -> list[Point]:
    """The config's grid cut down to one stored point, so that no other point's size or scheme can stand in the way.

    Args:
        config: One of a launch record's `configs`. The caller may put a `UserFunction` in the place of a function's
            name, such as the copy that the launch kept. A `param.*` list is kept whole, so narrow it too if you can.
        settings: The point's columns. One that its release did not have takes its legacy value.

    Returns:
        The candidates. The stored point is the one that has its id, now or in `earlier`; none has, if a file changed.
    """
    flat: dict[str, Any] = dotted(config) | {"skip": [], "reference": None, "trials": 1}
    flat = {key: value for key, value in flat.items() if not key.startswith(("figure.", "runner."))}
    for key in GRID_KEYS:
        setting = SETTINGS[key]
        stored = settings.get(column_name(key), setting.legacy)
        if key == "scheme" and settings.get("scheme_hash"):
            continue
        if stored is not None or setting.default is None:
            flat[key] = next((word for word, number in setting.words.items() if number == stored), stored)
        elif isinstance(flat.get(key), list):
            flat[key] = flat[key][0]
    for key in flat:
        if key.startswith(PARAM) and isinstance(flat[key], list) and settings.get(column_name(key), ...) in flat[key]:
            flat[key] = [settings[column_name(key)]]
    return [point for checked in validate(nest(flat)) for point in grid.expand(grid.open_channel(checked))]
