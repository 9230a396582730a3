"""A chart as a table, with one row for each plotted point."""

import pandas as pd

from analysis.plots.chart import DOUBTFUL, INCOMPLETE, UPPER_LIMIT, Chart


def plotted_numbers(chart: Chart) -> pd.DataFrame:
    """Return the panel and curve of each point, their settings, x and y under their own names, and y's interval."""
    records = []
    for panel in chart.panels:
        x, y = panel.x.column, (panel.colour or panel.y).column
        for curve in panel.curves:
            for spot in curve.drawn:
                record = {
                    "panel": panel.title,
                    "curve": curve.label,
                    **curve.settings,
                    **dict(filter(None, [spot.swept])),
                }
                record[x] = spot.x if spot.stored_x is None else spot.stored_x
                if spot.swept:
                    record |= {f"{x}_low": spot.x_low, f"{x}_high": spot.x_high}
                record |= {panel.y.column: spot.stored_y, y: spot.z} if panel.colour else {y: spot.y}
                if spot.trials is not None and curve.form != "steps":
                    record |= {f"{y}_low": spot.low, f"{y}_high": spot.high}
                    record["needs_more_trials"] = DOUBTFUL in spot.marks
                if spot.trials is not None:
                    record |= {"trials": spot.trials, "leaves_trials_out": INCOMPLETE in spot.marks}
                if UPPER_LIMIT in chart.signs:
                    record["is_upper_limit"] = UPPER_LIMIT in spot.marks
                records.append(record)
    return pd.DataFrame(records) if records else pd.DataFrame(columns=["panel", "curve"])
