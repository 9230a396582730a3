"""For its own θ, every scheme spends what CVXPY needs."""

import itertools
import math

import numpy as np
import pytest

from solvers import InfeasibleError, balance_qos, evaluate, minimize_power
from solvers.model.modulation import MODULATIONS
from solvers.registry import SCHEMES
from tests.solvers import oracles
from tests.solvers.oracles import QOS_SCHEMES, assert_meets_target, dbm, optimal_watts, random_channel

CASES = [(s, m) for s in QOS_SCHEMES for m in MODULATIONS if MODULATIONS[m].is_psk or not SCHEMES[s].psk_only]


@pytest.mark.parametrize(("scheme", "modulation"), CASES)
def test_power_is_optimal_with_each_users_own_target_and_noise(scheme, modulation):
    users = 3 if MODULATIONS[modulation].order <= 4 else 2
    channel, gamma_db = random_channel(1, users, users, noise_dbm=[0, 3, -2][:users]), [4, 9, 6][:users]
    design = minimize_power(channel, gamma_db=gamma_db, modulation=modulation, scheme=scheme, bits=2)
    assert_meets_target(channel, design, gamma_db)
    assert evaluate(channel, design).power_dbm == pytest.approx(dbm(optimal_watts(channel, design, gamma_db)), abs=1e-4)
    assert np.allclose(design.theta**4, SCHEMES[scheme].uses_irs)


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_a_design_covers_every_symbol_vector_once(modulation):
    symbols = minimize_power(random_channel(0, 2), modulation=modulation).symbols
    points = set(symbols[0].round(9))
    assert len(points) == MODULATIONS[modulation].order
    assert symbols.shape == (2, len(points) ** 2)
    assert set(map(tuple, symbols.T.round(9))) == set(itertools.product(points, repeat=2))
    assert np.mean(abs(symbols) ** 2) == pytest.approx(1)


@pytest.mark.parametrize("min_amplitude", [1, 0.2])
@pytest.mark.parametrize("scheme", QOS_SCHEMES)
def test_qos_balancing_spends_the_budget_and_cannot_do_better(scheme, min_amplitude):
    channel = random_channel(2, noise_dbm=[0, 2, -1])
    design = balance_qos(channel, budget_dbm=42, modulation="8psk", scheme=scheme, min_amplitude=min_amplitude)
    metrics = evaluate(channel, design)
    assert metrics.power_dbm == pytest.approx(42, abs=1e-9)
    if design.beamformers is None:
        reached = (metrics.min_qos / math.sin(math.pi / 8)) ** 2
    else:
        reached = oracles.sinr(oracles.whitened(channel, design.theta), design.beamformers).min()
    assert dbm(optimal_watts(channel, design, 10 * math.log10(reached))) == pytest.approx(42, abs=1e-4)


@pytest.mark.parametrize(
    ("scheme", "modulation", "gamma_db", "feasible"),
    [
        ("slp_no_irs", "bpsk", 10, True),
        ("slp_no_irs", "qpsk", 10, False),
        ("slp_no_irs", "16qam", 10, False),
        ("blp_no_irs", "qpsk", 2.9, True),
        ("blp_no_irs", "qpsk", 3.1, False),
    ],
)
def test_three_users_on_two_antennas(scheme, modulation, gamma_db, feasible):
    channel = random_channel(3, users=3, antennas=2)
    if feasible:
        design = minimize_power(channel, gamma_db=gamma_db, modulation=modulation, scheme=scheme)
        expected = dbm(optimal_watts(channel, design, gamma_db))
        assert evaluate(channel, design).power_dbm == pytest.approx(expected, abs=1e-3)
    else:
        with pytest.raises(InfeasibleError):
            minimize_power(channel, gamma_db=gamma_db, modulation=modulation, scheme=scheme)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
def test_many_users_at_full_load(modulation):
    channel = random_channel(4, users=10, antennas=10)
    design = minimize_power(channel, modulation=modulation, scheme="slp_no_irs", max_symbol_vectors=32)
    assert_meets_target(channel, design, 10)
    assert evaluate(channel, design).power_dbm == pytest.approx(dbm(optimal_watts(channel, design, 10)), abs=1e-4)
