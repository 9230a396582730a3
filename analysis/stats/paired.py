"""Differences between settings that saw the same draws, matched on (seed, trial)."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis.stats.estimates import METRICS, Estimate, estimate_columns, milliwatts, pool_estimate
from analysis.stats.intervals import mean_interval, needs_more_trials, ratio_interval
from analysis.stored.reading import Source, read_results
from analysis.stored.results import OK, ROW, Pool
from analysis.stored.settings import WITHOUT_IRS, Settings, all_keys, attach_labels, distinct, key_of, varying_keys

GAINS = {"power_dbm": "power_gain_db", "min_qos": "min_qos_gain", "ser": "ser_gain"}

_AUTOMATIC_REFERENCES = ("slp_rcg", "slp_direct", "blp_sdr", "blp_direct")


class Comparison(NamedTuple):
    """One setting against its reference. `pairs` trials are ok on both sides; `unpaired` are not, and are left out."""

    settings: Settings
    reference: Settings
    pairs: int
    unpaired: int
    gains: dict[str, Estimate]


def compare(rows: Source, reference: Any = None, *, by: str = "scheme") -> pd.DataFrame:
    """Measure each setting's gain over the one that has `by` = `reference` and is otherwise the same.

    Args:
        rows: A results folder, or any selection of its rows.
        reference: The value to compare with. For schemes it defaults to `slp_rcg`, or else to the first present.
        by: The parameter column in which the two sides differ.

    Returns:
        One row for each comparison: the parameters, `reference`, `pairs`, `unpaired`, and three gains. These are
        `power_gain_db` (the reference's mean power over this one's), `min_qos_gain` (this mean less the reference's)
        and `ser_gain` (the reference's mean SER over this one's, as a factor), so higher is always better.
        Each has `_low`, `_high` and `_needs_more_trials`.
    """
    results = read_results(rows)
    pools = results.pools()
    if not pools:
        raise ValueError("There are no rows to compare.")
    keys, by = all_keys(pool.settings for pool in pools), by.replace(".", "_")
    if by not in (choices := [key for key in keys if key not in ("seed", "problem")]):
        raise ValueError(f"by={by!r} is not a setting whose trials are paired. Choose from: {', '.join(choices)}.")
    values = distinct((pool.settings for pool in pools), by)
    if by == "scheme" and reference is None:
        reference = automatic_reference(values)
    if reference not in values:
        raise ValueError(f"No row has {by}={reference!r}. Choose from: {', '.join(map(repr, values))}.")
    columns = [column for name in GAINS.values() for column in estimate_columns(name)]
    records = [
        [*map(each.settings.get, keys), reference, each.reference.get("scheme_hash"), each.pairs, each.unpaired]
        + [value for metric in GAINS for value in each.gains[metric]]
        for each in comparisons(pools, by, reference)
    ]
    frame = pd.DataFrame(records, columns=[*keys, "reference", "reference_hash", "pairs", "unpaired", *columns])
    return attach_labels(frame, results.labels)


def automatic_reference(schemes: Sequence[str]) -> str:
    return next((scheme for scheme in _AUTOMATIC_REFERENCES if scheme in schemes), schemes[0])


def comparisons(pools: Sequence[Pool], by: str, reference: Any) -> list[Comparison]:
    """Compare every pool with each reference that it matches."""
    ignored = {by, "scheme_hash", "bits"} if by == "scheme" else {by}
    if by in ("channel", "channel_hash"):  # Each model or file brings constants of its own.
        settings = [pool.settings for pool in pools]
        swept = varying_keys(settings)
        ignored |= {key for key in all_keys(settings) if key.startswith(("channel_", "seed")) and key not in swept}
    references: dict[frozenset, list[Pool]] = {}
    for pool in pools:
        if pool.settings.get(by) == reference:
            references.setdefault(key_of(pool.settings, ignored), []).append(pool)
    found = []
    for pool in (pool for pool in pools if pool.settings.get(by) != reference):
        candidates = references.get(key_of(pool.settings, ignored), [])
        matches = [other for other in candidates if by == "bits" or other.settings["bits"] == pool.settings["bits"]]
        # A scheme without an IRS is stored once, at B = ∞, and stands for every resolution.
        if not matches and pool.settings["scheme"] in WITHOUT_IRS:
            found += [
                compare_pools(pool, other)._replace(settings=pool.settings | {"bits": other.settings["bits"]})
                for other in candidates
            ]
        else:
            found += [compare_pools(pool, other) for other in (candidates if reference in WITHOUT_IRS else matches)]
    return found


def compare_pools(pool: Pool, reference: Pool, metrics: Sequence[str] = METRICS) -> Comparison:
    ours, theirs, unpaired = _match(pool, reference)
    gains = {}
    for metric in metrics:
        # Without unpaired trials each side is a whole pool, whose sample the summary has judged already.
        doubtful = (
            None if unpaired else any(pool_estimate(side, metric).needs_more_trials for side in (pool, reference))
        )
        gains[metric] = gain(ours[metric], theirs[metric], metric, doubtful)
    return Comparison(pool.settings, reference.settings, len(ours), unpaired, gains)


def gain(ours: np.ndarray, theirs: np.ndarray, metric: str, doubtful: bool | None = None) -> Estimate:
    """Estimate by how much `ours` beats `theirs`, trial for trial: in dB, as a difference, or as a factor."""
    if metric == "power_dbm":
        ours, theirs = milliwatts(ours), milliwatts(theirs)
    if doubtful is None:
        doubtful = any(needs_more_trials(side, signed=metric == "min_qos") for side in (ours, theirs))
    if metric == "min_qos":
        return Estimate(*mean_interval(ours - theirs, signed=True), doubtful)
    value, low, high = ratio_interval(theirs, ours)
    if metric == "power_dbm":
        value, low, high = (10 * math.log10(limit) for limit in (value, low, high))
    return Estimate(value, low, high, doubtful)


def _match(pool: Pool, reference: Pool) -> tuple[np.ndarray, np.ndarray, int]:
    """Return both sides' rows for the draws that are ok on both, and the number of other draws that either has."""
    empty = np.empty(0, ROW)
    first, second = ({point.settings["seed"]: point.rows for point in side.points} for side in (pool, reference))
    ours, theirs, draws = [], [], 0
    for seed in sorted(first.keys() | second.keys()):
        left, right = first.get(seed, empty), second.get(seed, empty)
        draws += len(left) + len(right)
        if not np.array_equal(left["trial"], right["trial"]):
            _, in_left, in_right = np.intersect1d(left["trial"], right["trial"], True, return_indices=True)
            left, right = left.take(in_left), right.take(in_right)
        draws -= len(left)
        both = (left["status"] == OK) & (right["status"] == OK)
        if not both.all():
            left, right = left[both], right[both]
        ours.append(left)
        theirs.append(right)
    left, right = (sides[0] if len(sides) == 1 else np.concatenate(sides) for sides in (ours, theirs))
    return left, right, draws - len(left)
