"""Draw panels: curves with 95% intervals, marks on doubtful points, and a legend below the data."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from analysis.plots.axes import place_values, use_log_scale
from analysis.plots.layout import ITERATION, PANELS_PER_SHEET, Curve, Panel, is_level
from analysis.plots.style import OURS, RC, curve_label, curve_style
from analysis.stats.estimates import AXIS_LABELS, Estimate
from analysis.stored.settings import SCHEME_ORDER, WITHOUT_IRS, Labels, Settings, axis_label, distinct, value_order

COLUMN_INCHES = 3.5

_NOTES = {
    "interval": "Means with 95% intervals.",
    "?": "? The interval needs more trials.",
    "all ?": "Every interval needs more trials.",
    "†": "† The mean leaves out infeasible or failed trials.",
    "estimate": "Measured on the estimate, not on the true channel.",
    "lossless": "slp_rcg and blp_sdr are shown as if elements were lossless.",
    "sinr": "For BLP, the margin if interference were noise.",
    "empty": "Points without an ok trial are not drawn.",
    "zero": "An SER that underflows to 0 is not drawn.",
}


@dataclass
class Values:
    """What is drawn for one pool: per metric one estimate, or under ITERATION one for each round."""

    settings: Settings
    estimates: dict[str, list[Estimate]]
    leaves_trials_out: bool


@dataclass
class _Spot:
    x: float
    y: float
    values: Values
    doubtful: bool


def draw(figure: Figure, panels: Sequence[Panel], values: dict[int, Values], labels: Labels, title: str | None) -> None:
    """Fill an empty figure and set its size: 3.5 inches for each column of panels."""
    columns = math.ceil(len(panels) / PANELS_PER_SHEET)
    rows = math.ceil(len(panels) / columns)
    with matplotlib.rc_context(RC):
        notes = {"interval"}
        spots: dict[Axes, list[_Spot]] = {}
        for index, panel in enumerate(panels):
            axes = figure.add_subplot(rows, columns, index % rows * columns + index // rows + 1)
            spots[axes] = _draw_panel(axes, panel, values, labels, notes)
        _mark(spots, notes)
        if title:
            figure.suptitle(_wrap(title, 46 * columns))
        crowded = max(len(panel.curves) for panel in panels) > 6
        panel_inches = min(3.1 if crowded else 2.3, 7.6 / rows)
        _add_footer(figure, panels, notes, COLUMN_INCHES * columns, rows * panel_inches + (0.2 if title else 0))


def _draw_panel(axes: Axes, panel: Panel, values: dict[int, Values], labels: Labels, notes: set[str]) -> list[_Spot]:
    spots = (_draw_traces if panel.x == ITERATION else _draw_points)(axes, panel, values)
    finite = [spot for spot in spots if math.isfinite(spot.y)]
    drawn = [spot for spot in finite if panel.y != "ser" or spot.y > 0]
    notes |= {
        name for name, shown in (("empty", len(finite) < len(spots)), ("zero", len(drawn) < len(finite))) if shown
    }
    if panel.x == ITERATION:
        notes.update(note for spot in spots for note in _trace_notes(spot.values.settings))
    if not drawn:
        axes.text(0.5, 0.5, "Nothing to draw", ha="center", va="center", transform=axes.transAxes)
        axes.set_yticks([])
    elif panel.y == "ser":
        use_log_scale(axes)
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
        low, high = axes.get_ylim()
        if high - low < 1e-4 * max(abs(high), 1):  # A constant, such as the budget, and its rounding errors.
            axes.set_ylim(low - 0.5, high + 0.5)
    axes.set_xlabel(_wrap("Iteration" if panel.x == ITERATION else axis_label(panel.x, labels), 52))
    axes.set_ylabel(_wrap(AXIS_LABELS[panel.y], 30))
    axes.set_title(_wrap(panel.title, 48))
    return drawn


def _trace_notes(settings: Settings) -> Iterator[str]:
    """Name the ways in which a trace is not the evaluator's score."""
    if settings.get("csi_nmse_db") is not None:
        yield "estimate"
    if settings["scheme"] in ("slp_rcg", "blp_sdr") and settings.get("min_amplitude") not in (None, 1):
        yield "lossless"
    if settings["scheme"] in ("blp_sdr", "blp_direct", "blp_no_irs") and settings["problem"] == "qos_balance":
        yield "sinr"


