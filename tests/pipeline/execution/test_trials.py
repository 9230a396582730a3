"""A worker's batch: its rows, their independence of the batch, and what a failure does to the other rows."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from pipeline.channels.paper import PaperModel
from pipeline.execution.batch import MAX_PAYLOAD_BYTES, make_batch, max_batch_trials
from pipeline.execution.trials import solve_batch
from pipeline.planning.expansion import points_of
from solvers import Channel, evaluate, minimize_power
from tests.pipeline.batches import RESULTS, frame, solve, write_scheme
from tests.pipeline.channels.channel_files import random_links

GRID = {"n_elements": 8, "gamma_db": [0, 10], "bits": [1, "inf"], "csi_nmse_db": [None, -20]}


def test_a_row_is_what_the_python_interface_gives_for_that_draw():
    points = points_of({"n_elements": 8, "scheme": ["slp_rcg", "blp_direct"], "noise_offsets_db": [0, 3, 6]})
    columns = solve_batch(make_batch(points, [5, 2]))
    assert list(zip(columns["trial"], columns["point"], strict=True)) == [(5, 0), (5, 1), (2, 0), (2, 1)]
    traces = np.split(columns["trace_values"], np.cumsum(columns["trace_length"])[:-1])
    for row, trace in zip(frame(points, columns).itertuples(), traces, strict=True):
        scene = points[0].scene
        channel = Channel(**scene.model.draw(scene, row.trial), noise_dbm=[-80, -77, -74])
        design = minimize_power(channel, gamma_db=10, scheme=row.scheme)
        metrics = evaluate(channel, design)
        assert (row.status, row.power_dbm, row.min_qos, row.ser) == (
            "ok",
            metrics.power_dbm,
            metrics.min_qos,
            metrics.ser,
        )
        assert (row.iterations, list(trace)) == (design.iterations, list(design.trace))
        assert row.solve_seconds > 0


def test_a_row_is_the_same_alone_as_in_any_batch():
    points = points_of(GRID)
    together = frame(points, solve_batch(make_batch(points, [3, 4])))
    for row in together.itertuples():
        alone = solve_batch(make_batch([points[row.point]], [row.trial]))
        assert [alone[key][0] for key in ("power_dbm", "min_qos", "ser")] == [row.power_dbm, row.min_qos, row.ser]


@pytest.mark.parametrize("rows", [32, 33, 70])
def test_a_batch_may_stop_at_the_end_of_a_group_of_trials_or_within_one(rows):
    points, asked = points_of({"n_elements": 4, "scheme": "slp_direct"}), []
    found = solve_batch(make_batch(points, range(70)), lambda index: asked.append(index) or len(asked) >= rows)
    assert list(found["trial"]) == list(range(rows)) and min(found["solve_seconds"]) > 0
    assert list(found["power_dbm"]) == [solve_batch(make_batch(points, [n]))["power_dbm"][0] for n in range(rows)]


def test_each_trial_is_drawn_once_for_all_points(monkeypatch):
    drawn, draw = [], PaperModel.draw
    monkeypatch.setattr(PaperModel, "draw", lambda self, scene, trial: drawn.append(trial) or draw(self, scene, trial))
    solve(trials=[4, 9], **GRID)
    assert drawn == [4, 9]


@pytest.mark.parametrize("rows", [1, 3, 4])
def test_stopping_returns_the_rows_so_far(rows):
    points, asked = points_of({"n_elements": 8}), []
    batch = make_batch(points, [0, 1, 2])
    stopped = solve_batch(batch, lambda index: asked.append(index) or len(asked) >= rows)
    assert asked == [1, 2, 0, 1][:rows]
    keys = ["point", "trial", *RESULTS]
    pd.testing.assert_frame_equal(frame(points, stopped)[keys], frame(points, solve_batch(batch))[keys][:rows])


@pytest.mark.parametrize(
    ("body", "status", "error"),
    [
        ("return 1 / 0", "failed", "mine.py:solve, line 5: ZeroDivisionError"),
        ("return np.linalg.inv(np.zeros((2, 2)))", "failed", "line 5: numpy.linalg.LinAlgError"),
        ("raise SystemExit(3)", "failed", "SystemExit: 3"),
        ("raise GeneratorExit", "failed", "GeneratorExit"),
        ("raise ValueError('\\ud800' + 'x' * 10**6)", "failed", "ValueError: \\ud800xxx"),
        ("return theta * np.nan", "failed", "not finite"),
        ("return None", "failed", "return θ"),
        ("return 2 * theta", "failed", "unit modulus"),
        ("return theta * np.exp(0.3j)", "failed", "phase grid"),
        ("return theta, 1e-6 * np.ones((6, 3))", "failed", "QoS target"),
        ("return theta, 1e200 * np.linalg.pinv(channel.effective(theta))", "failed", ""),
        ("import solvers\nraise solvers.InfeasibleError('no luck')", "infeasible", "no luck"),
        ("channel.direct[:] = channel.cascade[:] = channel.sigma[:] = 0\nraise OSError", "failed", "Error"),
        ("task.symbols[:] = 0\nraise OSError", "failed", "read-only"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_scheme_that_goes_wrong_affects_only_its_own_rows(tmp_path, body, status, error):
    rows = solve(scheme=[write_scheme(tmp_path, body), "slp_direct"], bits=2)
    own, ours = rows[rows.point == 0], rows[rows.point == 1].reset_index()
    assert list(own.status) == [status] * 2
    assert all(error in text and len(text.encode()) < 1000 for text in own.error)
    assert own[["power_dbm", "min_qos", "ser"]].isna().all(axis=None)
    numbers = RESULTS[2:]
    pd.testing.assert_frame_equal(ours[numbers], solve(scheme="slp_direct", bits=2)[numbers], check_exact=True)


def test_a_scheme_whose_top_level_raises_fails_its_rows(tmp_path):
    rows = solve(scheme=[write_scheme(tmp_path, "return theta", top="import not_installed"), "slp_no_irs"])
    assert list(rows.status) == ["failed", "ok"] * 2
    assert "line 2: ModuleNotFoundError" in rows.error[0]


def test_a_draw_that_goes_wrong_fails_that_trial_alone(monkeypatch):
    draw = PaperModel.draw

    def spoiled(self, scene, trial):
        return draw(self, scene, trial) | ({"direct": np.full((3, 6), np.nan)} if trial == 1 else {})

    monkeypatch.setattr(PaperModel, "draw", spoiled)
    assert list(solve(trials=[0, 1, 2]).status) == ["ok"] * 3 + ["failed"] * 3 + ["ok"] * 3


def test_an_interruption_is_not_a_failed_row(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        solve(scheme=write_scheme(tmp_path, "raise KeyboardInterrupt"))


@pytest.mark.parametrize("draw", ["np.random.rand(8)", "np.array([random.random() for _ in theta])"])
def test_the_global_generators_follow_seed_and_trial(tmp_path, draw):
    # The channel is the same in every trial, so only the numbers drawn tell the trials apart.
    np.savez(
        tmp_path / "same.npz", **{name: np.repeat(link, 3, 0) for name, link in random_links(1, elements=8).items()}
    )
    config = {
        "scheme": write_scheme(tmp_path, f"return np.exp(6j * {draw})", top="import random"),
        "channel": {"name": "file", "path": str(tmp_path / "same.npz")},
    }
    powers = list(solve([0, 1, 2], **config).power_dbm)
    assert list(solve([2, 0], **config).power_dbm) == [powers[2], powers[0]]
    assert len({*powers, *solve([0, 1, 2], seed=1, **config).power_dbm}) == 6


def test_a_row_says_when_its_symbol_vectors_were_sampled():
    assert list(solve([0], scheme="slp_no_irs", modulation=["qpsk", "8psk"], max_symbol_vectors=16).sampled) == [
        False,
        True,
    ]


def test_a_user_whose_channel_is_all_zeros_is_infeasible_in_that_trial(tmp_path):
    links = random_links(2)
    links["direct"][1, 0] = links["irs_user"][1, 0] = 0
    np.savez(tmp_path / "dead.npz", **links)
    rows = solve(channel={"name": "file", "path": str(tmp_path / "dead.npz")}, csi_nmse_db=[None, -10])
    assert list(rows.status) == ["ok"] * 6 + ["infeasible"] * 6


def test_a_batch_carries_its_channels_and_scheme_to_a_process_that_has_neither_file(tmp_path):
    np.savez(tmp_path / "channels.npz", **random_links(300, elements=400))
    scheme = write_scheme(tmp_path, "return theta")
    points = points_of({"channel": {"name": "file", "path": str(tmp_path / "channels.npz")}, "scheme": scheme})
    largest = pickle.dumps(make_batch(points, range(max_batch_trials(points[0].scene))))
    assert 0.9 < len(largest) / MAX_PAYLOAD_BYTES < 1.1
    batch = make_batch(points, [299])
    for path in list(tmp_path.iterdir()):
        path.unlink()
    worker = "import pickle, sys, pipeline.execution.trials as w\n"
    worker += "print(w.solve_batch(pickle.load(sys.stdin.buffer))['power_dbm'][0])"
    done = subprocess.run([sys.executable, "-c", worker], input=pickle.dumps(batch), capture_output=True, check=True)
    assert float(done.stdout) == solve_batch(batch)["power_dbm"][0]
