"""Tables of ready-formatted text, for the terminal and for the page."""

import math
import shlex
from collections.abc import Mapping, Sequence

import pandas as pd

from analysis.stats.estimates import Estimate, describe_column, pool_estimate
from analysis.stats.paired import Comparison
from analysis.stored.format import STATUSES
from analysis.stored.metadata import Metadata
from analysis.stored.results import Pool
from analysis.stored.settings import SCHEME_KEYS, Settings, all_keys, describe, distinct, format_value
from solvers.metrics import USER_PREFIX, Metric

DOUBT = "?"
NOTHING = "–"


def interval_text(estimate: Estimate, spec: str) -> str:
    """Return `value [low, high]`, with a mark if that needs more trials. A constant has no limits."""
    if math.isnan(estimate.value):
        return NOTHING
    value, low, high = (format(number, spec) for number in estimate[:3])
    constant = math.isclose(estimate.low, estimate.high, rel_tol=1e-9, abs_tol=1e-9 if spec.endswith("f") else 0)
    limits = "" if constant or math.isnan(estimate.low) else f" [{low}, {high}]"
    return value + limits + (f" {DOUBT}" if estimate.needs_more_trials else "")


def summary_table(pools: Sequence[Pool], metrics: Sequence[str], metadata: Metadata) -> pd.DataFrame:
    """For each point, give what tells it apart, each metric's mean with its interval, and the counts of trials."""
    keys = identifying_keys([pool.settings for pool in pools], pools[0].metadata)
    headings = {metric: _heading(metric) for metric in metrics}
    edited = {f"{each}_hash": each for each in metrics if len({pool.metric_hash(each) for pool in pools} - {None}) > 1}
    return pd.DataFrame(
        _setting_cells(pool.settings, keys, metadata)
        | {headings[metric]: _mean_text(pool_estimate(pool, metric), metric) for metric in metrics}
        | _setting_cells({key: pool.metric_hash(metric) for key, metric in edited.items()}, list(edited), metadata)
        | dict(zip(STATUSES, map(str, pool.counts()), strict=True))
        for pool in pools
    )


def _metric_declaration(column: str) -> Metric:
    return describe_column(column) or Metric(label=column)


def _heading(column: str, *, gain: bool = False) -> str:
    metric = _metric_declaration(column)
    # A user's metric goes by its column's name, so that one called `ok` or `scheme` hides no other column.
    name = metric.short_label or (column if column == USER_PREFIX + metric.label else metric.label)
    name, unit = (f"{name} gain", metric.gain_unit) if gain else (name, metric.unit)
    return f"{name} ({unit})" if unit else name


def _number_format(value: float, column: str) -> str:
    scale = _metric_declaration(column).scale
    if scale == "linear":
        return "z.3f" if value == 0 or 0.1 <= abs(value) < 1e5 else ".2e"
    return "z.2f" if scale == "decibel" else ".2e"


def _mean_text(estimate: Estimate, column: str) -> str:
    return interval_text(estimate, _number_format(estimate.value, column))


def _gain_text(estimate: Estimate, column: str, level: float) -> str:
    """Format a gain with its interval. A difference gets the digits of `level`, a typical value of the metric."""
    factor = _metric_declaration(column).scale == "probability"
    return interval_text(estimate, ".3g" if factor else "+" + _number_format(level, column))


def overview_table(pools: Sequence[Pool], metrics: Sequence[str] = ()) -> pd.DataFrame:
    """For each problem, scheme and version of it, count points and trials, and give each metric's range of means."""
    groups: dict[tuple[str, str, str], list[Pool]] = {}
    for pool in pools:
        settings = pool.settings
        version = format_value("scheme_hash", settings.get("scheme_hash") or f"v{settings.get('scheme_version') or 1}")
        groups.setdefault((settings["problem"], settings["scheme"], version), []).append(pool)
    several = len({key[:2] for key in groups}) < len(groups)
    return pd.DataFrame(
        {"problem": problem, "scheme": scheme}
        | ({"version": version} if several else {})
        | {"points": f"{len(group):,}"}
        | {_heading(metric): _range_text(group, metric) for metric in metrics}
        | {status: f"{sum(pool.counts()[index] for pool in group):,}" for index, status in enumerate(STATUSES)}
        for (problem, scheme, version), group in groups.items()
    )


