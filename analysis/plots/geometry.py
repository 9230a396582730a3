"""The picture of a scenario's layout: where the BS, the surface and the users stand, from above and from the side.

A launch records each layout as plain data in metres: ``bs`` and ``irs`` (a ``position``, and the letters of the
``axes`` along which their elements advance), ``fixed_users``, the ``outline`` of the users' region, and a ``sample``
of users from it.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.plots.chart import Axis, Chart, Curve, Look, Panel, Spot

Geometry = Mapping[str, Any]
Position = Sequence[float]

MARGIN = 0.08  # round everything, as a share of the largest extent
LEAST_HEIGHT = 0.3  # of a view, likewise
ARRAY_SIZE = 0.07  # as a share of a view's width: real arrays would be too small to see

_AXES = "xyz"
_VIEWS = {"From above": 1, "From the side": 2}  # the coordinate that points up
_BREAK = (math.nan,) * 3
_BS, _IRS, _REGION, _SAMPLE = "#0173b2", "#d55e00", "#7fcfb8", "#02694c"


def layout_chart(record: Mapping[str, Any]) -> Chart:
    """Return a sweep's geometries drawn over one another, from the ``layouts`` entry of its launch record."""
    layouts = record["kept"]
    limits = _limits(layouts)
    objects = _drawn_objects(layouts, ARRAY_SIZE * (limits[0][1] - limits[0][0]))
    panels = []
    for row, (title, up) in enumerate(_VIEWS.items()):
        curves = [
            Curve(label, look, [Spot(at[0], at[up]) for at in positions], "markers" if look.marker else "line")
            for label, look, positions in objects
            if positions
        ]
        x, y = (Axis(f"{_AXES[axis]}_m", f"{_AXES[axis]} (m)", limits=limits[axis]) for axis in (0, up))
        panels.append(Panel(x, y, curves, title, row=row, equal_scales=True))
    notes = []
    if not record["complete"]:
        notes.append("Only some of the sweep's layouts are drawn.")
    elif len(layouts) > 1:
        notes.append(f"{len(layouts)} layouts are drawn over one another.")
    method = "The bars give the directions in which an array's elements lie, and are not to scale."
    return Chart(panels, notes=notes, method=method)


def _limits(layouts: Sequence[Geometry]) -> list[tuple[float, float]]:
    """The range of x, y and z to show. That of x is the longest, so that no view is taller than wide."""
    positions = np.array(
        [
            position
            for layout in layouts
            for position in (
                layout["bs"]["position"],
                layout["irs"]["position"],
                *layout["fixed_users"],
                *layout["outline"],
            )
        ]
    )
    low, high = positions.min(axis=0), positions.max(axis=0)
    largest = max((high - low).max(), 1.0)
    spans = np.maximum(high - low + 2 * MARGIN * largest, LEAST_HEIGHT * largest)
    spans[0] = spans.max()
    return list(zip(((low + high - spans) / 2).tolist(), ((low + high + spans) / 2).tolist(), strict=True))


def _drawn_objects(layouts: Sequence[Geometry], bar_length: float) -> list[tuple[str, Look, list[Position]]]:
    """The name, look and positions of everything that is drawn. A look with no marker joins its positions."""

    def scattered(key: str) -> list[Position]:
        return list(dict.fromkeys(tuple(position) for layout in layouts for position in layout[key]))

    def places(array: str) -> list[Position]:
        return list(dict.fromkeys(tuple(layout[array]["position"]) for layout in layouts))

    bars = [
        _bar(layout[array]["position"], letter, bar_length)
        for layout in layouts
        for array in ("bs", "irs")
        for letter in layout[array]["axes"]
    ]
    outlines = [[*layout["outline"], layout["outline"][0]] for layout in layouts if layout["outline"]]
    return [
        ("User region", Look(_REGION), _joined(outlines)),
        ("Users, a sample", Look(_SAMPLE, "circle", scale=0.4), scattered("sample")),
        ("Array directions", Look("#555555"), _joined(bars)),
        ("BS", Look(_BS, "up", scale=1.4), places("bs")),
        ("IRS", Look(_IRS, "square", scale=1.4), places("irs")),
        ("Users, fixed", Look("#000000", "cross"), scattered("fixed_users")),
    ]


def _bar(centre: Position, letter: str, length: float) -> list[Position]:
    """Return the two ends of a bar through `centre`, along the axis x, y or z."""
    half = length / 2 * np.eye(3)[_AXES.index(letter)]
    return [(centre - half).tolist(), (centre + half).tolist()]


def _joined(lines: Sequence[Sequence[Position]]) -> list[Position]:
    """The distinct lines as one, with a break between them."""
    distinct = dict.fromkeys(tuple(map(tuple, line)) for line in lines)
    joined: list[Position] = [position for line in distinct for position in (_BREAK, *line)]
    return joined[1:]
