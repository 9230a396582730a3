"""The files in examples/, as a user runs them."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from analysis import compare, plot, summarize
from pipeline import sweep
from pipeline.channels.user_channel import TrialScene
from solvers import Channel
from tests.pipeline.batches import solve, write_scheme
from tests.pipeline.launching import without_report

EXAMPLES = Path(__file__).parents[1] / "examples"
SCHEME = f"{EXAMPLES / 'greedy.py'}:solve"


def test_the_example_scheme_is_valid_and_lies_between_doing_nothing_and_the_direct_method(tmp_path):
    schemes = [write_scheme(tmp_path, "return theta"), SCHEME, "slp_direct"]
    rows = solve(range(6), n_elements=32, scheme=schemes, bits=[1, 3, "inf"], problem=["power_min", "qos_balance"])
    assert set(rows.status) == {"ok"}
    power = rows[rows.problem == "power_min"].pivot_table("power_dbm", "bits", "scheme")
    assert (power["slp_direct"] < power["greedy.py:solve"]).all()
    assert (power["greedy.py:solve"] < power["mine.py:solve"]).all()


def test_the_walkthrough_reads_a_sweep_of_the_example_scheme(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with without_report():
        sweep(scheme=["slp_direct", SCHEME], n_elements=[8, 16], trials=4, runner="serial", output="out")
    monkeypatch.setattr(sys, "argv", ["walkthrough.py", "out"])
    names = runpy.run_path(str(EXAMPLES / "walkthrough.py"))
    by_hand = names["mean_milliwatts"].groupby(["scheme", "n_elements"]).mean()
    summary = names["summary"].power_dbm.sort_index()
    pd.testing.assert_series_equal(by_hand, 10 ** (summary / 10), check_names=False, check_index_type=False)
    assert list(names["gains"].power_gain_db < 0) == [True, True]
    assert "greedy.py:solve" in capsys.readouterr().out
    assert (tmp_path / "power.png").stat().st_size > 10_000


def test_the_examples_gradient_matches_finite_differences():
    power_and_gradient = runpy.run_path(str(EXAMPLES / "zf_power.py"))["power_and_gradient"]
    draw, rng = runpy.run_path(str(EXAMPLES / "clustered.py"))["draw"], np.random.default_rng(0)
    channel, phases = Channel(**draw(TrialScene(8, 4, 3, None, 0), rng), noise_dbm=[-80, -77, -74]), rng.normal(size=8)
    up, down = ([power_and_gradient(channel, phases + step)[0] for step in size * np.eye(8)] for size in (1e-5, -1e-5))
    np.testing.assert_allclose(power_and_gradient(channel, phases)[1], np.subtract(up, down) / 2e-5, rtol=1e-5)


@pytest.fixture(scope="module")
def steps(tmp_path_factory):
    """The rows of the example's sweep of its step size."""
    with without_report():
        return sweep(
            scheme=["slp_direct", f"{EXAMPLES / 'descent.py'}:solve"],
            param={"step": [0.01, 0.3]},
            channel=f"{EXAMPLES / 'clustered.py'}:draw",
            metrics=[f"{EXAMPLES / 'energy.py'}:efficiency"],
            n_elements=32,
            trials=4,
            runner="serial",
            output=tmp_path_factory.mktemp("steps"),
        )


def test_the_iterative_example_descends_toward_the_direct_method(steps):
    short, long, direct = steps.groupby("param_step", dropna=False).power_dbm.mean()
    assert direct < long < direct + 0.5 < short


def test_each_step_size_has_a_curve_against_iteration(steps):
    drawn = [line.get_ydata() for line in plot(steps, x="iteration").axes[0].lines]
    for _, rows in steps.groupby("param_step"):
        expected = 10 * np.log10((10 ** (np.stack(rows.trace) / 10)).mean(axis=0))
        assert len(expected) == 31 and expected[-1] < expected[0]
        assert any(len(curve) == 31 and np.allclose(curve, expected) for curve in drawn)


def test_the_examples_metric_gets_means_intervals_gains_and_a_figure(steps):
    watts = 10 ** (steps.power_dbm / 10 - 3) / 0.4 + 0.1 + 32e-3
    np.testing.assert_allclose(steps.metric_efficiency, 3 * 2 * (1 - steps.ser) / watts)
    *own, direct = steps.groupby("param_step", dropna=False).metric_efficiency.mean()
    summary = summarize(steps).sort_values("param_step")
    np.testing.assert_allclose(summary.metric_efficiency, [*own, direct])
    assert all(summary.eval("metric_efficiency_low < metric_efficiency < metric_efficiency_high"))
    gains = compare(steps, reference="slp_direct").sort_values("param_step")
    np.testing.assert_allclose(gains.metric_efficiency_gain, np.subtract(own, direct))
    lines = plot(steps, x="param_step", y="metric_efficiency").axes[0].lines
    assert any(len(line.get_ydata()) == 2 and np.allclose(line.get_ydata(), own) for line in lines)


def test_the_least_squares_estimate_has_the_error_that_theory_gives():
    estimate, rng = runpy.run_path(str(EXAMPLES / "pilots.py"))["estimate"], np.random.default_rng(0)
    truth = Channel(rng.normal(size=(2, 8)), cascade=rng.normal(size=(15, 2, 8)), noise_dbm=[-20, -10])
    estimates = [estimate(truth, rng, pilot_dbm=3) for _ in range(20)]
    errors = np.array([[links["direct"] - truth.direct, *(links["cascade"] - truth.cascade)] for links in estimates])
    variance = truth.sigma**2 / (2 * 16 * 10 ** (3 / 10 - 3))  # σ² / (K (N + 1) P)
    np.testing.assert_allclose((abs(errors) ** 2).mean(axis=(0, 1, 3)), variance, rtol=4 / np.sqrt(20 * 16 * 8))


@pytest.mark.parametrize(
    ("name", "settings", "key", "lower", "higher"),
    [
        ("secrecy", {"budget_dbm": 30}, "n_extra_streams", 0, 2),
        ("energy_efficiency", {"budget_dbm": [0, 30]}, "budget_dbm", 0, 30),
        ("per_antenna", {"param": {"antenna_dbm": [6, 18]}}, "param_antenna_dbm", 6, 18),
        ("sensing", {"param": {"qos_db": [0, 15]}, "scheme": "slp_direct"}, "param_qos_db", 15, 0),
    ],
)
def test_each_example_problem_gains_from_more_freedom(name, settings, key, lower, higher, tmp_path, monkeypatch):
    if name == "sensing":
        pytest.importorskip("jax")
    monkeypatch.chdir(EXAMPLES.parent)
    small = {"scheme": "blp_direct", "n_elements": 8, "trials": 1, "solver": {"objective_starts": 1}} | settings
    with without_report():
        rows = sweep(f"experiment=examples/problems/{name}.yaml", **small, runner="serial", output=tmp_path)
    assert set(rows.status) == {"ok"}
    values = rows.set_index(key).objective
    assert values[higher] > values[lower] + 0.1
