"""A figure as plain data: its panels, their curves, every plotted number and each curve's look.

Matplotlib, pgfplots, the CSV file and the report's page all render from a `Chart`, so they cannot disagree. Every text
here is as the user typed it, and each renderer escapes it in its own way.
"""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from analysis.plots.formulas import printed_length

DOUBTFUL, INCOMPLETE, UPPER_LIMIT = "?", "†", "↓"
Form = Literal["line", "markers", "band", "steps", "bars", "cells"]


class Marker(NamedTuple):
    """One shape as each renderer names it, and its size relative to a circle's."""

    matplotlib: str
    pgfplots: str
    plotly: str
    size: float = 1.0
    rotation: int = 0  # in degrees, for pgfplots
    has_inside: bool = True


MARKERS = {
    "circle": Marker("o", "*", "circle"),
    "square": Marker("s", "square*", "square", 0.85),
    "up": Marker("^", "triangle*", "triangle-up", 1.1),
    "down": Marker("v", "triangle*", "triangle-down", 1.1, 180),
    "diamond": Marker("D", "square*", "diamond", 0.8, 45),
    "pentagon": Marker("p", "pentagon*", "pentagon", 1.1),
    "left": Marker("<", "triangle*", "triangle-left", 1.1, 90),
    "right": Marker(">", "triangle*", "triangle-right", 1.1, 270),
    "rhombus": Marker("d", "diamond*", "diamond-tall"),
    "star": Marker("*", "star", "star", 1.4),
    "cross": Marker("x", "x", "x-thin", has_inside=False),
    "plus": Marker("+", "+", "cross-thin", 1.4, has_inside=False),
    "fork down": Marker("1", "Mercedes star flipped", "y-down", 1.5, has_inside=False),
    "fork up": Marker("2", "Mercedes star", "y-up", 1.5, has_inside=False),
}


class Look(NamedTuple):
    """A colour as #rrggbb, a key of MARKERS or None, and dashes as (on, off, …) in line widths; () is solid."""

    colour: str
    marker: str | None = None
    dashes: tuple[float, ...] = ()
    filled: bool = True
    scale: float = 1.0

    @property
    def marker_size(self) -> float:
        """The marker's size relative to a filled circle. A hollow one is larger, to stay visible on a filled one."""
        marker = MARKERS[self.marker or "circle"]
        return self.scale * marker.size * (1.2 if marker.has_inside and not self.filled else 1)


class Spot(NamedTuple):
    """One plotted point.

    Attributes:
        x: Its position. A name, null or infinity has a position too, and then `stored_x` is what it stands for.
        y: Its height. NaN is not drawn, and breaks the line.
        low: The lower limit of its 95% interval, or NaN.
        high: The upper limit.
        trials: How many trials are behind it.
        marks: DOUBTFUL if the interval needs more trials, INCOMPLETE if some trials are left out, and UPPER_LIMIT if
            y is the upper limit of a share that was measured as 0.
        stored_x: The value in the table, where that is not `x`.
        x_low: The lower limit of x, if x is a metric.
        x_high: The upper limit.
        z: In a heat map, the cell's value. `low` and `high` are then its limits.
        stored_y: In a heat map, the value that the cell's row stands for.
        swept: If x is a metric, the key that is swept along the curve, and its value here.
        text: Written beside the point, such as a user's number.
    """

    x: float
    y: float
    low: float = math.nan
    high: float = math.nan
    trials: int | None = None
    marks: str = ""
    stored_x: Any = None
    x_low: float = math.nan
    x_high: float = math.nan
    z: float = math.nan
    stored_y: Any = None
    swept: tuple[str, Any] | None = None
    text: str = ""


@dataclass
class Curve:
    """Points that belong together. Curves with the same label and look share an entry in the legend.

    Attributes:
        label: Its name in the legend.
        look: Its colour, marker and dashes.
        spots: Its points, in the order in which they are joined.
        form: `line` joins the points and `markers` does not; both have error bars. `band` is a line with a shaded
            interval, and `steps` a distribution function. `bars` rise from 0, or from the foot of a logarithmic axis.
            `cells` are a heat map's squares, each 1 by 1 and centred on its point.
        settings: What tells it from the other curves of its chart, for the CSV file.
        width: The width of its bars, in units of x.
        is_horizontal: It does not depend on x, and its points are only the two ends of the axis.
    """

    label: str
    look: Look
    spots: list[Spot]
    form: Form = "line"
    settings: dict[str, Any] = field(default_factory=dict)
    width: float = 0.8
    is_horizontal: bool = False

    @property
    def drawn(self) -> list[Spot]:
        """The points that can be seen."""
        return [spot for spot in self.spots if not math.isnan(spot.z if self.form == "cells" else spot.y)]

    @property
    def marker_step(self) -> int:
        """The n for which every nth point carries a marker. A long unbroken line gets about eight markers."""
        is_broken = self.form == "markers" or any(UPPER_LIMIT in spot.marks for spot in self.spots)
        return 1 if is_broken or len(self.spots) < 16 else round(len(self.spots) / 8)


