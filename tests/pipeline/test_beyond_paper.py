"""Imperfect CSI, and its combinations with QAM, lossy elements, B bits, every problem and file channels."""

import math

import numpy as np
import pytest

from pipeline import sweep
from pipeline.channels.estimation import estimate
from pipeline.execution.batch import make_batch
from pipeline.execution.trials import outcomes
from pipeline.planning.expansion import points_of
from solvers import evaluate
from solvers.problems import PROBLEMS
from solvers.registry import SCHEMES, why_undefined
from tests.pipeline.batches import solve, write_scheme
from tests.pipeline.channels.channel_files import random_links, with_cascade
from tests.solvers.oracles import sinr, whitened


def test_schemes_see_only_the_estimate_and_are_scored_on_the_truth(tmp_path):
    spy = write_scheme(tmp_path, f"np.savez({str(tmp_path / 'seen')!r}, **vars(channel))\nreturn theta")
    points = points_of({"n_elements": 8, "scheme": ["slp_direct", spy], "csi_nmse_db": -10, "seed": 2})
    for outcome in outcomes(make_batch(points, [7])):
        seen = estimate(outcome.truth, -10, 2, 7)
        assert evaluate(seen, outcome.design).min_qos == pytest.approx(math.sqrt(5))
        assert outcome.scores["min_qos"] == evaluate(outcome.truth, outcome.design).min_qos < 0.9 * math.sqrt(5)
    with np.load(tmp_path / "seen.npz") as spied:
        assert (spied["direct"] == seen.direct).all() and (spied["cascade"] == seen.cascade).all()


def test_a_margin_that_the_error_makes_negative_is_a_result():
    rows = solve(range(5), scheme=["slp_direct", "blp_direct"], csi_nmse_db=10)
    assert (rows.status == "ok").all()
    assert (rows.groupby("scheme").min_qos.max() < 0).all()


def test_ser_grows_with_the_error():
    rows = solve(range(20), scheme="slp_direct", csi_nmse_db=[-40, -20, -10, 0])
    assert rows.groupby("csi_nmse_db").ser.mean().is_monotonic_increasing


@pytest.mark.parametrize("source", ["drawn", "links", "cascade"])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_combination_is_solved_and_a_vanishing_error_gives_the_perfect_result(tmp_path, source, problem):
    config = {"n_elements": 7, "n_antennas": 3, "n_users": 2}
    if source != "drawn":
        links = random_links(scale=3e-5)
        np.savez(tmp_path / "channels.npz", **(links if source == "links" else with_cascade(links)))
        config = {"channel": {"name": "file", "path": str(tmp_path / "channels.npz")}}
    schemes = [name for name in SCHEMES if not why_undefined(name, problem, "8psk")]
    rows = solve(
        [1],
        **config,
        problem=problem,
        scheme=[*schemes, write_scheme(tmp_path, "return theta")],
        modulation=["8psk", "16qam", "64qam"],
        bits=[2, "inf"],
        min_amplitude=[0.2, 1],
        csi_nmse_db=[None, -300, -200, -15],
        metrics=["sum_rate"],
    )
    assert set(rows.status) == {"ok"}, set(rows.error)
    assert set(rows.scheme) > set(schemes)
    assert set(rows[rows.scheme == "slp_rcg"].modulation) <= {"8psk"}
    metrics = ["power_dbm", "min_qos", "ser", PROBLEMS[problem].objective]
    perfect, vanished, vanishing, noisy = (
        rows[rows.csi_nmse_db.fillna(0) == level][metrics].to_numpy() for level in (0, -300, -200, -15)
    )
    np.testing.assert_allclose(vanished, perfect, rtol=1e-4, atol=1e-12)
    # The alternating schemes amplify any error that is left after they cut the channel to eight digits.
    # They may then end at another local optimum, so only the mean of their objective must agree.
    steady = ~rows[rows.csi_nmse_db.isna()].scheme.isin(["slp_rcg", "blp_sdr", "blp_wmmse"]).to_numpy()
    np.testing.assert_allclose(vanishing[steady], perfect[steady], rtol=1e-3, atol=1e-12)
    assert vanishing[~steady, -1].mean() == pytest.approx(perfect[~steady, -1].mean(), rel=0.02)
    assert (noisy[:, 1] != perfect[:, 1]).all()
    if PROBLEMS[problem].has_budget:
        np.testing.assert_allclose(rows.power_dbm, 20, atol=1e-6)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_rates_are_weighted_and_taken_on_the_truth_and_ber_is_there_for_every_scheme(tmp_path, problem):
    schemes = [name for name in SCHEMES if not why_undefined(name, problem, "8psk")]
    schemes.append(write_scheme(tmp_path, 'return theta, "block_level"'))
    keys = {"problem": problem, "scheme": schemes, "n_elements": 8, "modulation": "8psk", "csi_nmse_db": -15}
    points = points_of(keys | {"metrics": ["sum_rate", "min_rate", "ber"], "user_weights": [1, 3, 2]})
    for point, outcome in zip(points, outcomes(make_batch(points, [0])), strict=True):
        scores, design = outcome.scores, outcome.design
        assert scores["ser"] / 3 < scores["ber"] < scores["ser"]
        rates = np.full(3, np.nan)
        if not point.settings["scheme"].startswith("slp"):
            rates = np.log2(1 + sinr(whitened(outcome.truth, design.theta), design.beamformers))
        assert [scores["sum_rate"], scores["min_rate"]] == pytest.approx([rates @ [1, 3, 2], rates.min()], nan_ok=True)


def test_a_sweeps_weights_reach_the_schemes():
    keys = {"problem": "rate_max", "scheme": ["blp_wmmse", "blp_direct", "blp_no_irs"], "metrics": ["min_rate"]}
    equal, one = (solve(**keys, budget_dbm=40, user_weights=weights) for weights in (None, [0, 0, 1]))
    assert (equal.min_rate > 1).all()
    assert (one.min_rate == 0).all()
    assert (equal.sum_rate / 3 < one.sum_rate).all()
    assert not set(equal.point_id) & set(one.point_id)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"user_weights": [1, -1, 1]}, "negative"),
        ({"user_weights": [0, 0, 0]}, "zero"),
        ({"user_weights": [1, 2]}, "3 users|n_users"),
        ({"scheme": "slp_direct"}, "block-level schemes only.*no SINR"),
        ({"scheme": ["blp_direct", "slp_random"]}, "block-level schemes only.*no SINR"),
    ],
)
def test_a_bad_sum_rate_sweep_is_refused_before_anything_is_stored(tmp_path, keys, message):
    with pytest.raises(ValueError, match=message):
        sweep(problem="rate_max", **keys, trials=1, runner="serial", output=tmp_path / "out")
    assert not (tmp_path / "out").exists()
