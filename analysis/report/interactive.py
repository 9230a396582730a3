"""A chart as the traces and layout that plotly.js draws in the page."""

import math
import textwrap
from collections.abc import Iterator
from html import escape
from typing import Any

from analysis.plots.chart import DOUBTFUL, INCOMPLETE, MARKERS, Axis, Chart, Curve, Panel, Spot

_LINE_PIXELS = 1.6
_MARK_WORDS = {
    DOUBTFUL: "the interval needs more trials",
    INCOMPLETE: "some trials are left out",
    "↓": "an upper limit",
}


def plotly_figure(chart: Chart) -> dict[str, Any]:
    """Return the arguments of `Plotly.newPlot`. A click on a legend entry hides that curve in every panel."""
    rows, columns = chart.shape
    height = 90 + rows * (330 if rows == 1 else 270)
    layout: dict[str, Any] = {
        "height": max(height, 80 + 21 * len(chart.legend())),
        "margin": {"l": 70, "r": 10, "t": 60 if chart.title else 30, "b": 50},
        "title": {
            "text": _text(chart.title or "", 110),
            "font": {"size": 15},
            "y": 1,
            "pad": {"t": 10},
            "yanchor": "top",
        },
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c1c1c"},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "align": "left"},
        "showlegend": True,
        "legend": {"itemwidth": 44, "tracegroupgap": 0},
        "annotations": [],
    }
    groups = {(curve.label, curve.look): f"curve{index}" for index, curve in enumerate(chart.legend())}
    listed: set[str] = set()
    first_of_group: dict[int | None, str] = {}
    traces = []
    for index, panel in enumerate(chart.panels):
        number = str(index + 1) if index else ""
        first = number if panel.group is None else first_of_group.setdefault(panel.group, number)
        layout |= _panel_axes(chart, panel, number, first)
        if panel.title:
            above = {"xref": f"x{number} domain", "yref": f"y{number} domain", "x": 0.5, "y": 1, "yanchor": "bottom"}
            layout["annotations"].append({"text": _text(panel.title, 90 // columns), "showarrow": False, **above})
        for curve in (curve for curve in panel.curves if curve.drawn):
            group = groups.get((curve.label, curve.look), "")
            for trace in _traces(chart, panel, curve):
                shared = {"xaxis": f"x{number}", "yaxis": f"y{number}", "legendgroup": group}
                traces.append({"showlegend": group not in listed, **shared, **trace})
            listed.add(group)
    return {"data": traces, "layout": layout}


def _panel_axes(chart: Chart, panel: Panel, number: str, first: str) -> dict[str, Any]:
    rows, columns = chart.shape
    omitted = chart.shared_axes(panel)
    shared = any(chart.shared_axes(each).y_ticks for each in chart.panels)
    left, right = _domain(panel.column, columns, 0.02 if shared else 0.1)
    top, bottom = (1 - edge for edge in _domain(panel.row, rows, 0.3 / rows))
    x = _axis_layout(panel.x, True) | {"domain": [left, right], "anchor": f"y{number}"}
    y = _axis_layout(panel.y, not omitted.y_label) | {"domain": [bottom, top], "anchor": f"x{number}"}
    y["showticklabels"] = not omitted.y_ticks
    if first != number:
        x["matches"], y["matches"] = f"x{first}", f"y{first}"
    if panel.equal_scales:
        y["scaleanchor"] = f"x{number}"
    return {f"xaxis{number}": x, f"yaxis{number}": y}


def _domain(place: int, count: int, gap: float) -> tuple[float, float]:
    """Return the start and end, between 0 and 1, of one of `count` panels that stand `gap` apart."""
    step = (1 + gap) / count
    return round(place * step, 6), round(place * step + step - gap, 6)


def _axis_layout(axis: Axis, labelled: bool) -> dict[str, Any]:
    described: dict[str, Any] = {
        "type": "log" if axis.logarithmic else "linear",
        "title": {"text": _text(axis.label, 38) if labelled else "", "font": {"size": 13}, "standoff": 8},
        **{"showline": True, "mirror": True, "ticks": "outside", "zeroline": False, "automargin": True},
        **{"exponentformat": "power", "gridcolor": "#e6e6e6"},
    }
    if axis.ticks:
        described |= {"tickvals": list(axis.ticks), "ticktext": [_text(text, 24) for text in axis.ticks.values()]}
    if axis.limits:
        described["range"] = [math.log10(limit) if axis.logarithmic else limit for limit in axis.limits]
    return described


def _traces(chart: Chart, panel: Panel, curve: Curve) -> Iterator[dict[str, Any]]:
    look, spots = curve.look, curve.spots
    dashes = ",".join(f"{length * _LINE_PIXELS:.3g}px" for length in look.dashes) or "solid"
    trace: dict[str, Any] = {
        "name": _text(curve.label, 36),
        "x": [_json_number(spot.x) for spot in spots],
        "y": [_json_number(spot.y) for spot in spots],
        "mode": "markers" if curve.form == "markers" else "lines+markers" if look.marker else "lines",
        "line": {"color": look.colour, "width": _LINE_PIXELS, "dash": dashes},
        "customdata": [_hover_text(panel, spot) for spot in spots],
        "hovertemplate": "<b>%{fullData.name}</b><br>%{customdata}<extra></extra>",
    }
    if curve.form == "steps":
        trace["line"]["shape"] = "hv"
    if look.marker:
        marker = MARKERS[look.marker]
        symbol = marker.plotly if look.filled and marker.has_inside else f"{marker.plotly}-open"
        trace["marker"] = {"color": look.colour, "symbol": symbol, "size": 7 * look.marker_size, "line": {"width": 1}}
        trace["marker"] |= {"maxdisplayed": 9} if curve.marker_step > 1 else {}
        trace["marker"]["line"]["color"] = look.colour
    if signs := {id(spot): sign for spot, sign in chart.signs_of(curve)}:
        trace |= {"text": [signs.get(id(spot), "") for spot in spots], "textposition": "top right"}
        trace["mode"] += "+text"
    bounded = [spot for spot in curve.drawn if not math.isnan(spot.low + spot.high)]
    if bounded and curve.form == "band":
        outline = [(spot.x, spot.high) for spot in bounded] + [(spot.x, spot.low) for spot in reversed(bounded)]
        x, y = ([_json_number(each) for each in side] for side in zip(*outline, strict=True))
        shaded = {"fill": "toself", "fillcolor": f"{look.colour}26", "mode": "none", "hoverinfo": "skip"}
        yield {"x": x, "y": y, "showlegend": False, **shaded}
    elif bounded:
        trace["error_y"] = {
            "array": [_json_number(spot.high - spot.y) for spot in spots],
            "arrayminus": [_json_number(spot.y - spot.low) for spot in spots],
            **{"color": look.colour, "thickness": 1, "width": 3},
        }
    yield trace


def _hover_text(panel: Panel, spot: Spot) -> str:
    x = f"{spot.x:.5g}" if spot.stored_x is None else str(spot.stored_x)
    lines = [f"{panel.x.column} = {x}", f"{panel.y.column} = {spot.y:.5g}"]
    if not math.isnan(spot.high):
        lines.append(f"95% interval: {spot.low:.5g} to {spot.high:.5g}")
    if spot.trials is not None:
        lines.append(f"{spot.trials:,} trial" + ("" if spot.trials == 1 else "s"))
    lines += [_MARK_WORDS[mark] for mark in spot.marks]
    return "<br>".join(escape(line, quote=False) for line in lines)


def _text(text: str, width: int) -> str:
    """Wrap a text to `width`, and escape it, because plotly.js reads HTML tags in any text."""
    return "<br>".join(escape(line, quote=False) for line in textwrap.wrap(text, width, break_on_hyphens=False))


def _json_number(number: float) -> float | None:
    return float(f"{number:.8g}") if math.isfinite(number) else None
