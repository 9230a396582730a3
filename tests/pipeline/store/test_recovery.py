"""What a launch makes of parts with other columns, and of rows that stand twice."""

import itertools
import os
import shutil
import warnings

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from analysis import load, summarize
from analysis.errors import ResultsError, ResultsWarning
from analysis.stored.loading import stored_row
from analysis.stored.parts import part_paths
from pipeline.cli.status import status
from pipeline.errors import InputError
from tests.pipeline.store.stores import POINTS, cells, edit_parts, fill, made_up, reopen, variant


def add_site(folder, site="lab", metadata=None):
    field = pa.field("site", pa.scalar(site).type, metadata=metadata)
    edit_parts(folder, lambda table: table.append_column(field, pa.array([site] * len(table))))


def add_site_with_pandas(folder):
    for path in part_paths(folder):
        pd.read_parquet(path).iloc[::-1].assign(site="lab").to_parquet(path, index=True)


def copy_parts(source, target):
    shutil.copytree(source / "trials", target / "trials", dirs_exist_ok=True)


@pytest.mark.parametrize(
    "add",
    [add_site, lambda folder: add_site(folder, metadata={"role": "parameter", "label": "Site"}), add_site_with_pandas],
    ids=["bare", "with metadata", "through pandas"],
)
def test_an_unknown_column_outlasts_top_ups_retries_and_new_metrics(tmp_path, small_parts, add):
    fill(tmp_path, made_up(0, [0, 1]), made_up(0, [2], "failed"))
    edit_parts(tmp_path, lambda table: table.drop_columns(["min_amplitude", "n_users"]))
    add(tmp_path)
    assert load(tmp_path)["site"].tolist() == ["lab"] * 3
    assert summarize(tmp_path)[["trials", "gamma_db"]].to_numpy().tolist() == [[3, 0]]
    fill(tmp_path, made_up(0, range(2, 12)))
    fill(tmp_path, made_up(0, [1, 12], scores={"ber": ("", 0.1)}), points=[variant(metrics={"ber": ""})])
    assert cells(tmp_path, "site") == [["lab"]] * 3 + [[None]] * 10
    assert cells(tmp_path, "power_dbm", "min_amplitude", "n_users") == [[trial, 1, 3] for trial in range(13)]
    assert [trial for trial, ber in cells(tmp_path, "trial", "ber") if ber] == [1, 12]
    assert len({tuple(pq.read_schema(path).names) for path in part_paths(tmp_path)}) == 1
    assert summarize(tmp_path)["trials"].tolist() == [13]


def test_new_rows_have_the_legacy_value_of_a_later_releases_setting(tmp_path):
    fill(tmp_path, made_up(1, [0]))
    field = pa.field("doppler_hz", pa.float64(), metadata={"role": "parameter", "label": "Doppler", "default": "0.0"})
    edit_parts(tmp_path, lambda table: table.append_column(field, pa.array([50.0])))
    fill(tmp_path, made_up(0, [1]))
    assert cells(tmp_path, "doppler_hz") == [[50], [0]]
    assert summarize(pd.read_parquet(tmp_path / "trials"))["doppler_hz"].tolist() == [0, 50]


@pytest.mark.parametrize("name", ["point_id", "trial", "status", "ser"])
def test_a_part_without_a_key_or_a_core_result_is_damaged(tmp_path, name):
    fill(tmp_path, made_up(0, [0]))
    add_site(tmp_path)
    edit_parts(tmp_path, lambda table: table.drop_columns(name))
    with pytest.raises(ResultsError, match=f"damaged .it has no column {name}"):
        load(tmp_path)
    assert reopen(tmp_path)[1] == []
    assert len(list(tmp_path.glob("damaged/*"))) == 1


def test_a_users_column_is_not_overwritten_by_a_metric_of_its_name(tmp_path):
    fill(tmp_path, made_up(0, [0]))
    edit_parts(tmp_path, lambda table: table.append_column("ber", pa.array([0.5])))
    fill(tmp_path, made_up(0, [1]))
    assert "ber" not in summarize(tmp_path)
    with pytest.raises(InputError, match=r"column ber .*Rename"):
        reopen(tmp_path, [variant(metrics={"ber": ""})])
    assert cells(tmp_path, "ber") == [[0.5], [None]]


@pytest.mark.parametrize(
    ("values", "kind", "stored"),
    [
        ([None, True], pa.bool_(), [None, True]),
        ([1, None, 2**62], pa.int64(), [1, None, 2**62]),
        ([1, 0.5], pa.float64(), [1, 0.5]),
        ([1, 0.5, "auto", False, 2], pa.string(), ["1", "0.5", "auto", "false", "2"]),
        ([2**70], pa.string(), [str(2**70)]),
    ],
)
def test_a_parameters_column_holds_every_type_that_launches_gave_it(tmp_path, values, kind, stored):
    for number, value in enumerate(values):
        fill(tmp_path, made_up(0, [number]), points=[variant(point_id=str(number), param_step=value)])
    column = pq.read_table(tmp_path / "trials")["param_step"]
    assert (column.type, column.to_pylist()) == (kind, stored)
    assert len(summarize(tmp_path)) == len(values)


def test_rows_from_before_a_parameter_had_a_column_get_their_points_value(tmp_path):
    fill(tmp_path, made_up(0, [0]))
    fill(tmp_path, made_up(0, [5]), points=[variant(POINTS[1], param_step=0.5)])
    assert cells(tmp_path, "param_step") == [[None], [0.5]]
    fill(tmp_path, made_up(0, [1]), points=[variant(param_step=0.1)])
    assert cells(tmp_path, "param_step") == [[0.1], [0.1], [0.5]]


