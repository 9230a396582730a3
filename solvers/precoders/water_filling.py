"""The weighted sum rate of the best linear precoder, through its dual uplink.

The downlink reaches the same SINRs as an uplink with MMSE receivers and the same total power. So the M × K entries of
W reduce to K uplink powers q with Σq = P. With R = H Hᴴ and E = (I + √Q R √Q)⁻¹, the sum rate is −Σ ω_k log E_kk.

That is not concave in q. Each round keeps every user's own rate as it is, log(1 + q_k / n_k), and replaces the harm
that q_k does to the others by its slope t_k. The result is concave, and water-filling maximises it:
q_k = max(ω_k / (μ + t_k) − n_k, 0). A step toward that point raises the true rate, and can switch users off or on.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.jit import inlined, inner_kernel
from solvers.kernels.linalg import along, copy, gram, invert, multiply, squared
from solvers.optimizers.objective import measure

# The share of the budget that a switched-off user keeps. With exactly 0, its n_k and t_k would be 0 / 0.
OFF_SHARE = 1e-100
_MAX_ROUNDS = 500


class UplinkRate(NamedTuple):
    """−log of the weighted sum rate in nats, at the local maximum in q that is reached from `best_powers`."""

    user_weights: np.ndarray  # (K,): ω
    budget: float  # P, in watts
    tolerance: float  # the relative gain that is worth another round; infinity holds q still
    best_rate: np.ndarray  # (1,): the highest rate measured so far
    best_powers: np.ndarray  # (K,): the q that gave it, which each measurement starts from
    powers: np.ndarray  # (K,): q
    roots: np.ndarray  # (K,): √q
    noises: np.ndarray  # (K,): n_k = q_k / SINR_k
    prices: np.ndarray  # (K,): t_k, the rate that the others lose for each watt of q_k
    step: np.ndarray  # (K,), in q
    gram: np.ndarray  # R
    loaded: np.ndarray  # I + √Q R √Q
    errors: np.ndarray  # E
    multipliers: np.ndarray  # V, with beamformers in proportion to Hᴴ V
    weights: np.ndarray  # the objective changes by −tr(weights · dR)


def uplink_rate(user_weights: np.ndarray, budget: float, shares: np.ndarray, tolerance: float) -> UplinkRate:
    """A fresh objective for `measure`, which starts from uplink powers in proportion to `shares`, (K,)."""
    users = len(shares)
    start = np.maximum(shares / shares.sum(), OFF_SHARE) * budget
    scratch = *np.zeros((5, users)), *np.zeros((5, users, users), complex)
    return UplinkRate(user_weights, budget, tolerance, np.zeros(1), start, *scratch)


@inner_kernel
def _update_receivers(state: UplinkRate) -> float:
    """Set E, n and t for the present q. Returns the sum rate, or −1 if E cannot be computed accurately."""
    users, roots, errors = len(state.roots), state.roots, state.errors
    for k in range(users):
        roots[k], state.prices[k] = math.sqrt(state.powers[k]), 0.0
    for k in range(users):
        for j in range(users):
            state.loaded[k, j] = (k == j) + roots[k] * roots[j] * state.gram[k, j]
    if not invert(state.loaded, 1e-10, errors):
        return -1.0
    rate = 0.0
    for k in range(users):
        error, gain = errors[k, k].real, 0.0
        for j in range(users):
            gain += roots[k] * roots[j] * along(state.gram[k, j], errors[k, j])
            if j != k:
                state.prices[j] += state.user_weights[k] * squared(errors[k, j]) / (error * state.powers[j])
        sinr = max(1 - error if error < 0.999 else gain, 0.0) / error  # Equal, but each loses digits at one end.
        state.noises[k] = state.powers[k] / sinr if state.user_weights[k] else math.inf
        rate += state.user_weights[k] * math.log1p(sinr)
    return rate


@inlined
def _water_fill(state: UplinkRate) -> float:
    """Set the step to the water-filling powers. Returns what it gains to first order.

    Newton's method finds μ from below, starting where one user alone would take the whole budget.
    """
    users, weights, noises, prices, step = len(state.step), state.user_weights, state.noises, state.prices, state.step
    level, spent = -math.inf, 0.0
    for k in range(users):
        if noises[k] < math.inf:
            level = max(level, weights[k] / (state.budget + noises[k]) - prices[k])
    for _ in range(50):
        spent = slope = 0.0
        for k in range(users):
            step[k] = max(weights[k] / (level + prices[k]) - noises[k], 0.0) if noises[k] < math.inf else 0.0
            spent += step[k]
            slope += weights[k] / (level + prices[k]) ** 2 if step[k] else 0.0
        if not spent > state.budget * (1 + 1e-9):
            break
        level += (spent - state.budget) / slope
    gain = 0.0
    for k in range(users):
        step[k] = step[k] * state.budget / spent - state.powers[k]
        gain += step[k] * (weights[k] / (noises[k] + state.powers[k]) - prices[k] - level)
    return gain


@measure.register(UplinkRate)
@inner_kernel
def _log_rate(objective: UplinkRate, h: np.ndarray, h_gradient: np.ndarray) -> float:
    """−log of the sum rate at H, and its gradient. It water-fills in rounds, halving any step that lowers the rate.

    The beamformers are in proportion to Hᴴ V with V = √Q E √(ω / diag E), and the rate changes by tr(V Vᴴ dR).
    """
    users, powers = len(h), objective.powers
    gram(h, 1.0, objective.gram)
    copy(objective.best_powers, powers)
    rate = length = 0.0
    for _ in range(_MAX_ROUNDS):
        reached = _update_receivers(objective)
        if reached > rate:
            rate = reached
            if not (objective.tolerance < math.inf and _water_fill(objective) > objective.tolerance * rate):
                break
            move = length = 1.0
        elif length > 0:
            move, length = (-length / 2, length / 2) if length > 1e-3 else (-length, 0.0)
        else:
            break
        for k in range(users):
            powers[k] = max(powers[k] + move * objective.step[k], OFF_SHARE * objective.budget)
    if not 0 < rate < math.inf:
        return math.inf
    if rate > objective.best_rate[0]:
        objective.best_rate[0] = rate
        copy(powers, objective.best_powers)
    for k in range(users):
        size = math.sqrt(objective.user_weights[k] / objective.errors[k, k].real)
        for j in range(users):
            objective.multipliers[j, k] = objective.roots[j] * size * objective.errors[j, k]
    gram(objective.multipliers, 1 / rate, objective.weights)
    multiply(objective.weights, h, -2.0, h_gradient)
    return -math.log(rate)
