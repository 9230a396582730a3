"""Metrics of zeros and ones, and what `describe` says of a user's metric or problem."""

import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis import compare, load, plot, summarize
from analysis.stats.estimates import is_precise, pool_metric
from analysis.stats.intervals import clopper_pearson, share_difference, share_ratio
from analysis.stored.format import tagged
from analysis.stored.reading import read_results
from tests.analysis.folders import BASE, QOS, record, scored, store_frames, sweep

DIRECT = BASE | {"scheme": "slp_direct"}
OUTAGE = tagged("h", {"scale": "probability", "higher_is_better": False})
ESTIMATE = ["metric_a", "metric_a_low", "metric_a_high", "metric_a_needs_more_trials"]


def events(count, trials=100):
    return (np.arange(trials) < count).astype(float)


@pytest.mark.parametrize("content_hash", ["h", OUTAGE])
@pytest.mark.parametrize("count", [0, 1, 37, 100])
def test_zeros_and_ones_get_the_exact_interval_and_a_flag_if_they_never_differ(count, content_hash):
    row = summarize(scored(BASE, events(count), content_hash=content_hash)).iloc[0]
    exact = stats.binomtest(count, 100).proportion_ci()
    assert row[ESTIMATE].tolist() == pytest.approx([count / 100, *exact, count in (0, 100)])


def test_a_metric_counts_events_only_if_it_does_in_the_whole_folder(tmp_path):
    store_frames(tmp_path, scored(BASE, events(0)), scored(DIRECT, 2 * events(50)))
    rows = load(tmp_path)
    for source in (tmp_path, rows, rows[rows["scheme"] == "slp_rcg"]):
        assert summarize(source)["metric_a_high"][0] == 0


@pytest.mark.parametrize(
    "cells",
    [(0.001, 0.002, 0.0), (0.0, 0.03, 0.01), (0.05, 0.01, 0.0), (0.1, 0.2, 0.05), (0.8, 0.1, 0.02)],
    ids=str,
)
def test_the_intervals_of_events_cover(cells):
    """`cells` are the probabilities of an event on both sides, on the first alone, and on the second alone."""
    both, first, second = cells
    samples = 1000
    counts = np.random.default_rng(0).multinomial(100, [*cells, 1 - sum(cells)], samples)
    truths = both + first, first - second, (both + first) / (both + second)
    covered = np.zeros(3)
    for own, repeats in zip(*np.unique(counts, axis=0, return_counts=True), strict=True):
        ours, theirs = (np.repeat(side, own).astype(float) for side in ([1, 1, 0, 0], [1, 0, 1, 0]))
        found = clopper_pearson(int(ours.sum()), 100), share_difference(ours, theirs), share_ratio(ours, theirs)
        _, low, high = np.transpose(found)
        covered += repeats * ((low <= truths) & (truths <= high))
    assert (covered / samples > 0.95 - 3 * math.sqrt(0.95 * 0.05 / samples)).all()


def test_the_paired_intervals_of_events_are_the_normal_ones_in_a_large_sample():
    ours, theirs = (np.repeat(side, [3000, 1000, 500, 5500]).astype(float) for side in ([1, 1, 0, 0], [1, 0, 1, 0]))
    reach = 1.96 * stats.sem(ours - theirs)
    assert share_difference(ours, theirs) == pytest.approx([0.05, 0.05 - reach, 0.05 + reach], abs=0.03 * reach)
    reach = 1.96 * math.sqrt(1500 / (4000 * 3500))
    assert np.log(share_ratio(ours, theirs)) - math.log(8 / 7) == pytest.approx([0, -reach, reach], abs=0.03 * reach)


def test_a_gain_of_events_is_never_certain_and_a_described_one_is_a_factor():
    def gain(theirs, ours, content_hash):
        sides = (scored(each, events(n), content_hash=content_hash) for each, n in ((BASE, theirs), (DIRECT, ours)))
        return compare(pd.concat(sides)).iloc[0][[name.replace("_a", "_a_gain") for name in ESTIMATE]].tolist()

    upper = 1 - 0.025 ** (1 / 100)
    assert gain(0, 0, "h") == pytest.approx([0, -upper, upper, True])
    value, low, high, flagged = gain(20, 5, OUTAGE)
    assert (value, flagged) == (4, False) and 1 < low < 4 < high
    value, low, high, flagged = gain(20, 0, OUTAGE)
    assert (value, high, flagged) == (math.inf, math.inf, True) and 1 < low < 20


