"""A chart as a pgfplots picture, written to be read and edited: named styles, and a table of numbers for each curve."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import cycle

from analysis.plots.axes import limits_of, round_ticks
from analysis.plots.chart import MARKERS, Axis, Chart, Curve, Look, Panel, Spot
from analysis.plots.formulas import printed_length, wrap
from analysis.plots.tex_text import tex_number, tex_text

_HEADER = r"""% Needs \usepackage{pgfplots} and \pgfplotsset{compat=1.16} in the preamble. Use it with \input.
% It takes the width of the line and the document's font. In the tables, low and high are the 95% interval."""

_MATH_HEADER = r"% Some commands in formulas need \usepackage{amsmath,amssymb} too."

_LINE_WIDTH_PT = 0.7
_COLOUR_BAR_MM = 21
_INTERVAL_STYLES = r"""interval/.style={
  error bars/y dir=both, error bars/y explicit, error bars/error bar style={solid, line width=0.4pt},
  error bars/error mark options={rotate=90, mark size=1.2pt, solid, line width=0.4pt},
},
/pgfplots/table/limits/.style={
  y error minus expr=\thisrow{y}-\thisrow{low}, y error plus expr=\thisrow{high}-\thisrow{y},
},"""
_X_INTERVAL_STYLES = r"""x interval/.style={error bars/x dir=both, error bars/x explicit},
/pgfplots/table/x limits/.style={
  x error minus expr=\thisrow{x}-\thisrow{xlow}, x error plus expr=\thisrow{xhigh}-\thisrow{x},
},"""
_BAR_STYLE = r"""bars/.style={
  ybar, bar width=#1, bar shift=0pt, fill, solid, mark=none, area legend,
  error bars/error bar style={black, solid, line width=0.4pt},
},"""

Names = dict[tuple[str, Look], str]


def render_pgfplots(chart: Chart) -> str:
    """Return a `tikzpicture` with the data inline. It needs no library of TikZ or pgfplots."""
    names = _style_names(chart)
    lines = [_HEADER, *([_MATH_HEADER] if chart.math else []), r"\begin{tikzpicture}[font=\footnotesize]"]
    lines += [rf"\definecolor{{{name}}}{{HTML}}{{{look.colour[1:].upper()}}}" for (_, look), name in names.items()]
    lines += [r"\pgfplotsset{", *_indented(_styles(chart, names)), "}"]
    for panel in sorted(chart.panels, key=lambda panel: (panel.row, panel.column)):
        lines += ["", *_axis_environment(chart, panel, names)]
    lines += ["", *_surroundings(chart, names), r"\end{tikzpicture}%", ""]
    return "\n".join(lines)


def _style_names(chart: Chart) -> Names:
    """Return a distinct TikZ style name for each entry of the legend."""
    names: Names = {}
    for curve in chart.legend():
        name = " ".join(["curve", *re.findall(r"[A-Za-z0-9]+", curve.label.replace("∞", "inf"))])[:50].strip()
        names[curve.label, curve.look] = f"{name} no {len(names) + 1}" if name in names.values() else name
    return names


def _styles(chart: Chart, names: Names) -> Iterator[str]:
    """Yield the lines that define the styles of panels, the legend, error bars and curves."""
    rows, columns = chart.shape
    gaps = sum(max(_gap_left(chart, panel) for panel in chart.panels if panel.column == at) for at in range(columns))
    gaps += _COLOUR_BAR_MM * columns if chart.panels[0].colour else 0
    yield "panel/.style={"
    yield f"  scale only axis, width=(\\linewidth-{gaps + 3:g}mm)/{columns}, height={4.6 if rows == 1 else 3.2}cm,"
    yield "  grid=major, grid style={black!10}, unbounded coords=jump, scaled ticks=false,"
    yield "  tick label style={/pgf/number format/.cd, fixed, precision=6, 1000 sep={}, /tikz/.cd},"
    yield "  ylabel near ticks, xlabel near ticks, log origin y=infty,"
    yield "  xlabel style={align=center}, ylabel style={align=center}, title style={align=center, yshift=-1.5ex},"
    yield "},"
    columns = 2 if 2 * max((printed_length(label, chart.math) for label, _ in names), default=0) < 48 else 1
    yield "key/.style={"
    yield f"  legend columns={columns}, legend cell align=left,"
    yield "  legend style={draw=none, fill=none, anchor=north, /tikz/every even column/.append style={column sep=1em}},"
    yield "},"
    curves = [curve for panel in chart.panels for curve in panel.curves if not panel.colour]
    if any(map(_has_intervals, curves)):
        yield from _INTERVAL_STYLES.splitlines()
    if any(spot.swept for curve in curves for spot in curve.spots):
        yield from _X_INTERVAL_STYLES.splitlines()
    if any(curve.form == "bars" for curve in curves):
        yield from _BAR_STYLE.splitlines()
    for (_, look), name in names.items():
        yield f"{name}/.style={{{', '.join(_look_options(look, name))}}},"


