"""Tables of ready-formatted text, for the terminal and for the page."""

import math
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from analysis.stats.estimates import Estimate, pool_estimate, pool_metric
from analysis.stats.paired import Comparison
from analysis.stored.format import STATUSES
from analysis.stored.metadata import Metadata, identity_keys
from analysis.stored.results import Pool
from analysis.stored.settings import Settings, all_keys, describe, distinct, format_value, is_replaced_null
from solvers.metrics import USER_PREFIX, Metric, gain_column

DOUBT = "?"
NOTHING = "–"
SELF_REPORTED = " (self-reported)"

Row = dict[tuple[str, str], str]
"""A table's cells by (the column's key, its heading). Users' labels may make two headings equal."""


@dataclass
class Names:
    """How tables call things. `labels` has the user's names for schemes and columns."""

    metadata: Metadata
    labels: Mapping[str, str] = field(default_factory=dict)

    def of(self, key: str, default: str | None = None) -> str:
        """Return the user's label for a scheme or a column, or else `default`, or else its own name."""
        return self.labels.get(key) or default or key

    def scheme(self, pool: Pool) -> str:
        """Return the name of a pool's scheme, which says if its scores are self-reported."""
        return self.of(pool.settings["scheme"]) + (SELF_REPORTED if pool.self_reported else "")

    def heading(self, pool: Pool, column: str, *, gain: bool = False) -> str:
        """Return the heading of a metric or of its gain, with the unit."""
        metric = pool_metric(pool, column)
        # An undescribed metric of a user's goes by its column's name, which tells `metric_ok` from `ok`.
        name = metric.short_label or (column if column == USER_PREFIX + metric.label else metric.label)
        name, unit = (f"{name} gain", metric.gain_unit) if gain else (name, metric.unit)
        return self.of(gain_column(column) if gain else column, f"{name} ({unit})" if unit else name)

    def setting_cells(self, pool: Pool, settings: Settings, keys: Sequence[str]) -> Row:
        """Return the cells that identify a pool, or a comparison of it that has these settings."""
        # A scheme without an IRS has no surface, whatever name it stores. Its comparisons have the reference's.
        unused = self.metadata.unused(settings) if settings is pool.settings else ()
        cells = {}
        for key, value in ((key, settings.get(key)) for key in keys):
            unnamed = value is None and not (self.metadata.null_name(key) and self.metadata.uses(settings, key))
            blank = unnamed or is_replaced_null(settings, key) or (key in unused and isinstance(value, str))
            text = self.scheme(pool) if key == "scheme" else NOTHING if blank else self.metadata.value_text(key, value)
            cells[key, self.of(key)] = text
        return cells

    def frame(self, rows: Iterable[Row], keys: Sequence[str], pools: Iterable[Pool]) -> pd.DataFrame:
        """Return rows as a frame for `markup.table`. Each row starts with the cells of the settings `keys`."""
        rows = list(rows)
        columns = list(dict.fromkeys(column for row in rows for column in row))
        cells = [[row.get(column, NOTHING) for column in columns] for row in rows]
        frame = pd.DataFrame(cells, columns=[heading for _, heading in columns])
        frame.attrs = {"keys": list(keys), "schemes": {self.scheme(pool): pool.settings["scheme"] for pool in pools}}
        return frame


def interval_text(estimate: Estimate, spec: str) -> str:
    """Return `value [low, high]`, with a mark if that needs more trials.

    Limits that print alike are left out. So is the mark on a constant, such as the power under a budget.
    A value of 0, or a factor of 1, keeps its mark: it may only mean that no error has been seen yet.
    """
    if math.isnan(estimate.value):
        return NOTHING
    value, low, high = (format(number, spec) for number in estimate[:3])
    constant = estimate.value not in (0, 1) and math.isclose(estimate.low, estimate.high, rel_tol=1e-6)
    limits = "" if constant or low == high else f" [{low}, {high}]"
    return value + limits + (f" {DOUBT}" if estimate.needs_more_trials and not constant else "")


def summary_table(pools: Sequence[Pool], metrics: Sequence[str], names: Names) -> pd.DataFrame:
    """For each point, give what tells it apart, each metric's mean with its interval, and the counts of trials."""
    keys = identifying_keys([pool.settings for pool in pools], names.metadata)
    edited = [each for each in metrics if len({pool.metric_hash(each) for pool in pools} - {None}) > 1]

    def row(pool: Pool) -> Row:
        cells = names.setting_cells(pool, pool.settings, keys)
        for column in metrics:
            estimate, metric = pool_estimate(pool, column), pool_metric(pool, column)
            cells[column, names.heading(pool, column)] = interval_text(estimate, _number_format(estimate.value, metric))
        hashes = {f"{each}_hash": (pool.metric_hash(each) or NOTHING)[:8] for each in edited}
        return cells | _plain_cells(hashes | dict(zip(STATUSES, map(str, pool.counts()), strict=True)))

    return names.frame(map(row, pools), keys, pools)


