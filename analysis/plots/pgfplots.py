"""A chart as a pgfplots picture, written to be read and edited: named styles, and a table of numbers for each curve."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator
from itertools import cycle

from analysis.plots.chart import MARKERS, Axis, Chart, Curve, Look, Panel
from analysis.plots.tex_text import tex_text

_HEADER = r"""% Needs \usepackage{pgfplots} and \pgfplotsset{compat=1.16} in the preamble. Use it with \input.
% It takes the width of the line and the document's font. In the tables, low and high are the 95% interval."""

_LINE_WIDTH_PT = 0.7
_INTERVAL_STYLES = r"""interval/.style={
  error bars/y dir=both, error bars/y explicit, error bars/error bar style={solid, line width=0.4pt},
  error bars/error mark options={rotate=90, mark size=1.2pt, solid, line width=0.4pt},
},
/pgfplots/table/limits/.style={
  y error minus expr=\thisrow{y}-\thisrow{low}, y error plus expr=\thisrow{high}-\thisrow{y},
},"""

Names = dict[tuple[str, Look], str]


def render_pgfplots(chart: Chart) -> str:
    """Return a `tikzpicture` with the data inline. It needs no library of TikZ or pgfplots."""
    names = _style_names(chart)
    lines = [_HEADER, r"\begin{tikzpicture}[font=\footnotesize]"]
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
    yield "panel/.style={"
    yield f"  scale only axis, width=(\\linewidth-{gaps + 3:g}mm)/{columns}, height={4.6 if rows == 1 else 3.2}cm,"
    yield "  grid=major, grid style={black!10}, unbounded coords=jump, scaled ticks=false,"
    yield "  tick label style={/pgf/number format/.cd, fixed, precision=6, 1000 sep={}, /tikz/.cd},"
    yield "  ylabel near ticks, xlabel near ticks,"
    yield "  xlabel style={align=center}, ylabel style={align=center}, title style={align=center, yshift=-1.5ex},"
    yield "},"
    columns = 2 if 2 * max((len(label) for label, _ in names), default=0) < 48 else 1
    yield "key/.style={"
    yield f"  legend columns={columns}, legend cell align=left,"
    yield "  legend style={draw=none, fill=none, anchor=north, /tikz/every even column/.append style={column sep=1em}},"
    yield "},"
    if any(_has_intervals(curve) for panel in chart.panels for curve in panel.curves):
        yield from _INTERVAL_STYLES.splitlines()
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
    label = 0 if omitted.y_label else 1 + 3.5 * len(textwrap.wrap(panel.y.label, _y_label_width(chart)))
    return 2 + label + (0 if omitted.y_ticks else 12 if panel.y.logarithmic else 7)


def _y_label_width(chart: Chart) -> int:
    return 36 if chart.shape[0] == 1 else 26


def _axis_environment(chart: Chart, panel: Panel, names: Names) -> Iterator[str]:
    alone = len(chart.panels) == 1
    yield r"\begin{axis}["
    yield from _indented(f"{option}," for option in _axis_options(chart, panel))
    if alone:
        yield "  key, legend style={at={(xticklabel cs:0.5)}, yshift=-3ex},"
    yield "]"
    for curve in (curve for curve in panel.curves if curve.drawn):
        yield from _addplot(curve, names[curve.label, curve.look])
        if alone:
            yield rf"\addlegendentry{{{tex_text(curve.label)}}}"
        for spot, sign in chart.signs_of(curve):
            place = f"(axis cs:{_number(spot.x)},{_number(spot.y)})"
            yield rf"\node[above right, inner sep=1pt] at {place} {{{tex_text(sign)}}};"
    yield r"\end{axis}"


def _axis_options(chart: Chart, panel: Panel) -> Iterator[str]:
    omitted = chart.shared_axes(panel)
    yield "panel" + (", axis equal" if panel.equal_scales else "")
    if len(chart.panels) > 1:
        yield f"name={_node_name(panel)}"
    if left := chart.neighbour(panel, left=1):
        gap = max(_gap_left(chart, other) for other in chart.panels if other.column == panel.column)
        yield f"at={{({_node_name(left)}.south east)}}, anchor=south west, xshift={gap:g}mm"
    elif above := chart.neighbour(panel, down=-1):
        row = [other for other in chart.panels if other.row == above.row]
        bare = all(chart.shared_axes(other).x_axis for other in row)
        slant = 0.8 * max(map(len, above.x.ticks.values())) if above.x.ticks and above.x.is_crowded else 0
        gap = (2 if bare else 10 + slant) + 3.5 * len(_title_lines(chart, panel))
        yield f"at={{({_node_name(above)}.south west)}}, anchor=north west, yshift=-{gap:g}mm"
    if panel.title:
        yield f"title={{{_tex_lines(_title_lines(chart, panel))}}}"
    yield (
        "xticklabels={}"
        if omitted.x_axis
        else f"xlabel={{{_tex_lines(textwrap.wrap(panel.x.label, 56 // chart.shape[1]))}}}"
    )
    if not omitted.y_label:
        yield f"ylabel={{{_tex_lines(textwrap.wrap(panel.y.label, _y_label_width(chart)))}}}"
    if omitted.y_ticks:
        yield "yticklabels={}"
    empty = not any(curve.drawn for curve in panel.curves)
    yield from _scale_options("x", panel.x, labelled=not omitted.x_axis, empty=empty)
    yield from _scale_options("y", panel.y, labelled=not omitted.y_ticks, empty=empty)
    if panel.y.logarithmic and not empty:
        yield from _round_log_ticks(panel, labelled=not omitted.y_ticks)


