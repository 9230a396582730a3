"""The built-in experiments of docs/results.md at fewer trials, and the script that draws them there.

Each range is that of an independent solver about the published points, widened by our own sampling error.
"""

import numpy as np
import pytest

from docs.scripts.figures import redraw
from docs.scripts.published import PUBLISHED
from pipeline import sweep
from tests.pipeline.launching import without_report

ERRORS = 3  # standard errors


def replay(folder, experiment, *words):
    with without_report():
        rows = sweep(f"experiment={experiment}", *words, runner="serial", output=str(folder))
    assert set(rows.status) == {"ok"}
    return rows


def assert_between(rows, published, low, high):
    rates = rows.groupby(published.column).sum_rate
    means, slack = rates.mean(), ERRORS * rates.sem()
    assert tuple(means.index) == published.x
    assert (low - slack <= means).all() and (means <= high + slack).all(), (means, slack)


def test_rate_against_distance(tmp_path):
    rows, published = replay(tmp_path, "rate_vs_distance", "trials=60"), PUBLISHED["rate_vs_distance"]
    ideal, lossy = np.array([published.rates[1], published.rates[0.2]])
    curves = dict(iter(rows.groupby(["scheme", "min_amplitude"])))
    assert_between(curves["blp_direct", 1], published, ideal, ideal + 0.17)
    assert_between(curves["blp_direct", 0.2], published, lossy - 0.05, lossy + 0.05)
    assert_between(curves["blp_no_irs", 1], published, 0.15, 0.17)


def test_one_start_of_the_baseline_gives_the_published_sum_rates(tmp_path):
    rows = replay(tmp_path, "rate_vs_budget", "trials=150", "scheme=blp_wmmse", "solver.rate_starts=1")
    published = PUBLISHED["rate_vs_budget"]
    rates = np.array(published.rates[1])
    assert_between(rows, published, 0.99 * rates, 1.01 * rates)


def test_sum_rate_against_power_and_its_figure(tmp_path):
    rows = replay(tmp_path / "out", "rate_vs_budget", "trials=80", "scheme=blp_direct")
    published = PUBLISHED["rate_vs_budget"]
    rates = np.array(published.rates[1])
    # Below 4 dBm, starts that favour single users gain more than that solver's 5%: see docs/results.md.
    assert_between(rows, published, 1.01 * rates, np.where(np.array(published.x) < 4, np.inf, 1.05 * rates))
    (figure,) = redraw(tmp_path / "out", tmp_path)
    assert figure == tmp_path / "rate_vs_budget.png"
    assert figure.read_bytes() != (tmp_path / "out/figures" / figure.name).read_bytes()


def test_symbol_level_precoding_wins_at_full_load_until_the_surface_is_large(tmp_path):
    rows = replay(tmp_path, "full_load", "trials=25", "n_elements=[4,64]")
    powers = rows.pivot(index=["n_elements", "trial"], columns="scheme", values="power_dbm")
    saved = (powers.blp_direct - powers.slp_direct).groupby("n_elements")
    assert saved.mean()[4] > ERRORS * saved.sem()[4]
    assert saved.mean()[64] == pytest.approx(0, abs=0.2)
