"""The files in `OUTPUT/trials/`. Every change is one rename of one part, so no crash loses a row or doubles one."""

import base64
import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from analysis.stored.columns import KnownSettings, parameter_fields, role_of, widen
from analysis.stored.format import TRIALS
from analysis.stored.parts import DamagedPartError, Part
from pipeline.errors import RunError
from pipeline.store.changes import move, replacing, writing

TEXT_CODES = pa.dictionary(pa.int32(), pa.string())

GROUP_ROWS = 55_000
"""The most new rows in one of Parquet's row groups, each of which costs the writer a fixed time for every column."""


class PartFile:
    """A part of a locked folder, or the place of one that is yet to be written.

    A launch gives a part a new name before it first changes it. So two copies of a folder that have grown apart have no
    part of one name, and copying parts from one to the other overwrites no rows.

    Attributes:
        path: Where it is now.
        size: Its number of rows.
    """

    def __init__(self, folder: Path, number: int, found: Part | None = None) -> None:
        self._folder = folder
        self._own_path = folder / TRIALS / f"part-{number:05d}-{secrets.token_hex(4)}.parquet"
        self.path = found.path if found else self._own_path
        self.size = found.size if found else 0

    def slices(self, schema: pa.Schema, known: KnownSettings = dict) -> Iterator[pa.Table]:
        """Yield the rows under `schema`, a few thousand at a time."""
        try:
            for table in Part(self.path).slices(schema.names) if self.size else ():
                yield widen(table, schema, known)
        except (DamagedPartError, FileNotFoundError) as error:
            reason = error.reason if isinstance(error, DamagedPartError) else "it is gone"
            raise RunError(
                f"{self.path} was damaged during the sweep ({reason}). Run the same command again."
            ) from error

    def put(self, schema: pa.Schema, slices: Iterable[pa.Table]) -> None:
        """Replace the rows by these, which may be read lazily from the part itself. A part without rows is removed."""
        if self.path != self._own_path:
            move(self._folder, self.path, self._own_path)
            self.path = self._own_path
        with replacing(self._folder, self.path) as file:
            size = write_slices(file, schema, slices)
        self.size = size
        if not size:
            with writing(self._folder):
                self.path.unlink()


def write_slices(file: BinaryIO, schema: pa.Schema, slices: Iterable[pa.Table]) -> int:
    """Write a Parquet file, and return its number of rows. Page checksums tell a flipped bit from a result.

    A setting that is text may come as a dictionary array. It is written at a fifth of the cost, and read as plain text.
    """
    encoded = pa.schema(field.with_type(TEXT_CODES) if is_coded(field) else field for field in schema)
    size = 0
    with pq.ParquetWriter(file, encoded, store_schema=False, **_writer_options(schema)) as writer:
        for table in filter(len, slices):
            columns = [
                column if column.type == field.type else column.dictionary_encode()
                for column, field in zip(table.columns, encoded, strict=True)
            ]
            writer.write_table(pa.table(columns, schema=encoded))
            size += len(table)
        writer.add_key_value_metadata({**schema.metadata, b"ARROW:schema": base64.b64encode(schema.serialize())})
    return size


def is_coded(field: pa.Field) -> bool:
    """Say whether a column is text that all rows of a point share, and so is written from a dictionary array."""
    return field.type == pa.string() and role_of(field) in ("key", "parameter")


def _writer_options(schema: pa.Schema) -> dict[str, Any]:
    """Return the Parquet writer's options, chosen for speed: writing is most of a driver's work.

    A setting is a run of one value, which a dictionary stores in a few bytes. Measured numbers do not compress.
    Statistics spare a reader a setting's column, and are of no use on results.
    """
    settings = ["point_id", *(field.name for field in parameter_fields(schema))]
    return {
        "use_dictionary": [*settings, "status", "error", "scored_metrics", "iterations"],
        "compression": "none",
        "write_statistics": settings,
        "write_batch_size": GROUP_ROWS,
        "write_page_checksum": True,
        "data_page_size": 2**16,  # stays in the processor's cache
    }
