"""One Parquet part: reading it with every check, bringing it to today's columns, and writing it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from analysis.stored.format import check_format
from analysis.stored.parts import default_of
from pipeline.errors import InputError, RunError
from pipeline.store.schema import SCHEMA

# With all its settings a row takes some 600 bytes in memory, so parts are handled in slices.
SLICE_ROWS = 20_000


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


def read_slices(part: pq.ParquetFile) -> Iterator[pa.Table]:
    """The rows under today's schema. A column that the part lacks gets its default."""
    present = set(part.schema_arrow.names)
    with _decoding():
        for batch in part.iter_batches(SLICE_ROWS, use_threads=False):
            columns = [
                batch[field.name]
                if field.name in present
                else pa.repeat(pa.scalar(default_of(field), field.type), len(batch))
                for field in SCHEMA
            ]
            yield pa.table(columns, schema=SCHEMA)


def write_slices(file: BinaryIO, slices: Iterable[pa.Table]) -> None:
    """Page checksums let a later launch tell a flipped bit from a result."""
    measured = {"trial", "power_dbm", "min_qos", "ser", "trace", "solve_seconds"}
    repeating = [name for name in SCHEMA.names if name not in measured]
    # Measured numbers do not compress, and settings need no more than their dictionaries. Readers use their statistics.
    options = {"use_dictionary": repeating, "write_statistics": repeating, "compression": "none"}
    with pq.ParquetWriter(file, SCHEMA, write_batch_size=SLICE_ROWS, write_page_checksum=True, **options) as writer:
        for table in slices:
            if len(table):
                writer.write_table(table)


@contextmanager
def _decoding() -> Iterator[None]:
    """The bytes are in memory by now, so an error here, short of running out of it, is the file's."""
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DamagedPartError(str(error).strip().partition("\n")[0]) from error
