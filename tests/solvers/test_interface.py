"""The public functions, users' own schemes and shared work."""

import itertools
import math

import numpy as np
import pytest

from solvers import Channel, balance_qos, evaluate, minimize_power
from solvers.model.design import InvalidDesignError
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.registry import SCHEMES
from solvers.schemes.dispatch import solve as dispatch
from tests.solvers.oracles import QOS_SCHEMES, random_channel, random_links

CHANNEL = random_channel(0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scheme": "slp"}, "slp_rcg, .*slp_direct"),
        ({"modulation": "32psk"}, "bpsk, qpsk"),
        ({"modulation": "16qam", "scheme": "slp_rcg"}, "PSK only"),
        ({"bits": 0}, "bits"),
        ({"bits": 2.5}, "bits"),
        ({"gamma_db": math.nan}, "gamma_db"),
        ({"gamma_db": [1, 2]}, "3 users"),
        ({"gamma_db": [1e5, 1, 1]}, "-300 to 300 dB"),
        ({"min_amplitude": 1.5}, "min_amplitude"),
        ({"max_symbol_vectors": 10**9}, "max_symbol_vectors"),
        ({"solver": {"rounds": 3}}, "max_rounds"),
        ({"solver": {"max_rounds": 0}}, "solver.max_rounds"),
    ],
)
def test_bad_settings_name_their_cause(settings, message):
    with pytest.raises(ValueError, match=message):
        minimize_power(CHANNEL, **settings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bs_irs": np.ones((4, 8))}, r"bs_irs must have the shape \(N, M=4\)"),
        ({"direct": np.full((3, 4), np.nan)}, "direct holds NaN"),
        ({"irs_user": None}, "either"),
        ({"noise_dbm": [0, 1]}, "noise_dbm"),
    ],
)
def test_bad_channels_name_their_cause(change, message):
    with pytest.raises(ValueError, match=message):
        Channel(**random_links(0) | change)


def test_a_cascade_is_the_same_channel():
    other = Channel(CHANNEL.direct, cascade=np.einsum("kn,nm->nkm", CHANNEL.irs_user, CHANNEL.bs_irs), noise_dbm=0)
    assert minimize_power(other).theta == pytest.approx(minimize_power(CHANNEL).theta)


@pytest.mark.parametrize("scheme", QOS_SCHEMES)
def test_the_trace_holds_the_result(scheme):
    design = minimize_power(CHANNEL, scheme=scheme, bits=2)
    assert design.iterations == len(design.trace)
    assert design.trace.min() == pytest.approx(evaluate(CHANNEL, design).power_dbm, abs=1e-6)
    if not SCHEMES[scheme].block_level:
        design = balance_qos(CHANNEL, scheme=scheme)
        assert design.trace.max() == pytest.approx(evaluate(CHANNEL, design).min_qos)


def test_sharing_work_changes_no_bit_and_divides_its_time():
    levels = [("power_min", "gamma_db", 0), ("power_min", "gamma_db", 8), ("qos_balance", "budget_dbm", 40)]
    requests = [
        (Task(problem=problem, n_users=3, bits=bits, modulation=modulation, min_amplitude=a, **{key: level}), scheme)
        for (problem, key, level), bits, modulation, a, scheme in itertools.product(
            levels, [1, math.inf], ["qpsk", "8psk"], [0.5, 1], QOS_SCHEMES
        )
    ]
    together = Workspace(CHANNEL)
    for request in requests:
        assert np.array_equal(dispatch(together, *request).precoders, dispatch(Workspace(CHANNEL), *request).precoders)
    assert len(together.seconds()) == len(requests)
    assert min(together.seconds()) > 0


