"""The files in examples/, as a user runs them."""

import runpy
import sys
from pathlib import Path

import pandas as pd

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