def _look_options(look: Look, colour: str) -> Iterator[str]:
    yield f"color={colour}, line width={_LINE_WIDTH_PT}pt"
    if look.dashes:
        lengths = (f"{word} {size * _LINE_WIDTH_PT:.3g}pt" for word, size in zip(cycle(["on", "off"]), look.dashes))
        yield f"dash pattern={' '.join(lengths)}"
    if look.marker:
        marker = MARKERS[look.marker]
        shape = marker.pgfplots if look.filled else marker.pgfplots.removesuffix("*") or "o"
        rotation = f", rotate={marker.rotation}" if marker.rotation else ""
        yield f"mark={shape}, mark size={1.8 * look.marker_size:.2g}pt"
        yield f"mark options={{solid, line width=0.5pt{rotation}}}"


def _gap_left(chart: Chart, panel: Panel) -> float:
    """Return the millimetres that a panel's y axis needs to its left."""
    omitted = chart.shared_axes(panel)
    label = 0 if omitted.y_label else 1 + 3.5 * len(wrap(panel.y.label, _y_label_width(chart), chart.math))
    texts = _ticks(panel.y, _range(panel, "y"), chart.math).values()
    longest = max((printed_length(text, math=True) for text in texts), default=0)
    return 2 + label + (0 if omitted.y_ticks else max(12 if panel.y.logarithmic else 7, 2 + 1.4 * longest))


def _y_label_width(chart: Chart) -> int:
    return 36 if chart.shape[0] == 1 else 26


def _axis_environment(chart: Chart, panel: Panel, names: Names) -> Iterator[str]:
    alone = len(chart.panels) == 1 and not panel.colour
    yield r"\begin{axis}["
    yield from _indented(f"{option}," for option in _axis_options(chart, panel))
    if alone:
        yield "  key, legend style={at={(xticklabel cs:0.5)}, yshift=-3ex},"
    yield "]"
    for curve in (curve for curve in panel.curves if curve.drawn):
        yield from (
            _cells(curve, panel.colour) if panel.colour else _addplot(curve, names[curve.label, curve.look], panel)
        )
        if alone:
            yield rf"\addlegendentry{{{tex_text(curve.label, chart.math)}}}"
        for spot, sign in (each for each in chart.signs_of(curve) if _is_near(each[0], panel, 0)):
            place = f"(axis cs:{_number(spot.x)},{_number(spot.y)})"
            anchor = "fill=white" if panel.colour else "above right"
            yield rf"\node[{anchor}, inner sep=1pt] at {place} {{{tex_text(sign)}}};"
    yield r"\end{axis}"


