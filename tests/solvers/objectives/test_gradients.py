"""Every objective's gradient against central differences, and the residuals against the paper's formulas."""

import numpy as np
import pytest
from scipy.special import logsumexp

from solvers.model.symbols import every_vector
from solvers.objectives.gain import WeakestGain
from solvers.objectives.relaxation import Lagrangian
from solvers.objectives.residuals import residuals
from solvers.objectives.scaled_channel import ScaledChannel, measure, to_planes
from solvers.optimizers.manifold import evaluate
from solvers.precoders.symbol_level import symbol_power
from solvers.precoders.uplink import block_power
from solvers.precoders.water_filling import uplink_rate
from solvers.precoders.wmmse import beam_rate
from solvers.surfaces.elements import to_phases
from tests.solvers.oracles import PSK_ORDERS, normal


def residuals_for(modulation, balance, antennas=4):
    vectors = every_vector(modulation, 3)
    x = normal(np.random.default_rng(1), antennas, len(vectors.indices)) / 10
    return residuals(vectors, x, balance, 0.1), vectors, x


OBJECTIVES = {
    "gain": (4, lambda: WeakestGain(20.0, np.empty(3))),
    **{f"slp {m}": (4, lambda m=m: symbol_power(every_vector(m, 3))) for m in ("bpsk", "qpsk", "8psk", "16qam")},
    "slp, singular": (2, lambda: symbol_power(every_vector("bpsk", 3))),
    "blp": (4, lambda: block_power((1.0, 5.0, 10.0), 0.0)),
    "blp, singular": (2, lambda: block_power((0.5, 1.0, 0.2), 0.0)),
    "blp, budget": (4, lambda: block_power((1.0, 1.0, 1.0), 2.0)),
    "sum rate": (4, lambda: uplink_rate(np.array([1, 0.5, 0.8]), 0.5, np.ones(3), 1e-14)),
    "sum rate, a user off": (2, lambda: uplink_rate(np.array([1, 0.5, 0.8]), 0.05, np.ones(3), 1e-14)),
    "sum rate, powers held": (2, lambda: uplink_rate(np.array([1, 0.5, 0.8]), 0.5, np.arange(3.0), np.inf)),
    "sum rate, W held": (4, lambda: beam_rate(np.array([1, 0.5, 0.8]), 1.0, normal(np.random.default_rng(1), 4, 3))),
    **{
        f"residuals {m} {balance}": (4, lambda m=m, balance=balance: residuals_for(m, balance)[0])
        for m in ("bpsk", "8psk")
        for balance in (False, True)
    },
}


@pytest.mark.parametrize("min_amplitude", [1, 0.2])
@pytest.mark.parametrize("name", OBJECTIVES)
def test_gradient_in_the_phases(name, min_amplitude):
    antennas, make = OBJECTIVES[name]
    rng = np.random.default_rng(0)
    objective = ScaledChannel(normal(rng, 3, antennas), normal(rng, 9, 3, antennas)).lift(make(), min_amplitude)
    angles, gradient = rng.uniform(0, 2 * np.pi, 9), np.empty((2, 9))
    differences = [
        (evaluate(objective, to_phases(angles + d), gradient) - evaluate(objective, to_phases(angles - d), gradient))
        / 2e-5
        for d in 1e-5 * np.eye(9)
    ]
    evaluate(objective, to_phases(angles), gradient)
    assert np.linalg.norm(differences) > 1e-3
    assert gradient[1] * np.cos(angles) - gradient[0] * np.sin(angles) == pytest.approx(differences, rel=1e-4, abs=2e-6)


def test_gradient_of_the_relaxation():
    rng = np.random.default_rng(0)
    scratch = np.empty(2), np.empty((3, 2, 2), complex)
    signs, multipliers = np.array([[1, -2.0], [-0.1, 1]]), np.array([0.5, 0.0])
    problem = Lagrangian(to_planes(normal(rng, 4, 5)), signs, np.ones(2), multipliers, 3.0, *scratch)
    point, gradient = rng.normal(size=(6, 5)), np.empty((6, 5))
    differences = [
        (evaluate(problem, point + d, gradient) - evaluate(problem, point - d, gradient)) / 2e-5
        for d in 1e-5 * np.eye(30).reshape(30, 6, 5)
    ]
    evaluate(problem, point, gradient)
    assert problem.slacks.min() < 0
    assert gradient.ravel() == pytest.approx(differences, rel=1e-6)


@pytest.mark.parametrize("gain", [1, 1000])
@pytest.mark.parametrize("modulation", PSK_ORDERS)
def test_residuals_are_the_papers_log_sum_exp(modulation, gain):
    h = gain * normal(np.random.default_rng(2), 3, 4)
    (mean, vectors, x), (maximum, _, _) = residuals_for(modulation, False), residuals_for(modulation, True)
    z, order = h @ x * vectors.symbols[:, : x.shape[1]].conj(), PSK_ORDERS[modulation]
    f = np.array([-z.real if order == 2 else sign * z.imag - z.real * np.tan(np.pi / order) for sign in (1, -1)])
    assert measure(mean, h, np.empty_like(h)) == pytest.approx(0.1 * logsumexp(f / 0.1, axis=0).mean(), rel=1e-10)
    assert measure(maximum, h, np.empty_like(h)) == pytest.approx(0.1 * logsumexp(f / 0.1), rel=1e-10)
