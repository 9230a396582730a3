"""The Parquet parts in OUTPUT/trials/, which a running sweep may replace at any moment."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from analysis.errors import ResultsError
from analysis.stored.format import check_format
from analysis.stored.settings import attach_labels

_TEXT_COLUMNS = ["point_id", "status"]


def load(folder: str | Path) -> pd.DataFrame:
    """Return every stored row of a results folder, sorted by `point_id` and `trial`.

    Raises:
        ResultsError: It is no results folder, its format is newer than this release, or a part is damaged.
    """
    tables = []
    for path in part_paths(folder):
        with open_part(path, encode_text=False) as part:
            if part is not None:
                tables.append(part.read())
    if not tables:
        raise ResultsError(f"{folder} holds no rows yet. Run a sweep with this folder as its output.")
    widest_first = sorted((table.schema for table in tables), key=len, reverse=True)
    schema = pa.schema({field.name: field for schema in widest_first for field in schema}.values())
    table = pa.concat_tables(_widen(table, schema) for table in tables)
    rows = table.sort_by([("point_id", "ascending"), ("trial", "ascending")]).to_pandas()
    return attach_labels(rows, labels_of(schema))


def part_paths(folder: str | Path) -> list[Path]:
    """List the parts, skipping the names that Arrow skips. `folder` is OUTPUT or OUTPUT/trials."""
    folder = Path(folder).expanduser()
    trials = folder / "trials"
    if not trials.is_dir():
        if folder.name != "trials" or not folder.is_dir():
            raise ResultsError(f"{folder} is not a results folder: it has no trials/. Name a sweep's output folder.")
        trials = folder
    return sorted(path for path in trials.iterdir() if path.suffix == ".parquet" and path.name[0] not in "._")


@contextmanager
def open_part(path: Path, *, encode_text: bool = True) -> Iterator[pq.ParquetFile | None]:
    """Yield a part, or None if a launch has just set it aside, and name it if reading it fails.

    All reads go through one open file, so they see one version of the part even while it is replaced.
    """
    try:
        file = pa.OSFile(str(path))
    except FileNotFoundError:
        yield None
        return
    except OSError as error:
        raise ResultsError(f"The part {path} cannot be opened: {error}") from error
    try:
        with file:
            part = pq.ParquetFile(
                file, read_dictionary=_TEXT_COLUMNS if encode_text else None, page_checksum_verification=True
            )
            version = (part.metadata.metadata or {}).get(b"irs_slp_format", b"")
            if not version.isdigit():
                raise ResultsError(f"{path} was not written by irs-slp: it records no format. Move it out of trials/.")
            check_format(int(version), path)
            yield part
    except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
        raise ResultsError(
            f"The part {path} is damaged ({str(error).strip()}). "
            "Run the sweep again: it sets the part aside and solves its rows anew."
        ) from error


def parameter_fields(schema: pa.Schema) -> list[pa.Field]:
    return [field for field in schema if (field.metadata or {}).get(b"role") == b"parameter"]


def labels_of(schema: pa.Schema) -> dict[str, tuple[str, str]]:
    return {
        field.name: (field.metadata[b"label"].decode(), field.metadata.get(b"unit", b"").decode())
        for field in parameter_fields(schema)
        if field.metadata.get(b"label")
    }


def default_of(field: pa.Field) -> Any:
    """Return the value that a column has in the parts that were written before it existed."""
    return json.loads((field.metadata or {}).get(b"default", b"null"))


def _widen(table: pa.Table, schema: pa.Schema) -> pa.Table:
    present = set(table.column_names)
    columns = [
        table[field.name] if field.name in present else pa.repeat(pa.scalar(default_of(field), field.type), len(table))
        for field in schema
    ]
    return pa.table(columns, schema=schema)