def test_copies_of_a_folder_that_grew_apart_merge_without_loss(tmp_path):
    here, there = tmp_path / "here", tmp_path / "there"
    fill(here, made_up(0, [0, 1]))
    shutil.copytree(here, there)
    fill(here, made_up(0, [2]))
    fill(there, made_up(1, [3]))
    copy_parts(there, here)
    assert load(here)["trial"].sort_values().tolist() == [0, 1, 2, 3]
    assert reopen(here)[1] == [(0, 0), (0, 1), (0, 2), (1, 3)]
    assert cells(here, "trial") == [[0], [1], [2], [3]]
    assert not (here / "duplicates").exists()


@pytest.mark.parametrize("name", ["part (conflicted copy).parquet", "part.parquet.~1~", "trials/part.parquet"])
def test_a_copy_under_any_name_counts_once_and_is_taken_out(tmp_path, name):
    fill(tmp_path, made_up(0, [0, 1]))
    (path,) = part_paths(tmp_path)
    (path.parent / name).parent.mkdir(exist_ok=True)
    shutil.copy(path, path.parent / name)
    (path.parent / "desktop.ini").write_text("[Folder]")
    with warnings.catch_warnings(action="error"):
        assert len(load(tmp_path)) == summarize(tmp_path)["trials"][0] == 2
    reopen(tmp_path)
    assert cells(tmp_path, "trial") == [[0], [1]]


@pytest.fixture
def machines(tmp_path):
    """Three folders whose rows of the trials 0 to 5 disagree, and one part's worth of each."""
    additions = [
        [made_up(0, range(7))],
        [made_up(0, range(4), shift=0.25), made_up(0, [4], "failed"), made_up(0, [6], shift=1e-12)],
        [made_up(0, [0, 5], "infeasible"), made_up(0, [7], "failed")],
    ]
    for number, rows in enumerate(additions):
        fill(tmp_path / str(number), *rows)
    return [part_paths(tmp_path / str(number))[0] for number in range(3)]


def merged(folder, paths):
    (folder / "trials").mkdir(parents=True)
    for number, path in enumerate(paths):
        shutil.copy(path, folder / "trials" / f"{number}.parquet")
    return folder


def test_rows_that_disagree_count_alike_everywhere_and_in_any_order(tmp_path, machines, capsys):
    outcomes = set()
    for number, paths in enumerate(list(itertools.permutations(machines))[::2]):
        folder = merged(tmp_path / f"merged {number}", paths)
        with pytest.warns(ResultsWarning, match="disagree in 6 trials, such as trial 0") as caught:
            rows = load(folder)
            summaries = [summarize(source) for source in (folder, pd.concat(map(pd.read_parquet, paths)))]
        assert len(caught) == 3
        means = {summary["power_dbm"][0] for summary in (*summaries, summarize(rows))}
        status(folder)
        printed = capsys.readouterr()
        assert "Rows: 7 ok, 0 infeasible, 1 failed" in printed.out and "disagree" in printed.err
        assert stored_row(folder, POINTS[0].point_id, 2)["power_dbm"] == rows["power_dbm"][2]

        said = []
        assert len(reopen(folder, warn=said.append)[1]) == 7
        assert "disagree in 6 trials" in said[0]
        assert cells(folder, "power_dbm")[:7] == [[power] for power in rows["power_dbm"][:7]]
        set_aside = pd.read_parquet(folder / "duplicates")
        assert sorted(set_aside["trial"]) == [0, 0, 1, 2, 3, 4, 5]
        with pytest.warns(ResultsWarning, match="duplicates/"):
            outcomes |= {(*rows["power_dbm"][:7], *means, summarize(folder)["power_dbm"][0])}
    ((*_, before, after),) = outcomes
    assert len(*outcomes) == 9 and before == after


def test_no_row_is_lost_wherever_tidying_is_killed(tmp_path, machines, monkeypatch):
    folder, rename, states = merged(tmp_path / "merged", machines), os.replace, []

    def results():
        rows = pd.concat(map(pd.read_parquet, folder.glob("*/*.parquet")))
        return set(zip(rows["trial"], rows["status"], rows["power_dbm"].round(6).fillna(-1), strict=True))

    def rename_and_look(source, target):
        rename(source, target)
        states.append(results())

    before = results()
    monkeypatch.setattr(os, "replace", rename_and_look)
    reopen(folder, warn=[].append)
    assert len(states) > 3 and all(state == before for state in states)


def test_twins_that_agree_keep_the_metrics_and_own_cells_of_both(tmp_path, small_parts):
    here, there = tmp_path / "here", tmp_path / "there"
    fill(here, made_up(0, range(6), scores={"ber": ("", 0.1)}), points=[variant(metrics={"ber": ""})])
    fill(there, made_up(0, range(6), scores={"metric_a": ("h", 7.0)}), points=[variant(metrics={"metric_a": "h"})])
    add_site(there, "home")
    for folder, note in ((here, 1), (there, "two")):
        edit_parts(folder, lambda table, note=note: table.append_column("note", pa.array([note] * 6)))
    copy_parts(there, here)
    expected = [[0.1, 7, "home", '{"ber": "", "metric_a": "h"}']] * 6
    assert load(here)[["ber", "metric_a", "site", "scored_metrics"]].to_numpy().tolist() == expected
    assert summarize(here)[["ber_trials", "metric_a_trials"]].to_numpy().tolist() == [[6, 6]]
    reopen(here)
    assert cells(here, "ber", "metric_a", "site", "scored_metrics") == expected
    assert {*load(here)["note"], *pd.read_parquet(here / "duplicates")["note"]} == {"1", "two"}
