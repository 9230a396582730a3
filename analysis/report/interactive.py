"""A chart's panels as the traces and layouts that plotly.js draws in the page, and its legend's symbols as SVG."""

import math
import textwrap
from collections.abc import Iterator
from html import escape
from typing import Any

from analysis.plots.chart import DOUBTFUL, INCOMPLETE, MARKERS, UPPER_LIMIT, Axis, Chart, Curve, Panel, Spot
from analysis.stored.settings import format_value

_LINE_PIXELS = 1.6
_MARK_WORDS = {
    DOUBTFUL: "the interval needs more trials",
    INCOMPLETE: "some trials are left out",
    UPPER_LIMIT: "no event was seen, and this is the upper limit",
}
# The outline of each plotly.js symbol, for a marker of size 1.
_SYMBOLS = {
    "circle": "M3.5 0A3.5 3.5 0 1 1 -3.5 0A3.5 3.5 0 1 1 3.5 0Z",
    "square": "M3.5 3.5H-3.5V-3.5H3.5Z",
    "triangle-up": "M-4 1.8H4L0 -3.5Z",
    "triangle-down": "M-4 -1.8H4L0 3.5Z",
    "triangle-left": "M1.8 -4V4L-3.5 0Z",
    "triangle-right": "M-1.8 -4V4L3.5 0Z",
    "diamond": "M4.6 0L0 4.6L-4.6 0L0 -4.6Z",
    "diamond-tall": "M0 4.9L2.5 0L0 -4.9L-2.5 0Z",
    "pentagon": "M3.3 -1.1L2.1 2.8H-2.1L-3.3 -1.1L0 -3.5Z",
    "star": "M1.1 -1.5H4.7L1.8 0.6L2.9 4L0 1.9L-2.9 4L-1.8 0.6L-4.7 -1.5H-1.1L0 -4.9Z",
    "x-thin": "M3.5 3.5L-3.5 -3.5M3.5 -3.5L-3.5 3.5",
    "cross-thin": "M0 4.9V-4.9M4.9 0H-4.9",
    "y-down": "M-4.2 -2.8L0 0L4.2 -2.8M0 5.6V0",
    "y-up": "M-4.2 2.8L0 0L4.2 2.8M0 -5.6V0",
}


def plotly_panel(chart: Chart, panel: Panel) -> dict[str, Any]:
    """Return the arguments of `Plotly.newPlot` for one panel.

    Each trace's `meta` has what page.js needs: the place of its curve in the legend, and its points with their texts.
    """
    entries = {(curve.label, curve.look): index for index, curve in enumerate(chart.legend())}
    traces = []
    for curve in (curve for curve in panel.curves if curve.drawn):
        entry = {"entry": entries.get((curve.label, curve.look))}
        *bands, main = [_heat_map(chart, panel.colour, curve)] if panel.colour else _traces(chart, curve)
        spots = curve.drawn if curve.form == "bars" else curve.spots
        hover = {"form": curve.form, "spots": [_hover(panel, curve, spot) for spot in spots]}
        traces += [*(band | {"meta": entry} for band in bands), main | {"meta": entry | hover}]
    drawn = [spot for curve in panel.curves for spot in curve.drawn]
    layout: dict[str, Any] = {
        "margin": {"l": 50, "r": 14, "t": 14, "b": 45},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c1c1c"},
        **{"hovermode": False, "showlegend": False, "barmode": "overlay", "autosize": True},
        "xaxis": _axis_layout(panel.x, [spot.x for spot in drawn]),
        "yaxis": _axis_layout(panel.y, [height for spot in drawn for height in spot[1:4]]),
    }
    layout["yaxis"] |= {"scaleanchor": "x"} if panel.equal_scales else {}
    return {"data": traces, "layout": layout}


