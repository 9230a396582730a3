"""Figures from rows, from a summary or from a folder."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
from matplotlib.figure import Figure

from analysis.plots.drawing import Values, draw
from analysis.plots.layout import ITERATION, Panel, lay_out
from analysis.stats.estimates import AXIS_LABELS, OBJECTIVES, Estimate, estimate_columns, pool_estimate
from analysis.stats.summary import STATISTICS
from analysis.stats.traces import read_traces, trace_estimates
from analysis.stored.reading import Source, read_results
from analysis.stored.results import OK, Pool, Results
from analysis.stored.settings import Settings, all_keys, attached_labels, distinct, plain, pooled, possible_settings

MAX_PANELS = 24


def plot(data: Source, x: str | None = None, y: str | Sequence[str] | None = None, title: str | None = None) -> Figure:
    """Draw means with 95% intervals: a curve for each scheme and resolution, a panel for each other swept value.

    Args:
        data: A results folder, any selection of its rows, or any selection of the rows of a summary.
        x: A parameter column, or "iteration", which needs rows. By default the swept number with the most values.
        y: One or more of "power_dbm", "power_mean_of_dbm", "min_qos" and "ser". By default those that suit the problem.
        title: Shown above the panels, as plain text.
    """
    ys = [y] if isinstance(y, str) else y
    x = x and x.replace(".", "_")
    if isinstance(data, pd.DataFrame) and "trials" in data and "trial" not in data:
        if x == ITERATION:
            raise ValueError("A summary holds no traces. Plot the rows or the folder against iteration.")
        values, labels = dict(enumerate(_summary_values(data))), attached_labels(data)
        panels = _panels([each.settings for each in values.values()], x, ys)
        _require(data, [column for panel in panels for column in estimate_columns(panel.y)])
    else:
        results = read_results(data)
        pools = results.pools()
        panels = _panels([pool.settings for pool in pools], x, ys)
        values, labels = pool_values(results, pools, panels), results.labels
    # Made by pyplot, so that plt.show() and notebooks display it. Reports do without, and so need no backend.
    from matplotlib import pyplot

    figure = pyplot.figure(layout="none")
    draw(figure, panels, values, labels, title)
    return figure


def pool_values(results: Results, pools: Sequence[Pool], panels: Sequence[Panel]) -> dict[int, Values]:
    """Compute what these panels show, by the index of the pool."""
    values: dict[int, Values] = {}
    traced = set()
    for panel in panels:
        for index in (member for curve in panel.curves for member in curve.members):
            pool = pools[index]
            entry = values.setdefault(index, Values(pool.settings, {}, pool.counts()[OK] < sum(pool.counts())))
            if panel.x == ITERATION:
                traced.add(index)
            else:
                entry.estimates[panel.y] = [pool_estimate(pool, panel.y)]
    if traced:
        for index, traces in zip(traced, read_traces(results, [pools[index] for index in traced]), strict=True):
            values[index].estimates[ITERATION] = trace_estimates(pools[index], traces)
    return values


def _require(summary: pd.DataFrame, columns: Sequence[str]) -> None:
    if missing := [column for column in columns if column not in summary]:
        raise ValueError(f"This summary has no column {missing[0]}. Filter its rows, and keep its columns.")


def _summary_values(summary: pd.DataFrame) -> list[Values]:
    _require(summary, ["problem", "scheme", "ok"])
    keys = [key for key in possible_settings(summary, "trials") if key not in STATISTICS]
    metrics = [metric for metric in AXIS_LABELS if metric in summary]
    return [
        Values(
            pooled({key: plain(row[key]) for key in keys}),
            {metric: [Estimate(*map(row.get, estimate_columns(metric)))] for metric in metrics},
            row["ok"] < row["trials"],
        )
        for row in summary.to_dict("records")
    ]


def _panels(settings: Sequence[Settings], x: str | None, ys: Sequence[str] | None) -> list[Panel]:
    if not settings:
        raise ValueError("There are no rows to plot.")
    keys = [key for key in all_keys(settings) if distinct(settings, key) != [None]]
    if x not in (None, ITERATION, *keys):
        raise ValueError(f"x={x!r} is not set in these rows. Choose from: {', '.join([ITERATION, *keys])}.")
    problems = distinct(settings, "problem")
    choices = [OBJECTIVES[problem] for problem in problems] if x == ITERATION else list(AXIS_LABELS)
    for y in ys or ():
        if y not in choices:
            raise ValueError(f"y={y!r} cannot be drawn here. Choose from: {', '.join(choices)}.")
    panels = []
    for sheet in lay_out(settings, x, ys):
        problem = settings[sheet.members()[0]]["problem"] if len(problems) > 1 else ""
        panels += [replace(panel, title=", ".join(filter(None, [problem, panel.title]))) for panel in sheet.panels]
    if len(panels) > MAX_PANELS:
        raise ValueError(f"These rows need {len(panels)} panels, and a figure holds {MAX_PANELS}. Filter them first.")
    return panels
