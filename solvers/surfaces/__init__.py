"""The kinds of surface. Only a surface knows what θ is: its shape, its constraint, its noise and its power.

A kind is a file here with a subclass of `surface.Surface`, and an entry in `SURFACES`. These files are plain NumPy, so
the evaluator is an independent check of the compiled searches in `solvers.searches`. Importing the table loads no
Numba; only `elements` does.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from solvers.surfaces.active import Active
from solvers.surfaces.beyond_diagonal import BeyondDiagonal
from solvers.surfaces.passive import PASSIVE, Passive
from solvers.surfaces.star import Star
from solvers.surfaces.surface import Surface, System

__all__ = ["PASSIVE", "SURFACES", "Surface", "System", "as_surface"]

SURFACES: dict[str, type[Surface]] = {
    "passive": Passive,
    "star": Star,
    "beyond_diagonal": BeyondDiagonal,
    "active": Active,
}
"""In the order in which tables and legends list them."""


def as_surface(surface: str | Mapping[str, Any] | Surface) -> Surface:
    """Make a surface from its name, or from a mapping of `name` and its keys, such as `{"name": "passive"}`.

    Raises:
        ValueError: The name or a key is not known, or a value is out of range.
    """
    if isinstance(surface, Surface):
        return surface
    if surface == PASSIVE.name:
        return PASSIVE
    values = dict(surface) if isinstance(surface, Mapping) else {"name": surface}
    name = values.pop("name", None)
    if not isinstance(name, str) or name not in SURFACES:
        raise ValueError(f"surface must be one of {', '.join(SURFACES)}, or a dict with such a name, not {surface!r}")
    if unknown := values.keys() - (keys := [field.name for field in fields(SURFACES[name])]):
        raise ValueError(f"the {name} surface has no key {min(map(str, unknown))!r}; its keys are {', '.join(keys)}")
    return SURFACES[name](**values)