def legend_symbol(curve: Curve) -> str:
    """Return an SVG element that shows a curve's line and marker, or its bar."""
    look, shapes = curve.look, []
    if curve.form == "bars":
        shapes.append('<rect x="-12" y="-5" width="24" height="10"/>')
    elif curve.form != "markers":
        shapes.append(f'<path d="M-18 0H18" stroke-width="{_LINE_PIXELS}" stroke-dasharray="{_dashes(curve) or 0}"/>')
    if look.marker and curve.form != "bars":
        marker = MARKERS[look.marker]
        style = "" if look.filled and marker.has_inside else ' fill="none"'
        shapes.append(f'<path d="{_SYMBOLS[marker.plotly]}" transform="scale({look.marker_size:.2f})"{style}/>')
    frame = 'width="36" height="18" viewBox="-18 -9 36 18" aria-hidden="true"'
    return f'<svg {frame} stroke="{escape(look.colour)}" fill="{escape(look.colour)}">{"".join(shapes)}</svg>'


def _axis_layout(axis: Axis, values: list[float]) -> dict[str, Any]:
    """Return plotly's description of an axis on which these values are drawn."""
    described: dict[str, Any] = {
        "type": "log" if axis.logarithmic else "linear",
        "title": {"text": _text(axis.label, 36), "font": {"size": 13}, "standoff": 8},
        **{"showline": True, "mirror": True, "ticks": "outside", "zeroline": False, "automargin": True},
        **{"exponentformat": "power", "minorloglabels": "complete", "gridcolor": "#e6e6e6"},
    }
    if axis.ticks:
        described |= {"tickvals": list(axis.ticks), "ticktext": [_text(text, 24) for text in axis.ticks.values()]}
    elif axis.logarithmic and (shown := [value for value in axis.limits or values if 0 < value < math.inf]):
        # Over one or two decades plotly would label all nine steps of each, and the labels would collide.
        described |= {"dtick": "D2"} if 4 < max(shown) / min(shown) < 250 else {}
    if axis.limits:
        described["range"] = [math.log10(limit) if axis.logarithmic else limit for limit in axis.limits]
    return described


def _traces(chart: Chart, curve: Curve) -> Iterator[dict[str, Any]]:
    """Yield the traces of one curve: its shaded interval or its bars, if it has them, and last its points."""
    look, spots = curve.look, curve.spots
    joined = curve.form not in ("markers", "bars")
    trace: dict[str, Any] = {
        "x": [_json_number(spot.x) for spot in spots],
        "y": [_json_number(spot.y) for spot in spots],
        "mode": "+".join(["lines"] * joined + ["markers"] * bool(look.marker or not joined)),
        "line": {"color": look.colour, "width": _LINE_PIXELS, "dash": _dashes(curve, "px") or "solid"},
        "marker": {"color": look.colour, "size": 7 * look.marker_size, "line": {"width": 1, "color": look.colour}},
    }
    if curve.form == "steps":
        trace["line"]["shape"] = "hv"
    if look.marker:
        marker = MARKERS[look.marker]
        trace["marker"]["symbol"] = marker.plotly if look.filled and marker.has_inside else f"{marker.plotly}-open"
        # plotly's own `maxdisplayed` would drop the other points' error bars and marks too.
        trace["marker"]["opacity"] = [int(index % curve.marker_step == 0) for index in range(len(spots))]
    if signs := {id(spot): sign for spot, sign in chart.signs_of(curve)}:
        trace |= {"text": [signs.get(id(spot), "") for spot in spots], "textposition": "top right"}
        trace["mode"] += "+text"
    bar_colour = look.colour
    if curve.form == "bars":
        yield {"type": "bar", "x": trace["x"], "y": trace["y"], "width": curve.width, "marker": {"color": look.colour}}
        bar_colour, trace["marker"]["opacity"] = "#1c1c1c", 0
    bounded = [spot for spot in curve.drawn if not math.isnan(spot.low + spot.high)]
    if bounded and curve.form == "band":
        outline = [(spot.x, spot.high) for spot in bounded] + [(spot.x, spot.low) for spot in reversed(bounded)]
        x, y = ([_json_number(each) for each in side] for side in zip(*outline, strict=True))
        yield {"x": x, "y": y, "fill": "toself", "fillcolor": f"{look.colour}26", "mode": "none"}
    else:
        trace["error_y"] = _error_bars([(spot.low, spot.y, spot.high) for spot in spots], bar_colour)
        trace["error_x"] = _error_bars([(spot.x_low, spot.x, spot.x_high) for spot in spots], bar_colour)
    yield trace