def _draw_points(axes: Axes, panel: Panel, values: dict[int, Values]) -> list[_Spot]:
    levels = [curve for curve in panel.curves if is_level(curve, panel.x)]
    curves = [curve for curve in panel.curves if curve not in levels]
    x_values = distinct((values[member].settings for curve in curves or levels for member in curve.members), panel.x)
    positions = place_values(axes, panel.x, x_values)
    named = isinstance(x_values[-1], str)
    spots = []
    for curve in curves:
        members = sorted((values[index] for index in curve.members), key=lambda one: positions[one.settings[panel.x]])
        x = np.array([positions[member.settings[panel.x]] for member in members])
        if named:  # Names have no order to join them in, and leave room to stand the curves side by side.
            beside = [other for other in curves if panel.x != "scheme" or other.scheme == curve.scheme]
            x += (beside.index(curve) - (len(beside) - 1) / 2) * min(0.15, 0.7 / len(beside))
        estimates = [member.estimates[panel.y][0] for member in members]
        y, low, high = _limits(estimates, panel.y)
        style = curve_style(curve, curve.bits)
        axes.plot(*_bars(x, low, high), color=style["color"], linewidth=0.6, marker="_", markersize=2.5, zorder=1.8)
        if not named:
            joined = [member.settings[panel.x] is not None for member in members]
            axes.plot(x[joined], y[joined], **style, markevery=[])
        for bits in distinct((member.settings for member in members), "bits"):
            same = [member.settings.get("bits") == bits for member in members]
            (markers,) = axes.plot(x[same], y[same], **curve_style(curve, bits), label=curve_label(curve, True))
            markers.set_linestyle("")
        spots += [
            _Spot(at, estimate.value, member, estimate.needs_more_trials)
            for at, estimate, member in zip(x, estimates, members, strict=True)
        ]
    for curve in levels:
        member = values[curve.members[0]]
        estimate = member.estimates[panel.y][0]
        x = np.array([min(positions.values()), max(positions.values())])
        _draw_band(axes, curve, x, [estimate] * 2, panel.y, 1)
        spots.append(_Spot(x[1], estimate.value, member, estimate.needs_more_trials))
    return spots


def _draw_traces(axes: Axes, panel: Panel, values: dict[int, Values]) -> list[_Spot]:
    rounds = _rounds_to_show([values[curve.members[0]].estimates[ITERATION] for curve in panel.curves])
    x = np.arange(1, rounds + 1)
    spots = []
    for curve in panel.curves:
        member = values[curve.members[0]]
        estimates = member.estimates[ITERATION] or [Estimate(math.nan, math.nan, math.nan, True)]
        estimates = (estimates + estimates[-1:] * rounds)[:rounds]
        _draw_band(axes, curve, x, estimates, panel.y, max(1, round(rounds / 10)))
        spots.append(_Spot(rounds, estimates[-1].value, member, any(each.needs_more_trials for each in estimates)))
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    return spots


def _rounds_to_show(curves: Sequence[Sequence[Estimate]]) -> int:
    """Leave off a flat tail past round 20, with which one slow trial in a thousand would squeeze the rest."""
    means = [np.array([estimate.value for estimate in curve]) for curve in curves if curve]
    if not means:
        return 2
    visible = 0.002 * np.ptp(np.concatenate(means))
    moving = max(np.flatnonzero(np.abs(mean - mean[-1]) > visible).max(initial=0) + 2 for mean in means)
    return int(max(moving, min(20, max(map(len, means)))))


def _draw_band(axes: Axes, curve: Curve, x: np.ndarray, estimates: list[Estimate], metric: str, every: int) -> None:
    y, low, high = _limits(estimates, metric)
    style = curve_style(curve, curve.bits)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
    axes.plot(x, y, **style, markevery=every, label=curve_label(curve, True))


