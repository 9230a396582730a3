"""A user's channel and metric, as a worker runs them."""

import json

import numpy as np
import pandas as pd
import pytest

from pipeline.execution.batch import make_batch
from pipeline.execution.trials import outcomes
from pipeline.planning.expansion import points_of
from solvers.registry import SCHEMES
from tests.pipeline.batches import RESULTS, solve
from tests.pipeline.user_code.folders import write

CHANNEL = """
import numpy as np
def draw(scene, rng, *, size=1e-3):
    N, M, K = scene.n_elements, scene.n_antennas, scene.n_users
    shapes = dict(direct=(K, M), bs_irs=(N, M), irs_user=(K, N))
    links = {{name: size * rng.normal(size=shape) + 1e-3j * np.random.rand(*shape) for name, shape in shapes.items()}}
    {}
    return links
"""


def channel(folder, line=""):
    write(folder, {"field.py": CHANNEL.format(line)})
    return {"channel": {"name": f"{folder / 'field.py'}:draw"}, "n_elements": 4}


def metric(folder, body):
    source = f"import numpy as np, solvers\ndef own(channel, design, task, *, scale=1):\n    {body}\n"
    write(folder, {"score.py": source})
    return f"{folder / 'score.py'}:own"


def test_a_channels_random_numbers_follow_seed_and_trial_alone(tmp_path):
    def direct(trials, **keys):
        batch = make_batch(points_of(channel(tmp_path) | {"scheme": "slp_no_irs"} | keys), trials)
        return list(outcomes(batch))[-1].truth.direct

    first = direct([1])
    np.testing.assert_array_equal(direct([0, 1], n_elements=6, d_m=3), first)
    np.testing.assert_allclose(direct([1], param={"size": 2e-3}).real, 2 * first.real)
    for other in (direct([0]), direct([1], seed=1), direct([0], seed=1)):
        assert not (other.real == first.real).any() and not (other.imag == first.imag).any()


def test_a_channel_runs_under_every_scheme_with_impairments_and_as_a_cascade(tmp_path):
    keys = {"problem": ["power_min", "rate_max"], "scheme": list(SCHEMES)}
    keys |= {"bits": 2, "min_amplitude": 0.5, "csi_nmse_db": -30}
    cascade = "links['cascade'] = np.einsum('kn,nm->nkm', links.pop('irs_user'), links.pop('bs_irs'))"
    rows, again = (solve(**channel(tmp_path, line), **keys) for line in ("", cascade))
    assert set(rows.status) == {"ok"} and set(rows.scheme) == set(SCHEMES)
    assert set(rows.channel) == {"field.py:draw"} and set(rows.param_size) == {1e-3}
    np.testing.assert_allclose(rows.power_dbm, again.power_dbm, atol=1e-3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("links['bs_irs'] = links['bs_irs'].T", "bs_irs must have the shape (N, M) = (4, 6), not (6, 4)"),
        ("links['irs_user'][0, 0] = np.nan", "irs_user holds NaN"),
        ("links['direct'] = 'text'", "direct must be an array of numbers"),
        ("del links['direct']", "not one of bs_irs, irs_user"),
        ("links = tuple(links.values())", "must return a dict"),
        ("raise SystemExit(3)", "line 7: SystemExit"),
    ],
)
def test_a_channel_that_goes_wrong_is_named_with_the_link(tmp_path, line, message):
    rows = solve(**channel(tmp_path, f"if scene.trial == 1: {line}"), scheme="slp_no_irs")
    assert list(rows.status) == ["ok", "failed"]
    assert "field.py:draw" in rows.error[1] and message in rows.error[1]


def test_a_channel_gives_the_observers_rows_and_side_information(tmp_path):
    def outcome(line):
        return next(outcomes(make_batch(points_of(channel(tmp_path, line) | {"n_observers": 2}), [0])))

    assert "direct must have the shape (K + n_observers, M) = (5, 6), not (3, 6)" in outcome("").error
    taller = "links |= {key: links[key][np.arange(K + scene.n_observers) % K] for key in ('direct', 'irs_user')}"
    truth = outcome(f"{taller}; links['side_info'] = {{'angle': [0.5]}}").truth
    np.testing.assert_array_equal(truth.observers.direct, truth.direct[:2])
    assert truth.side_info["angle"].tolist() == [0.5]
    assert outcome(f"{taller}; links['side_info'] = 3").error.startswith("channel field.py:draw: side_info")


def test_a_metric_is_scored_on_the_true_channel_with_its_parameter(tmp_path):
    own = metric(tmp_path, "return scale * solvers.evaluate(channel, design).min_qos")
    rows = solve(scheme=["slp_direct", "blp_direct"], csi_nmse_db=-10, metrics=[own, "sum_rate"], param={"scale": 2})
    assert list(rows.metric_own) == list(2 * rows.min_qos)
    assert list(rows.sum_rate.isna()) == [True, False] * 2
    assert all(json.loads(text).keys() == {"metric_own", "sum_rate"} for text in rows.scored_metrics)
    assert rows.design_hash.nunique() == 4


@pytest.mark.parametrize(
    ("body", "error"),
    [
        ("return 1 / 0", "metric score.py:own, line 3: ZeroDivisionError"),
        ("raise SystemExit", "SystemExit"),
        ("raise solvers.InfeasibleError('no')", "InfeasibleError"),
        ("return design.theta", "an array of shape (8,)"),
        ("return '1.5'", "one finite real number"),
        ("return 1j", "one finite real number"),
        ("return np.inf", "one finite real number"),
        ("design.theta[:] = design.precoders[:] = design.symbols[:] = channel.cascade[:] = channel.sigma[:] = 0", None),
    ],
)
def test_a_metric_that_goes_wrong_harms_no_other_result(tmp_path, body, error):
    keys = {"scheme": "slp_direct", "gamma_db": [0, 10]}
    rows, without = solve(metrics=[metric(tmp_path, body), "ber"], **keys), solve(metrics=["ber"], **keys)
    columns = [*(name for name in RESULTS if name != "error"), "ber", "design_hash"]
    pd.testing.assert_frame_equal(rows[columns], without[columns], check_exact=True)
    assert rows.metric_own.isna().all()
    assert all(("metric_own" in text) == (error is None) for text in rows.scored_metrics)
    assert rows.error.isna().all() if error is None else all(error in text for text in rows.error)
