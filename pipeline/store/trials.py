"""``OUTPUT/trials/``. Every change is one rename of one part, so nobody ever sees a row twice or misses one."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.point import Point
from pipeline.rows import ROWS
from pipeline.store import parts
from pipeline.store.folder import replace_file, writing
from pipeline.table import SCHEMA

# A part is rewritten with each addition until it has this many rows. That bounds the driver's memory too.
PART_ROWS = 100_000


def refuse_newer_parts(folder: Path) -> None:
    """Look at every footer before anything in the folder is changed."""
    for path in parts.list_parts(folder):
        with suppress(parts.DamagedPartError):
            parts.refuse_unknown_columns(parts.open_part(path), path)


class TrialStore:
    """The parts of a locked folder. Rows come and go in the layout ``ROWS``, numbered by their place in ``points``."""

    def __init__(self, folder: Path, points: Sequence[Point]) -> None:
        self._folder = folder
        self._settings = pa.Table.from_pylist(
            [{**point.settings, "point_id": point.point_id} for point in points],
            schema=pa.schema([field for field in SCHEMA if field.name not in ROWS.names]),
        )
        self._failed: dict[Path, np.ndarray] = {}
        self._growing: tuple[Path, pa.Table] | None = None

    def recover(self, say: Callable[[str], None]) -> Iterator[pa.Table]:
        """Set damaged parts aside and migrate old ones; yield, part by part, the rows that need no solving again."""
        with writing(self._folder):
            (self._folder / "trials").mkdir(exist_ok=True)
        for path in parts.list_parts(self._folder):
            try:
                part = parts.open_part(path)
                table = parts.read_rows(part)
            except parts.DamagedPartError as damage:
                moved = self._set_aside(path)
                say(f"{path} is damaged ({damage}). It is now {moved}; the rows that it held will be solved again.")
                continue
            if not parts.is_current(part):
                self._put(path, table)
            if len(table) < PART_ROWS:
                self._growing = path, table
            rows = self._as_rows(table).filter(pc.field("point").is_valid())
            failed = pc.field("status") == "failed"
            if len(keys := _keys(rows.filter(failed))):
                self._failed[path] = keys
            yield rows.filter(~failed)

    def write(self, rows: pa.Table) -> None:
        """Store the rows: each in place of its failed predecessor, or else at the end of the growing part."""
        rows = rows.take(np.argsort(_keys(rows), kind="stable"))  # runs of equal settings encode fast and small
        for path, failed in self._failed.items():
            retried = np.isin(_keys(rows), failed)
            if retried.any():
                self._replace(path, rows.filter(retried))
                rows = rows.filter(~retried)
        while len(rows):
            path, table = self._growing or self._new_part()
            room = PART_ROWS - len(table)
            table = pa.concat_tables([table, self._as_table(rows[:room])])
            self._put(path, table)
            self._growing = (path, table) if len(table) < PART_ROWS else None
            rows = rows[room:]

    def _replace(self, path: Path, rows: pa.Table) -> None:
        old = parts.read_rows(parts.open_part(path))
        kept = old.filter(~np.isin(_keys(self._as_rows(old)), _keys(rows)))
        table = pa.concat_tables([kept, self._as_table(rows)])
        self._put(path, table)
        if self._growing and self._growing[0] == path:
            self._growing = path, table

    def _new_part(self) -> tuple[Path, pa.Table]:
        """The random ending keeps a name from ever meaning two parts, such as one that was set aside."""
        number = len(parts.list_parts(self._folder))
        return self._folder / "trials" / f"part-{number:05d}-{secrets.token_hex(4)}.parquet", SCHEMA.empty_table()

    def _put(self, path: Path, table: pa.Table) -> None:
        replace_file(self._folder, path, parts.encode(table))

    def _set_aside(self, path: Path) -> Path:
        target = self._folder / "damaged" / path.name
        while target.exists():
            target = target.with_name(f"{target.name}.again")
        with writing(self._folder):
            target.parent.mkdir(exist_ok=True)
            return path.rename(target)

    def _as_table(self, rows: pa.Table) -> pa.Table:
        settings = self._settings.take(rows["point"])
        return pa.table([(rows if name in ROWS.names else settings)[name] for name in SCHEMA.names], schema=SCHEMA)

    def _as_rows(self, table: pa.Table) -> pa.Table:
        """The point is null in the rows of other launches' points."""
        point = pc.index_in(table["point_id"], self._settings["point_id"])
        return table.append_column("point", point).select(ROWS.names)


def _keys(rows: pa.Table) -> np.ndarray:
    """One integer per (point, trial)."""
    return rows["point"].fill_null(-1).to_numpy().astype(np.int64) * 2**40 + rows["trial"].to_numpy()
