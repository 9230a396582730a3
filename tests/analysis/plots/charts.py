"""Charts of made-up rows, for the tests that need no Matplotlib figure, which is the slow part."""

import pandas as pd

from analysis.plots.arrangement import arrange, check_options
from analysis.plots.composing import compose
from analysis.plots.data import StoredData
from analysis.plots.options import FigureOptions
from analysis.plots.styles import style_named
from analysis.stored.reading import read_results
from tests.analysis.folders import frame, point_id, rows


def rows_of(points):
    """The rows of these points, whose settings may include `param_NAME`."""
    frames = []
    for point in points:
        params = {key: value for key, value in point.items() if key.startswith("param_")}
        own = frame(rows({key: point[key] for key in point if key not in params}, point_id=point_id(point)))
        for key in sorted({key for each in points for key in each if key.startswith("param_")}):
            own.insert(
                own.columns.get_loc("numerics_version"), key, pd.Series([params.get(key)] * len(own), dtype=object)
            )
        frames.append(own)
    return pd.concat(frames, ignore_index=True)


def points_of(data, reference=None):
    results = read_results(rows_of(data) if isinstance(data, list) else data)
    return StoredData(results, results.pools(), reference)


def sheets_of(data, **keys):
    return arrange(points_of(data), FigureOptions.read(keys))


def chart_of(data, reference=None, **keys):
    points, options = points_of(data, reference), FigureOptions.read(keys)
    check_options(points, options)
    return compose(arrange(points, options), points, options, style_named(options.style))


def names(chart):
    return [curve.label for curve in chart.legend()]
