"""The picture of a scenario's layout: where the BS, the surfaces and the receivers stand, from above and from the side.

A launch records each layout as plain data in metres: ``bs``, ``irs`` and any ``other_irs`` (each a ``position``, and
the letters of the ``axes`` along which its elements advance), ``fixed_users``, any ``fixed_observers``, the ``outline``
of the users' region, and a ``sample`` of users from it.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from analysis.plots.chart import Axis, Chart, Curve, Look, Panel, Spot

Geometry = Mapping[str, Any]
Position = Sequence[float]
Limits = list[tuple[float, float]]  # of x, y and z
Places = Sequence[tuple[Position, str]]  # each with the text beside it

MARGIN = 0.08  # round everything, as a share of the largest extent
LEAST_HEIGHT = 0.3  # of a view, likewise
ARRAY_SIZE = 0.07  # as a share of a view's width: real arrays would be too small to see
TEXT_DISTANCE = 0.025  # likewise: the numbers of points that are nearer than this are written together
LETTER_WIDTH = 0.02  # likewise
CLOSE_UP = 0.3  # likewise: fixed users and surfaces within this get a view of their own
MAX_SIDE_NOTES = 3

_AXES = "xyz"
_BREAK = (math.nan,) * 3
_BS, _IRS, _REGION, _SAMPLE, _OBSERVER = "#0173b2", "#d55e00", "#7fcfb8", "#02694c", "#b0308f"


def layout_chart(record: Mapping[str, Any]) -> Chart:
    """Return a sweep's geometries drawn over one another, from the ``layouts`` entry of its launch record."""
    layouts, sides = record["kept"], record.get("sides", [])
    fixed = [at for layout in layouts for at in (*layout["fixed_users"], *layout.get("fixed_observers", []))]
    nearby = [
        *fixed,
        *(at for one in layouts for at in (*one["outline"], *(irs["position"] for irs in _surfaces(one)))),
    ]
    whole, close = _limits([*nearby, *(layout["bs"]["position"] for layout in layouts)]), _limits(nearby)
    views = [("From above", 1, whole), ("From the side", 2, whole)]
    if fixed and _width(close) < CLOSE_UP * _width(whole):  # their numbers would be too crowded to read
        views.append(("From above, near the users", 1, close))
    panels = [_panel(layouts, sides, *view, row) for row, view in enumerate(views)]
    notes = []
    if not record["complete"]:
        notes.append("Only some of the sweep's layouts are drawn.")
    elif len(layouts) > 1:
        notes.append(f"{len(layouts)} layouts are drawn over one another.")
    if any(layout.get("draws_observers") for layout in layouts):
        notes.append("Observers without a fixed position are drawn as users are.")
    notes += [_sides_note(*side) for side in sides[:MAX_SIDE_NOTES]]
    if sides:
        notes.append("surface.n_transmit_users sets the sides, whatever the positions are.")
    method = "The bars give the directions in which an array's elements lie, and are not to scale."
    return Chart(panels, notes=notes, method=method)


def _panel(
    layouts: Sequence[Geometry], sides: Sequence[Sequence[int]], title: str, up: int, limits: Limits, row: int
) -> Panel:
    """One view within these limits, with x to the right and the coordinate number ``up`` pointing up."""
    curves = []
    for label, look, places in _drawn_objects(layouts, sides, ARRAY_SIZE * _width(limits)):
        outside = [
            any(at[axis] < low or at[axis] > high for axis, (low, high) in enumerate(limits)) for at, _ in places
        ]
        spots = [Spot(at[0], at[up], text=text) for (at, text), hide in zip(places, outside, strict=True) if not hide]
        if spots:
            curves.append(Curve(label, look, spots, "markers" if look.marker else "line"))
    _join_overlapping_texts(curves, _width(limits))
    x, y = (Axis(f"{_AXES[axis]}_m", f"{_AXES[axis]} (m)", limits=limits[axis]) for axis in (0, up))
    return Panel(x, y, curves, title, row=row, equal_scales=True)


def _width(limits: Limits) -> float:
    """The length of the x range."""
    return limits[0][1] - limits[0][0]


def _limits(shown: Sequence[Position]) -> Limits:
    """The range of x, y and z that shows these positions. That of x is the longest, so no view is taller than wide."""
    positions = np.array(shown)
    low, high = positions.min(axis=0), positions.max(axis=0)
    largest = max((high - low).max(), 1.0)
    spans = np.maximum(high - low + 2 * MARGIN * largest, LEAST_HEIGHT * largest)
    spans[0] = spans.max()
    return list(zip(((low + high - spans) / 2).tolist(), ((low + high + spans) / 2).tolist(), strict=True))


