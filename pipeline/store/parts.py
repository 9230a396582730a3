"""One Parquet part: reading it with every check, bringing it to today's columns, and encoding it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from analysis.launches import check_format
from pipeline.errors import InputError, RunError
from pipeline.table import DEFAULTS, SCHEMA


class DamagedPartError(Exception):
    """The file is not a whole part. The message says what is wrong with it."""


def list_parts(folder: Path) -> list[Path]:
    """Whatever a Parquet reader would take for a part: like it, skip the names that start with a dot or underscore."""
    return sorted(path for path in folder.glob("trials/*") if not path.name.startswith((".", "_")))


def open_part(path: Path) -> pq.ParquetFile:
    """Check the footer. The file is read in one go, so a running launch may replace it at any moment."""
    try:
        content = path.read_bytes()
    except IsADirectoryError:
        raise DamagedPartError("it is a folder") from None
    except OSError as error:
        raise RunError(f"Cannot read {path}: {error.strerror}. Check its permissions and the disk.") from error
    with _decoding():
        part = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        schema = part.schema_arrow
    version = (schema.metadata or {}).get(b"irs_slp_format", b"")
    if not version.isdigit():
        raise DamagedPartError("it records no format version")
    check_format(int(version), path)
    # An older part may lack columns and a newer one may have more. Both at once is a garbled name.
    lost, unknown = set(SCHEMA.names) - set(schema.names), set(schema.names) - set(SCHEMA.names)
    if lost and (unknown or lost & {"point_id", "trial", "status"}):
        raise DamagedPartError(f"it has no column {min(lost)}")
    return part


def refuse_unknown_columns(part: pq.ParquetFile, path: Path) -> None:
    """Rewriting such a part would drop the columns, and a part beside it would lack them."""
    if unknown := [name for name in part.schema_arrow.names if name not in SCHEMA.names]:
        raise InputError(
            f"{path} comes from a newer release: it has the column {unknown[0]}, which this one does not know. "
            "Upgrade irs-slp, or choose another output."
        )


def is_current(part: pq.ParquetFile) -> bool:
    return bool(part.schema_arrow.equals(SCHEMA))


def read_rows(part: pq.ParquetFile) -> pa.Table:
    """The rows under today's schema. A column that the part lacks gets its default."""
    with _decoding():
        table = part.read(use_threads=False)
        present = set(table.column_names)
        columns = [
            table[field.name].cast(field.type)
            if field.name in present
            else pa.repeat(pa.scalar(DEFAULTS.get(field.name), field.type), len(table))
            for field in SCHEMA
        ]
        return pa.table(columns, schema=SCHEMA)


def encode(table: pa.Table) -> memoryview:
    """The bytes of a part. Page checksums let a later launch tell a flipped bit from a result."""
    sink = pa.BufferOutputStream()
    measured = {"trial", "power_dbm", "min_qos", "ser", "trace", "solve_seconds"}
    repeating = [name for name in SCHEMA.names if name not in measured]
    pq.write_table(table, sink, use_dictionary=repeating, write_page_checksum=True)
    return memoryview(sink.getvalue())


@contextmanager
def _decoding() -> Iterator[None]:
    """The bytes are in memory by now, so an error here, short of running out of it, is the file's."""
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DamagedPartError(str(error).strip().partition("\n")[0]) from error
