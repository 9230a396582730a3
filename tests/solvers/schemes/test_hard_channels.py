"""Channels at the edge: the answer is right or `InfeasibleError`, never NaN or a broken constraint."""

import math

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import Channel, InfeasibleError, balance_qos, evaluate, minimize_power
from solvers.registry import SCHEMES
from tests.solvers import oracles
from tests.solvers.oracles import QOS_SCHEMES, assert_meets_target, dbm, normal, optimal_watts, random_links

every_scheme = pytest.mark.parametrize("scheme", QOS_SCHEMES)


def power(links, scheme, noise_dbm=0, **settings):
    channel = Channel(**links, noise_dbm=noise_dbm)
    design = minimize_power(channel, scheme=scheme, **settings)
    assert_meets_target(channel, design, settings.get("gamma_db", 10))
    return evaluate(channel, design).power_dbm


def scaled(links, factor):
    """Multiply each user's whole channel by its factor."""
    factor = np.reshape(factor, (-1, 1))
    return links | {"direct": factor * links["direct"], "irs_user": factor * links["irs_user"]}


def repeated(seed, distance):
    links, rng = random_links(seed), np.random.default_rng(seed)
    for link in (links["direct"], links["irs_user"]):
        link[2] = link[1] * (1 + distance * normal(rng, link.shape[1]))
    return links


@every_scheme
@pytest.mark.parametrize("bits", [math.inf, 2])
def test_scale_changes_nothing_but_the_scale(scheme, bits):
    links = random_links(0, elements=16)
    expected = power(links, scheme, bits=bits)
    for factor in (1e-6, 1e6):
        assert power(scaled(links, factor), scheme, 20 * math.log10(factor), bits=bits) == pytest.approx(
            expected, abs=1e-3
        )
    assert power(links, scheme, -115, bits=bits) == pytest.approx(expected - 115, abs=1e-3)


@pytest.mark.parametrize("scheme", ["slp_rcg", "blp_sdr"])
@pytest.mark.parametrize("seed", range(4))
def test_units_do_not_reach_the_schemes_that_amplify_rounding(scheme, seed):
    def phases(factor, noise_dbm):
        channel = Channel(**scaled(random_links(seed, elements=64), factor), noise_dbm=noise_dbm)
        budget_dbm = noise_dbm - 20 * math.log10(factor)
        designs = minimize_power(channel, scheme=scheme), balance_qos(channel, scheme=scheme, budget_dbm=budget_dbm)
        return [design.theta for design in designs]

    expected = phases(1, 0)
    for units in ((1e-6, -120), (1e6, 120), (1, -115)):
        np.testing.assert_array_equal(phases(*units), expected)


@every_scheme
def test_a_user_60_db_weaker_is_served(scheme):
    links = scaled(random_links(1), [1, 1e-3, 1])
    assert 50 < power(links, scheme) - power(random_links(1), scheme) < 61
    channel = Channel(**links, noise_dbm=0)
    assert evaluate(channel, balance_qos(channel, scheme=scheme, budget_dbm=40)).power_dbm == pytest.approx(40)


@every_scheme
def test_a_blocked_direct_link_needs_an_irs(scheme):
    links = random_links(2) | {"direct": np.zeros((3, 4))}
    if SCHEMES[scheme].uses_irs:
        assert power(links, scheme) < 50
    else:
        with pytest.raises(InfeasibleError):
            power(links, scheme)


@every_scheme
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16psk"])
def test_silent_and_repeated_users_are_infeasible(scheme, modulation):
    for links in (scaled(random_links(3), [1, 0, 1]), scaled(random_links(3), 0), repeated(3, 0)):
        with pytest.raises(InfeasibleError):
            power(links, scheme, modulation=modulation)
    with pytest.raises(InfeasibleError):
        balance_qos(Channel(**scaled(random_links(3), [0, 1, 1])), scheme=scheme, modulation=modulation, bits=1)


@every_scheme
def test_nearly_repeated_users_cost_20_db_a_decade_until_they_are_infeasible(scheme):
    found = {}
    for exponent in range(2, 17):
        try:
            found[exponent] = power(repeated(4, 10.0**-exponent), scheme) - 20 * exponent
        except InfeasibleError:
            assert exponent > 3
    # An alternation ends in a different local optimum each time.
    assert np.ptp(list(found.values())) < (6 if scheme in ("slp_rcg", "blp_sdr") else 0.1)


