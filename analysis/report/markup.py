"""The pieces of HTML that the page is made of. Every text is escaped on its way in, in embedded data too."""

import json
from html import escape
from typing import Any

import pandas as pd

from analysis.plots.chart import Chart
from analysis.plots.numbers import plotted_numbers
from analysis.report.interactive import plotly_figure
from analysis.report.safe_output import csv_text
from analysis.report.verdicts import FAILS, HOLDS, UNDECIDED

ROWS_AT_ONCE = 500
"""A browser needs seconds to lay out a table of ten thousand rows, so the rest are embedded as data."""

_ROWS_TO_FILTER = 20
_SAVES = {"png": "Save PNG", "svg": "Save SVG", "csv": "Save numbers (CSV)"}


def paragraph(text: str, kind: str = "") -> str:
    """Return a paragraph, of a class that page.css knows."""
    return f'<p class="{kind}">{escape(text)}</p>' if kind else f"<p>{escape(text)}</p>"


def figure(name: str, caption: str, chart: Chart) -> str:
    """Return the place where page.js will draw a chart, with its caption, its buttons and its data."""
    plot = plotly_figure(chart)
    notes = " ".join(filter(None, [caption, chart.method, *chart.notes]))
    buttons = "".join(f'<button data-format="{kind}">{text}</button>' for kind, text in _SAVES.items())
    return (
        f'<figure data-name="{escape(name)}" class="{"wide" if chart.shape[1] > 1 else "narrow"}">'
        f'<div class="plot" style="height: {plot["layout"]["height"]}px"></div>'
        f"<figcaption><b>{escape(name)}</b><br>{escape(notes)}<br>{buttons}</figcaption>"
        f"{_embedded(plot | {'csv': csv_text(plotted_numbers(chart))})}</figure>"
    )


def table(frame: pd.DataFrame, kind: str) -> str:
    """Return a table of text that page.js makes sortable. `kind` is `numbers` or `prose`."""
    rows = frame.to_numpy().tolist()
    shown, rest = rows[:ROWS_AT_ONCE], rows[ROWS_AT_ONCE:]
    head = "".join(f"<th>{escape(name)}</th>" for name in frame.columns)
    body = "\n".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in shown)
    pieces = [f'<div class="{kind}"><table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody></table></div>']
    if kind == "numbers" and len(rows) > _ROWS_TO_FILTER:
        count = f'<span class="count small">{len(shown):,} of {len(rows):,} rows</span>'
        pieces.insert(0, f'<input type="search" placeholder="Filter" aria-label="Filter the rows">{count}')
    if rest:
        pieces += ['<button class="more">Show more rows</button>', _embedded(rest)]
    return f'<div class="table">{"".join(pieces)}</div>'


def _cell(text: str) -> str:
    if text in (HOLDS, FAILS, UNDECIDED):
        return f'<td class="{text.replace(" ", "-")}">{text}</td>'
    return f"<td>{escape(text)}</td>"


def _embedded(data: Any) -> str:
    """Return a script element that holds `data` as JSON. `<` is escaped, so that no text can end the element."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f'<script type="application/json">{text}</script>'
