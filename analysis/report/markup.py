"""The pieces of HTML that the page is made of. Every text is escaped on its way in, in embedded data too."""

import json
from html import escape
from itertools import zip_longest
from typing import Any

import pandas as pd

from analysis.plots.chart import Chart
from analysis.plots.numbers import plotted_numbers
from analysis.report.interactive import legend_symbol, plotly_panel
from analysis.report.safe_output import csv_text
from analysis.report.verdicts import FAILS, HOLDS, UNDECIDED

ROWS_AT_ONCE = 500
"""A browser needs seconds to lay out a table of ten thousand rows, so the rest are embedded as data."""

_ROWS_TO_FILTER = 8
_SAVES = {"png": "Save PNG", "svg": "Save SVG", "csv": "Save numbers (CSV)"}


def paragraph(text: str, kind: str = "") -> str:
    """Return a paragraph, of a class that page.css knows."""
    return f'<p class="{kind}">{escape(text)}</p>' if kind else f"<p>{escape(text)}</p>"


def figure(name: str, caption: str, chart: Chart) -> str:
    """Return a chart's titles, legend, footnotes, buttons and data, with a place for page.js to draw each panel."""
    panels = sorted(chart.panels, key=lambda panel: (panel.row, panel.column))
    places = "".join(
        f'<div class="panel">{panel.title and paragraph(panel.title)}<div class="plot"></div></div>' for panel in panels
    )
    entries = "".join(
        f'<button class="legendtoggle" aria-pressed="true">{legend_symbol(curve)}'
        f'<span class="legendtext">{escape(curve.label)}</span></button>'
        for curve in chart.legend()
    )
    widest = max((len(curve.label) for curve in chart.legend()), default=0)
    notes = " ".join(filter(None, [chart.method, *chart.notes]))
    buttons = "".join(f'<button data-format="{kind}">{text}</button>' for kind, text in _SAVES.items())
    data = {"panels": [plotly_panel(chart, panel) for panel in panels], "csv": csv_text(plotted_numbers(chart))}
    return (
        f'<figure data-name="{escape(name)}" class="{"wide" if chart.shape[1] > 1 else "narrow"}"><div class="picture">'
        f"{paragraph(chart.title, 'title') if chart.title else ''}"
        f'<div class="panels" style="--columns: {chart.shape[1]}">{places}</div>'
        f'<div class="legend" style="--entry: {3.2 + 0.42 * widest:.1f}rem">{entries}</div>'
        f"{notes and paragraph(notes, 'small')}</div>"
        f"<figcaption><b>{escape(name)}</b><br>{escape(caption)}<br>{buttons}</figcaption>{_embedded(data)}</figure>"
    )


def table(frame: pd.DataFrame, kind: str) -> str:
    """Return a table of text that page.js makes sortable. `kind` is `numbers` or `prose`.

    The frame's `attrs` may have `keys`, the settings in its first columns, and `schemes`, the scheme behind each label.
    """
    rows, keys = frame.to_numpy().tolist(), frame.attrs.get("keys", ())
    shown, rest = rows[:ROWS_AT_ONCE], rows[ROWS_AT_ONCE:]
    head = "".join(
        f'<th data-key="{escape(key)}">{escape(name)}</th>' if key else f"<th>{escape(name)}</th>"
        for name, key in zip_longest(frame.columns, keys)
    )
    body = "\n".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in shown)
    pieces = [f'<div class="{kind}"><table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody></table></div>']
    if kind == "numbers" and len(rows) > _ROWS_TO_FILTER:
        count = f"{len(rows):,} of {len(rows):,} rows" + (f"; the first {len(shown):,} are shown" if rest else "")
        search = '<input type="search" placeholder="Filter, as bits=2" aria-label="Filter the rows">'
        pieces.insert(0, f'{search}<span class="count small" role="status">{count}</span>')
    if rest:
        pieces += ['<button class="more">Show more rows</button>', _embedded(rest)]
    schemes = escape(json.dumps(frame.attrs.get("schemes", {})))
    return f'<div class="table" data-schemes="{schemes}">{"".join(pieces)}</div>'


def _cell(text: str) -> str:
    """Return a table cell with escaped text. A claim's verdict gets a CSS class of its own."""
    if text in (HOLDS, FAILS, UNDECIDED):
        return f'<td class="{text.replace(" ", "-")}">{text}</td>'
    return f"<td>{escape(text)}</td>"


def _embedded(data: Any) -> str:
    """Return a script element that holds `data` as JSON. `<` is escaped, so that no text can end the element."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f'<script type="application/json">{text}</script>'
