import json
import shutil
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from analysis import compare, load, summarize
from analysis.errors import ResultsError, ResultsWarning
from analysis.stored import parts
from analysis.stored.launches import read_launches
from tests.analysis.folders import BASE, QOS, grid, launch, record, rows, store, sweep


def test_load_gives_the_rows_that_pandas_reads(tmp_path):
    for point in grid(gamma_db=[0.0, 5.0, 10.0]):
        store(tmp_path, rows(point))
    (tmp_path / "trials" / ".half-written.parquet").write_bytes(b"PAR1")
    expected = pd.read_parquet(tmp_path / "trials").sort_values(["point_id", "trial"], ignore_index=True)
    for folder in (tmp_path, str(tmp_path / "trials")):
        pd.testing.assert_frame_equal(load(folder)[expected.columns], expected)
    assert set(load(tmp_path)) - set(expected) <= {"self_reported"}


@pytest.mark.parametrize("options", [{}, {"row_group_size": 7}, {"write_statistics": False}])
def test_a_folder_and_its_frames_give_one_summary(tmp_path, options):
    points = grid(gamma_db=[0.0, 5.0], d_m=[None, 50.0], seed=[0, 2**62 + 1]) + grid(**QOS)
    store(tmp_path, *(rows(point).slice(30) for point in points), **options)
    store(tmp_path, *(rows(point).slice(0, 30) for point in points), **options)
    summary = summarize(tmp_path)
    assert summary["trials"].tolist() == [80, 80, 80, 80, 40]
    shuffled = pd.read_parquet(tmp_path / "trials").sample(frac=1, random_state=0)
    for frame in (load(tmp_path), shuffled):
        pd.testing.assert_frame_equal(summarize(frame), summary, check_exact=True, check_dtype=False)


@pytest.mark.parametrize("read", [load, summarize])
class TestRefusals:
    def test_no_results_folder(self, tmp_path, read):
        with pytest.raises(ResultsError, match="not a results folder"):
            read(tmp_path / "absent")

    def test_newer_format(self, tmp_path, read):
        store(tmp_path, rows(BASE).replace_schema_metadata({"irs_slp_format": "99"}))
        with pytest.raises(ResultsError, match=r"format 99.*Upgrade"):
            read(tmp_path)

    def test_foreign_part(self, tmp_path, read):
        store(tmp_path, rows(BASE).replace_schema_metadata({}), name="mine.parquet")
        with pytest.raises(ResultsError, match=r"mine\.parquet was not written by irs-slp"):
            read(tmp_path)

    @pytest.mark.parametrize("damage", ["empty", "cut", "flipped"])
    def test_damaged_part_is_named(self, tmp_path, read, damage):
        store(tmp_path, rows(BASE | {"seed": 1}))
        path = store(tmp_path, rows(BASE), name="bad.parquet", use_dictionary=False)
        content = bytearray(path.read_bytes())
        chunk = pq.read_metadata(path).row_group(0).column(rows(BASE).column_names.index("power_dbm"))
        content[chunk.data_page_offset + chunk.total_compressed_size - 20] ^= 1
        path.write_bytes({"empty": b"", "cut": content[:-100], "flipped": content}[damage])
        with pytest.raises(ResultsError, match=r"bad\.parquet is damaged"):
            read(tmp_path)


def test_parts_that_lack_newer_columns_get_their_defaults(tmp_path):
    newer = ["min_amplitude", "csi_nmse_db", "sampled", "scheme_hash"]
    store(tmp_path, rows(BASE).drop_columns(newer), name="a.parquet")
    assert summarize(tmp_path)["trials"].tolist() == [40]
    store(tmp_path, rows(BASE | {"seed": 1}), name="b.parquet")
    assert summarize(tmp_path)[["trials", "min_amplitude"]].to_numpy().tolist() == [[80, 1.0]]
    loaded = load(tmp_path)
    assert [name for name in loaded if name in rows(BASE).column_names] == rows(BASE).column_names
    assert (loaded["min_amplitude"] == 1).all()
    assert loaded["csi_nmse_db"].isna().all()


