"""``OUTPUT/trials/``. Every change is one rename of one part, so nobody ever sees a row twice or misses one."""

import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.errors import RunError
from pipeline.execution import tally
from pipeline.execution.rows import ROWS
from pipeline.planning.point import Point
from pipeline.store import parts
from pipeline.store.folder import replacing, writing
from pipeline.store.schema import SCHEMA

# A part is rewritten with each addition until it has this many rows.
PART_ROWS = 100_000


def refuse_newer_parts(folder: Path) -> None:
    """Look at every footer before anything in the folder is changed."""
    for path in parts.list_parts(folder):
        with suppress(parts.DamagedPartError):
            parts.refuse_unknown_columns(parts.open_part(path), path)


class TrialStore:
    """The parts of a locked folder. Rows come in the layout ``ROWS``, numbered by their place in ``points``."""

    def __init__(self, folder: Path, points: Sequence[Point]) -> None:
        self._folder = folder
        self._settings = pa.Table.from_pylist(
            [{**point.settings, "point_id": point.point_id} for point in points],
            schema=pa.schema([field for field in SCHEMA if field.name not in ROWS.names]),
        )
        # Most settings are the same at every point, so their columns are made once and not for each slice.
        self._constant = {
            name: pa.repeat(column[0], parts.SLICE_ROWS)
            for name, column in zip(self._settings.column_names, self._settings.columns, strict=True)
            if len(column.unique()) == 1
        }
        self._failed: dict[Path, np.ndarray] = {}
        self._growing: tuple[Path, int] | None = None

    def recover(self, say: Callable[[str], None]) -> Iterator[pa.Table]:
        """Set damaged parts aside and migrate old ones. Yield ``tally.COLUMNS`` of the rows that need no solving."""
        with writing(self._folder):
            (self._folder / "trials").mkdir(exist_ok=True)
        for path in parts.list_parts(self._folder):
            try:
                part = parts.open_part(path)
                slices = [self._number(table).select(tally.COLUMNS) for table in parts.read_slices(part)]
            except parts.DamagedPartError as damage:
                moved = self._set_aside(path)
                say(f"{path} is damaged ({damage}). It is now {moved}; the rows that it held will be solved again.")
                continue
            if not parts.is_current(part):
                self._put(path, parts.read_slices(part))
            if part.metadata.num_rows < PART_ROWS:
                self._growing = path, part.metadata.num_rows
            for table in slices:
                rows = table.filter(pc.is_valid(table["point"]))
                failed = pc.equal(rows["status"], "failed")
                if len(keys := _keys(rows.filter(failed))):
                    self._failed[path] = np.concatenate([self._failed.get(path, keys[:0]), keys])
                yield rows.filter(pc.invert(failed))

    def write(self, rows: pa.Table) -> None:
        """Store the rows: each in place of its failed predecessor, or else at the end of the growing part."""
        for path, failed in self._failed.items():
            retried = np.isin(_keys(rows), failed)
            if retried.any():
                self._replace(path, rows.filter(retried))
                rows = rows.filter(~retried)
        if len(rows):
            path, count = self._growing or (self._new_path(), 0)
            self._put(path, chain(self._read(path) if count else [], self._with_settings(rows)))
            count += len(rows)
            self._growing = (path, count) if count < PART_ROWS else None

    def _replace(self, path: Path, rows: pa.Table) -> None:
        keys = _keys(rows)
        kept = (table.filter(~np.isin(_keys(self._number(table)), keys)) for table in self._read(path))
        self._put(path, chain(kept, self._with_settings(rows)))

    def _new_path(self) -> Path:
        """The random ending keeps a name from ever meaning two parts, such as one that was set aside."""
        number = len(parts.list_parts(self._folder))
        return self._folder / "trials" / f"part-{number:05d}-{secrets.token_hex(4)}.parquet"

    def _read(self, path: Path) -> Iterator[pa.Table]:
        try:
            yield from parts.read_slices(parts.open_part(path))
        except parts.DamagedPartError as damage:
            raise RunError(f"{path} was damaged during the sweep ({damage}). Run the same command again.") from damage

    def _put(self, path: Path, slices: Iterable[pa.Table]) -> None:
        with replacing(self._folder, path) as file:
            parts.write_slices(file, slices)

    def _set_aside(self, path: Path) -> Path:
        target = self._folder / "damaged" / path.name
        while target.exists():
            target = target.with_name(f"{target.name}.again")
        with writing(self._folder):
            target.parent.mkdir(exist_ok=True)
            return path.rename(target)

    def _with_settings(self, rows: pa.Table) -> Iterator[pa.Table]:
        for start in range(0, len(rows), parts.SLICE_ROWS):
            piece = rows.slice(start, parts.SLICE_ROWS)
            piece = piece.take(np.argsort(_keys(piece), kind="stable"))  # runs of equal settings encode fast and small
            varying = self._settings.drop_columns(list(self._constant)).take(piece["point"])
            columns = {name: column[: len(piece)] for name, column in self._constant.items()}
            columns |= {name: table[name] for table in (piece, varying) for name in table.column_names}
            yield pa.table([columns[name] for name in SCHEMA.names], schema=SCHEMA)

    def _number(self, table: pa.Table) -> pa.Table:
        """Add the column ``point``, which is null in the rows of other launches' points."""
        return table.append_column("point", pc.index_in(table["point_id"], self._settings["point_id"]))


def _keys(rows: pa.Table) -> np.ndarray:
    """One integer per (point, trial)."""
    return rows["point"].fill_null(-1).to_numpy().astype(np.int64) * 2**40 + rows["trial"].to_numpy()
