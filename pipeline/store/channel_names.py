"""Names for the channels that a sweep reads from files. The table knows those only by the hash of their numbers."""

from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

from pipeline.channels.files.keys import FileKeys
from pipeline.planning.point import Point


def channel_names(points: Iterable[Point]) -> dict[str, str]:
    """Return `channel_hash` -> the files' names, and any key that says how to read them if it differs in this sweep."""
    models = {point.settings.get("channel_hash"): point.scene.model for point in points}
    keys = {str(content): _keys(model) for content, model in models.items() if isinstance(model, FileKeys)}
    shared = set.intersection(*(set(each.items()) for each in keys.values())) if keys else set()
    paths = {value for each in keys.values() for key, value in each.items() if key.endswith("path")}
    names = {}
    for content, each in keys.items():
        own = {key: value for key, value in each.items() if (key, value) not in shared}
        files = [value for value in own.values() if value in paths] or [v for v in each.values() if v in paths]
        words = [f"{key} = {value}" for key, value in own.items() if value not in paths]
        names[content] = ", ".join([*dict.fromkeys(_shortest(file, paths) for file in files), *words])
    return names


def _keys(model: FileKeys) -> dict[str, Any]:
    """The keys that were given and have no column, without their leading `channel.`."""
    defaults = {name: key.default for name, key in model.declared().items() if not key.label}
    given = {name: value for name, value in model.by_key().items() if value != defaults.get(name, value)}
    return {name.removeprefix(model.prefix): value for name, value in given.items()}


def _shortest(path: str, others: Iterable[str]) -> str:
    """As much of a path's end as tells it from the others."""
    parts = PurePath(path).parts
    rivals = [PurePath(other).parts for other in others if other != path]
    unique = (size for size in range(1, len(parts)) if all(other[-size:] != parts[-size:] for other in rivals))
    return "/".join(parts[-next(unique, len(parts)) :])
