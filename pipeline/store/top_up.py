"""When a stored row is solved again, and what the new results leave of it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from analysis.stored.columns import parse_scored, spell_scored
from analysis.stored.duplicates import choose_cells, encode, scored_of, status_codes
from analysis.stored.format import FAILED, OK
from pipeline.store.schema import RESULTS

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


def topped_up(old: pa.Table, new: pa.Table, asked: Sequence[Hashes]) -> pa.Table:
    """Return the rows `old` with the results of `new`, which are of the same trials and have the same columns.

    Settings and unknown columns stay. So do the metrics that `new` was not asked for, if its design is the same. A
    solve that failed has no results to give, so a row that was ok keeps its own and takes only the error.

    Args:
        old: The stored rows.
        new: The rows that were solved again.
        asked: The extra metrics that each row was solved for.
    """
    solved = ~((status_codes(old["status"]) == OK) & (status_codes(new["status"]) == FAILED))
    before, now = scored_of(old), scored_of(new)
    designs = zip(old["design_hash"].to_pylist(), new["design_hash"].to_pylist(), strict=True)
    same_design = [first is not None and first == second for first, second in designs]
    kept = [
        {name: key for name, key in had.items() if same and name not in has and wanted.get(name, key) == key}
        for had, has, wanted, same in zip(before, now, asked, same_design, strict=True)
    ]
    rows = old
    for field in RESULTS:
        rows = choose_cells(rows, field.name, solved | (field.name == "error"), new[field.name])
    for name in {name for hashes in (*before, *now) for name in hashes} & set(old.column_names):
        rows = choose_cells(rows, name, solved & np.array([name not in hashes for hashes in kept]), new[name])
    scored = [spell_scored({**hashes, **has}) for hashes, has in zip(kept, now, strict=True)]
    return choose_cells(rows, "scored_metrics", solved, pa.array(scored, pa.string()))
