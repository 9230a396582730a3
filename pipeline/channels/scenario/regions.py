"""The regions in which users are drawn. Each is horizontal, with coordinates relative to its centre."""

import math
from collections.abc import Callable
from dataclasses import dataclass

Offset = tuple[float, float]

_CIRCLE_CORNERS = 72


@dataclass(frozen=True)
class Region:
    """A shape, and the uniform distribution on it.

    Attributes:
        keys: The ``channel.*`` keys that give its size in metres.
        place: Maps two numbers that are uniform in [0, 1), followed by those sizes, to a user's (x, y).
        outline: Maps those sizes to the corners of a polygon, for the picture of the layout.
    """

    keys: tuple[str, ...]
    place: Callable[..., Offset]
    outline: Callable[..., list[Offset]]


def _on_circle(cycles: float, _: float, radius: float) -> Offset:
    return radius * math.cos(math.tau * cycles), radius * math.sin(math.tau * cycles)


def _in_disc(cycles: float, area_share: float, radius: float) -> Offset:
    return _on_circle(cycles, 0, radius * math.sqrt(area_share))


def _in_rectangle(along_x: float, along_y: float, size_x: float, size_y: float) -> Offset:
    return (along_x - 0.5) * size_x, (along_y - 0.5) * size_y


def _circle_outline(radius: float) -> list[Offset]:
    return [_on_circle(corner / _CIRCLE_CORNERS, 0, radius) for corner in range(_CIRCLE_CORNERS)]


def _rectangle_outline(size_x: float, size_y: float) -> list[Offset]:
    return [_in_rectangle(x, y, size_x, size_y) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]


REGIONS = {
    "circle": Region(("users_radius_m",), _on_circle, _circle_outline),
    "disc": Region(("users_radius_m",), _in_disc, _circle_outline),
    "rectangle": Region(("users_size_x_m", "users_size_y_m"), _in_rectangle, _rectangle_outline),
}
