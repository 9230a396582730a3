"""Two made-up worlds, one in which the paper is right about everything and one in which it is wrong."""

import math

import numpy as np
import pandas as pd
import pytest

from analysis.report import writing as report
from analysis.report.claims import judge_claims
from analysis.report.figure_requests import sweep_pools
from analysis.report.verdicts import FAILS, HOLDS, UNDECIDED, Check, deciding_check, tally, verdict_of
from analysis.stats.estimates import Estimate
from analysis.stored.reading import read_results
from pipeline.planning.planner import plan_paper
from tests.analysis.folders import QOS, draws, grid, point_id, record, rows, store, sweep

SCHEMES = ["slp_rcg", "slp_direct", "slp_no_irs", "blp_sdr", "blp_direct"]
EXPERIMENTS = {
    "power_vs_iteration": grid(),
    "qos_vs_iteration": grid(**QOS),
    "power_vs_gamma": grid(scheme=SCHEMES) + grid(bits=[1.0, 3.0]) + grid(modulation="8psk"),
    "ser_vs_budget": grid(scheme=SCHEMES, **QOS)
    + grid(scheme=["slp_rcg", "slp_no_irs"], bits=3.0, **QOS | {"budget_dbm": [15.0, 20.0]}),
    "power_vs_elements": grid(n_elements=[32, 64]),
    "ser_vs_elements": grid(n_elements=[32, 64], **QOS),
    "power_vs_position": grid(d_m=[45.0, 50.0, 55.0]),
    "ser_vs_position": grid(d_m=[45.0, 50.0, 55.0], **QOS),
}


def world(point, right, trials):
    """Each departure from the base point costs some dB, which shows in the power and in the SER."""
    costs = [
        {1: 2.0, 3: 0.2}.get(point["bits"], 0) if right else {1: 0.5, 3: 1.0}.get(point["bits"], 0),
        (1 if right else -1) * (point["n_elements"] == 32),
        (1 if right else -1) * (point["d_m"] == 55) + (point["d_m"] == 45),
        (1 if right else -1) * point["scheme"].startswith("blp"),
        (5 if right else 0.5) * (point["modulation"] == "8psk"),
        10 * (point["budget_dbm"] == 15),
    ]
    noise = np.random.default_rng(int(point_id(point), 16)).normal(0, 0.02, trials)
    level = sum(costs) + 0.3 * draws(point, trials) + noise
    ser = 1e-2 if point["scheme"] == "slp_no_irs" else 1e-4 if right else 1e-3
    rounds = 10 if right else 20
    trace = 15 + np.add.outer(level, np.linspace(3, 0, rounds) * (1 if point["problem"] == "power_min" else -1))
    return rows(
        point, trials, power_dbm=15 + level, ser=ser * 10 ** (level / 10), iterations=rounds, trace=trace.tolist()
    )


def fill(folder, right, trials=40):
    points = {point_id(point): point for points in EXPERIMENTS.values() for point in points}
    store(folder, *(world(point, right, trials) for point in points.values()))


def judged(folder, experiments=EXPERIMENTS):
    results = read_results(folder)
    return judge_claims(results, {name: sweep_pools(results, [sweep(points)]) for name, points in experiments.items()})


@pytest.mark.parametrize(("right", "trials", "verdict"), [(True, 40, HOLDS), (False, 40, FAILS), (True, 5, UNDECIDED)])
def test_every_claim_can_come_out_each_way(tmp_path, right, trials, verdict):
    fill(tmp_path, right, trials)
    claims = judged(tmp_path)
    assert len(claims) == 14
    assert dict(zip(claims["claim"], claims["verdict"], strict=True)) == dict.fromkeys(claims["claim"], verdict)
    assert ((claims["low"] <= claims["measured"]) & (claims["measured"] <= claims["high"])).all()


def test_the_measured_value_is_the_planted_one(tmp_path):
    fill(tmp_path, right=False)
    claims = judged(tmp_path).set_index("claim")
    position = claims.loc["The best position is d_m = 50 m: power"]
    assert position["measured"] == pytest.approx(-1, abs=0.02)
    assert position["measured_at"] == "d_m=50 against 55"
    assert position["settings"] == "does not hold at 1 of 2; holds at 1 of 2"
    assert claims.loc["8-PSK needs much more power than QPSK", "measured"] == pytest.approx(0.5, abs=0.02)


def test_without_rows_or_without_experiments_nothing_is_decided(tmp_path):
    store(tmp_path, rows(grid(n_users=2)[0]))
    assert set(judged(tmp_path)["verdict"]) == set(judged(tmp_path, {})["verdict"]) == {UNDECIDED}


def test_a_claim_does_not_hold_on_the_strength_of_the_settings_that_finished(tmp_path):
    fill(tmp_path, right=True)
    failing = grid(d_m=46.0)[0]
    store(tmp_path, rows(failing, power_dbm=30.0, status=["ok"] * 39 + ["failed"]))
    longer = {"power_vs_elements": grid(n_elements=[16, 32, 64]), "power_vs_position": [failing, *grid(d_m=50.0)]}
    undecided = judged(tmp_path, EXPERIMENTS | longer).query("verdict != @HOLDS")
    assert undecided["claim"].tolist() == ["More elements help: power", "The best position is d_m = 50 m: power"]
    assert set(undecided["verdict"]) == {UNDECIDED}


def test_an_interval_that_includes_the_limit_decides_nothing():
    clear, unclear, against = (Check("", Estimate(at, at - 1, at + 1, False), True, least=0) for at in (2, 0.5, -2))
    assert [verdict_of(checks) for checks in ([clear], [clear, unclear], [unclear, against])] == [
        HOLDS,
        UNDECIDED,
        FAILS,
    ]
    assert deciding_check([clear, unclear]) is unclear
    assert tally([clear, unclear]) == "holds at 1 of 2; undecided at 1 of 2 (the interval includes the limit)"


def test_the_report_of_paper_has_the_claims(tmp_path, undrawn):
    fill(tmp_path, right=True)
    launches = [
        record(tmp_path, *(sweep(points, trials, name) for name, points in EXPERIMENTS.items()), claims=True)
        for trials in (40, 5)
    ]
    assert set(report.write_report(tmp_path, launch=launches[1]).claims["verdict"]) == {UNDECIDED}
    assert set(report.write_report(tmp_path).claims["verdict"]) == {HOLDS}
    stored = pd.read_csv(tmp_path / "claims.csv")
    assert all(math.isfinite(value) for value in stored["low"])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(criterion in page for criterion in stored["criterion"])


def test_the_papers_grid_has_settings_for_every_claim_and_one_figure_for_each_experiment(tmp_path, undrawn):
    grids = {each.name: [point.settings for point in each.points] for each in plan_paper([]).sweeps}
    store(tmp_path, *(rows(point, 2, ser=1e-2) for point in grids["ser_vs_budget"]))
    record(tmp_path, *(sweep(points, 2, name, y=["ser"]) for name, points in grids.items()), claims=True)
    files = report.write_report(tmp_path).files
    assert [path.stem for path in files if path.suffix == ".png"] == list(grids)
    settings = pd.read_csv(tmp_path / "claims.csv")["settings"]
    assert settings.str.startswith("undecided at").all()