def test_reading_while_a_part_is_replaced(tmp_path):
    versions = [store(tmp_path / str(count), rows(BASE, count)) for count in (50, 3000)]
    live = store(tmp_path / "live", rows(BASE, 50))
    done = threading.Event()

    def replace():
        while not done.is_set():
            for version in versions:
                shutil.copy(version, live.with_name(".next"))
                live.with_name(".next").replace(live)

    writer = threading.Thread(target=replace)
    writer.start()
    try:
        seen = {int(summarize(tmp_path / "live")["trials"][0]) for _ in range(20)} | {len(load(tmp_path / "live"))}
    finally:
        done.set()
        writer.join()
    assert seen <= {50, 3000}


def test_a_part_set_aside_after_the_listing_is_skipped(tmp_path, monkeypatch):
    listing = [tmp_path / "trials" / "gone.parquet", store(tmp_path, rows(BASE))]
    monkeypatch.setattr(parts, "part_paths", lambda _: listing)
    assert len(load(tmp_path)) == summarize(tmp_path)["trials"][0] == 40


def test_a_trial_stored_twice_counts_once_and_as_ok(tmp_path):
    store(tmp_path, rows(BASE, status="failed"), rows(BASE).slice(10))
    with pytest.warns(ResultsWarning, match="disagree in 30 trials"):
        assert summarize(tmp_path)[["trials", "ok", "failed"]].to_numpy().tolist() == [[40, 30, 10]]


def test_columns_that_a_user_computed_do_not_split_points(tmp_path):
    launch(tmp_path, grid(seed=[0, 1]))
    frame = load(tmp_path).assign(watts=lambda frame: 10 ** (frame["power_dbm"] / 10 - 3))
    assert summarize(frame)["power_dbm"].tolist() == pytest.approx([10 * np.log10(frame["watts"].mean()) + 30])


@pytest.mark.parametrize("read", [load, lambda folder: pd.read_parquet(folder / "trials")])
@pytest.mark.parametrize(
    "add",
    [
        lambda frame: frame.assign(label=frame["scheme"].str.upper()),
        lambda frame: frame.assign(mean=frame.groupby("point_id")["power_dbm"].transform("mean")),
        lambda frame: frame.assign(watts=10 ** (frame["power_dbm"] / 10 - 3)).reset_index(),
        lambda frame: frame.sort_index(axis=1),
    ],
)
def test_added_or_reordered_columns_change_no_statistic(tmp_path, read, add):
    launch(tmp_path, grid(seed=[0, 1], scheme=["slp_rcg", "slp_direct"], gamma_db=[0.0, 5.0]), trials=1)
    frame = read(tmp_path)
    for statistic in (summarize, compare):
        pd.testing.assert_frame_equal(statistic(add(frame)), statistic(frame), check_like=True)


def test_a_frame_that_lost_a_swept_column_is_refused_and_not_averaged(tmp_path):
    launch(tmp_path, grid(gamma_db=[0.0, 5.0]))
    with pytest.raises(ValueError, match="must not be averaged"):
        summarize(load(tmp_path).drop(columns="gamma_db"))
    with pytest.raises(ValueError, match="lack the columns status"):
        summarize(load(tmp_path).drop(columns="status"))


def test_launch_records(tmp_path):
    first, second = record(tmp_path, sweep([BASE])), record(tmp_path)
    (tmp_path / "runs" / "killed-early").mkdir()
    assert [each["id"] for each in read_launches(tmp_path)] == [first, second]
    path = tmp_path / "runs" / second / "launch.json"
    for content, message in (
        (json.dumps({"format": 99}), "Upgrade"),
        ("{", f"{second}.*cannot be read"),
        (json.dumps({"format": 1, "sweeps": []}), "incomplete"),
    ):
        path.write_text(content)
        with pytest.raises(ResultsError, match=message):
            read_launches(tmp_path)


def test_analysis_needs_no_pipeline_or_compiler_and_draws_lazily():
    script = """
import pkgutil, sys, analysis
assert issubclass(analysis.errors.ResultsError, ValueError) and "load" in dir(analysis)
assert "pandas" not in sys.modules
import analysis.report.writing
assert "matplotlib" not in sys.modules
for module in pkgutil.iter_modules(analysis.__path__, "analysis."):
    __import__(module.name)
assert not {"pipeline", "conf", "ray", "numba"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