def overview_table(pools: Sequence[Pool], metrics: Sequence[str], names: Names) -> pd.DataFrame:
    """For each problem, scheme and version of it, count points and trials, and give each metric's range of means."""
    groups: dict[tuple[str, str, str], list[Pool]] = {}
    for pool in pools:
        settings = pool.settings
        version = format_value("scheme_hash", settings.get("scheme_hash") or f"v{settings.get('scheme_version') or 1}")
        version += f", problem {settings['problem_hash'][:8]}" if settings.get("problem_hash") else ""
        groups.setdefault((settings["problem"], names.scheme(pool), version), []).append(pool)
    keys = ["problem", "scheme", "version"][: 3 if len({key[:2] for key in groups}) < len(groups) else 2]
    rows = (
        _plain_cells(dict(zip(keys, identity, strict=False)) | {"points": f"{len(group):,}"})
        | {(column, names.heading(group[0], column)): _range_text(group, column) for column in metrics}
        | _plain_cells({name: f"{sum(pool.counts()[at] for pool in group):,}" for at, name in enumerate(STATUSES)})
        for identity, group in groups.items()
    )
    return names.frame(rows, keys, pools)


def gains_table(found: Sequence[Comparison], by: str, metrics: Mapping[str, float], names: Names) -> pd.DataFrame:
    """For each comparison by the key `by`, give the settings and each gain. `metrics` has a typical value of each."""
    keys = identifying_keys([each.settings for each in found], names.metadata)
    keys += [] if by in keys else [by]
    # What tells the references apart and is not in the row already, such as a version or a parameter.
    uses = names.metadata.uses
    own = [
        key
        for key in names.metadata.varying_keys([each.reference for each in found])
        if key in identity_keys(by)
        or any(each.reference.get(key) != each.settings.get(key) and uses(each.reference, key) for each in found)
    ]
    unchecked = any(each.pools[1].self_reported for each in found)

    def row(each: Comparison) -> Row:
        pool, reference = each.pools
        cells = names.setting_cells(pool, each.settings, keys)
        if own or unchecked:
            text = describe(each.reference, own) if own else names.of(str(each.reference[by]))
            cells |= _plain_cells({"reference": text + (SELF_REPORTED if reference.self_reported else "")})
        for column, level in metrics.items():
            spec = _gain_format(pool_metric(pool, column), level)
            cells[column, names.heading(pool, column, gain=True)] = interval_text(each.gains[column], spec)
        return cells | _plain_cells({"pairs": str(each.pairs), "unpaired": str(each.unpaired)})

    return names.frame(map(row, found), keys, (each.pools[0] for each in found))


def gain_text(gain: float, metric: Metric, level: float) -> str:
    """Format a gain as its table does, without the interval."""
    return format(gain, _gain_format(metric, level))


def _number_format(value: float, metric: Metric) -> str:
    """Return the format of a mean: two decimals for decibels, three for other ordinary numbers, or an exponent."""
    if metric.scale == "linear":
        return "z.3f" if value == 0 or 0.1 <= abs(value) < 1e5 else ".2e"
    return "z.2f" if metric.scale == "decibel" else ".2e"


def _gain_format(metric: Metric, level: float) -> str:
    """Return the format of a gain. A difference gets the digits of `level`, a typical value of the metric."""
    return ".3g" if metric.scale == "probability" else "+" + _number_format(level, metric)


def _range_text(pools: Sequence[Pool], column: str) -> str:
    """Return `lowest to highest` of these pools' means."""
    means = sorted(mean for pool in pools if not math.isnan(mean := pool_estimate(pool, column).value))
    metric = pool_metric(pools[0], column)
    ends = dict.fromkeys(format(mean, _number_format(mean, metric)) for mean in means[:1] + means[-1:])
    return " to ".join(ends) or NOTHING


def _plain_cells(cells: Mapping[str, str]) -> Row:
    """Return cells whose headings are their keys."""
    return {(key, key): text for key, text in cells.items()}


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


def settings_table(pools: Sequence[Pool], metadata: Metadata) -> pd.DataFrame:
    """List each setting that is in use, with its values."""
    settings = [point.settings for pool in pools for point in pool.points]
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
    return [
        key for key in dict.fromkeys(["problem", "scheme", "surface", "bits", *varying]) if key in ("scheme", *varying)
    ]
