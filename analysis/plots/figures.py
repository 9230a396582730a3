"""`plot`: a Matplotlib figure from rows, from a summary or from a folder."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.errors import ResultsError
from analysis.plots.arrangement import arrange, check_options
from analysis.plots.composing import compose
from analysis.plots.data import PlotData, StoredData, SummaryData
from analysis.plots.matplotlib_loading import load_matplotlib
from analysis.plots.options import DEFAULT_STYLE, HEATMAP, MEAN, FigureOptions, check_style
from analysis.plots.styles import for_own_axes, style_named
from analysis.plots.wording import check_labels, typed_order, user_labels
from analysis.stored.launches import read_launches
from analysis.stored.parts import output_folder
from analysis.stored.reading import Source, read_results
from analysis.stored.settings import distinct
from solvers.metrics import CORE_METRICS
from solvers.problems import problem_of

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
    curves: str | Sequence[str] | None = None,
    x2: str | None = None,
    threshold: float | Sequence[float] | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
    xlim: Sequence[float | None] | None = None,
    ylim: Sequence[float | None] | None = None,
    math: bool = False,
    overlay: str | Path | None = None,
) -> "Figure":
    """Draw results: a curve for each scheme and resolution, and a panel for each value of another swept setting.

    Args:
        data: A results folder, any selection of its rows, or of the rows that `summarize` or `compare` returned.
        x: A setting's column; a metric, for a trade-off curve; or "iteration", which needs rows. By default the swept
            number with the most values.
        y: One or more of: a metric's column such as "power_dbm" or "ser", its paired gain such as "power_gain_db",
            "power_mean_of_dbm", "iterations" and "solve_seconds". By default the problem's own, and the extra metrics.
        title: Shown above the panels.
        labels: A scheme -> its name in the legend, or a column -> the whole text of its axis. The legend lists schemes
            in this order, but those of a folder in the order in which they were typed.
        style: "default", "ieee" (a column wide, in 8 pt serif), or the path of a Matplotlib style file.
        kind: "mean" or "bar" for means with 95% intervals; "cdf" for each point's distribution over trials; "outage"
            for the share of trials that are worse than `threshold`; or "heatmap" for means over `x` and `x2`.
        reference: The scheme that gains are measured against. By default as in `compare`.
        ax: Your own axes to draw into, one for each panel. Your fonts, sizes, limits and labels stay.
        curves: The swept keys that make curves and not panels. By default `surface` and its keys.
        x2: A heat map's second key, on the vertical axis. Its `y` is the colour.
        threshold: For "outage", one or more values of `y`.
        xscale: "linear" or "log".
        yscale: The same for y.
        xlim: (low, high). Either may be None for automatic.
        ylim: The same for y.
        math: Whether `$…$` in labels and the title is a formula. Otherwise they are plain text.
        overlay: A CSV file with the columns `curve`, `x` and `y`, whose curves are drawn with those of the first y.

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
    content = {"x": x, "x2": x2, "y": y, "curves": curves, "kind": kind, "threshold": threshold, "overlay": overlay}
    axes = {"xscale": xscale, "yscale": yscale, "xlim": xlim, "ylim": ylim}
    options = FigureOptions.read({**content, **axes, "title": title, "labels": labels, "math": math})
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
    check_options(source, options)
    check_labels(options.labels, source)
    source.order = list(user_labels(options.labels, schemes))
    if isinstance(data, str | Path):
        with suppress(ResultsError):  # a damaged launch record does not keep the rows from being drawn
            launches = read_launches(output_folder(data))[::-1]
            source.order = [*typed_order(sweep for each in launches for sweep in each["sweeps"]), *source.order]
    own = {*CORE_METRICS, *(name for each in source.settings for name in problem_of(each["problem"]).metrics)}
    plans = arrange(source, options, [name for name in source.metrics if name not in own])
    if not plans:
        raise ValueError(f"No other scheme in these rows was run at the settings of {source.reference}.")
    targets = [] if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    if len(targets) == 1 and not options.y:
        plans = [plan for plan in plans if plan.y == plans[0].y or plan.problem != plans[0].problem]
    count = sum(len(panel.curves) if plan.kind == HEATMAP else 1 for plan in plans for panel in plan.panels)
    if ax is not None and len(targets) != count:
        keys = dict.fromkeys(key for plan in plans for key in plan.panels[0].values)
        keys |= {key: None for key in ("problem", "y") if len({getattr(plan, key) for plan in plans}) > 1}
        raise ValueError(
            f"These rows need {count} panels{', one for each ' + ' and '.join(keys) if keys else ''}, and ax has "
            f"{len(targets)}. Pass as many axes, or filter the rows."
        )
    if count > MAX_PANELS:
        raise ValueError(f"These rows need {count} panels, and a figure holds {MAX_PANELS}. Filter them first.")

    load_matplotlib()
    from analysis.plots import canvas  # only now that Matplotlib has been loaded safely

    chosen = style_named(check_style(style or DEFAULT_STYLE))
    if not targets:
        return canvas.new_figure(compose(plans, source, options, chosen), chosen)
    chosen = for_own_axes(chosen)
    return canvas.draw_into(targets, compose(plans, source, options, chosen, taken=canvas.looks_in(targets)), chosen)
