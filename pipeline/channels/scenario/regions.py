"""The regions in which users are drawn. Each is horizontal, with coordinates relative to its centre."""

import math
from collections.abc import Callable
from dataclasses import dataclass

Offset = tuple[float, float]

_RIM = [(corner / 72, 1.0) for corner in range(72)]


@dataclass(frozen=True)
class Region:
    """A shape, and the uniform distribution on it.

    Attributes:
        keys: The ``channel.*`` keys that give its size in metres.
        place: Maps two numbers that are uniform in [0, 1), followed by those sizes, to a user's (x, y).
        outline: The pairs of numbers that ``place`` maps to the corners of the region's picture.
    """

    keys: tuple[str, ...]
    place: Callable[..., Offset]
    outline: list[tuple[float, float]]


def _on_circle(cycles: float, _: float, radius: float) -> Offset:
    return radius * math.cos(math.tau * cycles), radius * math.sin(math.tau * cycles)


def _in_disc(cycles: float, area_share: float, radius: float) -> Offset:
    return _on_circle(cycles, 0, radius * math.sqrt(area_share))


def _in_rectangle(along_x: float, along_y: float, size_x: float, size_y: float) -> Offset:
    return (along_x - 0.5) * size_x, (along_y - 0.5) * size_y


REGIONS = {
    "circle": Region(("users_radius_m",), _on_circle, _RIM),
    "disc": Region(("users_radius_m",), _in_disc, _RIM),
    "rectangle": Region(("users_size_x_m", "users_size_y_m"), _in_rectangle, [(0, 0), (1, 0), (1, 1), (0, 1)]),
}
