"""The sum-rate schemes against the best known rates, closed forms, a general optimiser and exhaustive search."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize

from benchmarks import rates as yardstick
from benchmarks.reference import MODELS, reference_links
from solvers import Channel, evaluate, maximize_rate, minimize_power
from solvers.model.settings import SolverSettings
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.precoders.favoured_users import favoured_users
from solvers.precoders.wmmse import beam_rate, improve_beams
from solvers.registry import SCHEMES
from solvers.schemes.dispatch import solve
from tests.solvers.oracles import RATE_SCHEMES, normal, random_channel, random_links, sinr, whitened

every_scheme = pytest.mark.parametrize("scheme", RATE_SCHEMES)
DRAWS = [links for model in MODELS for links in reference_links(model)]


def rate(channel, user_weights=None, budget_dbm=10, **settings):
    """The sum rate of our design, computed here, after checking that it spends the budget."""
    design = maximize_rate(channel, user_weights=user_weights, budget_dbm=budget_dbm, **settings)
    assert (abs(design.beamformers) ** 2).sum() == pytest.approx(10 ** (budget_dbm / 10 - 3), rel=1e-9, abs=0)
    rates = np.log1p(sinr(whitened(channel, design.theta), design.beamformers)) / math.log(2)
    return rates.sum() if user_weights is None else rates @ user_weights


def direct_only(h):
    """A channel whose rows are `h` in units of the noise."""
    return Channel(h, cascade=np.zeros((1, *np.shape(h))), noise_dbm=30)


@pytest.mark.parametrize("budget_dbm", yardstick.BUDGETS_DBM)
@pytest.mark.parametrize(("scheme", "share"), [("blp_direct", 0.995), ("blp_wmmse", 0.9)])
def test_the_reference_channels_reach_their_share_of_the_best_known_rate(scheme, share, budget_dbm):
    found = np.array([rate(Channel(**links), budget_dbm=budget_dbm, scheme=scheme) for links in DRAWS])
    for ours, best in zip(np.split(found, 2), np.split(yardstick.best_known(budget_dbm), 2), strict=True):
        assert share < ours.mean() / best.mean() < 1.005


def test_the_baseline_is_no_worse_than_a_plain_implementation():
    plain = np.mean([yardstick.plain_loop(links, 10) for links in DRAWS[::4]])
    assert 0.95 * np.mean(yardstick.best_known(10)[::4]) < plain
    assert plain < np.mean([rate(Channel(**links), scheme="blp_wmmse") for links in DRAWS[::4]])


@every_scheme
@pytest.mark.parametrize("budget_dbm", [15, 30, 45])
def test_orthogonal_users_get_weighted_water_filling(scheme, budget_dbm):
    gains, weights, watts = np.array([9, 1, 0.3]), np.array([1, 2, 0.5]), 10 ** (budget_dbm / 10 - 3)
    level = brentq(lambda level: np.maximum(level * weights - 1 / gains, 0).sum() - watts, 0, 1e3, xtol=1e-14)
    expected = weights @ np.log2(np.maximum(level * weights * gains, 1))
    assert rate(direct_only(np.diag(gains**0.5)), weights, budget_dbm, scheme=scheme) == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.parametrize(("users", "antennas"), [(2, 2), (3, 3), (4, 2)])
@pytest.mark.parametrize("budget_dbm", [30, 45])
def test_the_precoder_is_as_good_as_a_general_optimiser_on_w(users, antennas, budget_dbm):
    rng = np.random.default_rng(budget_dbm + users)
    h, weights = normal(rng, users, antennas), rng.uniform(0.5, 2, users)

    def loss(x):
        w = x.view(complex).reshape(antennas, users) * 10 ** (budget_dbm / 20 - 1.5) / np.linalg.norm(x)
        return -weights @ np.log2(1 + sinr(h, w))

    best = -min(minimize(loss, start, tol=1e-4).fun for start in rng.normal(size=(6, 2 * h.size)))
    assert rate(direct_only(h), weights, budget_dbm, scheme="blp_no_irs") > best * (1 - 1e-6)


def test_a_weighted_mmse_step_is_the_textbooks():
    rng = np.random.default_rng(0)
    h, w, weights = normal(rng, 3, 4), normal(rng, 4, 3), np.array([1, 2, 0.5])
    watts, state = np.linalg.norm(w) ** 2, beam_rate(weights, np.linalg.norm(w) ** 2, w)
    receivers, priorities = (h @ w).diagonal() / ((abs(h @ w) ** 2).sum(axis=1) + 1), weights * (1 + sinr(h, w))
    loads = priorities * abs(receivers) ** 2
    w = np.linalg.solve(
        h.conj().T * loads @ h + loads.sum() / watts * np.eye(4), h.conj().T * priorities * abs(receivers)
    )
    improve_beams(state, h, 1, 0.0)
    assert state.beamformers == pytest.approx(w * math.sqrt(watts) / np.linalg.norm(w))


@pytest.mark.parametrize("min_amplitude", [1, 0.2])
def test_one_bit_phases_against_exhaustive_search(min_amplitude):
    found, best = [], []
    for seed in range(6):
        channel, task = random_channel(seed, elements=5), {"bits": 1, "min_amplitude": min_amplitude}
        found.append(rate(channel, **task))
        choices = itertools.product([1, -1], repeat=5)
        best.append(max(rate(channel, scheme=lambda *_, theta=theta: np.array(theta), **task) for theta in choices))
    assert 0.995 < np.mean(found) / np.mean(best) < 1 + 1e-6


def test_designing_for_lossy_elements_beats_ignoring_the_loss():
    channel = Channel(**DRAWS[0])
    ideal = maximize_rate(channel, budget_dbm=10).theta
    ignored = rate(channel, scheme=lambda *_: ideal, min_amplitude=0.2)
    assert 1.02 * ignored < rate(channel, min_amplitude=0.2) < rate(channel)


@every_scheme
def test_units_and_the_scale_of_the_weights_change_nothing_else(scheme):
    links, weights = random_links(0), np.array([1, 2, 0.5])
    expected = rate(Channel(**links, noise_dbm=0), weights, scheme=scheme)
    tiny = Channel(links["direct"] * 1e-6, cascade=Channel(**links).cascade * 1e-6, noise_dbm=-100)
    assert rate(tiny, 1e6 * weights, 30, scheme=scheme) == pytest.approx(1e6 * expected, rel=1e-6)


@every_scheme
@pytest.mark.parametrize("modulation", ["8psk", "16qam"])
def test_a_user_without_weight_gets_no_power_and_the_others_detect_their_symbols(scheme, modulation):
    channel = random_channel(0, users=2)
    design = maximize_rate(channel, budget_dbm=50, user_weights=[0, 1], scheme=scheme, modulation=modulation)
    scores, order = evaluate(channel, design), len(np.unique(design.symbols))
    assert not design.beamformers[:, 0].any()
    assert (scores.min_rate, scores.ber, scores.ser) == pytest.approx((0, 1 / 4, (1 - 1 / order) / 2))


@every_scheme
@pytest.mark.parametrize("task", [{}, {"bits": 2, "min_amplitude": 0.5}])
def test_a_channel_that_reaches_nobody_has_the_rate_zero(scheme, task):
    channel = direct_only(np.zeros((2, 3)))
    design = maximize_rate(channel, scheme=scheme, **task)
    assert (evaluate(channel, design).sum_rate, design.trace.max()) == (0, 0)


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(
    seed=st.integers(0, 10**6),
    sizes=st.tuples(st.integers(1, 5), st.integers(1, 4), st.integers(1, 9)),
    scheme=st.sampled_from(RATE_SCHEMES),
    bits=st.sampled_from([math.inf, 1, 3]),
    min_amplitude=st.sampled_from([1, 1, 0.5, 0]),
    budget_dbm=st.sampled_from([-200, -60, 0, 20, 60, 150]),
    flaw=st.sampled_from([None, "a silent user", "twins", "no direct link"]),
)
def test_any_size_and_power_gives_a_valid_design_that_the_trace_describes(seed, sizes, scheme, flaw, **task):
    links, weights = random_links(seed, *sizes), np.random.default_rng(seed).uniform(0.1, 2, sizes[0])
    for link in (links["direct"], links["irs_user"]):
        link[0] = {"a silent user": 0, "twins": link[-1]}.get(flaw, link[0])
    channel = Channel(**links | {"direct": links["direct"] * (flaw != "no direct link")}, noise_dbm=0)
    design = maximize_rate(channel, scheme=scheme, user_weights=weights, **task)
    scores = evaluate(channel, design, weights)
    assert scores.power_dbm == pytest.approx(task["budget_dbm"])
    if SCHEMES[scheme].uses_irs:
        steps = np.angle(design.theta) * 2 ** min(task["bits"], 50) / (2 * np.pi)
        assert task["bits"] == math.inf or steps == pytest.approx(steps.round())
        reflect = Task(problem="rate_max", n_users=1, **task).reflect
        assert design.theta == pytest.approx(reflect(design.theta), abs=1e-9)
    if task["min_amplitude"] == 1 or not SCHEMES[scheme].trace_ignores_loss:
        slack = 1e-2 if scheme == "blp_wmmse" and task["budget_dbm"] > 100 else 1e-5  # It sees eight digits.
        assert design.trace.max() == pytest.approx(scores.sum_rate, rel=slack, abs=0)
    if scheme != "blp_wmmse":  # For its own θ, it does at least as well as by serving the best user alone.
        gains = (abs(whitened(channel, design.theta)) ** 2).sum(axis=1) * 10 ** (task["budget_dbm"] / 10 - 3)
        assert scores.sum_rate >= (weights * np.log1p(gains)).max() / math.log(2) * (1 - 1e-9)


def test_starts_differ_in_whom_they_serve_and_more_starts_only_add_to_them():
    promise = np.array([1.0, 3, 0, 2])
    starts = favoured_users(promise, 4, 7)
    assert starts[:2].tolist() == [[1, 1, 0, 1], [0, 1, 0, 0]]
    assert len(np.unique(starts, axis=0)) == 7
    assert not starts[:, 2].any()
    assert np.array_equal(favoured_users(promise, 4, 20)[:7], starts)
    channels = [random_channel(seed, users=6, antennas=3) for seed in range(10)]
    one, eight = (np.array([rate(channel, solver={"rate_starts": n}) for channel in channels]) for n in (1, 8))
    assert (eight > one * (1 - 1e-9)).all()
    assert eight.mean() > 1.005 * one.mean()


def test_sharing_work_changes_no_bit():
    channel = random_channel(0)
    together = Workspace(channel)
    for budget_dbm, weights, bits, amplitude, scheme in itertools.product(
        [0, 20], [None, (2, 2, 2), (1, 2, 3)], [math.inf, 1], [1, 0.5], RATE_SCHEMES
    ):
        settings = {"budget_dbm": budget_dbm, "user_weights": weights, "bits": bits, "min_amplitude": amplitude}
        task = Task(problem="rate_max", n_users=3, solver=SolverSettings(rate_starts=2), **settings)
        shared, alone = (solve(workspace, task, scheme) for workspace in (together, Workspace(channel)))
        assert np.array_equal(shared.precoders, alone.precoders)
        assert np.array_equal(shared.trace, alone.trace)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"user_weights": [1, -1, 1]}, "negative"),
        ({"user_weights": [0, 0, 0]}, "all zero"),
        ({"user_weights": [1, 1]}, "each of the 3 users"),
        ({"user_weights": 1}, "a number for each user"),
        ({"user_weights": [1, [1, 2], 1]}, "a number for each user"),
        ({"user_weights": ["1", "1", "1"]}, "number"),
        ({"user_weights": [1, math.nan, 1]}, "finite"),
        ({"user_weights": [1, math.inf, 1]}, "finite"),
        ({"solver": {"rate_starts": 0}}, "solver.rate_starts"),
        ({"scheme": "slp_direct"}, "block-level schemes only: a symbol-level design has no SINR.*blp_wmmse"),
        ({"scheme": "slp_random"}, "block-level schemes only"),
        ({"scheme": "blp_sdr"}, "power_min and qos_balance only"),
    ],
)
def test_bad_settings_name_their_cause(settings, message):
    with pytest.raises(ValueError, match=message):
        maximize_rate(random_channel(0), **settings)


def test_the_baseline_belongs_to_this_problem_alone():
    with pytest.raises(ValueError, match="blp_wmmse is defined for rate_max only"):
        minimize_power(random_channel(0), scheme="blp_wmmse")