def _surfaces(layout: Geometry) -> list[Mapping[str, Any]]:
    return [layout["irs"], *layout.get("other_irs", [])]


def _sides_note(n_users: int, n_transmit_users: int) -> str:
    """A sentence on which users a STAR surface reflects to, and which it transmits to."""

    def users(first: int, last: int) -> str:
        return "no user" if last < first else f"user {first}" if last == first else f"users {first} to {last}"

    reflected = n_users - n_transmit_users
    return f"The STAR surface reflects to {users(1, reflected)} and transmits to {users(reflected + 1, n_users)}."


def _drawn_objects(
    layouts: Sequence[Geometry], sides: Sequence[Sequence[int]], bar_length: float
) -> list[tuple[str, Look, Places]]:
    """The name, look and places of everything that is drawn. A look with no marker joins its places."""

    def plain(positions: Iterable[Position]) -> Places:
        return [(position, "") for position in positions]

    def numbered(lists: Iterable[Sequence[Position]], prefix: str = "") -> Places:
        """The distinct positions of each layout's list, with their numbers in that list."""
        return [*dict.fromkeys((tuple(at), f"{prefix}{i}") for each in lists for i, at in enumerate(each, start=1))]

    arrays = [array for layout in layouts for array in (layout["bs"], *_surfaces(layout))]
    bars = [_bar(array["position"], letter, bar_length) for array in arrays for letter in array["axes"]]
    outlines = [[*layout["outline"], layout["outline"][0]] for layout in layouts if layout["outline"]]
    sample = dict.fromkeys(tuple(position) for layout in layouts for position in layout["sample"])
    surfaces = numbered(([one["position"] for one in _surfaces(layout)] for layout in layouts), "IRS ")
    if not any(layout.get("other_irs") for layout in layouts):
        surfaces = plain(position for position, _ in surfaces)
    observers = numbered((layout.get("fixed_observers", []) for layout in layouts), "E")
    users, cross = numbered(layout["fixed_users"] for layout in layouts), Look("#000000", "cross")
    groups = [("Users, fixed", cross, users)]
    if len(last_reflected := {n_users - n_transmit_users for n_users, n_transmit_users in sides}) == 1:
        transmitted = [place for place in users if int(place[1]) > min(last_reflected)]
        groups = [
            ("Users, reflecting side", cross, [place for place in users if place not in transmitted]),
            ("Users, transmitting side", Look("#000000", "circle", filled=False), transmitted),
        ]
    return [
        ("User region", Look(_REGION), plain(_joined(outlines))),
        ("Users, a sample", Look(_SAMPLE, "circle", scale=0.4), plain(sample)),
        ("Array directions", Look("#555555"), plain(_joined(bars))),
        ("BS", Look(_BS, "up", scale=1.4), plain(dict.fromkeys(tuple(one["bs"]["position"]) for one in layouts))),
        ("IRS", Look(_IRS, "square", scale=1.4), surfaces),
        *groups,
        ("Observers, fixed", Look(_OBSERVER, "diamond"), observers),
    ]


def _join_overlapping_texts(curves: Sequence[Curve], width: float) -> None:
    """Move the text of a point to an earlier point if the two texts would overlap in a view of this width."""

    def overlap(one: Spot, other: Spot) -> bool:
        left, right = sorted([one, other], key=lambda spot: spot.x)  # a text runs to the right of its point
        length = max(TEXT_DISTANCE, LETTER_WIDTH * len(left.text))
        return right.x - left.x < length * width and abs(right.y - left.y) < TEXT_DISTANCE * width

    written: list[tuple[Curve, int]] = []
    for curve in curves:
        for index, spot in [(index, spot) for index, spot in enumerate(curve.spots) if spot.text]:
            near = (each for each in written if overlap(each[0].spots[each[1]], spot))
            if (found := next(near, None)) is None:
                written.append((curve, index))
                continue
            earlier = found[0].spots[found[1]]
            texts = dict.fromkeys([*earlier.text.split(", "), spot.text])
            found[0].spots[found[1]], curve.spots[index] = (
                earlier._replace(text=", ".join(texts)),
                spot._replace(text=""),
            )


def _bar(centre: Position, letter: str, length: float) -> list[Position]:
    """Return the two ends of a bar through `centre`, along the axis x, y or z."""
    half = length / 2 * np.eye(3)[_AXES.index(letter)]
    return [(centre - half).tolist(), (centre + half).tolist()]


def _joined(lines: Sequence[Sequence[Position]]) -> list[Position]:
    """The distinct lines as one, with a break between them."""
    distinct = dict.fromkeys(tuple(map(tuple, line)) for line in lines)
    joined: list[Position] = [position for line in distinct for position in (_BREAK, *line)]
    return joined[1:]
