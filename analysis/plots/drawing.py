"""Draw a chart's panels with Matplotlib: curves, bars, heat maps, intervals, marks on points, and axes.

Bars and heat maps are seaborn's. It is imported only for them, because its import takes longer than a line figure.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as DrawnAxis
from matplotlib.colors import LogNorm, Normalize
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from analysis.plots.chart import MARKERS, Axis, Chart, Curve, Panel
from analysis.plots.formulas import split_formulas, wrap
from analysis.plots.looks import paled
from analysis.plots.tex_text import tex_text

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def draw_panel(axes: Axes, chart: Chart, panel: Panel, inches: tuple[float, float], *, own: bool = True) -> None:
    """Draw one panel of a chart. Its rough width and height in `inches` decide where labels break.

    If the axes are a user's and not our `own`, the labels, limits and scales that the user has set stay.
    """
    text: dict[str, Any] = {"parse_math": chart.math}  # without figure.math, a dollar sign is a dollar sign
    across, up = (characters_in(length) for length in inches)
    had_labels = axes.get_xlabel(), axes.get_ylabel()
    for curve in panel.curves:
        if panel.colour:
            _draw_heat_map(axes, curve, panel, panel.colour, up, chart.math)
        else:
            _draw_curve(axes, curve, as_text(curve.label, chart.math))
        for spot, sign in chart.signs_of(curve):
            beside: dict[str, Any] = {"xytext": (2.5, 1.5), "textcoords": "offset points", "in_layout": False}
            if panel.colour:
                beside |= {"xytext": (0, 0), "ha": "center", "va": "center", "bbox": {"fc": "w", "lw": 0, "pad": 0.5}}
            axes.annotate(as_text(sign), (spot.x, spot.y), fontsize=rcParams["legend.fontsize"], **beside)
    if not any(curve.drawn for curve in panel.curves):
        axes.text(0.5, 0.5, "Nothing to draw", ha="center", va="center", transform=axes.transAxes)
    for letter, axis in (("x", panel.x), ("y", panel.y)):
        exact = axis.fixed or bool(panel.colour) or (own and not panel.equal_scales)
        _set_axis(axes, letter, axis, own, exact=exact, with_math=chart.math)
    if panel.equal_scales:
        axes.set_aspect("equal", adjustable="datalim")
    omitted = chart.shared_axes(panel) if own else (False, False, False)
    if omitted[0]:
        axes.tick_params(labelbottom=False)
    if omitted[1]:
        axes.tick_params(labelleft=False)
    if had_labels[0] or not omitted[0]:
        axes.set_xlabel(had_labels[0] or as_text(panel.x.label, chart.math, across), **({} if had_labels[0] else text))
    if had_labels[1] or not omitted[2]:
        axes.set_ylabel(had_labels[1] or as_text(panel.y.label, chart.math, up), **({} if had_labels[1] else text))
    if panel.title and not axes.get_title():
        axes.set_title(as_text(panel.title, chart.math, across), **text)


def legend_handle(curve: Curve) -> Artist:
    """Return the sample of a curve that stands beside its name in a legend."""
    return Patch(color=curve.look.colour) if curve.form == "bars" else Line2D([], [], **_line_properties(curve))


def _line_properties(curve: Curve) -> dict[str, Any]:
    """Return the keywords of a curve's `Line2D`."""
    look = curve.look
    line = "" if curve.form == "markers" else (0, look.dashes) if look.dashes else "-"
    # Where two curves coincide, the hollow marker lies on top and both stay visible.
    properties: dict[str, Any] = {"color": look.colour, "linestyle": line, "zorder": 2 if look.filled else 2.1}
    if look.marker:
        marker = MARKERS[look.marker]
        properties |= {"marker": marker.matplotlib, "markersize": rcParams["lines.markersize"] * look.marker_size}
        properties |= {"fillstyle": "full" if look.filled else "none", "markeredgecolor": look.colour}
    return properties


def add_legend(parent: Any, handles: Sequence[Artist], texts: Sequence[str], with_math: bool, **options: Any) -> Legend:
    """Give a figure or axes a legend. Its texts have been through `as_text`."""
    legend = parent.legend(handles, ["text"] * len(texts), **options)
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set(text=text, parse_math=with_math)  # set afterwards, since a legend drops a name that begins with _
    return legend


def as_text(text: str, with_math: bool = False, width: int = 1000, most_lines: int = 6) -> str:
    """Break a text into lines, and escape what Matplotlib, or LaTeX under `text.usetex`, must not read as markup."""
    lines = wrap(text, width, with_math, max_lines=most_lines, placeholder=" …")
    name, bracket, unit = text.rpartition(" (")
    if len(lines) == 2 and bracket and max(len(name), len(unit) + 1) <= width and "$" not in text and unit[-1] == ")":
        lines = [name, f"({unit}"]  # a unit stays in one piece
    if rcParams["text.usetex"]:
        return "\n".join(tex_text(line, with_math) for line in lines)
    if with_math:
        split = (enumerate(split_formulas(line, with_math)) for line in lines)
        lines = ["".join(f"${part}$" if at % 2 else part.replace("$", r"\$") for at, part in each) for each in split]
    return "\n".join(lines)