def _axis_options(chart: Chart, panel: Panel) -> Iterator[str]:
    omitted = chart.shared_axes(panel)
    yield "panel" + (", axis equal" if panel.equal_scales else "")
    if len(chart.panels) > 1:
        yield f"name={_node_name(panel)}"
    if left := chart.neighbour(panel, left=1):
        gap = max(_gap_left(chart, other) for other in chart.panels if other.column == panel.column)
        gap += _COLOUR_BAR_MM if left.colour else 0
        yield f"at={{({_node_name(left)}.south east)}}, anchor=south west, xshift={gap:g}mm"
    elif above := chart.neighbour(panel, down=-1):
        row = [other for other in chart.panels if other.row == above.row]
        bare = all(chart.shared_axes(other).x_axis for other in row)
        slant = 0.8 * max(map(len, above.x.ticks.values())) if above.x.ticks and above.x.is_crowded else 0
        gap = (2 if bare else 10 + slant) + 3.5 * len(_title_lines(chart, panel))
        yield f"at={{({_node_name(above)}.south west)}}, anchor=north west, yshift=-{gap:g}mm"
    if panel.title:
        yield f"title={{{_tex_lines(chart, _title_lines(chart, panel))}}}"
    if not omitted.x_axis:
        yield f"xlabel={{{_tex_lines(chart, wrap(panel.x.label, 56 // chart.shape[1], chart.math))}}}"
    if not omitted.y_label:
        yield f"ylabel={{{_tex_lines(chart, wrap(panel.y.label, _y_label_width(chart), chart.math))}}}"
    yield from _scale_options(chart, panel, "x", labelled=not omitted.x_axis)
    yield from _scale_options(chart, panel, "y", labelled=not omitted.y_ticks)
    if panel.colour:
        yield from _colour_bar_options(chart, panel.colour)


def _range(panel: Panel, letter: str) -> tuple[float, float]:
    """Return the limits of a panel's x or y axis: its own, or those that hold its points and their intervals."""
    axis, names = (panel.x, ("x", "x_low", "x_high")) if letter == "x" else (panel.y, ("y", "low", "high"))
    numbers = (getattr(spot, name) for curve in panel.curves for spot in curve.drawn for name in names)
    return axis.limits or limits_of(numbers, axis.logarithmic) or (1, 2)


def _ticks(axis: Axis, limits: tuple[float, float], with_math: bool) -> dict[float, str]:
    """Return position -> LaTeX for an axis's ticks, or nothing if pgfplots may choose them.

    Left to itself, it would print very small numbers as 0, and use fractional powers on a short logarithmic axis.
    """
    low, high = limits
    if axis.ticks:
        return {at: tex_text(text, with_math) for at, text in axis.ticks.items()}
    if high < 30 * low if axis.logarithmic else high - low < 0.01 or max(-low, high) >= 1e5:
        return {at: tex_number(at, 9) for at in round_ticks(low, high, axis.logarithmic)}
    return {}


def _scale_options(chart: Chart, panel: Panel, letter: str, *, labelled: bool) -> Iterator[str]:
    """Yield the options for the scale, limits and ticks of a panel's x or y axis."""
    axis: Axis = getattr(panel, letter)
    limits = _range(panel, letter)
    ticks = _ticks(axis, limits, chart.math)
    if axis.logarithmic:
        yield f"{letter}mode=log"
    if axis.limits or (ticks and not axis.ticks) or not any(curve.drawn for curve in panel.curves):
        yield f"{letter}min={_number(limits[0])}, {letter}max={_number(limits[1])}"
    if ticks:
        yield f"{letter}tick={{{', '.join(map(_number, ticks))}}}"
    if ticks or not labelled:
        yield f"{letter}ticklabels={{{','.join(f'{{{text}}}' for text in ticks.values() if labelled)}}}"
    if axis.is_crowded and letter == "x":
        yield "xticklabel style={rotate=30, anchor=north east}"


def _colour_bar_options(chart: Chart, colour: Axis) -> Iterator[str]:
    """Yield a heat map's options. Its colours run from 0 to 1, so that TeX never computes with very small numbers."""
    low, high = colour.limits or (1, 2)
    ticks = round_ticks(low, high, colour.logarithmic)
    yield "colormap/viridis, colorbar, point meta min=0, point meta max=1, grid=none, axis on top"
    yield "colorbar style={width=2.5mm, xshift=-1mm, ylabel near ticks, ylabel style={align=center}"
    yield f"  ytick={{{', '.join(f'{_shade(at, colour):.4f}' for at in ticks)}}}"
    yield f"  yticklabels={{{','.join(f'{{{tex_number(at)}}}' for at in ticks)}}}"
    yield f"  ylabel={{{_tex_lines(chart, wrap(colour.label, _y_label_width(chart), chart.math))}}}}}"


def _shade(value: float, colour: Axis) -> float:
    """Return where a value lies on the colour bar, from 0 to 1."""
    low, high, at = (math.log(each) if colour.logarithmic else each for each in (*(colour.limits or (1, 2)), value))
    return min(max((at - low) / (high - low), 0), 1)


