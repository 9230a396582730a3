"""A user's problem, estimator and self-reported scores, from the config to the summary and back to `replay`."""

import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import analysis
from pipeline.cli import main
from pipeline.cli.replay import replay
from pipeline.errors import InputError
from pipeline.execution.batch import make_batch
from pipeline.execution.trials import outcomes
from pipeline.planning.expansion import points_of
from tests.pipeline.launching import assert_same_rows, read_rows
from tests.pipeline.user_code.folders import write
from tests.pipeline.user_code.test_sweeps import edit, notebook, run  # noqa: F401

# ruff: noqa: F811

SMALL = {"n_users": 1, "n_antennas": 2, "solver": {"objective_starts": 1}}
FILES = {
    "goal.py": """
        import os
        from solvers import describe

        @describe(label="Needed power", unit="W", higher_is_better=False)
        def least(link, task, *, sinr=2.0):
            return link.watts * float(os.environ.get("SCALE", 1)), link.sinr / sinr - 1

        def snr(link, task):
            return link.sinr
    """,
    "mine.py": """
        import numpy as np

        def solve(channel, task, *, turn=0.0):
            return np.exp(1j * turn * np.arange(channel.n_elements))

        def bound(channel, task):
            return {"power_dbm": -3.4, "min_rate": 2.0}

        def doubled(channel, design, task, *, turn=9.0):
            return 2 * turn

        def scaled(channel, rng, *, gain=2.0):
            links = {"direct": gain * channel.direct, "cascade": gain * channel.cascade}
            channel.direct[:] = 0
            return links
    """,
}


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "lab", FILES)
    return tmp_path / "lab"


def problem(lab, body, top=""):
    write(lab, {"bad.py": f"import numpy as np\n{top}\ndef goal(link, task):\n    {body}\n"})
    return {"problem": "lab/bad.py:goal", **SMALL}


def test_a_problem_is_swept_described_topped_up_and_replayed_from_its_copy(lab, run, tmp_path, capsys):
    keys = {"problem": "lab/goal.py:least", "budget_dbm": 50, "param": {"sinr": [2, 20]}, **SMALL}
    first, rows = run(**keys), run(**keys, trials=3, metrics=["min_sinr_db"])
    assert set(rows.scheme) == {"blp_direct", "blp_random", "blp_no_irs"} and set(rows.status) == {"ok"}
    assert set(rows.problem) == {"goal.py:least"} and rows.problem_hash.nunique() == 1
    assert set(first.objective) < set(rows.objective)
    np.testing.assert_allclose(rows.objective, 10 ** (rows.power_dbm / 10 - 3))
    np.testing.assert_allclose(rows.min_sinr_db, 10 * np.log10(rows.param_sinr), atol=0.01)
    built_in = run(gamma_db=10 * np.log10(2), scheme="blp_no_irs", n_users=1, n_antennas=2, trials=3, output="other")
    own = rows.query("scheme == 'blp_no_irs' and param_sinr == 2")
    np.testing.assert_allclose(own.power_dbm, built_in.power_dbm, atol=0.01)

    gains = analysis.compare(pd.read_parquet("out/trials"), reference="blp_no_irs")
    assert (gains.query("scheme == 'blp_direct'").objective_gain > 0).all()  # lower is better
    shutil.rmtree(lab)
    assert replay(tmp_path / "out", rows.point_id.iloc[-1], 2, tmp_path / "trial.npz") == 0
    assert "matches the stored row" in capsys.readouterr().out
    assert main(["report", "out", "figure.formats=csv"]) == 0
    assert "Needed power" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_an_edited_problem_gets_new_rows_and_an_unhashed_change_a_warning(lab, run, monkeypatch):
    keys = {"problem": "lab/goal.py:least", "scheme": "blp_no_irs", "budget_dbm": 50, **SMALL}
    before = run(**keys)
    monkeypatch.setenv("SCALE", "2")
    with pytest.warns(UserWarning, match=r"goal\.py:least.*objective=.*may be stale"):
        run(**keys)
    edit(lab / "goal.py", "sinr=2.0", "sinr=3.0")
    assert not set(run(**keys).point_id) & set(before.point_id)


def test_a_problem_from_a_notebook_gives_the_same_rows_in_another_process(notebook, run):
    exec("import solvers\n@solvers.describe(unit='x')\ndef goal(link, task): return TURN * link.sinr", vars(notebook))
    keys = {"problem": notebook.goal, "scheme": ["blp_direct", notebook.solve], "estimator": "lab/mine.py:scaled"}
    rows = run(**keys, **SMALL, metrics=["min_sinr_db"])
    np.testing.assert_allclose(rows.objective, 0.5 * 10 ** (rows.min_sinr_db / 10))
    run(**keys, **SMALL, metrics=["min_sinr_db"], trial_timeout_s=600, output="child")
    assert_same_rows(read_rows("child"), read_rows("out"))


