"""One row for each trial, when merged folders hold several. Which one is kept does not depend on their order.

An `ok` row is preferred to an `infeasible` one, and that to a `failed` one. Then comes the row whose metrics are of the
newest version. Past that, a hash of the results decides, which favours neither the better nor the worse.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.stored.agreement import agrees
from analysis.stored.columns import parse_scored, spell_scored
from analysis.stored.format import FAILED, REQUIRED_COLUMNS, STATUSES
from solvers.metrics import CORE_METRICS

DECIDING_COLUMNS = (*REQUIRED_COLUMNS, "error", "solve_seconds", "scored_metrics", "design_hash")
"""With the extra metrics, all that `settle` looks at."""


class Settlement(NamedTuple):
    """The result of `settle`. The arrays hold positions in the table that it was given.

    Attributes:
        rows: One for each trial, sorted by `point_id` and `trial`. Each has the metrics, and the cells of a user's own
            columns, that only an agreeing duplicate had.
        kept: Where each of `rows` came from.
        enriched: Those of `kept` that took something from a duplicate.
        disagreeing: The rows that were left out, and whose results are not those of the row that was kept.
        annotated: The rows that were left out and agree, but have another value in a column of the user's own.
    """

    rows: pa.Table
    kept: np.ndarray
    enriched: np.ndarray
    disagreeing: np.ndarray
    annotated: np.ndarray


def status_codes(status: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Return each row's place in `STATUSES`. An unknown status counts as failed."""
    codes, names = encode(status)
    return np.array([STATUSES.index(name) if name in STATUSES else FAILED for name in names], np.int8).take(codes)


def encode(column: pa.Array | pa.ChunkedArray) -> tuple[np.ndarray, list]:
    """Return a column's distinct values, null included, and for each row the place of its value among them."""
    if column.null_count == len(column):
        return np.zeros(len(column), np.int32), [None]
    encoded = pc.dictionary_encode(column)
    if isinstance(encoded, pa.ChunkedArray):
        encoded = encoded.combine_chunks()
    values = encoded.dictionary.to_pylist()
    if encoded.null_count:
        return encoded.indices.cast(pa.int32()).fill_null(len(values)).to_numpy(), [*values, None]
    return encoded.indices.to_numpy(), values


def settle(table: pa.Table, hash_order: Mapping[str, int], own_columns: Sequence[str] = ()) -> Settlement:
    """Choose one row for each (`point_id`, `trial`).

    Args:
        table: Rows with at least those two columns and `status`.
        hash_order: A number for each known hash of a metric, higher for a newer one.
        own_columns: The columns that a user added, whose cells must not get lost.
    """
    points, trials = _ranks(table["point_id"]), table["trial"].to_numpy()
    order = np.lexsort([*reversed(_preferences(table, hash_order, own_columns)), trials, points])
    first = (np.diff(points[order], prepend=-1) != 0) | (np.diff(trials[order], prepend=-1) != 0)
    trial_of, kept = first.cumsum() - 1, order[first]
    place = np.arange(len(order)) - np.flatnonzero(first)[trial_of]
    rows = table.take(kept)
    enriched, disagreeing, annotated = ([kept[:0]] for _ in range(3))
    for number in range(1, place.max(initial=0) + 1):
        duplicates, at = order[place == number], trial_of[place == number]
        merged, agree, grew, differ = _merge(rows.take(at), table.take(duplicates), own_columns)
        if grew.any():
            rows = replace_rows(rows, at, merged)
        enriched.append(kept[at[grew]])
        disagreeing.append(duplicates[~agree])
        annotated.append(duplicates[agree & differ])
    return Settlement(rows, kept, *(np.unique(np.concatenate(found)) for found in (enriched, disagreeing, annotated)))


def describe_disagreement(table: pa.Table, disagreeing: np.ndarray) -> str:
    """Return the warning for the rows of `table` at these positions, which `settle` left out."""
    pairs = sorted({*zip(*(table[name].take(disagreeing).to_pylist() for name in ("point_id", "trial")), strict=True)})
    return (
        f"Duplicate rows disagree in {len(pairs):,} trial{'' if len(pairs) == 1 else 's'}, such as trial "
        f"{pairs[0][1]} of point {pairs[0][0]}. Each trial counts once, by an ok row if it has one. "
        "`irs-slp replay` solves a trial again and says whether that row is right."
    )


def replace_rows(table: pa.Table, positions: np.ndarray, rows: pa.Table) -> pa.Table:
    """Return `table` with `rows`, which have its columns, in place of those at `positions`."""
    source = np.arange(len(table))
    source[positions] = len(table) + np.arange(len(rows))
    return pa.concat_tables([table, rows]).take(source)