def _cells(curve: Curve, colour: Axis) -> Iterator[str]:
    """Yield a heat map as one filled square for each cell."""
    yield r"\def\cell#1#2#3{\fill[color of colormap=#3] (axis cs:#1,#2) rectangle (axis cs:#1+1,#2+1);}"
    yield "% A cell's column, its row, and its colour from 0 to 1000. The comment has its value."
    for spot in curve.drawn:
        yield rf"\cell{{{int(spot.x)}}}{{{int(spot.y)}}}{{{1000 * _shade(spot.z, colour):.0f}}} % {_number(spot.z)}"


def _addplot(curve: Curve, name: str, panel: Panel) -> Iterator[str]:
    """Yield one curve, with its numbers as a table."""
    options, reading, columns = [name], ["x=x", "y=y"], {"x": "x", "y": "y"}
    if _has_intervals(curve):
        options, reading = [*options, "interval"], [*reading, "limits"]
        columns |= {"low": "low", "high": "high"}
        if any(spot.swept for spot in curve.spots):
            options, reading = [*options, "x interval"], [*reading, "x limits"]
            columns |= {"xlow": "x_low", "xhigh": "x_high"}
    options += {"markers": ["only marks"], "steps": ["const plot"], "bars": [f"bars={curve.width:.4g}"]}.get(
        curve.form, []
    )
    if curve.marker_step > 1:
        options.append(f"mark repeat={curve.marker_step}")
    yield rf"\addplot[{', '.join(options)}] table[{', '.join(reading)}] {{"
    rows = [list(columns)]
    for spot in curve.spots:
        shown = spot if _is_near(spot, panel, 20) else Spot(spot.x, math.nan)
        numbers = {key: getattr(shown, key) for key in columns.values()}
        rows.append(
            [_number(numbers["x" if key[0] == "x" else "y"] if math.isnan(at) else at) for key, at in numbers.items()]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield from ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    yield "};"


def _is_near(spot: Spot, panel: Panel, spans: float) -> bool:
    """Say whether a point is within so many axis lengths of the user's limits. TeX cannot place one that is far off."""
    for axis, value in ((panel.x, spot.x), (panel.y, spot.y)):
        if axis.fixed and axis.limits:
            low, high, at = (math.log(each) if axis.logarithmic else each for each in (*axis.limits, value))
            if not -spans <= (at - low) / (high - low) <= 1 + spans:
                return False
    return True


def _surroundings(chart: Chart, names: Names) -> Iterator[str]:
    """Yield what stands around the panels: their title, the legend that they share, and the notes."""
    text = r"\node[anchor={}, align=center, text width=0.9\linewidth] at (current bounding box.{}) {{{}}};"
    if chart.title:
        yield text.format("south", "north", tex_text(chart.title, chart.math))
    if len(chart.panels) > 1 and names:
        yield r"\coordinate (below) at (current bounding box.south);"
        yield r"\begin{axis}[hide axis, scale only axis, width=1mm, height=1mm, xmin=0, xmax=1, ymin=0, ymax=1,"
        yield "  at={(below)}, anchor=north, key, legend style={at={(0.5,1)}}]"
        for curve in chart.legend():
            image = names[curve.label, curve.look] + (", bars=1" if curve.form == "bars" else "")
            yield rf"\addlegendimage{{{image}}} \addlegendentry{{{tex_text(curve.label, chart.math)}}}"
        yield r"\end{axis}"
    if chart.notes:
        yield text.format("north", "south", tex_text(" ".join(chart.notes), chart.math))


def _has_intervals(curve: Curve) -> bool:
    """Whether any drawn point of the curve has a confidence interval."""
    return any(not math.isnan(spot.high) for spot in curve.drawn)


def _node_name(panel: Panel) -> str:
    return f"row {panel.row + 1} column {panel.column + 1}"


def _title_lines(chart: Chart, panel: Panel) -> list[str]:
    return wrap(panel.title, 56 // chart.shape[1], chart.math)


def _tex_lines(chart: Chart, lines: list[str]) -> str:
    """Return lines of text as LaTeX, joined by line breaks."""
    return r"\\{}".join(tex_text(line, chart.math) for line in lines)


def _number(number: float) -> str:
    return f"{number:.8g}"


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]