def _range_text(pools: Sequence[Pool], metric: str) -> str:
    means = sorted(mean for pool in pools if not math.isnan(mean := pool_estimate(pool, metric).value))
    return (
        " to ".join(dict.fromkeys(format(mean, _number_format(mean, metric)) for mean in means[:1] + means[-1:]))
        or NOTHING
    )


def gains_table(found: Sequence[Comparison], metrics: Mapping[str, float], metadata: Metadata) -> pd.DataFrame:
    """For each comparison, give the settings and the gain in each metric. `metrics` has a typical value of each."""
    keys = identifying_keys([each.settings for each in found], metadata)
    # What the reference has of its own, such as a version or a parameter.
    own = [
        key
        for key in metadata.varying_keys([each.reference for each in found])
        if key in SCHEME_KEYS or any(each.reference.get(key) != each.settings.get(key) for each in found)
    ]
    headings = {metric: _heading(metric, gain=True) for metric in metrics}
    return pd.DataFrame(
        _setting_cells(each.settings, keys, metadata)
        | ({"reference": describe(each.reference, own)} if own else {})
        | {headings[metric]: _gain_text(each.gains[metric], metric, level) for metric, level in metrics.items()}
        | {"pairs": str(each.pairs), "unpaired": str(each.unpaired)}
        for each in found
    )


def errors_table(pools: Sequence[Pool]) -> pd.DataFrame:
    """List each distinct error of each scheme, with the command that replays one trial that raised it."""
    keys = identifying_keys([pool.settings for pool in pools], pools[0].metadata)
    rows: dict[tuple[str, str], list[str]] = {}
    for pool in pools:
        for point in pool.points:
            for message, trial in sorted(point.errors.items(), key=lambda item: item[1]):
                replay = ["irs-slp", "replay", ".", "--point", point.point_id, "--trial", str(trial)]
                command = shlex.join([*replay, "--output", "trial.npz"])
                rows.setdefault((pool.settings["scheme"], message), [message, describe(pool.settings, keys), command])
    return pd.DataFrame(list(rows.values()), columns=["error", "first seen at", "to replay it, in this folder"])


def settings_table(settings: Sequence[Settings], metadata: Metadata) -> pd.DataFrame:
    """List each setting that is in use, with its values."""
    rows = [
        (key, ", ".join(metadata.value_text(key, value) for value in values))
        for key in all_keys(settings)
        if (values := distinct(settings, key)) != [None]
    ]
    return pd.DataFrame(rows, columns=["setting", "values"])


def claims_table(claims: pd.DataFrame) -> pd.DataFrame:
    """Format the frame of `judge_claims`."""
    formats = {"dB": "z.3f", "rounds": ".1f", "times": ".3g", "SER": ".1e"}
    measured = [
        interval_text(Estimate(row.measured, row.low, row.high, False), formats[row.unit])
        + ("" if math.isnan(row.measured) or row.unit == "SER" else f" {row.unit}")
        for row in claims.itertuples()
    ]
    return claims.assign(measured=measured).drop(columns=["low", "high", "unit"])


def identifying_keys(settings: Sequence[Settings], metadata: Metadata) -> list[str]:
    """Return the columns that a table of these settings needs: the scheme always, and the rest if they vary."""
    varying = metadata.varying_keys(settings)
    return [key for key in dict.fromkeys(["problem", "scheme", "bits", *varying]) if key in ("scheme", *varying)]


def _setting_cells(settings: Settings, keys: Sequence[str], metadata: Metadata) -> dict[str, str]:
    return {key: NOTHING if settings.get(key) is None else metadata.value_text(key, settings[key]) for key in keys}