def characters_in(inches: float) -> int:
    """Return about how many characters fit into a length."""
    narrow = rcParams["font.family"][0].startswith(("STIX", "Times"))
    return max(10, math.floor(inches * 72 / (rcParams["font.size"] * (0.44 if narrow else 0.53))))


def _draw_heat_map(axes: Axes, curve: Curve, panel: Panel, colour: Axis, label_width: int, with_math: bool) -> None:
    """Draw a curve's cells, and a colour bar beside them."""
    import seaborn

    values = np.full((1 + int(curve.spots[-1].y), 1 + int(curve.spots[-1].x)), np.nan)  # the last cell is the corner
    for spot in curve.spots:
        values[int(spot.y), int(spot.x)] = spot.z
    low, high = colour.limits or (1, 2)
    norm = (LogNorm if colour.logarithmic else Normalize)(low, high)
    unlabelled = {"xticklabels": False, "yticklabels": False}
    seaborn.heatmap(values, vmin=low, vmax=high, norm=norm, cmap="viridis", cbar=False, ax=axes, **unlabelled)
    axes.grid(visible=False)
    bar = axes.figure.colorbar(axes.collections[-1], ax=axes, pad=0.02, use_gridspec=False)
    bar.set_label(as_text(colour.label, with_math, label_width), parse_math=with_math)
    if colour.logarithmic:
        _label_powers_of_ten(bar.ax.yaxis)


def _draw_curve(axes: Axes, curve: Curve, label: str) -> None:
    """Draw a curve's line or bars, and its intervals."""
    x, y, low, high = np.array([spot[:4] for spot in curve.spots], dtype=float).reshape(-1, 4).T
    colour = curve.look.colour
    if curve.form == "bars":
        import seaborn

        # One call for each bar, since seaborn scales the width by the distance between the bars of a call.
        for index, spot in enumerate(curve.drawn):
            shape = {"width": curve.width, "native_scale": True, "orient": "x", "errorbar": None, "legend": False}
            seaborn.barplot(x=[spot.x], y=[spot.y], color=colour, saturation=1, ax=axes, **shape)
            axes.containers[-1].set_label("_bar" if index else label)
        colour = "#1a1a1a"
    else:
        steps = "steps-post" if curve.form == "steps" else "default"
        every = curve.marker_step if curve.marker_step > 1 else None
        axes.plot(x, y, **_line_properties(curve), markevery=every, drawstyle=steps, label=label)
    if np.isnan(high).all():
        return
    if curve.form == "band":
        # EPS has no transparency, so the colour is pale without it too.
        axes.fill_between(x, low, high, color=paled(colour, 0.65), alpha=0.45, linewidth=0, zorder=0.9)
        return
    # One line, broken by NaN, is all of a curve's error bars: much quicker to draw than `errorbar`'s three artists.
    ends = np.column_stack([low, high, np.full(len(x), np.nan)]).ravel()
    thin = {"linewidth": 0.75 * rcParams["lines.linewidth"], "markersize": 0.6 * rcParams["lines.markersize"]}
    axes.plot(np.repeat(x, 3), ends, color=colour, linestyle="-", marker="_", zorder=1.8, **thin)
    if any(spot.swept for spot in curve.spots):
        ends = np.array([(spot.x_low, spot.x_high, np.nan) for spot in curve.spots]).ravel()
        axes.plot(ends, np.repeat(y, 3), color=colour, linestyle="-", marker="|", zorder=1.8, **thin)


def _set_axis(axes: Axes, letter: str, axis: Axis, own: bool, *, exact: bool, with_math: bool) -> None:
    """Set an axis's scale, limits and ticks. Unless the limits are to be `exact`, it shows at least that much."""
    drawn: DrawnAxis = getattr(axes, f"{letter}axis")
    if axis.logarithmic and drawn.get_scale() == "linear":
        axes.set(**{f"{letter}scale": "log"})
    if axis.limits and (exact or getattr(axes, f"get_autoscale{letter}_on")()):
        if exact:
            axes.set(**{f"{letter}lim": axis.limits})
        else:
            corners = [(limit, limit) for limit in axis.limits]
            axes.update_datalim(corners, updatex=letter == "x", updatey=letter == "y")
            axes.autoscale_view()
    if not own and isinstance(locator := drawn.get_major_locator(), FixedLocator) and len(locator()):
        return
    if axis.ticks:
        slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if axis.is_crowded else {}
        ticks = {
            at: text for at, text in axis.ticks.items() if not axis.limits or axis.limits[0] <= at <= axis.limits[1]
        }
        texts = [as_text(text, with_math, 24) for text in ticks.values()]
        drawn.set_ticks(list(ticks), texts, **(slant if letter == "x" else {}), parse_math=with_math)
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
