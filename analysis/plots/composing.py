"""Turn figure plans into a chart: make the panels, split crowded ones, place them in a grid, and add footnotes."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from analysis.plots.arrangement import CURVES_PER_PANEL, PANELS_PER_FIGURE, RESOLUTION, CurvePlan, FigurePlan
from analysis.plots.chart import DOUBTFUL, INCOMPLETE, UPPER_LIMIT, Chart, Look, Panel, Spot
from analysis.plots.data import PlotData, metric_of_gain
from analysis.plots.options import CDF, HEATMAP, OUTAGE, FigureOptions
from analysis.plots.panels import PanelMaker, with_data_limits
from analysis.plots.styles import Style
from analysis.plots.wording import Wording, user_labels
from analysis.stored.settings import all_keys, distinct
from solvers.registry import SCHEMES

_MOST_PARTS = 4
_METHODS = {
    CDF: "Distributions over trials.",
    OUTAGE: "Shares of trials with 95% intervals.",
    HEATMAP: "Means over trials.",
}


def compose(
    plans: Sequence[FigurePlan],
    data: PlotData,
    options: FigureOptions,
    style: Style,
    outdated: Collection[tuple] = (),
    taken: Sequence[Look] | None = None,
) -> Chart:
    """Return one chart that shows all these plans.

    Args:
        plans: What to show.
        data: Where the numbers come from.
        options: The `figure.*` keys.
        style: It decides how panels are arranged, and may give colours.
        outdated: The (scheme or channel, key, value) of each version that a later launch has replaced.
        taken: If the chart is for a user's own axes, the looks of what they hold. No panel is then split.
    """
    names = user_labels(options.labels, distinct(data.settings, "scheme"), all_keys(data.settings))
    wording = Wording(data.metadata, names, style.for_manuscript, outdated, data.self_reported)
    maker = PanelMaker(plans, data, options, wording, style, taken or ())
    may_split = taken is None and not options.curves
    made: list[tuple[FigurePlan, list[Panel]]] = []
    for y in dict.fromkeys(plan.y for plan in plans if plan.kind == HEATMAP):
        alike = [plan for plan in plans if (plan.kind, plan.y) == (HEATMAP, y)]
        made += [(plan, [panel]) for plan, panel in maker.heat_maps(alike)]
    for plan, cell in [(each, cell) for each in plans if each.kind != HEATMAP for cell in each.panels]:
        parts = _split_crowded(cell.curves, wording) if may_split else {"": cell.curves}
        whole = maker.panel(plan, cell, most_ticks=7 if len(parts) > 1 else 11)
        if len(parts) > 1:
            whole = replace(with_data_limits(whole), group=len(made))
        by_plan, overlay = dict(zip(map(id, cell.curves), whole.curves, strict=False)), whole.curves[len(cell.curves) :]
        row = []
        for name, lines in parts.items():
            curves = [curve for curve in (*(by_plan[id(line)] for line in lines), *overlay) if curve.drawn]
            row.append(replace(whole, title=": ".join(filter(None, [wording.title(cell.values), name])), curves=curves))
        made.append((plan, row))
    if len({plan.problem for plan in plans}) > 1:
        for plan, row in made:
            for panel in row:
                panel.title = ", ".join(filter(None, [plan.problem, panel.title]))
    panels = list(_place_in_grid([row for _, row in made], style))
    signs, notes = _signs([spot for panel in panels for curve in panel.curves for spot in curve.drawn])
    shown = {line.scheme for plan in plans for cell in plan.panels for line in cell.curves}
    shown |= {data.reference for plan in plans if metric_of_gain(plan.y, data.metrics)}
    if shown & data.self_reported:
        notes.append("Self-reported scores are the scheme's own, and were not checked.")
    method = _METHODS.get(plans[0].kind, "Means with 95% intervals.")
    return Chart(panels, options.title, notes + maker.notes(), method, signs, options.math, [*maker.labels.values()])


def _split_crowded(lines: list[CurvePlan], wording: Wording) -> dict[str, list[CurvePlan]]:
    """Split a crowded panel's curves into titled parts: by resolution if there are more schemes, else by scheme."""
    present = {(line.scheme, line.variant.get(RESOLUTION)) for line in lines}
    resolutions = Counter(scheme for scheme, _ in present)
    large = [scheme for scheme in dict.fromkeys(line.scheme for line in lines) if resolutions[scheme] > 1]
    if len(lines) < CURVES_PER_PANEL or len(large) < 2:
        return {"": lines}
    bits = sorted({each for _, each in present if each is not None})
    if len(bits) < len(large) and len(bits) <= _MOST_PARTS:
        return {wording.setting(RESOLUTION, b): [a for a in lines if a.variant.get(RESOLUTION, b) == b] for b in bits}
    if parts := _published_and_ours(lines):
        return parts
    size = math.ceil(len(large) / (_MOST_PARTS - 1))
    groups = [large[start : start + size] for start in range(0, len(large), size)]
    titles = [" and ".join(map(wording.scheme, group)) for group in groups]
    parts = {title: [] for title in titles}
    for line in lines:
        name = titles[large.index(line.scheme) // size] if line.scheme in large else "Other schemes"
        parts.setdefault(name, []).append(line)
    return parts


def _published_and_ours(lines: list[CurvePlan]) -> dict[str, list[CurvePlan]]:
    """Split built-in schemes as the papers show them: the published ones, and then ours beside those they improve on.

    Returns nothing if a scheme is a user's, if ours improve on none, or if there are too many curves for two panels.
    """
    if any(line.scheme not in SCHEMES for line in lines):
        return {}
    published = [line for line in lines if not SCHEMES[line.scheme].ours]
    ours = [SCHEMES[line.scheme] for line in lines if SCHEMES[line.scheme].ours]
    if not (0 < len(published) <= CURVES_PER_PANEL and 0 < len(ours) <= CURVES_PER_PANEL):
        return {}
    precodings = {scheme.block_level for scheme in ours}
    # A method that is defined for certain objectives is one that optimises the surface.
    rivals = {
        name for name, each in SCHEMES.items() if each.ours or (each.objectives and each.block_level in precodings)
    }
    if not any(line.scheme in rivals for line in published):
        return {}
    return {"Published schemes": published, "With direct schemes": [line for line in lines if line.scheme in rivals]}


def _place_in_grid(rows: list[list[Panel]], style: Style) -> Iterator[Panel]:
    """Give each panel a row and a column. Parts of a split panel stand side by side, or stacked in `ieee`."""
    if any(len(row) > 1 for row in rows):
        upright = style.one_column and len(rows) <= 2
        for cell, row in enumerate(rows):
            for part, panel in enumerate(row):
                yield replace(panel, row=part, column=cell) if upright else replace(panel, row=cell, column=part)
        return
    if rows[0][0].colour:
        across = 1 if style.one_column else min(2, len(rows))
        yield from (replace(panel, row=index // across, column=index % across) for index, (panel,) in enumerate(rows))
        return
    columns = min(math.ceil(len(rows) / PANELS_PER_FIGURE), 2 if style.one_column else len(rows))
    height = math.ceil(len(rows) / columns)
    for index, (panel,) in enumerate(rows):
        yield replace(panel, row=index % height, column=index // height)


def _signs(spots: Sequence[Spot]) -> tuple[str, list[str]]:
    """Return the signs to put beside points, and their footnotes. If every point is doubtful, a note alone says so."""
    doubtful = sum(DOUBTFUL in spot.marks for spot in spots)
    notes = {}
    if doubtful == len(spots) > 0:
        notes[""] = "Every interval needs more trials."
    elif doubtful:
        notes[DOUBTFUL] = f"{DOUBTFUL} The interval needs more trials."
    if any(INCOMPLETE in spot.marks for spot in spots):
        notes[INCOMPLETE] = f"{INCOMPLETE} This leaves out trials that are infeasible, failed or without a value."
    if any(UPPER_LIMIT in spot.marks for spot in spots):
        notes[UPPER_LIMIT] = f"{UPPER_LIMIT} No trial had the event, so the point is the interval's upper limit."
    return "".join(notes), list(notes.values())
