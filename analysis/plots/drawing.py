"""Draw a chart's panels with Matplotlib: curves, intervals, marks on doubtful points, and axes."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as DrawnAxis
from matplotlib.legend import Legend
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from analysis.plots.chart import MARKERS, Axis, Chart, Curve, Panel
from analysis.plots.looks import paled
from analysis.plots.tex_text import tex_text

AS_TEXT: dict[str, Any] = {"parse_math": False}
"""Keywords that stop Matplotlib from reading `$` in a user's text as the start of a formula."""

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def draw_panel(axes: Axes, chart: Chart, panel: Panel, inches: tuple[float, float], *, own: bool = True) -> None:
    """Draw one panel of a chart. Its rough width and height in `inches` decide where labels break.

    If the axes are a user's and not our `own`, the labels, limits and scales that the user has set stay.
    """
    for curve in panel.curves:
        _draw_curve(axes, curve)
        for spot, sign in chart.signs_of(curve):
            beside: dict[str, Any] = {"xytext": (2.5, 1.5), "textcoords": "offset points", "in_layout": False}
            axes.annotate(as_text(sign), (spot.x, spot.y), fontsize=rcParams["legend.fontsize"], **beside)
    if not any(curve.drawn for curve in panel.curves):
        axes.text(0.5, 0.5, "Nothing to draw", ha="center", va="center", transform=axes.transAxes)
    for letter, axis in (("x", panel.x), ("y", panel.y)):
        _set_axis(axes, letter, axis, own, exact=own and not panel.equal_scales)
    if panel.equal_scales:
        axes.set_aspect("equal", adjustable="datalim")
    omitted = chart.shared_axes(panel) if own else (False, False, False)
    across, up = (characters_in(length) for length in inches)
    if omitted[0]:
        axes.tick_params(labelbottom=False)
    elif not axes.get_xlabel():
        axes.set_xlabel(as_text(panel.x.label, across), **AS_TEXT)
    if omitted[1]:
        axes.tick_params(labelleft=False)
    if not omitted[2] and not axes.get_ylabel():
        axes.set_ylabel(as_text(panel.y.label, up), **AS_TEXT)
    if panel.title and not axes.get_title():
        axes.set_title(as_text(panel.title, across), **AS_TEXT)


def line_properties(curve: Curve) -> dict[str, Any]:
    """Return the keywords of a curve's `Line2D`, which is also its handle in a legend."""
    look = curve.look
    line = "" if curve.form == "markers" else (0, look.dashes) if look.dashes else "-"
    # Where two curves coincide, the hollow marker lies on top and both stay visible.
    properties: dict[str, Any] = {"color": look.colour, "linestyle": line, "zorder": 2 if look.filled else 2.1}
    if look.marker:
        marker = MARKERS[look.marker]
        properties |= {"marker": marker.matplotlib, "markersize": rcParams["lines.markersize"] * look.marker_size}
        properties |= {"fillstyle": "full" if look.filled else "none", "markeredgecolor": look.colour}
    return properties


def add_legend(parent: Any, handles: Sequence[Artist], texts: Sequence[str], **options: Any) -> Legend:
    """Give a figure or axes a legend whose texts are shown as they are."""
    legend = parent.legend(handles, ["text"] * len(texts), **options)
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set(text=text, **AS_TEXT)  # Set afterwards, since a legend drops a name that begins with an underscore.
    return legend


def as_text(text: str, width: int = 1000, most_lines: int = 6) -> str:
    """Break a text into lines, and escape it if the user has Matplotlib set its texts with LaTeX."""
    lines = textwrap.wrap(text, width, max_lines=most_lines, placeholder=" …", break_on_hyphens=False)
    name, bracket, unit = text.rpartition(" (")
    if len(lines) == 2 and bracket and max(len(name), len(unit) + 1) <= width:  # a unit stays in one piece
        lines = [name, f"({unit}"]
    return "\n".join(map(tex_text, lines) if rcParams["text.usetex"] else lines)


def characters_in(inches: float) -> int:
    """Return about how many characters fit into a length."""
    narrow = rcParams["font.family"][0].startswith(("STIX", "Times"))
    return max(10, math.floor(inches * 72 / (rcParams["font.size"] * (0.44 if narrow else 0.53))))


def _draw_curve(axes: Axes, curve: Curve) -> None:
    x, y, low, high = np.array([spot[:4] for spot in curve.spots], dtype=float).reshape(-1, 4).T
    colour = curve.look.colour
    steps = "steps-post" if curve.form == "steps" else "default"
    every = curve.marker_step if curve.marker_step > 1 else None
    axes.plot(x, y, **line_properties(curve), markevery=every, drawstyle=steps, label=as_text(curve.label))
    if np.isnan(high).all():
        return
    if curve.form == "band":
        # EPS has no transparency, so the colour is pale without it too.
        axes.fill_between(x, low, high, color=paled(colour, 0.65), alpha=0.45, linewidth=0)
        return
    # One line, broken by NaN, is all of a curve's error bars: much quicker to draw than `errorbar`'s three artists.
    ends = np.column_stack([low, high, np.full(len(x), np.nan)]).ravel()
    thin = {"linewidth": 0.75 * rcParams["lines.linewidth"], "markersize": 0.6 * rcParams["lines.markersize"]}
    axes.plot(np.repeat(x, 3), ends, color=colour, linestyle="-", marker="_", zorder=1.8, **thin)


def _set_axis(axes: Axes, letter: str, axis: Axis, own: bool, *, exact: bool) -> None:
    """Set an axis's scale, limits and ticks. Unless the limits are to be `exact`, it shows at least that much."""
    drawn: DrawnAxis = getattr(axes, f"{letter}axis")
    if axis.logarithmic and drawn.get_scale() == "linear":
        axes.set(**{f"{letter}scale": "log"})
    if axis.limits and getattr(axes, f"get_autoscale{letter}_on")():
        if exact:
            axes.set(**{f"{letter}lim": axis.limits})
        else:
            corners = [(limit, limit) for limit in axis.limits]
            axes.update_datalim(corners, updatex=letter == "x", updatey=letter == "y")
            axes.autoscale_view()
    if not own and isinstance(drawn.get_major_locator(), FixedLocator):
        return
    if axis.ticks:
        slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if axis.is_crowded else {}
        drawn.set_ticks(list(axis.ticks), [as_text(text, 24) for text in axis.ticks.values()], **slant, **AS_TEXT)
        drawn.set_minor_locator(NullLocator())
    elif axis.whole_numbers:
        drawn.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 4, 5, 10]))
    elif axis.logarithmic and own:
        _label_powers_of_ten(drawn)


def _label_powers_of_ten(drawn: DrawnAxis) -> None:
    """Label a logarithmic axis with plain text, as setting formulas would double the time to draw a figure."""
    low, high = drawn.get_view_interval()
    if high < 4 * low:
        drawn.set_major_locator(MaxNLocator(5))
    else:
        drawn.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 30 * low else (1,), numticks=9))
    drawn.set_major_formatter(FuncFormatter(_log_tick_text))
    drawn.set_minor_formatter(NullFormatter())


def _log_tick_text(value: float, _position: int) -> str:
    digits, exponent = f"{value:.4e}".split("e")
    if int(exponent) in (0, 1):
        return f"{value:g}"
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return as_text(power if float(digits) == 1 else f"{float(digits):g}×{power}")
