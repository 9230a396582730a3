"""Tables of ready-formatted text, for the terminal and for the page."""

import math
import shlex
from collections.abc import Sequence

import pandas as pd

from analysis.stats.estimates import Estimate, pool_estimate
from analysis.stats.paired import Comparison
from analysis.stored.results import FAILED, STATUSES, Pool
from analysis.stored.settings import Settings, all_keys, describe, distinct, format_value, varying_keys

DOUBT = "?"
NOTHING = "–"

_HEADINGS = {"power_dbm": "power (dBm)", "min_qos": "min QoS (σ)", "ser": "SER"}
_FORMATS = {"power_dbm": "z.2f", "min_qos": "z.3f", "ser": ".2e"}
_GAIN_HEADINGS = {"power_dbm": "power saved (dB)", "min_qos": "min QoS gained (σ)", "ser": "SER divided by"}
_GAIN_FORMATS = {"power_dbm": "+z.2f", "min_qos": "+z.3f", "ser": ".3g"}


def interval_text(estimate: Estimate, spec: str) -> str:
    """Return `value [low, high]`, with a mark if that needs more trials. A constant has no limits."""
    if math.isnan(estimate.value):
        return NOTHING
    value, low, high = (format(number, spec) for number in estimate[:3])
    constant = math.isclose(estimate.low, estimate.high, rel_tol=1e-9, abs_tol=1e-9 if spec.endswith("f") else 0)
    limits = "" if constant or math.isnan(estimate.low) else f" [{low}, {high}]"
    return value + limits + (f" {DOUBT}" if estimate.needs_more_trials else "")


def summary_table(pools: Sequence[Pool], metrics: Sequence[str], keys: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(
        _cells(pool.settings, keys)
        | {_HEADINGS[metric]: interval_text(pool_estimate(pool, metric), _FORMATS[metric]) for metric in metrics}
        | dict(zip(STATUSES, map(str, pool.counts()), strict=True))
        for pool in pools
    )


def overview_table(pools: Sequence[Pool], metrics: Sequence[str] = ()) -> pd.DataFrame:
    """For each problem and scheme, count points and trials, and give the range of each metric's means."""
    groups: dict[tuple[str, str], list[Pool]] = {}
    for pool in pools:
        groups.setdefault((pool.settings["problem"], pool.settings["scheme"]), []).append(pool)
    return pd.DataFrame(
        {"problem": problem, "scheme": scheme, "points": f"{len(group):,}"}
        | {_HEADINGS[metric]: _range_text(group, metric) for metric in metrics}
        | {status: f"{sum(pool.counts()[index] for pool in group):,}" for index, status in enumerate(STATUSES)}
        for (problem, scheme), group in groups.items()
    )


def _range_text(pools: Sequence[Pool], metric: str) -> str:
    means = sorted(mean for pool in pools if not math.isnan(mean := pool_estimate(pool, metric).value))
    return " to ".join(dict.fromkeys(format(mean, _FORMATS[metric]) for mean in means[:1] + means[-1:])) or NOTHING


def gains_table(found: Sequence[Comparison], metrics: Sequence[str]) -> pd.DataFrame:
    keys = identifying_keys([each.settings for each in found])
    versions = len({each.reference.get("scheme_hash") for each in found}) > 1
    return pd.DataFrame(
        _cells(each.settings, keys)
        | ({"reference": format_value("scheme_hash", each.reference["scheme_hash"])} if versions else {})
        | {_GAIN_HEADINGS[metric]: interval_text(each.gains[metric], _GAIN_FORMATS[metric]) for metric in metrics}
        | {"pairs": str(each.pairs), "unpaired": str(each.unpaired)}
        for each in found
    )


def errors_table(pools: Sequence[Pool]) -> pd.DataFrame:
    """List each distinct error of each scheme, with the command that replays one trial that raised it."""
    keys = identifying_keys([pool.settings for pool in pools])
    rows: dict[tuple[str, str], list[str]] = {}
    for pool in (pool for pool in pools if pool.counts()[FAILED]):
        for point in pool.points:
            for message, trial in sorted(point.errors.items(), key=lambda item: item[1]):
                replay = ["irs-slp", "replay", ".", "--point", point.point_id, "--trial", str(trial)]
                command = shlex.join([*replay, "--output", "trial.npz"])
                rows.setdefault((pool.settings["scheme"], message), [message, describe(pool.settings, keys), command])
    return pd.DataFrame(list(rows.values()), columns=["error", "first seen at", "to replay it, in this folder"])


def settings_table(settings: Sequence[Settings]) -> pd.DataFrame:
    rows = [
        (key, ", ".join(format_value(key, value) for value in values))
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


def identifying_keys(settings: Sequence[Settings]) -> list[str]:
    """Return the columns that a table of these settings needs: the scheme always, and the rest if they vary."""
    varying = varying_keys(settings)
    return [key for key in dict.fromkeys(["problem", "scheme", "bits", *varying]) if key in ("scheme", *varying)]


def _cells(settings: Settings, keys: Sequence[str]) -> dict[str, str]:
    return {key: NOTHING if settings.get(key) is None else format_value(key, settings[key]) for key in keys}