@pytest.mark.parametrize("scheme", ["slp_no_irs", "blp_no_irs", "slp_direct", "blp_direct"])
def test_users_one_part_in_a_thousand_apart_are_always_served(scheme):
    for seed in range(60):
        assert power(repeated(seed, 1e-3), scheme) > 50
        channel = Channel(**repeated(seed, 1e-3), noise_dbm=0)
        assert evaluate(channel, balance_qos(channel, scheme=scheme, budget_dbm=90)).power_dbm == pytest.approx(90)


@pytest.mark.parametrize("seed", range(8))
def test_block_level_power_for_nearly_repeated_users_is_the_cone_programs(seed):
    """CVXPY copes when its variable is H W, so that the ill-conditioning sits in the objective alone."""
    links = repeated(seed, 2e-4)
    inverse = np.linalg.pinv(links["direct"])
    z, scale = cp.Variable((3, 3), complex=True), np.linalg.norm(inverse)
    cones = [math.sqrt(10) * cp.norm(cp.hstack([z[k, k - 1], z[k, k - 2], 1])) <= cp.real(z[k, k]) for k in range(3)]
    least = cp.Problem(cp.Minimize(cp.norm(inverse / scale @ z, "fro")), cones).solve(cp.CLARABEL)
    assert power(links, "blp_no_irs") == pytest.approx(20 * math.log10(scale * least), abs=1e-3)


@pytest.mark.parametrize("scheme", [name for name in QOS_SCHEMES if not name.endswith("_random")])
def test_one_user_and_one_element_have_a_closed_form(scheme):
    links = random_links(5, users=1, elements=1)
    direct, reflected = links["direct"][0], links["irs_user"][0, 0] * links["bs_irs"][0]
    gain = np.vdot(direct, direct).real
    if SCHEMES[scheme].uses_irs:
        gain += np.vdot(reflected, reflected).real + 2 * abs(np.vdot(direct, reflected))
    found = power(links, scheme, solver={"tolerance": 1e-7, "rcg_tolerance": 1e-5, "max_rounds": 200})
    assert found == pytest.approx(10 - 10 * math.log10(gain), abs=0.001)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    users=st.integers(1, 4),
    antennas=st.integers(1, 4),
    elements=st.integers(1, 9),
    scheme=st.sampled_from(list(QOS_SCHEMES)),
    modulation=st.sampled_from(["bpsk", "qpsk", "8psk", "16qam"]),
    bits=st.sampled_from([math.inf, 1, 3, 8]),
    min_amplitude=st.sampled_from([1, 0.5, 0]),
    gamma_db=st.sampled_from([-20, -4, 2, 10, 30]),
)
def test_any_size_is_optimal_for_its_phases_or_infeasible(seed, users, antennas, elements, scheme, gamma_db, **task):
    if SCHEMES[scheme].psk_only and task["modulation"] == "16qam":
        scheme = "slp_direct"
    channel = oracles.random_channel(seed, users, antennas, elements)
    try:
        design = minimize_power(channel, scheme=scheme, gamma_db=gamma_db, max_symbol_vectors=16, **task)
    except InfeasibleError:
        assert users > antennas
        if SCHEMES[scheme].block_level:
            assert users / (1 + 10 ** (-gamma_db / 10)) > antennas  # the limit for channels in general position
        return
    assert_meets_target(channel, design, gamma_db)
    assert evaluate(channel, design).power_dbm == pytest.approx(dbm(optimal_watts(channel, design, gamma_db)), abs=2e-3)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), users=st.integers(2, 4), modulation=st.sampled_from(["bpsk", "qpsk"]))
def test_cvxpy_agrees_on_what_is_infeasible(seed, users, modulation):
    channel = oracles.random_channel(seed, users, antennas=users - 1)
    symbols = minimize_power(oracles.random_channel(0, users), modulation=modulation, scheme="slp_no_irs").symbols
    expected = dbm(oracles.symbol_level_watts(oracles.whitened(channel, np.zeros(8)), symbols, 10, modulation))
    try:
        found = evaluate(channel, minimize_power(channel, modulation=modulation, scheme="slp_no_irs")).power_dbm
    except InfeasibleError:
        found = math.inf
    assert found == pytest.approx(expected, abs=1e-3)