def _error_bars(intervals: list[tuple[float, float, float]], colour: str) -> dict[str, Any]:
    """Return plotly's error bars for each point's (low, value, high). An interval with one limit gets half a bar."""
    sides = [(_json_number(value - low), _json_number(high - value)) for low, value, high in intervals]
    if not any(map(any, sides)):
        return {"visible": False}
    below, above = ([(each[side] or 0) if any(each) else None for each in sides] for side in (0, 1))
    return {"array": above, "arrayminus": below, "color": colour, "thickness": 1, "width": 3}


def _heat_map(chart: Chart, colour: Axis, curve: Curve) -> dict[str, Any]:
    """Return the trace of a curve of cells. Logarithmic colours are drawn from the values' exponents."""

    def scaled(value: float) -> float:
        return (math.log10(value) if value > 0 else math.nan) if colour.logarithmic else value

    low, high = map(scaled, colour.limits or (math.nan, math.nan))
    bar: dict[str, Any] = {"title": {"text": _text(colour.label, 36), "side": "right"}, "thickness": 12}
    if colour.logarithmic:
        decades = range(math.ceil(low), math.floor(high) + 1, max(1, round((high - low) / 6)))
        ticks = list(decades) if len(decades) > 1 else [low, (low + high) / 2, high]
        bar |= {"tickvals": ticks, "ticktext": [f"{10.0**tick:.2g}" for tick in ticks]}
    signs = {id(spot): sign for spot, sign in chart.signs_of(curve)}
    return {
        **{"type": "heatmap", "colorscale": "Viridis", "colorbar": bar, "texttemplate": "%{text}"},
        **{"zmin": _json_number(low), "zmax": _json_number(high)},
        "x": [spot.x for spot in curve.spots],
        "y": [spot.y for spot in curve.spots],
        "z": [_json_number(scaled(spot.z)) for spot in curve.spots],
        "text": [signs.get(id(spot), "") for spot in curve.spots],
    }


def _hover(panel: Panel, curve: Curve, spot: Spot) -> dict[str, Any] | None:
    """Return a point's position and the plain text that describes it, or None for a gap in the curve."""
    if not math.isfinite(spot.x + spot.y):
        return None
    lines = [curve.label] if curve.label else []
    if spot.swept:
        lines.append(f"{spot.swept[0]} = {format_value(*spot.swept)}")
    lines.append(f"{panel.x.column} = {f'{spot.x:.5g}' if spot.stored_x is None else spot.stored_x}")
    if not math.isnan(spot.x_high):
        lines.append(f"95% interval: {spot.x_low:.5g} to {spot.x_high:.5g}")
    if panel.colour:
        value = "no value" if math.isnan(spot.z) else f"{spot.z:.5g}"
        lines += [f"{panel.y.column} = {spot.stored_y}", f"{panel.colour.column} = {value}"]
    else:
        lines.append(f"{panel.y.column} {'<' if UPPER_LIMIT in spot.marks else '='} {spot.y:.5g}")
    if not math.isnan(spot.low + spot.high):
        lines.append(f"95% interval: {spot.low:.5g} to {spot.high:.5g}")
    elif not math.isnan(spot.high) and UPPER_LIMIT not in spot.marks:
        lines.append(f"95% interval: up to {spot.high:.5g}")
    if spot.trials is not None:
        lines.append(f"{spot.trials:,} trial" + ("" if spot.trials == 1 else "s"))
    lines += [_MARK_WORDS[mark] for mark in spot.marks]
    return {"x": _json_number(spot.x), "y": _json_number(spot.y), "text": "\n".join(lines)}


def _dashes(curve: Curve, unit: str = "") -> str:
    """Return a curve's dash pattern as comma-separated lengths in pixels."""
    return ",".join(f"{length * _LINE_PIXELS:.3g}{unit}" for length in curve.look.dashes)


def _text(text: str, width: int) -> str:
    """Wrap a text to `width`, and escape it, because plotly.js reads HTML tags in any text."""
    return "<br>".join(escape(line, quote=False) for line in textwrap.wrap(text, width, break_on_hyphens=False))


def _json_number(number: float) -> float | None:
    return float(f"{number:.8g}") if math.isfinite(number) else None