@dataclass
class Axis:
    """One axis. `column` names its numbers in the CSV file. Ticks, as position -> text, and limits may be automatic.

    Limits that the user chose are `fixed`, and hold in the user's own Matplotlib axes too.
    """

    column: str
    label: str
    logarithmic: bool = False
    ticks: dict[float, str] | None = None
    limits: tuple[float, float] | None = None
    whole_numbers: bool = False
    fixed: bool = False

    @property
    def is_crowded(self) -> bool:
        """Whether the tick labels are too long to stand level."""
        return bool(self.ticks and max(map(len, self.ticks.values())) * len(self.ticks) > 48)


@dataclass
class Panel:
    """One pair of axes, at a row and column of its chart. Panels with the same `group` share both axes.

    A heat map has a third axis, `colour`, and one curve of cells.
    """

    x: Axis
    y: Axis
    curves: list[Curve]
    title: str = ""
    row: int = 0
    column: int = 0
    group: int | None = None
    equal_scales: bool = False
    colour: Axis | None = None


@dataclass
class Chart:
    """One figure.

    Attributes:
        panels: What is drawn.
        title: Shown above the panels.
        notes: Footnotes, shown below the legend.
        method: What the points and bars are. A figure for a manuscript leaves this to its caption.
        signs: The marks that are shown beside the points that have them.
        math: Whether `$…$` in its texts is a formula.
        order: The curves' labels in the order of the legend, if that is not the order in which they first appear.
    """

    panels: list[Panel]
    title: str | None = None
    notes: list[str] = field(default_factory=list)
    method: str = ""
    signs: str = DOUBTFUL + INCOMPLETE
    math: bool = False
    order: list[str] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns of panels."""
        return 1 + max(panel.row for panel in self.panels), 1 + max(panel.column for panel in self.panels)

    def legend(self) -> list[Curve]:
        """Return one curve for each entry of the legend."""
        entries: dict[tuple[str, Look], Curve] = {}
        for curve in (curve for panel in self.panels for curve in panel.curves if not panel.colour):
            entries.setdefault((curve.label, curve.look), curve)
        places = {label: place for place, label in enumerate(self.order)}
        return sorted(entries.values(), key=lambda curve: places.get(curve.label, len(places)))

    def legend_layouts(self, characters: int) -> list[list[list[Curve]]]:
        """Return the ways to set the legend in columns, best first, that may fit a line of so many characters."""
        curves = self.legend()
        heights = dict.fromkeys(math.ceil(len(curves) / count) for count in (3, 2, 1))
        layouts = [[curves[at : at + height] for at in range(0, len(curves), height)] for height in heights if height]
        lengths = {curve.label: 6 + printed_length(curve.label, self.math) for curve in curves}
        widths = [sum(max(lengths[curve.label] for curve in column) for column in layout) for layout in layouts]
        fitting = [each for each, width in zip(layouts[:-1], widths, strict=False) if width < 1.2 * characters]
        return fitting + (layouts[-1:] or [[[]]])

    def signs_of(self, curve: Curve) -> list[tuple[Spot, str]]:
        """Return the points of a curve that have a sign beside them. A long line has it once, at its end."""
        marked = [
            (spot, spot.text + "".join(sign for sign in spot.marks if sign in self.signs)) for spot in curve.drawn
        ]
        marked = [each for each in marked if each[1]]
        return marked[-1:] if curve.form in ("band", "steps") else marked

    def neighbour(self, panel: Panel, *, down: int = 0, left: int = 0) -> Panel | None:
        """Return the panel so many rows down and columns to the left, if there is one."""
        place = panel.row + down, panel.column - left
        return next((other for other in self.panels if (other.row, other.column) == place), None)

    def shared_axes(self, panel: Panel) -> "SharedAxes":
        """Say which parts of a panel's axes are left out, because the panel to its left or below it shows them."""
        left, below = self.neighbour(panel, left=1), self.neighbour(panel, down=1)
        shared = [
            other is not None and other.group is not None and other.group == panel.group for other in (below, left)
        ]
        return SharedAxes(shared[0], shared[1], left is not None and left.y.label == panel.y.label)


class SharedAxes(NamedTuple):
    """Whether a neighbour already shows a panel's x axis, the numbers on its y axis, and that axis's label."""

    x_axis: bool
    y_ticks: bool
    y_label: bool