def test_report_and_status_run_neither_the_problem_nor_the_estimator(lab, run):
    for name in FILES:
        (lab / name).write_text("open('ran', 'w').close()\n" + (lab / name).read_text())
    run(problem="lab/goal.py:least", estimator="lab/mine.py:scaled", scheme="blp_no_irs", budget_dbm=50, **SMALL)
    (lab.parent / "ran").unlink()
    assert [main(["report", "out", "figure.formats=csv"]), main(["status", "out"])] == [0, 0]
    assert not (lab.parent / "ran").exists()


@pytest.mark.parametrize(
    ("body", "keys", "message"),
    [
        ("return (link.h @ link.w).sum()", {}, "complex"),
        ("return np.nan * link.watts", {}, "finite"),
        ("return link.sinr", {"scheme": ["blp_direct", "slp_direct"]}, "scheme=slp_direct"),
        ("return abs(link.observed[0]).sum()", {"scheme": "lab/mine.py:solve"}, "n_observers"),
        ("import jax", {}, r"irs-slp\[jax\]"),
    ],
)
def test_a_problem_of_the_wrong_form_is_refused_before_the_sweep(lab, run, monkeypatch, body, keys, message):
    monkeypatch.setitem(sys.modules, "jax", None) if "jax" in body else None
    with pytest.raises(InputError, match=rf"problem bad\.py:goal.*{message}"):
        run(**problem(lab, body), **keys)
    assert not (lab.parent / "out").exists()


@pytest.mark.parametrize("scheme", ["blp_no_irs", "lab/mine.py:solve"])
def test_an_exception_in_the_problem_is_blamed_on_the_problem(lab, scheme):
    (outcome,) = outcomes(make_batch(points_of(problem(lab, "return 1 / 0") | {"scheme": scheme}), [0]))
    assert outcome.status == "failed"
    assert outcome.error.startswith("problem bad.py:goal, line 4: ZeroDivisionError")


def test_a_value_that_is_not_finite_on_the_true_channel_fails_the_row(lab):
    keys = problem(lab, "return np.log(abs(link.h).max() - 1e4) + link.sinr[0]") | {"scheme": "blp_no_irs"}
    keys |= {"estimator": "lab/mine.py:scaled", "param": {"gain": 1e6}}
    (outcome,) = outcomes(make_batch(points_of(keys), [0]))
    assert (outcome.status, outcome.scores) == ("failed", {})
    assert outcome.design is not None and "bad.py:goal" in outcome.error


def test_every_scheme_sees_the_estimate_and_is_scored_on_the_truth(lab, run, tmp_path, capsys):
    schemes = ["slp_direct", "blp_no_irs", "lab/mine.py:solve"]
    rows = run(scheme=schemes, estimator=[None, "lab/mine.py:scaled"], param={"gain": [2, 10]})
    exact = rows[rows.estimator.isna()].set_index(["scheme", "trial"])
    assert len(exact) == 6 and exact.param_gain.isna().all()
    for gain, part in rows.set_index(["scheme", "trial"]).groupby("param_gain"):
        np.testing.assert_allclose(part.power_dbm - exact.power_dbm, -20 * np.log10(gain), atol=1e-3)
        np.testing.assert_allclose(part.min_qos / exact.min_qos, 1 / gain, rtol=1e-3)
    assert set(exact.point_id) == set(run(scheme=schemes, output="plain").point_id)
    assert main(["report", "out", "figure.formats=csv"]) == 0
    assert any(tmp_path.glob("out/figures/*min_qos*"))  # the power alone would flatter a design that misses its target
    shutil.rmtree(lab)
    assert replay(tmp_path / "out", rows.dropna(subset="estimator").point_id.iloc[-1], 1, tmp_path / "trial.npz") == 0
    assert "matches the stored row" in capsys.readouterr().out


def estimate_of(lab, body, trials=(0,), **keys):
    write(lab, {"guess.py": f"import numpy as np\ndef guess(channel, rng):\n    {body}\n"})
    config = {"estimator": "lab/guess.py:guess", "scheme": "blp_no_irs", "n_elements": 4, "n_observers": 1} | keys
    return list(outcomes(make_batch(points_of(config), trials)))[-1]


def test_observers_are_known_exactly_unless_the_estimate_has_their_rows(lab):
    users = estimate_of(
        lab, "return dict(direct=2 * channel.direct, cascade=channel.cascade)", channel={"name": "scenario"}
    )
    np.testing.assert_array_equal(users.seen.observers.cascade, users.truth.observers.cascade)
    np.testing.assert_equal(users.seen.side_info, users.truth.side_info)
    everyone = estimate_of(lab, "return dict(direct=np.eye(4, 6), cascade=np.zeros((4, 4, 6)))")
    np.testing.assert_array_equal(everyone.seen.observers.direct, np.eye(4, 6)[3:])


