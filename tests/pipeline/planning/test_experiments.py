"""The built-in experiments, and `irs-slp paper`."""

import math
from pathlib import Path

import pandas as pd
import pytest

from pipeline.cli import command as cli
from pipeline.config.source import BUILT_IN, options
from pipeline.errors import InputError
from pipeline.planning.planner import PAPER_EXPERIMENTS, plan_paper
from tests.pipeline.plans import plan, settings

SMALL = ["runner=serial", "trials=2", "n_elements=8"]

RESOLUTIONS = {(scheme, bits) for scheme in ("slp_rcg", "slp_direct") for bits in (math.inf, 1, 2, 3)}
BASELINES = {(scheme, math.inf) for scheme in ("slp_no_irs", "blp_no_irs", "blp_sdr", "blp_direct")}
GAMMAS, ELEMENTS, POSITIONS = range(0, 11, 2), range(16, 65, 8), range(45, 56)
BUDGETS = {"qpsk": range(15, 21), "8psk": range(20, 26)}

# x, y, the values of x in each panel, and the Γ or P that is held.
FIGURES = {
    "power_vs_iteration": ("iteration", "power_dbm", {"qpsk": [None], "8psk": [None]}, 10),
    "power_vs_gamma": ("gamma_db", "power_dbm", {"qpsk": GAMMAS, "8psk": GAMMAS}, None),
    "power_vs_elements": ("n_elements", "power_dbm", {"qpsk": ELEMENTS}, 10),
    "power_vs_position": ("d_m", "power_dbm", {"qpsk": POSITIONS}, 10),
    "qos_vs_iteration": ("iteration", "min_qos", {"qpsk": [None], "8psk": [None]}, 20),
    "qos_vs_budget": ("budget_dbm", "min_qos", BUDGETS, None),
    "ser_vs_budget": ("budget_dbm", "ser", BUDGETS, None),
    "ser_vs_elements": ("n_elements", "ser", {"qpsk": ELEMENTS}, 20),
    "ser_vs_position": ("d_m", "ser", {"qpsk": POSITIONS}, 15),
}


@pytest.fixture(scope="module")
def paper():
    return plan_paper([])


def test_paper_is_one_launch_of_nine_figures_that_share_points(paper):
    ids = {sweep.name: {point.point_id for point in sweep.points} for sweep in paper.sweeps}
    assert (list(ids), paper.output, paper.claims) == (list(FIGURES), Path("results/paper"), True)
    assert ids["qos_vs_budget"] == ids["ser_vs_budget"]
    assert ids["power_vs_iteration"] < ids["power_vs_gamma"]


@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_has_the_papers_curves_and_is_the_same_alone(name, paper):
    x, y, panels, level = FIGURES[name]
    (sweep,) = plan(f"experiment={name}").sweeps
    assert sweep in paper.sweeps
    assert (sweep.figure["x"], sweep.figure["y"]) == (x, [y])
    rows = [point.settings for point in sweep.points]
    curves = RESOLUTIONS if x == "iteration" else RESOLUTIONS | BASELINES
    expected = {(panel, value, *curve) for panel in panels for value in panels[panel] for curve in curves}
    assert {(row["modulation"], row.get(x), row["scheme"], row["bits"]) for row in rows} == expected
    assert len(rows) == len(expected)
    if level is not None:
        assert {row["gamma_db" if y == "power_dbm" else "budget_dbm"] for row in rows} == {level}


def test_overrides_reach_every_figure_that_uses_them():
    words = ["trials=1000", "scheme=[slp_direct]", "channel=authors", "runner=serial", "gamma_offsets_db=[0,1,2]"]
    launch = plan_paper([*words, "gamma_db=[3,6]"])
    assert (launch.runner.name, len(launch.sweeps), {sweep.trials for sweep in launch.sweeps}) == ("serial", 9, {1000})
    keys = ("problem", "gamma_db", "gamma_offsets_db", "scheme", "channel")
    assert {tuple(point.settings[key] for key in keys) for sweep in launch.sweeps for point in sweep.points} == {
        ("power_min", 3, "[0.0, 1.0, 2.0]", "slp_direct", "authors"),
        ("power_min", 6, "[0.0, 1.0, 2.0]", "slp_direct", "authors"),
        ("qos_balance", None, None, "slp_direct", "authors"),
    }


def test_a_users_own_axis_is_not_trimmed_to_the_papers_ranges():
    rows = settings("experiment=ser_vs_budget budget_dbm=[15,25]").values()
    assert len({(row["modulation"], row["budget_dbm"]) for row in rows}) == 4
    assert {(row["scheme"], row["bits"]) for row in rows} == RESOLUTIONS | BASELINES


@pytest.mark.parametrize("word", ["experiment=qam", "problem=qos_balance"])
def test_paper_chooses_experiments_and_problems_itself(word):
    with pytest.raises(InputError, match="irs-slp sweep experiment=NAME"):
        plan_paper([word])


def figures(folder):
    return {path.stem for path in folder.glob("figures/*.png")}


def test_paper_runs(tmp_path):
    assert cli.main(["paper", *SMALL, "n_elements=[4,8]", "d_m=[48,50]", "bits=[inf,3]", f"output={tmp_path}"]) == 0
    rows = pd.read_parquet(tmp_path / "trials")
    assert set(rows.status) == {"ok"}
    assert not rows.duplicated(["point_id", "trial"]).any()
    assert [name for name in PAPER_EXPERIMENTS if not any(name in figure for figure in figures(tmp_path))] == []


@pytest.mark.parametrize("name", sorted({*options(BUILT_IN, "experiment")} - {*PAPER_EXPERIMENTS}))
def test_every_other_experiment_runs(name, tmp_path):
    fitting = ["surface.group_size=[1,4]"] if name == "gain_vs_group_size" else []  # the groups must divide a small N
    assert cli.main(["sweep", f"experiment={name}", *SMALL, *fitting, f"output={tmp_path}"]) == 0
    assert set(pd.read_parquet(tmp_path / "trials").status) == {"ok"}
    if name == "quickstart":
        assert all(any(metric in figure for figure in figures(tmp_path)) for metric in ("power", "ser_"))
    else:
        assert figures(tmp_path) - {f"{name}_layout"} == {name}
