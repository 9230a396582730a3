"""Independent answers, from CVXPY and brute force, and channels to ask about."""

import cvxpy as cp
import numpy as np

from solvers import Channel
from solvers.registry import SCHEMES, why_undefined

PSK_ORDERS = {"bpsk": 2, "qpsk": 4, "8psk": 8, "16psk": 16}
QOS_SCHEMES = [name for name in SCHEMES if not why_undefined(name, "power_min", "qpsk")]
RATE_SCHEMES = [name for name in SCHEMES if not why_undefined(name, "rate_max", "qpsk")]


def normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def random_links(seed, users=3, antennas=4, elements=8):
    """Rayleigh links whose direct and reflected paths are about as strong as a noise of 0 dBm."""
    rng = np.random.default_rng(seed)
    return {
        "direct": normal(rng, users, antennas) / 30,
        "bs_irs": normal(rng, elements, antennas) / 30,
        "irs_user": normal(rng, users, elements) / np.sqrt(elements),
    }


def random_channel(seed, users=3, antennas=4, elements=8, noise_dbm=0):
    return Channel(**random_links(seed, users, antennas, elements), noise_dbm=noise_dbm)


def whitened(channel, theta):
    if channel.bs_irs is None:
        h = channel.direct + np.einsum("n,nkm->km", theta, channel.cascade)
    else:
        h = channel.direct + channel.irs_user @ np.diag(theta) @ channel.bs_irs
    return h / np.sqrt(10 ** (channel.noise_dbm / 10) / 1000)[:, None]


def dbm(watts):
    return 10 * np.log10(watts) + 30


def constraints(received, symbols, gamma_db, modulation, real=np.real, imag=np.imag, times=np.multiply):
    """Expressions that must be non-negative, and expressions that must be zero, for NumPy or CVXPY."""
    root = np.broadcast_to(10 ** (np.reshape(gamma_db, (-1, 1)) / 20), symbols.shape)
    if modulation in PSK_ORDERS:
        angle, z = np.pi / PSK_ORDERS[modulation], times(received, symbols.conj() / root)
        return [(real(z) - 1) * np.sin(angle) + sign * imag(z) * np.cos(angle) for sign in (1, -1)], []
    outermost = {"16qam": 3 / np.sqrt(10), "64qam": 7 / np.sqrt(42)}[modulation]
    at_least, exactly = [], []
    for part, sent in ((real, symbols.real), (imag, symbols.imag)):
        excess, outer = times(part(received), np.sign(sent) / root) - abs(sent), np.isclose(abs(sent), outermost)
        at_least.append(times(excess, 1.0 * outer))
        exactly.append(times(excess, 1.0 * ~outer))
    return at_least, exactly


def assert_meets_target(channel, design, gamma_db):
    h = whitened(channel, design.theta)
    if design.beamformers is None:
        at_least, exactly = constraints(h @ design.precoders, design.symbols, gamma_db, design.modulation)
        assert np.min(at_least) > -1e-8
        assert np.max(np.abs(exactly), initial=0) < 1e-5
    else:
        assert np.allclose(design.precoders, design.beamformers @ design.symbols, rtol=1e-12, atol=0)
        assert np.all(sinr(h, design.beamformers) > 10 ** (np.array(gamma_db) / 10) * (1 - 2e-6))


def sinr(h, beamformers):
    gains = abs(h @ beamformers) ** 2
    return gains.diagonal() / ((gains * (1 - np.eye(len(h)))).sum(axis=1) + 1)


def _minimum(problem):
    problem.solve(solver=cp.CLARABEL)
    return problem.value


def symbol_level_watts(h, symbols, gamma_db, modulation):
    """Infinity if infeasible."""
    x = cp.Variable((h.shape[1], symbols.shape[1]), complex=True)
    at_least, exactly = constraints(h @ x, symbols, gamma_db, modulation, cp.real, cp.imag, cp.multiply)
    conditions = [c >= 0 for c in at_least] + [c == 0 for c in exactly]
    return _minimum(cp.Problem(cp.Minimize(cp.sum_squares(x)), conditions)) / symbols.shape[1]


def block_level_watts(h, gamma_db):
    """The second-order cone program. Infinity if infeasible."""
    users, w = len(h), cp.Variable(h.T.shape, complex=True)
    gamma = np.broadcast_to(10 ** (np.array(gamma_db) / 10), users)
    conditions = [
        np.sqrt(gamma[k]) * cp.norm(cp.hstack([cp.multiply(h[k] @ w, np.arange(users) != k), np.ones(1)]))
        <= cp.real(h[k] @ w[:, k])
        for k in range(users)
    ]
    return _minimum(cp.Problem(cp.Minimize(cp.sum_squares(w)), conditions))


def optimal_watts(channel, design, gamma_db):
    h = whitened(channel, design.theta)
    if design.beamformers is None:
        return symbol_level_watts(h, design.symbols, gamma_db, design.modulation)
    return block_level_watts(h, gamma_db)
