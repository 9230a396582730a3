"""`plot`: a Matplotlib figure from rows, from a summary or from a folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.plots.arrangement import arrange, check_axes
from analysis.plots.composing import compose
from analysis.plots.data import PlotData, StoredData, SummaryData
from analysis.plots.options import DEFAULT_STYLE, MEAN, FigureOptions, check_style
from analysis.plots.styles import for_own_axes, style_named
from analysis.plots.wording import user_labels
from analysis.stored.reading import Source, read_results
from analysis.stored.settings import distinct
from solvers.metrics import CORE_METRICS
from solvers.problems import PROBLEMS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_PANELS = 24


def plot(
    data: Source,
    x: str | None = None,
    y: str | Sequence[str] | None = None,
    title: str | None = None,
    *,
    labels: Mapping[Any, str] | None = None,
    style: str | Path = DEFAULT_STYLE,
    kind: str = MEAN,
    reference: str | None = None,
    ax: "Axes | Sequence[Axes] | None" = None,
) -> "Figure":
    """Draw results: a curve for each scheme and resolution, and a panel for each value of another swept setting.

    Args:
        data: A results folder, any selection of its rows, or of the rows that `summarize` or `compare` returned.
        x: A setting's column, or "iteration", which needs rows. By default the swept number with the most values.
        y: One or more of: a metric's column such as "power_dbm" or "ser", its paired gain such as "power_gain_db",
            "power_mean_of_dbm", "iterations" and "solve_seconds". By default the problem's own, and the extra metrics.
        title: Shown above the panels, as plain text.
        labels: Scheme -> its name in the legend, as plain text.
        style: "default", "ieee" (a column wide, in 8 pt serif), or the path of a Matplotlib style file.
        kind: "mean" for means with 95% intervals, or "cdf" for each point's distribution over trials.
        reference: The scheme that gains are measured against. By default as in `compare`.
        ax: Your own axes to draw into, one for each panel. Your fonts, sizes, limits and labels stay.

    Returns:
        The figure. Its `savefig` embeds TrueType fonts in PDF and EPS, as publishers require.

    Raises:
        ValueError: A choice does not fit these rows. The message lists those that do.

    Example:
        >>> import pandas as pd
        >>> rows = pd.DataFrame(
        ...     {"point_id": ["a", "a", "b", "b"], "trial": [0, 1, 0, 1], "seed": 0, "problem": "power_min", "bits": 2,
        ...      "scheme": "slp_direct", "n_elements": [16, 16, 32, 32], "status": "ok", "power_dbm": [20, 21, 17, 18]}
        ... )
        >>> figure = plot(rows, labels={"slp_direct": "Proposed"}, style="ieee")
        >>> figure.legends[0].get_texts()[0].get_text()
        'Proposed, B = 2'
    """
    options = FigureOptions.read({"x": x, "y": y, "kind": kind, "title": title, "labels": labels})
    source: PlotData
    if SummaryData.accepts(data):
        source = SummaryData(data)
    else:
        results = read_results(data)
        results.warn()
        source = StoredData(results, results.pools(), reference)
    if not source.settings:
        raise ValueError("There are no rows to plot.")
    schemes = distinct(source.settings, "scheme")
    if reference not in (None, source.reference):
        raise ValueError(f"reference={reference!r} cannot be used with these rows. Choose from: {', '.join(schemes)}.")
    check_axes(source, options)
    user_labels(options.labels, schemes)
    own = {*CORE_METRICS, *(name for each in source.settings for name in PROBLEMS[each["problem"]].metrics)}
    plans = arrange(source, options, [name for name in source.metrics if name not in own])
    if not plans:
        raise ValueError(f"No other scheme in these rows was run at the settings of {source.reference}.")
    targets = [] if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    if len(targets) == 1 and not options.y:
        plans = [plan for plan in plans if plan.y == plans[0].y or plan.problem != plans[0].problem]
    count = sum(len(plan.panels) for plan in plans)
    if ax is not None and len(targets) != count:
        keys = dict.fromkeys(key for plan in plans for key in plan.panels[0].values)
        keys |= {key: None for key in ("problem", "y") if len({getattr(plan, key) for plan in plans}) > 1}
        raise ValueError(
            f"These rows need {count} panels{', one for each ' + ' and '.join(keys) if keys else ''}, and ax has "
            f"{len(targets)}. Pass as many axes, or filter the rows."
        )
    if count > MAX_PANELS:
        raise ValueError(f"These rows need {count} panels, and a figure holds {MAX_PANELS}. Filter them first.")

    chosen = style_named(check_style(style or DEFAULT_STYLE))
    if targets:
        chosen = for_own_axes(chosen)
    chart = compose(plans, source, options, chosen, may_split=not targets)

    from analysis.plots import canvas  # only now, when the style has loaded Matplotlib safely

    return canvas.draw_into(targets, chart, chosen) if targets else canvas.new_figure(chart, chosen)
