"""A chart as a table, with one row for each plotted point."""

import pandas as pd

from analysis.plots.chart import DOUBTFUL, INCOMPLETE, Chart


def plotted_numbers(chart: Chart) -> pd.DataFrame:
    """Return the panel and curve of each point, their settings, x and y under their own names, and y's interval."""
    records = []
    for panel in chart.panels:
        x, y = panel.x.column, panel.y.column
        for curve in panel.curves:
            shared = {"panel": panel.title, "curve": curve.label, **curve.settings}
            for spot in curve.drawn:
                record = shared | {x: spot.x if spot.stored_x is None else spot.stored_x, y: spot.y}
                if spot.trials is not None and curve.form != "steps":
                    record |= {
                        f"{y}_low": spot.low,
                        f"{y}_high": spot.high,
                        "needs_more_trials": DOUBTFUL in spot.marks,
                    }
                if spot.trials is not None:
                    record |= {"trials": spot.trials, "leaves_trials_out": INCOMPLETE in spot.marks}
                records.append(record)
    return pd.DataFrame(records) if records else pd.DataFrame(columns=["panel", "curve"])
