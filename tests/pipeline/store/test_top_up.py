"""A launch that asks for a metric which a stored row lacks solves that trial again."""

import json
import math
import os

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from analysis import summarize
from analysis.errors import ResultsWarning
from pipeline import sweep
from pipeline.cli.status import status
from pipeline.execution import tally
from tests.pipeline.launching import assert_same_rows
from tests.pipeline.store.stores import cells, fill, made_up, reopen, variant


def asking(**metrics):
    return [variant(metrics=metrics)]


def test_only_ok_rows_without_the_metric_or_its_version_are_solved_again(tmp_path):
    fill(
        tmp_path,
        made_up(0, [0]),
        made_up(0, [1], "infeasible"),
        made_up(0, [2], scores={"metric_a": ("old", 1.0)}),
        made_up(0, [3], scores={"metric_a": ("new", math.nan)}),
        made_up(0, [4], scores={"metric_a": ("new", 1.0), "ber": ("", 0.1)}),
        points=asking(metric_a="new", ber=""),
    )
    assert reopen(tmp_path, asking(metric_a="new"))[1] == [(0, 1), (0, 3), (0, 4)]
    assert reopen(tmp_path, asking(metric_a="new", ber=""))[1] == [(0, 1), (0, 4)]
    assert len(reopen(tmp_path, asking())[1]) == 5


def test_a_row_that_agrees_gains_the_metric_and_one_that_does_not_is_set_aside_whole(tmp_path, small_parts):
    ber, scores = {"ber": ("", 0.1)}, {"metric_a": ("h", 7.0)}
    fill(tmp_path, made_up(0, range(12), scores=ber), points=asking(ber=""))
    again = [
        made_up(0, [9, 0], scores=scores, design="other"),
        made_up(0, [7], shift=3e-4, scores=scores, design="other"),  # 0.7 parts in 10,000 of the power
        made_up(0, [8], shift=6e-4, scores=scores),  # 1.4 parts
        made_up(0, [6], "infeasible"),
    ]
    fill(tmp_path, *again, points=asking(metric_a="h"))
    found = cells(tmp_path, "power_dbm", "ber", "metric_a", "scored_metrics")
    assert len(found) == 12
    assert [found[trial] for trial in (0, 1, 6, 7, 8, 9)] == [
        [0, 0.1, 7, '{"ber": "", "metric_a": "h"}'],
        [1, 0.1, None, '{"ber": ""}'],
        [None, None, None, None],
        [7, 0.1, 7, '{"ber": "", "metric_a": "h"}'],
        [8.0006, None, 7, '{"metric_a": "h"}'],
        [9, 0.1, 7, '{"ber": "", "metric_a": "h"}'],
    ]
    aside = pd.read_parquet(tmp_path / "duplicates").sort_values("trial")
    assert aside[["trial", "power_dbm", "ber"]].to_numpy().tolist() == [[6, 6, 0.1], [8, 8, 0.1]]


@pytest.mark.parametrize(("ber", "kept", "aside"), [(0.100001, 0.1, []), (0.2, 0.2, [0.1])])
def test_a_metric_that_both_solves_scored_must_agree_too(tmp_path, ber, kept, aside):
    fill(tmp_path, made_up(0, [3], scores={"ber": ("", 0.1)}), points=asking(ber=""))
    again = made_up(0, [3], scores={"ber": ("", ber), "metric_a": ("h", 7.0)})
    fill(tmp_path, again, points=asking(ber="", metric_a="h"))
    assert cells(tmp_path, "ber", "metric_a") == [[kept, 7]]
    assert [pd.read_parquet(path)["ber"].item() for path in tmp_path.glob("duplicates/*")] == aside


def test_a_kill_at_any_moment_of_a_top_up_loses_no_number(tmp_path, monkeypatch):
    fill(tmp_path, made_up(0, [3], scores={"ber": ("", 0.1)}), points=asking(ber=""))
    rename, states = os.replace, []

    def rename_and_look(source, target):
        rename(source, target)
        states.append(any(pd.read_parquet(path)["ber"].item() == 0.1 for path in tmp_path.glob("*/*.parquet")))

    monkeypatch.setattr(os, "replace", rename_and_look)
    fill(tmp_path, made_up(0, [3], shift=1, scores={"metric_a": ("h", 7.0)}), points=asking(metric_a="h"))
    assert len(states) > 2 and all(states)


def test_a_top_up_on_another_processor_keeps_every_number(bench):
    words = ["runner=serial", "scheme=[blp_direct,blp_random,mine.py:solve]", "trials=8"]
    bench.call(*words, "metrics=[ber]")
    before = bench.rows()
    text = bench.run(*words, "metrics=[min_rate]", env=bench.environment | {"OPENBLAS_CORETYPE": "Nehalem"})
    assert "warning" not in text
    kept = before.columns.drop("scored_metrics")
    assert_same_rows(bench.rows()[kept], before[kept])
    assert bench.rows()["min_rate"].notna().sum() >= 16