def choose_cells(table: pa.Table, name: str, where: np.ndarray, other: pa.Array | pa.ChunkedArray) -> pa.Table:
    """Return `table` with the cells of `other` in its column `name`, in the rows that `where` marks."""
    index = table.schema.get_field_index(name)
    both = pa.chunked_array([*table[name].chunks, *getattr(other, "chunks", [other])], table[name].type)
    return table.set_column(index, table.field(index), both.take(np.arange(len(table)) + len(table) * where))


def scored_of(table: pa.Table) -> list[Mapping[str, str]]:
    """Return each row's `scored_metrics`."""
    codes, texts = encode(_column_or_nulls(table, "scored_metrics"))
    parsed = [parse_scored(text) for text in texts]
    return [parsed[code] for code in codes.tolist()]


def _preferences(table: pa.Table, hash_order: Mapping[str, int], own_columns: Sequence[str]) -> list[np.ndarray]:
    """Return the sort keys that choose among duplicates, the most important first. The lowest row is kept."""
    codes, texts = encode(_column_or_nulls(table, "scored_metrics"))
    scored = [parse_scored(text) for text in texts]
    newness = [max((hash_order.get(each, -1) for each in hashes.values() if each), default=-1) for hashes in scored]
    extras = sorted({name for hashes in scored for name in hashes})
    return [
        status_codes(table["status"]),
        -np.array(newness).take(codes),
        _digest(table, CORE_METRICS),
        _ranks(_column_or_nulls(table, "scored_metrics")),
        _digest(table, [*extras, "solve_seconds"]),
        *(_ranks(_column_or_nulls(table, name)) for name in ("error", "design_hash", *sorted(own_columns))),
    ]


def _merge(
    rows: pa.Table, duplicates: pa.Table, own_columns: Sequence[str]
) -> tuple[pa.Table, np.ndarray, np.ndarray, np.ndarray]:
    """Fill the rows' gaps from duplicates that agree. Also return which agree, filled a gap, or differ in own cells."""
    agree = status_codes(rows["status"]) == status_codes(duplicates["status"])
    for name in CORE_METRICS:
        agree &= agrees(name, _numbers(rows, name), _numbers(duplicates, name))
    ours, theirs = scored_of(rows), scored_of(duplicates)
    additions = {}
    for name in sorted({name for hashes in theirs for name in hashes} & set(rows.column_names)):
        own, other = (np.array([hashes.get(name) for hashes in side], object) for side in (ours, theirs))
        has, offered = np.not_equal(own, None), np.not_equal(other, None)  # type: ignore[call-overload]
        agree &= ~(has & offered) | (own == other) & agrees(name, _numbers(rows, name), _numbers(duplicates, name))
        additions[name] = offered & ~has
    if any(where.any() for where in additions.values()):
        both = zip(ours, theirs, agree, strict=True)
        texts = [spell_scored({**other, **own} if same else own) for own, other, same in both]
        rows = choose_cells(rows, "scored_metrics", agree, pa.array(texts, rows["scored_metrics"].type))
    differ = np.zeros(len(rows), bool)
    for name in [name for name in ("design_hash", *own_columns) if name in rows.column_names and name not in additions]:
        has, offered = (pc.is_valid(side[name]).to_numpy() for side in (rows, duplicates))
        additions[name] = offered & ~has
        if name in own_columns:
            ranks = _ranks(pa.concat_tables([rows.select([name]), duplicates.select([name])])[name])
            differ |= has & offered & (ranks[: len(rows)] != ranks[len(rows) :])
    grew = np.zeros(len(rows), bool)
    for name, where in additions.items():
        if (where := where & agree).any():
            rows = choose_cells(rows, name, where, duplicates[name])
            grew |= where
    return rows, agree, grew, differ


def _column_or_nulls(table: pa.Table, name: str) -> pa.ChunkedArray | pa.Array:
    return table[name] if name in table.column_names else pa.nulls(len(table))


def _numbers(table: pa.Table, name: str) -> np.ndarray:
    """Return a column as floats, with NaN where it is null or absent."""
    return _column_or_nulls(table, name).cast(pa.float64()).to_numpy(zero_copy_only=False)


def _digest(table: pa.Table, names: Sequence[str]) -> np.ndarray:
    """Return a hash of each row's values in these columns."""
    digest = np.zeros(len(table), np.uint64)
    for name in names:
        values = _numbers(table, name)
        if (known := ~np.isnan(values)).any():
            mixed = (digest ^ values.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
            digest = np.where(known, mixed ^ (mixed >> np.uint64(32)), digest)
    return digest


def _ranks(column: pa.ChunkedArray | pa.Array) -> np.ndarray:
    """Number the values of any column in the order of their text."""
    if pa.types.is_nested(column.type):
        column = pa.array(map(repr, column.to_pylist()), pa.string())
    codes, values = encode(column)
    return np.unique([str(value) for value in values], return_inverse=True)[1].take(codes)
