"""The built-in experiments of docs/results.md at fewer trials, and the script that draws them there.

Each range is that of an independent solver about the published points, widened by our own sampling error.
"""

import numpy as np
import pandas as pd
import pytest

from analysis.plots.overlay import read_overlay
from docs.scripts.figures import ROOT, redraw
from pipeline import sweep
from tests.pipeline.launching import without_report

ERRORS = 3  # standard errors


def replay(folder, experiment, *words):
    with without_report():
        rows = sweep(f"experiment={experiment}", *words, runner="serial", output=str(folder))
    assert set(rows.status) == {"ok"}
    return rows


def published(experiment):
    """Each curve of an experiment's overlay, as rates by x."""
    curves = read_overlay(ROOT / f"conf/experiment/{experiment}.csv").values()
    return [pd.Series(dict(points)) for points in curves]


def assert_between(rows, column, low, high):
    rates = rows.groupby(column).sum_rate
    means, slack = rates.mean(), ERRORS * rates.sem()
    assert (low - slack <= means).all() and (means <= high + slack).all(), (means, slack)


def test_rate_against_distance(tmp_path):
    rows, (ideal, lossy) = replay(tmp_path, "rate_vs_distance", "trials=60"), published("rate_vs_distance")
    curves = dict(iter(rows.groupby(["scheme", "min_amplitude"])))
    assert_between(curves["blp_direct", 1], "channel_users_x_m", ideal, ideal + 0.17)
    assert_between(curves["blp_direct", 0.2], "channel_users_x_m", lossy - 0.05, lossy + 0.05)
    assert_between(curves["blp_no_irs", 1], "channel_users_x_m", 0.15, 0.17)


def test_one_start_of_the_baseline_gives_the_published_sum_rates(tmp_path):
    rows = replay(tmp_path, "rate_vs_budget", "trials=150", "scheme=blp_wmmse", "solver.rate_starts=1")
    (rates,) = published("rate_vs_budget")
    assert_between(rows, "budget_dbm", 0.99 * rates, 1.01 * rates)


def test_sum_rate_against_power_and_its_figure(tmp_path):
    rows = replay(tmp_path / "rate_vs_budget", "rate_vs_budget", "trials=80", "scheme=blp_direct")
    (rates,) = published("rate_vs_budget")
    # Below 4 dBm, starts that favour single users gain more than that solver's 5%: see docs/results.md.
    assert_between(rows, "budget_dbm", 1.01 * rates, np.where(rates.index < 4, np.inf, 1.05 * rates))
    words = ["trials=80", "scheme=blp_direct", "runner=serial", "figure.formats=[png,csv]"]
    (figure,) = redraw("rate_vs_budget", tmp_path, tmp_path, *words)
    assert figure.read_bytes().startswith(b"\x89PNG")
    drawn = pd.read_csv(tmp_path / "rate_vs_budget/figures/rate_vs_budget.csv")
    assert drawn[drawn.curve == "Jiang et al. 2021"].sum_rate.tolist() == rates.tolist()


def test_the_gallerys_relay_figure_has_the_papers_six_curves_in_each_panel(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    keys = {"channel": {"users_x_m": [75, 80]}, "trials": 1, "figure": {"formats": ["csv"]}, "runner": "serial"}
    sweep("experiment=examples/gallery/relay.yaml", output=tmp_path, **keys)
    drawn = pd.read_csv(tmp_path / "figures/relay.csv").query("channel_users_x_m == 80")
    names = ["No IRS", *(f"IRS, $N$ = {size}" for size in (25, 50, 100, 150)), "Relay (self-reported)"]
    assert drawn.curve.tolist() == names * 2
    formulas = [17.83, 9.54, 5.37, 0.45, -2.67, -3.40, 24.07, 15.77, 11.60, 6.69, 3.56, 8.66]  # the paper's, in dBm
    assert drawn.power_dbm.tolist() == pytest.approx(formulas, abs=0.01)


def test_symbol_level_precoding_wins_at_full_load_until_the_surface_is_large(tmp_path):
    rows = replay(tmp_path, "full_load", "trials=25", "n_elements=[4,64]")
    powers = rows.pivot(index=["n_elements", "trial"], columns="scheme", values="power_dbm")
    saved = (powers.blp_direct - powers.slp_direct).groupby("n_elements")
    assert saved.mean()[4] > ERRORS * saved.sem()[4]
    assert saved.mean()[64] == pytest.approx(0, abs=0.2)


def test_an_active_surface_gains_at_least_what_was_published(tmp_path):
    rows = replay(tmp_path, "active_rate", "trials=6")
    budgets = np.where(rows.surface == "active", 9.956, 10)
    rows = rows[rows.budget_dbm == budgets].assign(system=rows.surface.where(rows.scheme != "blp_no_irs", "none"))
    independent = pd.Series({"active": 52.4, "none": 17.2, "passive": 26.0})  # from 100 draws, to ±0.2
    assert_between(rows, "system", independent - 0.2, independent + 0.2)
    rates = rows.groupby("system").sum_rate.mean()
    assert rates["passive"] > 1.22 * rates["none"] and rates["active"] > 2.30 * rates["none"]
    assert rows.query("system == 'active'").surface_power_dbm.tolist() == pytest.approx([-10] * 6, abs=0.01)


def test_the_four_surfaces_at_equal_total_power(tmp_path):
    words = ["trials=4", "n_elements=32", "scheme=blp_direct", "runner=serial", "figure.formats=[csv]"]
    rows = sweep("experiment=surfaces_vs_elements", *words, output=str(tmp_path))
    assert rows.power_dbm.tolist() == pytest.approx([10] * 16)
    rates = rows.pivot(index="trial", columns="surface", values="sum_rate")
    assert (rates.passive < rates.beyond_diagonal).all() and (rates.beyond_diagonal < rates.active).all()
    assert "not computed for them" not in (tmp_path / "report.html").read_text(encoding="utf-8")