def test_a_scheme_with_a_memory_is_warned_of_and_its_old_rows_stay_whole(bench):
    words = ["runner=serial", "scheme=mine.py:solve", "trials=4"]
    bench.fault("theta[: 1 + len(open(control / 'calls').readlines()) % 7] = -1")
    (bench.folder / "calls").touch()
    bench.call(*words, "metrics=[ber]")
    before = bench.rows()
    assert "4 stored rows of mine.py:solve were solved again" in bench.call(*words, "metrics=[min_rate]")
    aside = pd.read_parquet(bench.output / "duplicates").sort_values("trial", ignore_index=True)
    assert aside[["power_dbm", "ser", "ber"]].equals(before[["power_dbm", "ser", "ber"]])
    assert bench.rows()["ber"].isna().all()


def test_an_edited_metric_that_raises_leaves_no_value_of_its_old_version(tmp_path):
    fill(
        tmp_path,
        made_up(0, [0], scores={"metric_a": ("old", 1.0), "ber": ("", 0.1)}),
        points=asking(metric_a="old", ber=""),
    )
    fill(tmp_path, made_up(0, [0], scores={}), points=asking(metric_a="new"))
    assert cells(tmp_path, "status", "metric_a", "ber", "scored_metrics") == [["ok", None, 0.1, '{"ber": ""}']]


def test_a_solve_that_fails_in_a_top_up_costs_no_stored_result(tmp_path):
    fill(tmp_path, made_up(0, [3], scores={"ber": ("", 0.1)}), points=asking(ber=""))
    fill(tmp_path, made_up(0, [3], "failed"), points=asking(metric_a="h"))
    assert cells(tmp_path, "status", "error", "power_dbm", "ber") == [["ok", "why", 3, 0.1]]
    fill(tmp_path, made_up(0, [3], scores={"metric_a": ("h", 7.0)}), points=asking(metric_a="h"))
    assert cells(tmp_path, "error", "ber", "metric_a") == [[None, 0.1, 7]]


@pytest.mark.parametrize(("spread", "goal"), [(0.01, 100), (5.0, 200)])
def test_a_target_judges_the_problems_own_metric_from_workers_and_from_the_store(tmp_path, spread, goal):
    rates = 10 + spread * np.random.default_rng(0).normal(size=100)
    rows = pa.concat_tables(made_up(0, [trial], scores={"sum_rate": ("", rate)}) for trial, rate in enumerate(rates))
    fill(tmp_path, rows, points=asking(sum_rate=""))
    (stored,) = reopen(tmp_path, asking(sum_rate=""))[0].recover(pytest.fail)
    for table in (rows.select(tally.COLUMNS), stored):
        entry = tally.Tally([tally.Demand.of("rate_max", 1000, 0.02, None)])
        tally.record([entry], table)
        assert entry.goal() == goal


def test_editing_a_metric_brings_the_launchs_rows_up_to_date_and_pools_no_versions(tmp_path, capsys):
    file, folder = tmp_path / "mine.py", tmp_path / "out"
    keys = {"scheme": "slp_no_irs", "n_elements": 2, "runner": "serial", "output": folder}
    launches = []
    for value, trials, others in ((1.0, 4, ["ber"]), (2.0, 2, [])):
        file.write_text(f"def score(channel, design, task):\n    return {value}\n")
        launches.append(sweep(**keys, trials=trials, metrics=[*others, f"{file}:score"]))
    assert launches[1][["point_id", "power_dbm", "ber"]].equals(launches[0][["point_id", "power_dbm", "ber"]][:2])
    assert cells(folder, "metric_score") == [[2], [2], [1], [1]]
    with pytest.warns(ResultsWarning, match="2 versions"):
        (row,) = summarize(folder).to_dict("records")
    assert (row["trials"], row["metric_score"], row["metric_score_trials"], row["ber_trials"]) == (4, 2, 2, 4)
    assert row["metric_score_hash"] == json.loads(launches[1]["scored_metrics"][0])["metric_score"]

    record = max(folder.glob("runs/*/launch.json"))
    record.write_text(record.read_text().replace('"trials": 2', '"trials": 3'))  # as if it had been interrupted
    status(folder)
    assert "lack a metric that their latest launch asked for: 1." in capsys.readouterr().out


def test_status_does_not_miss_the_metric_of_another_problem(tmp_path, capsys):
    keys = {"scheme": "blp_no_irs", "n_elements": 2, "trials": 1, "runner": "serial", "figure": {"formats": []}}
    rows = sweep(**keys, problem=["power_min", "rate_max"], output=tmp_path)
    status(tmp_path)
    assert rows.sum_rate.count() == 1 and "lack a metric" not in capsys.readouterr().out
