import errno
import os
import threading

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from analysis.errors import ResultsError
from analysis.stored import parts
from analysis.stored.format import FORMAT
from pipeline.errors import RunError
from pipeline.store import changes, writer
from pipeline.store.recovery import refuse_newer_parts
from pipeline.store.schema import SCHEMA
from pipeline.store.writer import Writer
from tests.pipeline.store.stores import POINTS, fill, made_up, part_sizes, reopen


def test_rows_get_their_points_settings_and_nulls_for_no_result(tmp_path):
    store, _ = reopen(tmp_path)
    store.write(pa.concat_tables([made_up(1, [7]), made_up(0, [3], "infeasible")]))
    table = pq.read_table(tmp_path / "trials")
    assert table.schema.equals(SCHEMA)
    assert table.select(["point_id", "gamma_db", "trial", "power_dbm", "trace"]).to_pylist() == [
        {"point_id": POINTS[0].point_id, "gamma_db": 0, "trial": 3, "power_dbm": None, "trace": [0]},
        {"point_id": POINTS[1].point_id, "gamma_db": 5, "trial": 7, "power_dbm": 7, "trace": [0]},
    ]


def test_many_small_launches_fill_one_part_after_another(tmp_path, small_parts):
    for start in range(0, 24, 3):
        store, found = reopen(tmp_path)
        assert found == [(0, trial) for trial in range(start)]
        store.write(made_up(0, [start]))
        store.write(made_up(0, [start + 1, start + 2]))
    assert part_sizes(tmp_path) == [10, 11, 3]


def test_small_additions_do_not_pile_up_as_row_groups(tmp_path):
    fill(tmp_path, *(made_up(0, [trial]) for trial in range(6)))
    assert pq.read_metadata(parts.part_paths(tmp_path)[0]).num_row_groups <= 2


def test_other_launches_rows_are_kept_and_not_counted(tmp_path):
    fill(tmp_path, made_up(0, [0, 1], "failed"))
    store, found = reopen(tmp_path, POINTS[1:])
    store.write(made_up(0, [0]))
    assert found == []
    assert list(pd.read_parquet(tmp_path / "trials")["status"]) == ["failed", "failed", "ok"]


def test_a_retried_row_takes_the_place_of_the_failed_one(tmp_path, small_parts):
    fill(tmp_path, made_up(0, [2], "failed"), made_up(0, [0, 1, *range(3, 10)]))
    fill(tmp_path, made_up(0, [10, 12]), made_up(0, [11], "failed"))
    store, found = reopen(tmp_path)
    assert {trial for _, trial in found} == set(range(13)) - {2, 11}
    store.write(made_up(0, [2, 11, 13]))
    store.write(made_up(1, [2]))
    table = pd.read_parquet(tmp_path / "trials")
    assert sorted(table["trial"]) == sorted([*range(14), 2])
    assert (table["power_dbm"] == table["trial"]).all()
    assert part_sizes(tmp_path) == [10, 5]


def test_after_every_rename_a_reader_finds_each_row_once(tmp_path, small_parts, monkeypatch):
    """A kill can fall only between two renames, so these are all the states that one can leave."""
    fill(tmp_path, made_up(0, range(10), "failed"), made_up(0, range(10, 15), "failed"))
    seen, rename = [], os.replace

    def look_and_rename(source, target):
        assert all(path.suffix == ".parquet" for path in (tmp_path / "trials").iterdir())
        rename(source, target)
        seen.append(sorted(pd.read_parquet(tmp_path / "trials")["trial"]))

    monkeypatch.setattr(os, "replace", look_and_rename)
    fill(tmp_path, made_up(0, range(25)))
    assert seen == [list(range(count)) for count in (15, 15, 15, 15, 25)]  # each old part gets a new name first