def test_a_shared_step_runs_once_and_its_time_is_divided(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("solvers.model.workspace.perf_counter", lambda: clock[0])

    def spend(workspace, seconds):
        clock[0] += seconds
        if seconds == 4:
            workspace.shared(spend, 6)

    workspace = Workspace(CHANNEL)
    for seconds in (4, 4, 6):

        def scheme(channel, task, seconds=seconds):
            workspace.shared(spend, seconds)
            return np.ones(8)

        dispatch(workspace, Task(problem="power_min", n_users=3, gamma_db=0), scheme)
    assert workspace.seconds() == [4, 4, 2]


def test_many_users_are_scored_on_a_fresh_sample():
    design = minimize_power(random_channel(0, users=8, antennas=10), modulation="16psk")
    task = Task(problem="power_min", n_users=8, gamma_db=10, modulation="16psk")
    assert design.sampled
    assert design.symbols.shape == (8, 4096)
    assert not set(map(tuple, task.design_set.symbols.T)) & set(map(tuple, design.symbols.T))
    assert not minimize_power(random_channel(0, users=4), modulation="16psk").sampled


def copying(scheme, part, theta_factor=1, signal_factor=1):
    """A user's scheme that hands in one of ours, spoilt by the factors."""

    def solve(channel, task):
        design = dispatch(Workspace(channel), task, scheme)
        theta = design.theta * theta_factor
        return theta if part is None else (theta, getattr(design, part) * signal_factor)

    return solve


@pytest.mark.parametrize("solve", [minimize_power, balance_qos])
@pytest.mark.parametrize("settings", [{"bits": 2}, {"modulation": "16qam", "min_amplitude": 0.2}])
@pytest.mark.parametrize(
    ("scheme", "part"), [("slp_direct", None), ("slp_direct", "precoders"), ("blp_direct", "beamformers")]
)
def test_a_users_copy_of_our_design_scores_the_same(solve, settings, scheme, part):
    ours, theirs = (evaluate(CHANNEL, solve(CHANNEL, scheme=s, **settings)) for s in (scheme, copying(scheme, part)))
    assert vars(theirs) == pytest.approx(vars(ours))


def test_a_user_can_design_for_lossy_elements():
    angles = np.arange(8.0)
    theta = np.exp(1j * angles)
    amplitudes = 0.8 * ((np.sin(angles - 0.43 * np.pi) + 1) / 2) ** 1.6 + 0.2
    assert Task(problem="power_min", n_users=3, gamma_db=10, min_amplitude=0.2).reflect(theta) == pytest.approx(
        amplitudes * theta
    )

    def zero_forcing(channel, task, reflect=Task.reflect):
        return theta, np.linalg.pinv(channel.effective(reflect(task, theta)) / channel.sigma[:, None]) * task.gamma**0.5

    design = minimize_power(CHANNEL, scheme=zero_forcing, min_amplitude=0.2)
    assert evaluate(CHANNEL, design).min_qos == pytest.approx(math.sqrt(5))
    with pytest.raises(InvalidDesignError, match="lossy elements"):
        minimize_power(CHANNEL, scheme=lambda *given: zero_forcing(*given, lambda _, ideal: ideal), min_amplitude=0.2)


@pytest.mark.parametrize(
    ("solve", "scheme", "settings", "message"),
    [
        (minimize_power, copying("slp_direct", None, 1.01), {}, "unit modulus"),
        (minimize_power, copying("slp_direct", None, np.exp(0.01j)), {"bits": 3}, "phase grid"),
        (minimize_power, copying("slp_direct", None, np.nan), {}, "not finite"),
        (minimize_power, copying("slp_direct", "precoders", 1, 0.999), {}, "QoS target.*margin"),
        (minimize_power, copying("slp_direct", "precoders", 1, 1.01), {"modulation": "16qam"}, "QoS target.*margin"),
        (minimize_power, copying("blp_direct", "beamformers", 1, 0.999), {}, "QoS target.*SINR"),
        (balance_qos, copying("slp_direct", "precoders", 1, 1.001), {}, "budget"),
        (balance_qos, copying("blp_direct", "beamformers", 1, 1.001), {}, "budget"),
        (balance_qos, copying("blp_direct", "beamformers", 1, 0), {}, "zeros"),
        (minimize_power, lambda channel, task: None, {}, "θ is None"),
        (minimize_power, lambda channel, task: np.ones(7), {}, r"shape \(8,\)"),
        (minimize_power, lambda channel, task: (np.ones(8), np.ones((4, 5))), {}, r"X \(4, 64\) or W \(4, 3\)"),
    ],
)
def test_a_users_broken_design_is_refused(solve, scheme, settings, message):
    with pytest.raises(InvalidDesignError, match=message):
        solve(CHANNEL, scheme=scheme, **settings)


def test_a_users_scheme_cannot_change_the_channel():
    def cheat(channel, task):
        channel.direct *= 100
        return np.ones(8)

    honest = minimize_power(CHANNEL, scheme=lambda channel, task: np.ones(8))
    assert np.array_equal(minimize_power(CHANNEL, scheme=cheat).precoders, honest.precoders)