def test_a_target_is_not_met_before_an_event_has_been_seen():
    for count, content_hash in itertools.product((0, 1000), ("h", OUTAGE)):
        assert not is_precise(events(count, 1000), "metric_a", 0.5, content_hash)
    exact = stats.binomtest(100, 1000).proportion_ci()
    width = (exact.high - exact.low) / 2 / 0.1
    values = np.append(events(100, 1000), math.nan)
    assert [is_precise(values, "metric_a", width * factor) for factor in (0.99, 1.01)] == [False, True]


def test_scale_and_direction_are_in_the_rows_and_the_label_in_the_launch(tmp_path):
    facts = {"label": "Leakage", "unit": "dBm", "scale": "decibel", "higher_is_better": False}
    values = ((BASE, [0.0, 20.0]), (DIRECT, [-3.0, 17.0]))
    store_frames(tmp_path, *(scored(point, own, content_hash=tagged("h", facts)) for point, own in values))
    record(tmp_path, sweep([BASE, DIRECT]) | {"descriptions": {"metric_a": facts}})
    for source in (tmp_path, load(tmp_path), pd.read_parquet(tmp_path / "trials")):
        assert summarize(source)["metric_a"][0] == pytest.approx(10 * math.log10(50.5))
        assert compare(source)["metric_a_gain"][0] == pytest.approx(3)
    metric = pool_metric(read_results(load(tmp_path)).pools()[0], "metric_a")
    assert (metric.label, metric.unit) == ("Leakage", "dBm")


@pytest.mark.filterwarnings("error")
def test_each_problem_has_its_own_direction_and_is_compared_only_with_itself():
    problems = [("a.py:most", "1", ""), ("a.py:most", "2", ""), ("a.py:least", "1", "-linear-lower")]
    frames = []
    for number, (name, code, tag) in enumerate(problems):
        for point, value in ((BASE, 1.0), (DIRECT, 3.0 + number)):
            own = scored(point | QOS | {"problem": name}, [value] * 2, "objective", tag)
            frames.append(own.assign(problem_hash=code, point_id=own["point_id"] + code))
    data = pd.concat(frames)
    assert summarize(data)["trials"].tolist() == [2] * 6
    gains = compare(data)[["problem", "problem_hash", "objective_gain"]].to_numpy().tolist()
    assert gains == [["a.py:least", "1", -4], ["a.py:most", "1", 2], ["a.py:most", "2", 3]]
    with pytest.raises(ValueError, match="not a setting whose trials are paired"):
        compare(data, "1", by="problem_hash")


def test_a_folder_whose_metrics_clash_opens(tmp_path):
    names = {"metric_rate": "h", "metric_rate_low": "g", "metric_rate_gain": "f"}
    values = {"metric_rate": [2.0, 4.0], "metric_rate_low": [7.0, 9.0], "metric_rate_gain": [5.0, 5.5]}
    frames = (scored(point, [0.0] * 2).assign(scored_metrics=json.dumps(names), **values) for point in (BASE, DIRECT))
    store_frames(tmp_path, *frames)
    summary, gains = summarize(tmp_path), compare(tmp_path)
    assert summary.columns.is_unique and gains.columns.is_unique
    assert summary.loc[0, ["metric_rate", "metric_rate_low_", "metric_rate_gain"]].tolist() == [3, 8, 5.25]
    assert summary["metric_rate_low"][0] == pytest.approx(3 - stats.t.ppf(0.975, 1))
    assert plot(summary, y="metric_rate").axes


def test_the_worst_sinr_is_averaged_in_linear_units():
    data = scored(BASE, [-math.inf, 10.0, 20.0, 10.0], "min_sinr_db", "")
    assert summarize(data)["min_sinr_db"][0] == pytest.approx(10 * math.log10(30))
