"""A config is nested dicts where Hydra handles it, and dotted keys everywhere else."""

from collections.abc import Mapping
from typing import Any

from pipeline.errors import InputError
from pipeline.settings import LABELS


def split(key: str) -> list[str]:
    """The names along a dotted key.

    A scheme's name under `figure.labels` is one name, whatever dots it has. `surface` is both a key and a section, so
    its own value is nested as `surface.name`.
    """
    if key.startswith(f"{LABELS}."):
        return [*LABELS.split("."), key.removeprefix(f"{LABELS}.")]
    return ["surface", "name"] if key == "surface" else key.split(".")


def put(tree: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key in nested dicts."""
    *sections, name = split(key)
    for depth, section in enumerate(sections, 1):
        heading = ".".join(sections[:depth])
        if heading == LABELS and tree.get(section) is None:
            tree[section] = {}
        tree = tree.setdefault(section, {})
        if not isinstance(tree, dict):
            raise InputError(f"{key} is not a key: {heading} takes a value, and has no keys.")
    tree[name] = value


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted keys as nested dicts."""
    tree: dict[str, Any] = {}
    for key, value in flat.items():
        put(tree, key, value)
    return tree


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested dicts as dotted keys."""
    flat: dict[str, Any] = {}
    for name, value in tree.items():
        flat |= flatten(value, f"{prefix}{name}.") if isinstance(value, Mapping) else {f"{prefix}{name}": value}
    return flat
