"""Read the Parquet files ("parts") in OUTPUT/trials/, which a running sweep may replace or rename at any moment."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from analysis.errors import ResultsError
from analysis.stored.columns import with_roles
from analysis.stored.format import FORMAT_KEY, REQUIRED_COLUMNS, TRIALS, check_format

SLICE_ROWS = 20_000
"""With all its settings a row takes most of a kilobyte in memory, so whole rows are handled in slices."""

_MAGIC = b"PAR1"
_PANDAS_INDEX = re.compile(r"__index_level_\d+__")
_KEYS = ("point_id", "trial", "status")
# What Arrow says about bytes that break Parquet's rules. Any other failure may be the library's own.
_SIGNS_OF_DAMAGE = re.compile(
    "checksum|thrift|corrupt|malformed|flatbuffer|base64|utf-?8|end of stream|file size|footer|page header"
    "|encoding type for levels|before data page|physical column type|same size",
    re.I,
)


class DamagedPartError(ResultsError):
    """A part is truncated or corrupt. `reason` says what is wrong with it."""

    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(path, reason)
        self.path, self.reason = path, reason

    def __str__(self) -> str:
        return (
            f"The part {self.path} is damaged ({self.reason}). "
            "Run the sweep again: it sets the part aside and solves its rows anew."
        )


class ForeignPartError(DamagedPartError):
    """The file is Parquet, but irs-slp did not write it."""

    def __str__(self) -> str:
        return f"{self.path} was not written by irs-slp: {self.reason}. Move it out of {TRIALS}/."


class Part:
    """One Parquet file of rows. It is read into memory at once, so a launch may replace the file meanwhile.

    Attributes:
        path: Where it was read from.
        schema: Its columns as they are stored.
        described: The same columns with a role for each parameter, even if a round trip through pandas has lost them.
        size: Its number of rows.

    Raises:
        FileNotFoundError: It is gone.
        DamagedPartError: It is cut short, garbled, or lacks a key or a core result. So may any later read.
        ResultsError: It has a newer format, the disk refuses it, or pyarrow fails on it for a reason of its own.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._content = path.read_bytes()
        except FileNotFoundError:
            raise
        except OSError as error:
            raise ResultsError(f"Cannot read {path}: {error.strerror}. Check its permissions and the disk.") from error
        if not (self._content.startswith(_MAGIC) and self._content.endswith(_MAGIC)):
            raise DamagedPartError(path, "it is cut short, or is no Parquet file")
        with self._decoding():
            self._file = self._open()
            stored = self._file.schema_arrow
            self.schema = pa.schema([f for f in stored if not _PANDAS_INDEX.fullmatch(f.name)], stored.metadata)
            self.size: int = self._file.metadata.num_rows
        self._check_schema()
        self.described = with_roles(self.schema)

    def read(self, columns: Sequence[str], *, encoded: Sequence[str] = ()) -> pa.Table:
        """Return those of `columns` that the part has. The text columns in `encoded` come as dictionaries."""
        with self._decoding():
            file = self._open(read_dictionary=self._present(encoded)) if encoded else self._file
            return self._checked(file.read(self._present(columns), use_threads=False))

    def slices(self, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """Yield the rows in order, `SLICE_ROWS` at a time, in all the part's columns unless some are named."""
        names = self.schema.names if columns is None else self._present(columns)
        with self._decoding():
            for batch in self._file.iter_batches(SLICE_ROWS, columns=names, use_threads=False):
                yield self._checked(pa.Table.from_batches([batch]))

    def cells(self, column: str, positions: Sequence[int]) -> list[Any]:
        """Return a column's values at these rows. A constant column is answered from the footer, without decoding."""
        with self._decoding():
            metadata = self._file.metadata
            leaf = self._leaves.get(column)
            groups = (metadata.row_group(index) for index in range(metadata.num_row_groups))
            values = {...} if leaf is None else {_only_value(group.column(leaf)) for group in groups if group.num_rows}
        if len(values) == 1 and ... not in values:
            return [*values] * len(positions)
        return self.read([column])[column].take(positions).to_pylist()

    def _open(self, **options: Any) -> pq.ParquetFile:
        file = pq.ParquetFile(pa.BufferReader(self._content), page_checksum_verification=True, **options)
        self._leaves = {file.schema.column(index).path: index for index in range(file.metadata.num_columns)}
        return file

    def _present(self, columns: Sequence[str]) -> list[str]:
        """Return those of `columns` that the part has, once each."""
        names = set(self.schema.names)
        return [name for name in dict.fromkeys(columns) if name in names]

    def _check_schema(self) -> None:
        """Refuse a part with a newer format or without the required columns.

        A part that pandas has rewritten, as when a user adds a column, has lost its format number and is accepted.
        """
        metadata, names = self.schema.metadata or {}, self.schema.names
        version, lost = metadata.get(FORMAT_KEY, b""), [name for name in REQUIRED_COLUMNS if name not in names]
        if version.isdigit():
            check_format(int(version), self.path)
        elif lost or b"pandas" not in metadata:
            raise ForeignPartError(self.path, "it records no format")
        if lost:
            raise DamagedPartError(self.path, f"it has no column {lost[0]}")
        if len(set(names)) < len(names):
            raise DamagedPartError(self.path, "two of its columns have one name")

    def _checked(self, table: pa.Table) -> pa.Table:
        """Return the table, or raise `DamagedPartError` if a row has a null key or status."""
        for name in _KEYS:
            if name in table.column_names and table[name].null_count:
                raise DamagedPartError(self.path, f"a row has no {name}")
        return table

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        """Turn pyarrow's errors into `DamagedPartError` if they show damage, and otherwise into `ResultsError`."""
        try:
            yield
        except (MemoryError, ResultsError):
            raise
        except (pa.ArrowException, OSError, ValueError) as error:
            reason = str(error).strip().partition("\n")[0]
            if _SIGNS_OF_DAMAGE.search(reason):
                raise DamagedPartError(self.path, reason) from error
            raise ResultsError(
                f"pyarrow {pa.__version__} cannot read {self.path} ({reason}). The part may be whole, so it stays. "
                f"Upgrade pyarrow. If that does not help, move the part out of {TRIALS}/ and run the sweep again."
            ) from error


def output_folder(folder: str | Path) -> Path:
    """Return the results folder, given OUTPUT or OUTPUT/trials.

    Raises:
        ResultsError: It is neither.
    """
    folder = Path(folder).expanduser()
    if (folder / TRIALS).is_dir() and not (folder.name == TRIALS and any(folder.glob("*.parquet"))):
        return folder
    if folder.name == TRIALS and folder.is_dir():
        return folder.parent
    raise ResultsError(f"{folder} is not a results folder: it has no {TRIALS}/. Name a sweep's output folder.")


def part_paths(folder: Path) -> list[Path]:
    """List what `pd.read_parquet` would read: every file below OUTPUT/trials but names with a leading `.` or `_`."""

    def refuse(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError | NotADirectoryError):
            raise ResultsError(f"Cannot read {error.filename}: {error.strerror}. Check its permissions and the disk.")

    paths = []
    for directory, subfolders, names in os.walk(folder / TRIALS, onerror=refuse):
        subfolders[:] = [name for name in subfolders if name[0] not in "._"]
        paths += [Path(directory, name) for name in names if name[0] not in "._"]
    return sorted(paths)


def visit_parts(
    folder: Path, visit: Callable[[Part], None], on_damage: Callable[[DamagedPartError], None] | None = None
) -> None:
    """Call `visit` with each part, even one that a running launch renames meanwhile.

    Damage is raised, or else passed to `on_damage`. A stray file that does not claim to be Parquet is skipped.
    """
    seen: set[Path] = set()
    vanished = True
    while vanished:
        vanished = False
        for path in [path for path in part_paths(folder) if path not in seen]:
            seen.add(path)
            try:
                visit(Part(path))
            except FileNotFoundError:
                vanished = True
            except DamagedPartError as damage:
                if on_damage:
                    on_damage(damage)
                elif path.suffix == ".parquet":
                    raise


def _only_value(chunk: pq.ColumnChunkMetaData) -> Any:
    """Return the value that fills a column chunk, or `...` if its statistics do not prove that there is just one."""
    statistics = chunk.statistics
    if statistics is None:
        return ...
    if statistics.null_count == chunk.num_values:
        return None
    constant = statistics.null_count == 0 and statistics.has_min_max and statistics.min == statistics.max
    return statistics.max if constant else ...
