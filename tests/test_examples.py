"""The files in examples/, as a user runs them."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.channels.user_channel import TrialScene
from solvers import Channel
from tests.pipeline.batches import solve, write_scheme

EXAMPLES = Path(__file__).parents[1] / "examples"
SCHEME = f"{EXAMPLES / 'greedy.py'}:solve"


def test_the_example_scheme_is_valid_and_lies_between_doing_nothing_and_the_direct_method(tmp_path):
    schemes = [write_scheme(tmp_path, "return theta"), SCHEME, "slp_direct"]
    rows = solve(range(6), n_elements=32, scheme=schemes, bits=[1, 3, "inf"], problem=["power_min", "qos_balance"])
    assert set(rows.status) == {"ok"}
    power = rows[rows.problem == "power_min"].pivot_table("power_dbm", "bits", "scheme")
    assert (power["slp_direct"] < power["greedy.py:solve"]).all()
    assert (power["greedy.py:solve"] < power["mine.py:solve"]).all()


def test_the_walkthrough_reads_a_sweep_of_the_example_scheme(irs_slp, tmp_path, monkeypatch, capsys):
    done = irs_slp(
        "sweep", f"scheme=[slp_direct,{SCHEME}]", "n_elements=[8,16]", "trials=4", "runner=serial", "output=out"
    )
    assert done.returncode == 0, done.stderr
    monkeypatch.chdir(tmp_path)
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


def test_the_iterative_example_descends_toward_the_direct_method():
    rows = solve(
        range(4),
        n_elements=32,
        scheme=["slp_direct", f"{EXAMPLES / 'descent.py'}:solve"],
        param={"rounds": [0, 30]},
        channel={"name": f"{EXAMPLES / 'clustered.py'}:draw"},
        metrics=[f"{EXAMPLES / 'energy.py'}:efficiency"],
    )
    direct, start, end = rows.groupby("point").power_dbm.mean()
    assert direct < end < direct + 0.5 < start
    watts = 10 ** (rows.power_dbm / 10 - 3) / 0.4 + 0.1 + 32e-3
    np.testing.assert_allclose(rows.metric_efficiency, 3 * 2 * (1 - rows.ser) / watts)