def test_an_estimators_random_numbers_follow_seed_and_trial_alone(lab):
    body = "return dict(direct=rng.normal(size=(3, 6)) + 1j * np.random.rand(3, 6), cascade=channel.cascade)"
    first = estimate_of(lab, body, [1]).seen.direct
    np.testing.assert_array_equal(estimate_of(lab, body, [0, 1], n_elements=6).seen.direct, first)
    for other in (estimate_of(lab, body, [0]).seen.direct, estimate_of(lab, body, [1], seed=1).seen.direct):
        assert not (other.real == first.real).any() and not (other.imag == first.imag).any()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return channel", "must return a dict"),
        ("return dict(direct=channel.direct, cascade=np.ones((4, 4, 6)))", "(N, K, M) = (4, 3, 6), not (4, 4, 6)"),
        ("return dict(direct=channel.direct, cascade=channel.cascade, side_info={'a': 1})", "side_info"),
        ("return 1 / 0", "line 3: ZeroDivisionError"),
    ],
)
def test_an_estimator_that_goes_wrong_is_named(lab, body, message):
    outcome = estimate_of(lab, body)
    assert outcome.status == "failed" and outcome.error.startswith("estimator guess.py:guess")
    assert message in outcome.error


def test_an_estimator_is_refused_together_with_an_error_level(run):
    with pytest.raises(InputError, match=r"estimator.*csi_nmse_db"):
        run(estimator="lab/mine.py:scaled", csi_nmse_db=-10)


def test_a_self_reported_row_has_its_own_scores_only_and_is_solved_once(run, tmp_path):
    keys = {"scheme": ["blp_no_irs", "lab/mine.py:bound"], "metrics": ["ber", "min_rate", "lab/mine.py:doubled"]}
    run(**keys)
    rows = run(**keys)
    assert "Nothing to solve" in max(tmp_path.glob("out/runs/*/log.txt")).read_text()
    own = rows[rows.self_reported]
    assert list(own.scheme) == ["mine.py:bound"] * 2 and set(own.status) == {"ok"}
    assert set(own.power_dbm) == {-3.4} and set(own.min_rate) == {2}
    assert own[["ser", "min_qos", "ber", "metric_doubled"]].isna().all(axis=None)
    assert replay(tmp_path / "out", own.point_id.iloc[0], 0, tmp_path / "trial.npz") == 0


def test_a_metric_gets_each_points_value_of_an_argument_that_it_shares(run, tmp_path):
    keys = {"scheme": ["slp_no_irs", "lab/mine.py:solve"], "metrics": ["lab/mine.py:doubled"]}
    with pytest.warns(UserWarning, match="slp_no_irs.*no metric_doubled"):
        rows = run(**keys, param={"turn": [0, 1, 2]})
    np.testing.assert_array_equal(rows.metric_doubled, 2 * rows.param_turn)
    summary = analysis.summarize("out")
    np.testing.assert_array_equal(summary.metric_doubled, 2 * summary.param_turn)
    assert summary.latest.all() and rows.scored_metrics.nunique() == 1  # one version, and so one curve
    for row in rows.query("trial == 0").itertuples():
        assert replay(tmp_path / "out", row.point_id, 5, tmp_path / "trial.npz") == 0
        np.testing.assert_equal(np.load(tmp_path / "trial.npz").get("metric_doubled", np.nan), row.metric_doubled)
    with pytest.raises(InputError, match=r"param\.turn has several values"):
        run(**keys | {"scheme": "slp_no_irs"}, param={"turn": [0, 1]})


def test_a_launch_records_what_describe_says_of_a_metric(lab, run, tmp_path):
    source = """
        from solvers import describe, evaluate
        @describe(label="Outage", scale="probability", higher_is_better=False)
        def outage(channel, design, task, *, value=None):
            return evaluate(channel, design).power_dbm > 99 if value is None else value
    """
    keys = {"scheme": "slp_no_irs", "metrics": [write(lab, {"mine.py": source}).replace(":solve", ":outage")]}
    run(**keys)
    (launch,) = tmp_path.glob("out/runs/*/launch.json")
    assert json.loads(launch.read_bytes())["sweeps"][0]["descriptions"]["metric_outage"]["label"] == "Outage"
    (summary,) = analysis.summarize(pd.read_parquet("out/trials")).itertuples()
    assert (summary.metric_outage, summary.metric_outage_high) == (0, pytest.approx(1 - 0.025**0.5))
    (outcome,) = outcomes(make_batch(points_of(keys | {"param": {"value": 1.5}}), [0]))
    assert "described as a probability" in outcome.error


def test_metrics_whose_columns_would_clash_are_refused(lab, run):
    write(lab, {"score.py": "rate = rate_low = lambda channel, design, task: 1.5"})
    with pytest.raises(InputError, match="metric_rate_low"):
        run(scheme="slp_no_irs", metrics=["lab/score.py:rate", "lab/score.py:rate_low"])
    run(scheme="slp_no_irs", metrics=["lab/score.py:rate"])
    with pytest.raises(InputError, match="metric_rate_low"):
        run(scheme="slp_no_irs", metrics=["lab/score.py:rate_low"])
