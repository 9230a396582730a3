"""When a stored row is solved again, and what the new results leave of it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.stored.agreement import agrees
from analysis.stored.columns import parse_scored, spell_scored
from analysis.stored.duplicates import choose_cells, encode, scored_of, status_codes
from analysis.stored.format import FAILED, OK
from pipeline.store.schema import ROWS
from solvers.metrics import CORE_METRICS

TOLERANCE = 1e-4
"""A trial that is solved again keeps its stored row if the scores agree this well, relatively."""

Hashes = Mapping[str, str]
"""The column of each extra metric, with the hash of its code."""


def needs_solving(rows: pa.Table, asked: Sequence[Hashes]) -> np.ndarray:
    """Mark the rows that failed, and the ok rows that lack a metric, or a version of one, which their point asks for.

    Args:
        rows: Stored rows, whose column `point` is a place in `asked`.
        asked: The extra metrics of each point of the launch.
    """
    status = status_codes(rows["status"])
    codes, texts = encode(rows["scored_metrics"])
    cases, case_of = np.unique(rows["point"].to_numpy().astype(np.int64) * len(texts) + codes, return_inverse=True)
    lacks = [
        not asked[point].items() <= parse_scored(texts[code]).items()
        for point, code in zip(*np.divmod(cases, len(texts)), strict=True)
    ]
    return (status == FAILED) | ((status == OK) & np.array(lacks, bool).take(case_of))


def topped_up(old: pa.Table, new: pa.Table, asked: Sequence[Hashes]) -> tuple[pa.Table, np.ndarray]:
    """Combine stored rows with the results of solving their trials again. Settings and unknown columns always stay.

    - If the new scores agree with an ok row's, the row stays and gains the new metrics.
    - If the new solve failed, an ok row stays and takes only the error.
    - Otherwise the new results replace all the old ones.

    Args:
        old: The stored rows.
        new: The rows that were solved again, with the same columns.
        asked: The extra metrics that each row was solved for.

    Returns:
        The rows to store, and a mask of the ok rows that were replaced, which the caller must set aside.
    """
    was_ok, status = status_codes(old["status"]) == OK, status_codes(new["status"])
    before, now = scored_of(old), scored_of(new)
    metrics = {name for hashes in (*before, *now) for name in hashes} & set(old.column_names)
    same = was_ok & (status == OK)
    for name in (*CORE_METRICS, *metrics):
        comparable = np.array([had.get(name) == has.get(name) for had, has in zip(before, now, strict=True)])
        same &= ~comparable | agrees(name, old[name].to_numpy(), new[name].to_numpy(), TOLERANCE)
    failed_now = was_ok & (status == FAILED)
    replaced = ~same & ~failed_now

    kept = [
        {name: key for name, key in had.items() if failed or (stays and wanted.get(name, key) == key)}
        for had, wanted, stays, failed in zip(before, asked, same, failed_now, strict=True)
    ]
    rows = old
    for name in (name for name in ROWS.names if name in old.column_names):
        fills_gap = same & pc.is_null(old[name]).to_numpy() & (name in ("design_hash", "draw_hash"))
        rows = choose_cells(rows, name, replaced | fills_gap | (name == "error"), new[name])
    for name in metrics:
        rows = choose_cells(rows, name, np.array([name not in hashes for hashes in kept]), new[name])
    scored = [spell_scored({**has, **hashes}) for hashes, has in zip(kept, now, strict=True)]
    rows = choose_cells(rows, "scored_metrics", np.ones(len(rows), bool), pa.array(scored, pa.string()))
    return rows, was_ok & replaced
