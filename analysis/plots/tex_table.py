"""A chart's plotted numbers as a booktabs table."""

import math
from collections.abc import Iterator

from analysis.plots.chart import UPPER_LIMIT, Axis, Chart, Panel, Spot
from analysis.plots.formulas import wrap
from analysis.plots.tex_text import tex_number, tex_text

MOST_COLUMNS = 12
"""With more values of x than this, a table has a line for each point, and not one for each curve."""

_HEADER = r"% Needs \usepackage{booktabs} in the preamble. Use it with \input, inside a table environment."


def render_table(chart: Chart) -> str:
    """Return a `tabular` with a block for each panel, and the chart's footnotes below. It leaves the intervals out."""
    blocks = [(panel, list(_rows(chart, panel))) for panel in chart.panels]
    count = max(len(row) for _, rows in blocks for row in rows)
    lines = [_HEADER, rf"\begin{{tabular}}{{l{'r' * (count - 1)}}}"]

    def across(text: str, width: int = 60) -> Iterator[str]:
        return (
            rf"\multicolumn{{{count}}}{{l}}{{{tex_text(line, chart.math)}}} \\"
            for line in wrap(text, width, chart.math)
        )

    for index, (panel, (head, *body)) in enumerate(blocks):
        lines.append(r"\midrule" if index else r"\toprule")
        lines += across(": ".join(filter(None, [panel.title, (panel.colour or panel.y).label])))
        # The braces keep a label that begins with [ or * from being read as an option of the line before.
        lines += ["{}" + " & ".join(head) + r" \\", r"\midrule", *("{}" + " & ".join(row) + r" \\" for row in body)]
    return "\n".join([*lines, r"\bottomrule\addlinespace", *across(" ".join(chart.notes)), r"\end{tabular}", ""])


def _rows(chart: Chart, panel: Panel) -> Iterator[list[str]]:
    """Yield a panel's head and body as rows of LaTeX cells. A heat map has a row for each value of its second key."""
    rows: dict[str, list[tuple[Spot, str]]] = {}
    for curve in panel.curves:
        for spot in curve.drawn:
            name = _key_text(spot.y, spot.stored_y, panel.y) if panel.colour else tex_text(curve.label, chart.math)
            signs = tex_text("".join(sign for sign in spot.marks if sign in chart.signs))
            value = ("$<$" if UPPER_LIMIT in spot.marks else "") + _value_text(spot.z if panel.colour else spot.y)
            rows.setdefault(name, []).append((spot, value + signs))
    spots = sorted((spot for cells in rows.values() for spot, _ in cells), key=lambda spot: spot.x)
    heads = {
        id(spot): _value_text(spot.x) if spot.swept else _key_text(spot.x, spot.stored_x, panel.x, chart.math)
        for spot in spots
    }
    columns = list(dict.fromkeys(heads.values()))
    x_label = tex_text(panel.x.label, chart.math)
    corner = tex_text(panel.y.label, chart.math) if panel.colour else ""
    repeated = any(len({heads[id(spot)] for spot, _ in cells}) < len(cells) for cells in rows.values())
    if len(columns) > MOST_COLUMNS or repeated or any(spot.swept for spot in spots):
        yield [corner, x_label, "Value"]
        yield from ([name, heads[id(spot)], text] for name, cells in rows.items() for spot, text in cells)
        return
    yield [rf"{corner} \textbackslash{{}} {x_label}" if corner else x_label, *columns]
    horizontal = {tex_text(curve.label, chart.math) for curve in panel.curves if curve.is_horizontal}
    for name, cells in rows.items():
        texts = {heads[id(spot)]: text for spot, text in cells}
        yield [name, *(texts.get(column, cells[0][1] if name in horizontal else "--") for column in columns)]


def _key_text(position: float, stored: object, axis: Axis, with_math: bool = False) -> str:
    """Return a value of a key as its axis names it."""
    if isinstance(stored, str | bool) and axis.ticks:  # curves stand a little beside the tick of a name
        return tex_text(axis.ticks[min(axis.ticks, key=lambda tick: abs(tick - position))], with_math)
    number = stored if isinstance(stored, int | float) else position
    return r"$\infty$" if number == math.inf else tex_number(number)


def _value_text(value: float) -> str:
    """Return a value as a LaTeX formula, to four significant digits."""
    return f"${value:#.4g}$" if 0.01 <= abs(value) < 999.9 else tex_number(value, 4)
