"""Means and gains of the metrics that only some rows have."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis import compare, load, summarize
from analysis.errors import ResultsWarning
from analysis.stats.traces import read_traces
from analysis.stored.reading import read_results
from solvers.metrics import METRICS, Metric
from tests.analysis.folders import BASE, frame, grid, record, rows, scored, sweep

DIRECT = BASE | {"scheme": "slp_direct"}


def test_a_users_metric_has_students_interval_and_a_difference_for_its_gain():
    theirs = np.linspace(-1, 3, 40)
    ours = theirs + 0.5 + np.linspace(-0.1, 0.1, 40)
    data = pd.concat([scored(BASE, theirs), scored(DIRECT, ours)])
    summary, gains = summarize(data).iloc[0], compare(data).iloc[0]
    for row, column, values in ((summary, "metric_a", theirs), (gains, "metric_a_gain", ours - theirs)):
        limits = stats.t.interval(0.95, 39, values.mean(), stats.sem(values))
        assert row[[column, f"{column}_low", f"{column}_high"]].tolist() == pytest.approx([values.mean(), *limits])


@pytest.mark.parametrize(
    ("metric", "mean", "gain"),
    [
        (Metric(label="", function="m:f", higher_is_better=False), 0.3, 0.2),
        (Metric(label="", function="m:f", scale="probability", higher_is_better=False), 0.3, 3),
        (Metric(label="", function="m:f", scale="probability"), 0.3, 1 / 3),
        (Metric(label="", function="m:f", scale="decibel"), 10 * math.log10((10**0.02 + 10**0.04) / 2), None),
    ],
)
def test_a_declared_metric_is_averaged_and_compared_by_its_scale(monkeypatch, metric, mean, gain):
    monkeypatch.setitem(METRICS, "toy", metric)
    data = pd.concat([scored(BASE, [0.2, 0.4], "toy", ""), scored(DIRECT, [0.1, 0.1], "toy", "")])
    assert summarize(data)["toy"][0] == pytest.approx(mean)
    assert compare(data)["toy_gain"][0] == pytest.approx(0.1 - mean if gain is None else gain)


def test_null_and_unscored_values_are_left_out_and_counted():
    data = pd.concat(
        [
            scored(BASE, [1.0, math.nan, 3.0, 50.0], content_hash=["h", "h", "h", None]),
            scored(DIRECT, [2.0, 9.0, 5.0, 9.0]),
            scored(BASE | {"scheme": "slp_no_irs"}, [math.nan] * 4),
        ]
    )
    summary, gains = summarize(data).set_index("scheme"), compare(data).set_index("scheme")
    assert summary.loc["slp_rcg", ["ok", "metric_a", "metric_a_trials"]].tolist() == [4, 2, 2]
    assert gains.loc["slp_direct", ["pairs", "metric_a_gain"]].tolist() == [4, 1.5]
    assert math.isnan(summary.loc["slp_no_irs", "metric_a"]) and math.isnan(gains.loc["slp_no_irs", "metric_a_gain"])


@pytest.mark.filterwarnings("error")
def test_an_infinite_value_gives_an_infinite_mean_without_an_interval():
    data = pd.concat([scored(BASE, [1.0, math.inf]), scored(DIRECT, [1.0, math.inf])])
    assert summarize(data)["metric_a"][0] == math.inf
    assert math.isnan(summarize(data)["metric_a_low"][0]) and math.isnan(compare(data)["metric_a_gain"][0])


def test_versions_of_a_metric_are_neither_averaged_nor_compared():
    data = pd.concat(
        [scored(BASE, [2.0, 2.0, 1.0], content_hash=["new", "new", "a"]), scored(DIRECT, [5.0] * 3, content_hash="a")]
    )
    with pytest.warns(ResultsWarning, match="metric_a come from 2 versions"):
        summary, gains = summarize(data.sample(frac=1, random_state=0)), compare(data)
    assert summary[["metric_a", "metric_a_hash", "trials"]].to_numpy().tolist() == [[2, "new", 3], [5, "a", 3]]
    assert math.isnan(gains["metric_a_gain"][0]) and gains["pairs"][0] == 3


def test_of_pooled_seeds_the_version_of_the_latest_launch_counts(tmp_path):
    (tmp_path / "trials").mkdir()
    for point, content_hash in zip(grid(seed=[0, 1]), ("first", "second"), strict=True):
        scored(point, [float(point["seed"])] * 2, content_hash=content_hash).to_parquet(
            tmp_path / "trials" / f"{content_hash}.parquet"
        )
        record(tmp_path, sweep([point]) | {"metrics": {"metric_a": [content_hash]}})
    for source in (tmp_path, load(tmp_path)):
        with pytest.warns(ResultsWarning, match="2 versions"):
            assert summarize(source)[["trials", "metric_a", "metric_a_trials"]].to_numpy().tolist() == [[4, 1, 2]]


def test_a_column_that_no_launch_scored_is_no_metric():
    assert "metric_a" not in summarize(frame(rows(BASE)).assign(metric_a=1.0))


def test_solve_time_has_an_interval_that_stays_positive():
    row = summarize(frame(rows(BASE, 3, solve_seconds=[0.001, 0.002, 1.5]))).iloc[0]
    assert 0 < row["solve_seconds_low"] < row["solve_seconds"] == pytest.approx(0.501)


@pytest.mark.parametrize("step", [1, -1])
def test_the_trace_of_a_trial_that_stands_twice_is_that_of_the_row_that_counts(step):
    twins = [rows(BASE, 4, power_dbm=power, trace=[[power]] * 4) for power in (1.0, 2.0)]
    results = read_results(frame(*twins[::step]))
    (pool,) = results.pools()
    assert read_traces(results, [pool])[0][:, 0].tolist() == pool.values("power_dbm").tolist()
