"""What the STAR and the beyond-diagonal surface must both do, against CVXPY and the best known designs."""

import numpy as np
import pytest

from benchmarks.reference import reference_links, reference_results
from solvers import Channel, balance_qos, evaluate, maximize_rate, minimize_power
from solvers.model.task import Task
from tests.solvers.oracles import block_level_watts, dbm, random_channel, sinr, symbol_level_watts

STARS = [{"name": "star", "mode": mode} for mode in ("split", "coupled", "switch", "conventional")]
BLOCKS = [
    {"name": "beyond_diagonal", "group_size": size, "reciprocal": reciprocal}
    for size, reciprocal in [(2, True), (4, False), (None, True), (None, False)]
]
CHANNEL = random_channel(1, users=2, antennas=3, elements=12)
every_surface = pytest.mark.parametrize("surface", STARS + BLOCKS, ids=lambda spec: "-".join(map(str, spec.values())))


def whitened(channel, theta):
    """H over the noise, from the definition of each surface. The last user is on the transmitting side."""
    if theta.ndim == 2:
        reflected = (channel.irs_user * theta[[0] * (channel.n_users - 1) + [1]]) @ channel.bs_irs
    else:
        size, matrix = theta.shape[1], np.zeros((channel.n_elements,) * 2, complex)
        for group, block in enumerate(theta):
            matrix[group * size : (group + 1) * size, group * size : (group + 1) * size] = block
        reflected = channel.irs_user @ matrix @ channel.bs_irs
    return (channel.direct + reflected) / channel.sigma[:, None]


def assert_feasible(design):
    task = Task(problem="power_min", n_users=2, gamma_db=0, surface=design.surface)
    np.testing.assert_allclose(design.surface.checked(design.theta, task), design.theta, atol=1e-10)


@every_surface
@pytest.mark.parametrize("scheme", ["slp_direct", "blp_direct"])
def test_the_precoder_is_that_of_cvxpy_at_a_feasible_theta(surface, scheme):
    design = minimize_power(CHANNEL, gamma_db=[10, 4], scheme=scheme, surface=surface)
    assert_feasible(design)
    h = whitened(CHANNEL, design.theta)
    is_block_level = scheme == "blp_direct"
    watts = block_level_watts(h, [10, 4]) if is_block_level else symbol_level_watts(h, design.symbols, [10, 4], "qpsk")
    assert evaluate(CHANNEL, design).power_dbm == pytest.approx(dbm(watts), abs=1e-4)
    assert design.trace[-1] == pytest.approx(dbm(watts), abs=1e-4)


@pytest.mark.parametrize("surface", [STARS[0], BLOCKS[2]])
def test_qam_and_a_budget_agree_with_cvxpy(surface):
    design = minimize_power(CHANNEL, modulation="16qam", surface=surface)
    watts = symbol_level_watts(whitened(CHANNEL, design.theta), design.symbols, 10, "16qam")
    assert evaluate(CHANNEL, design).power_dbm == pytest.approx(dbm(watts), abs=1e-4)
    design = balance_qos(CHANNEL, budget_dbm=35, scheme="blp_direct", surface=surface)
    h = whitened(CHANNEL, design.theta)
    assert dbm(block_level_watts(h, 10 * np.log10(sinr(h, design.beamformers).min()))) == pytest.approx(35, abs=1e-4)


@every_surface
def test_the_weighted_rate_is_the_true_one_and_beats_a_random_surface(surface):
    keys = {"budget_dbm": 35, "user_weights": [1, 2], "surface": surface}
    design, random = maximize_rate(CHANNEL, **keys), maximize_rate(CHANNEL, scheme="blp_random", **keys)
    assert_feasible(design)
    assert_feasible(random)
    rate = np.log2(1 + sinr(whitened(CHANNEL, design.theta), design.beamformers)) @ [1, 2]
    assert evaluate(CHANNEL, design, [1, 2]).sum_rate == pytest.approx(rate)
    assert design.trace[-1] == pytest.approx(rate)
    assert rate > 1.1 * evaluate(CHANNEL, random, [1, 2]).sum_rate


@every_surface
def test_a_users_theta_gets_the_same_precoder(surface):
    design = minimize_power(CHANNEL, surface=surface)
    again = minimize_power(CHANNEL, surface=surface, scheme=lambda *_: design.theta * (1 + 1e-6))
    np.testing.assert_allclose(again.precoders, design.precoders, rtol=1e-7)


@pytest.mark.parametrize(
    ("column", "surface"),
    [
        ("star", "star"),
        ("bd4", {"name": "beyond_diagonal", "group_size": 4}),
        ("bd64", "beyond_diagonal"),
    ],
)
def test_the_defaults_come_close_to_the_best_known_designs(column, surface):
    channels, best = [Channel(**links) for links in reference_links("paper")], reference_results("surfaces")
    powers = [evaluate(each, minimize_power(each, surface=surface)).power_dbm for each in channels]
    rates = [evaluate(each, maximize_rate(each, budget_dbm=10, surface=surface)).sum_rate for each in channels]
    assert np.mean(powers) == pytest.approx(best[f"{column}_slp_dbm"].mean(), abs=0.03)
    assert np.mean(rates) == pytest.approx(best[f"{column}_sum_rate"].mean(), rel=0.01)