def _round_log_ticks(panel: Panel, *, labelled: bool) -> Iterator[str]:
    """Yield round ticks for a short logarithmic y axis, where pgfplots would use fractional powers of ten."""
    heights = panel.y.limits or [spot.y for curve in panel.curves for spot in curve.drawn]
    low, high = min(heights), max(heights)
    if 0 < high < 30 * low:
        digits = (1, 2, 5) if high > 4 * low else (1, 1.5, 2, 3, 4, 6, 8)
        first = math.floor(math.log10(low))
        ticks = [digit * 10.0**power for power in range(first - 1, first + 4) for digit in digits]
        ticks = [tick for tick in ticks if low / 3 < tick < 3 * high]
        yield f"ytick={{{', '.join(map(_number, ticks))}}}"
        if labelled:
            yield f"yticklabels={{{', '.join(map(_log_tick_text, ticks))}}}"


def _log_tick_text(number: float) -> str:
    digits, exponent = f"{number:.1e}".split("e")
    factor = "" if float(digits) == 1 else rf"{float(digits):g}{{\cdot}}"
    return f"${number:g}$" if int(exponent) in (0, 1) else f"${factor}10^{{{int(exponent)}}}$"


def _scale_options(letter: str, axis: Axis, *, labelled: bool, empty: bool) -> Iterator[str]:
    if axis.logarithmic:
        yield f"{letter}mode=log"
    if limits := axis.limits or ((1, 2) if empty else None):
        yield f"{letter}min={limits[0]:.6g}, {letter}max={limits[1]:.6g}"
    if axis.ticks:
        yield f"{letter}tick={{{', '.join(map(_number, axis.ticks))}}}"
        if labelled:
            yield f"{letter}ticklabels={{{','.join(f'{{{tex_text(text)}}}' for text in axis.ticks.values())}}}"
        if axis.is_crowded:
            yield f"{letter}ticklabel style={{rotate=30, anchor=north east}}"


def _addplot(curve: Curve, name: str) -> Iterator[str]:
    options = [name, *{"markers": ["only marks"], "steps": ["const plot"]}.get(curve.form, [])]
    if curve.marker_step > 1:
        options.append(f"mark repeat={curve.marker_step}")
    intervals = _has_intervals(curve)
    yield rf"\addplot[{', '.join(options + ['interval'] * intervals)}] table[x=x, y=y{', limits' * intervals}] {{"
    rows = [["x", "y", "low", "high"]]
    for spot in curve.spots:
        limits = (spot.y if math.isnan(limit) else limit for limit in (spot.low, spot.high))
        rows.append([_number(number) for number in (spot.x, spot.y, *limits)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)][: 4 if intervals else 2]
    yield from ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    yield "};"


def _surroundings(chart: Chart, names: Names) -> Iterator[str]:
    """Yield what stands around the panels: their title, the legend that they share, and the notes."""
    text = r"\node[anchor={}, align=center, text width=0.9\linewidth] at (current bounding box.{}) {{{}}};"
    if chart.title:
        yield text.format("south", "north", tex_text(chart.title))
    if len(chart.panels) > 1 and names:
        yield r"\coordinate (below) at (current bounding box.south);"
        yield r"\begin{axis}[hide axis, scale only axis, width=1mm, height=1mm, xmin=0, xmax=1, ymin=0, ymax=1,"
        yield "  at={(below)}, anchor=north, key, legend style={at={(0.5,1)}}]"
        yield from (rf"\addlegendimage{{{name}}} \addlegendentry{{{tex_text(key[0])}}}" for key, name in names.items())
        yield r"\end{axis}"
    if chart.notes:
        yield text.format("north", "south", tex_text(" ".join(chart.notes)))


def _has_intervals(curve: Curve) -> bool:
    return any(not math.isnan(spot.high) for spot in curve.drawn)


def _node_name(panel: Panel) -> str:
    return f"row {panel.row + 1} column {panel.column + 1}"


def _title_lines(chart: Chart, panel: Panel) -> list[str]:
    return textwrap.wrap(panel.title, 56 // chart.shape[1])


def _tex_lines(lines: list[str]) -> str:
    return r"\\{}".join(map(tex_text, lines))


def _number(number: float) -> str:
    return f"{number:.8g}"


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]