def _limits(estimates: Sequence[Estimate], metric: str) -> np.ndarray:
    limits = np.array([estimate[:3] for estimate in estimates], dtype=float).T
    return np.where(limits > 0, limits, np.nan) if metric == "ser" else limits


def _bars(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one line, broken by NaN, that is all of a curve's error bars."""
    return np.repeat(x, 3), np.column_stack([low, high, np.full(len(x), np.nan)]).ravel()


def _mark(spots: dict[Axes, list[_Spot]], notes: set[str]) -> None:
    """Put ? and † beside the points that they apply to. When every point is doubtful, the footer alone says so."""
    everywhere = all(spot.doubtful for drawn in spots.values() for spot in drawn)
    for axes, drawn in spots.items():
        if drawn and everywhere:
            notes.add("all ?")
        for spot in drawn:
            marks = (("?", spot.doubtful and not everywhere, 4.5), ("†", spot.values.leaves_trials_out, -4.5))
            for sign, applies, shift in marks:
                if applies:
                    notes.add(sign)
                    beside: dict[str, Any] = {"xytext": (shift, 1), "textcoords": "offset points", "ha": "center"}
                    axes.annotate(sign, (spot.x, spot.y), fontsize=6.5, in_layout=False, **beside)


def _add_footer(figure: Figure, panels: Sequence[Panel], notes: set[str], width: float, height: float) -> None:
    """Add the legend and the notes under the panels, and make the figure as much taller as they need."""
    handles, texts, columns = _legend_entries(panels, width)
    note = "\n".join(text for name, text in _NOTES.items() if name in notes)
    note_text = figure.text(0.5, 0, note, ha="center", va="bottom", fontsize=6.5, color="0.25")
    legend = figure.legend(
        handles,
        ["text"] * len(texts),
        loc="lower center",
        ncols=columns,
        frameon=False,
        handlelength=3.2,
        handletextpad=0.5,
        columnspacing=1.0,
        labelspacing=0.3,
        borderpad=0,
        borderaxespad=0,
    )
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set_text(text)  # Set afterwards, since a legend drops a name that begins with an underscore.
    renderer = RendererAgg(1, 1, figure.dpi)
    note_inches, legend_inches = (each.get_window_extent(renderer).height / figure.dpi for each in (note_text, legend))
    footer = 0.04 + note_inches + 0.07 + legend_inches + 0.03
    total = height + footer
    figure.set_size_inches(width, total)
    note_text.set_y(0.04 / total)
    legend.set_bbox_to_anchor((0.5, (0.11 + note_inches) / total))
    # Run once and not attached: with an engine attached, every savefig renders the figure twice.
    ConstrainedLayoutEngine(rect=(0, footer / total, 1, height / total)).execute(figure)


def _legend_entries(panels: Sequence[Panel], width: float) -> tuple[list[Line2D], list[str], int]:
    """Return handles, texts and the number of columns. With two, the paper's schemes have the left to themselves."""
    curves = [curve for panel in panels for curve in panel.curves]
    curves.sort(key=lambda curve: (value_order(curve.scheme), curve.version, value_order(curve.bits)))
    show_bits = any(curve.bits not in (None, math.inf) for curve in curves if curve.scheme not in WITHOUT_IRS)
    sides: tuple[dict[str, Line2D], ...] = ({}, {})
    for curve in curves:
        papers = curve.scheme in SCHEME_ORDER and curve.scheme not in OURS
        handle = Line2D([], [], **curve_style(curve, curve.bits))
        sides[not papers].setdefault(_wrap(curve_label(curve, show_bits), 50), handle)
    left, right = (list(side.items()) for side in sides)
    longest = [max((len(text) for text, _ in side), default=0) for side in (left or right, right or left)]
    columns = 2 if sum(longest) <= 13 * width and len(left + right) > 1 else 1
    if columns == 2 and left and right:
        blank = ("", Line2D([], [], linestyle=""))
        left, right = (side + [blank] * (max(len(left), len(right)) - len(side)) for side in (left, right))
    return [handle for _, handle in left + right], [text for text, _ in left + right], columns


def _wrap(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=5, placeholder=" …")