def test_older_parts_get_the_new_columns_at_their_defaults(tmp_path, small_parts):
    fill(tmp_path, made_up(0, range(10)), made_up(0, [10, 11]))
    before = pq.read_table(tmp_path / "trials")
    for path in parts.part_paths(tmp_path):
        pq.write_table(pq.read_table(path).drop_columns(["min_amplitude", "csi_nmse_db", "sampled"]), path)
    assert len(reopen(tmp_path)[1]) == 12
    assert all(pq.read_schema(path).equals(SCHEMA) for path in parts.part_paths(tmp_path))
    assert pq.read_table(tmp_path / "trials").equals(before)


def test_parts_of_a_newer_format_are_refused(tmp_path):
    fill(tmp_path, made_up(0, [0]))
    (path,) = parts.part_paths(tmp_path)
    pq.write_table(pq.read_table(path).replace_schema_metadata({"irs_slp_format": str(FORMAT + 1)}), path)
    with pytest.raises(ResultsError, match=r"newer.*Upgrade"):
        refuse_newer_parts(tmp_path)


def flip_a_bit(content):
    """In the last power, where nothing but a checksum can notice it."""
    column = pq.read_metadata(pa.BufferReader(content)).row_group(0).column(SCHEMA.names.index("power_dbm"))
    place = column.data_page_offset + column.total_compressed_size - 1
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-20],
        flip_a_bit,
        lambda content: content.replace(b"min_qos", b"min_qox"),
    ],
    ids=["empty", "cut short", "one value changed", "one name changed"],
)
def test_only_the_damaged_part_is_set_aside(tmp_path, small_parts, damage, caplog):
    fill(tmp_path, made_up(0, range(10)), made_up(0, [10, 11]))
    path = parts.part_paths(tmp_path)[0]
    path.write_bytes(damage(path.read_bytes()))
    refuse_newer_parts(tmp_path)
    assert reopen(tmp_path)[1] == [(0, 10), (0, 11)]
    assert path.name in caplog.text
    assert (tmp_path / "damaged" / path.name).exists()
    assert part_sizes(tmp_path) == [2]


def test_a_failure_of_the_library_is_not_taken_for_damage(tmp_path, monkeypatch):
    fill(tmp_path, made_up(0, [0]))
    before = parts.part_paths(tmp_path)

    def fail(*arguments, **options):
        raise OSError("Repetition level histogram size mismatch")  # pyarrow 19.0.0, on what later versions write

    monkeypatch.setattr(pq.ParquetFile, "iter_batches", fail)
    with pytest.raises(ResultsError, match=r"pyarrow .* cannot read .*histogram.*Upgrade pyarrow"):
        reopen(tmp_path)
    assert parts.part_paths(tmp_path) == before


def test_a_launch_that_adds_nothing_rewrites_nothing(tmp_path):
    fill(tmp_path, made_up(0, [0, 1]))
    before = {path: path.stat().st_mtime_ns for path in parts.part_paths(tmp_path)}
    reopen(tmp_path)
    assert {path: path.stat().st_mtime_ns for path in parts.part_paths(tmp_path)} == before


def test_a_rename_waits_for_a_reader_as_it_must_on_windows(tmp_path, monkeypatch):
    refusals, rename = [PermissionError(errno.EACCES, "in use")] * 2, os.replace

    def rename_when_closed(source, target):
        if refusals:
            raise refusals.pop()
        rename(source, target)

    monkeypatch.setattr(changes, "RENAME_SECONDS", 300)
    monkeypatch.setattr(os, "replace", rename_when_closed)
    fill(tmp_path, made_up(0, [0]))
    assert (refusals, part_sizes(tmp_path)) == ([], [1])


def test_a_full_buffer_is_written_at_once_and_a_failed_write_stops_the_adder(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "PART_ROWS", 5)
    monkeypatch.setattr(writer, "WRITE_SECONDS", threading.TIMEOUT_MAX)
    store, _ = reopen(tmp_path)
    (tmp_path / "trials").rmdir()
    (tmp_path / "trials").touch()
    with pytest.raises(RunError, match="Cannot write"), Writer(store) as opened:
        for start in range(0, 15, 5):
            opened.add(made_up(0, range(start, start + 5)).to_batches()[0])
            opened.check()
        pytest.fail("rows were taken after the disk had refused them")
