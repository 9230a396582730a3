"""The optimal linear precoder, through its dual uplink (Wiesel, Eldar and Shamai 2006).

With uplink powers Q = diag(q) and R = H Hᴴ, the error covariance of the MMSE receivers is E = (I + √Q R √Q)⁻¹, and
SINR_k = 1 / E_kk − 1. The optimum has every SINR at its target and spends Σq. Newton's method finds that fixed point
in log q: the Jacobian of log SINR is C / diag(C), row by row, for the coupling matrix C = diag(E) − |E|².
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.jit import inlined, inner_kernel
from solvers.kernels.linalg import along, gram, invert, multiply, squared
from solvers.optimizers.objective import measure


class BlockPower(NamedTuple):
    """log p for the targets; or, given a budget, −log of the SINR that all users reach with it."""

    log_targets: np.ndarray  # (K,); zeros under a budget
    budget: float  # in watts; 0 for none
    roots: np.ndarray  # (K,): √q, kept as a warm start; zeros for none
    residuals: np.ndarray  # (K,): log target − log SINR
    step: np.ndarray  # (K,), in log q
    downlink: np.ndarray  # (K,): the downlink powers C⁻¹q
    coupling: np.ndarray  # C
    coupling_inverse: np.ndarray
    gram: np.ndarray  # R
    loaded: np.ndarray  # I + √Q R √Q
    errors: np.ndarray  # E
    multipliers: np.ndarray  # V, with beamformers Hᴴ V
    weights: np.ndarray  # the objective changes by −tr(weights · dR)


def block_power(targets: tuple[float, ...], budget: float) -> BlockPower:
    """A fresh objective for `measure`, for each user's linear SINR target, and a budget in watts or 0 for none."""
    users = len(targets)
    scratch = *np.zeros((4, users)), *np.zeros((2, users, users)), *np.zeros((5, users, users), complex)
    return BlockPower(np.log(targets), budget, *scratch)


@inlined
def _update_receivers(state: BlockPower) -> tuple[float, float]:
    """Set E, C and the residuals for the present q.

    Returns the residuals' norm, and the level: under a budget the users' mean log SINR, which is then their common
    target, and otherwise 0.
    """
    users, roots, errors = len(state.roots), state.roots, state.errors
    if state.budget:
        spent = 0.0
        for k in range(users):
            spent += roots[k] ** 2
        for k in range(users):
            roots[k] *= math.sqrt(state.budget / spent)
    for k in range(users):
        for j in range(users):
            state.loaded[k, j] = (k == j) + roots[k] * roots[j] * state.gram[k, j]
    if not invert(state.loaded, 1e-10, errors):
        return math.inf, 0.0
    level = 0.0
    for k in range(users):
        error, gain = errors[k, k].real, 0.0
        for j in range(users):
            state.coupling[k, j] = -squared(errors[k, j])
            gain += roots[k] * roots[j] * along(state.gram[k, j], errors[k, j])
        gain = 1 - error if error < 0.999 else gain  # Equal, but each loses digits at one end.
        state.coupling[k, k] = error * gain
        state.residuals[k] = state.log_targets[k] - math.log(gain / error)
        level -= state.residuals[k] / users if state.budget else 0.0
    norm = 0.0
    for k in range(users):
        state.residuals[k] += level
        norm += state.residuals[k] ** 2
    return math.sqrt(norm), level


@inlined
def _newton_step(state: BlockPower) -> float:
    """Set the step in log q and the downlink powers C⁻¹q. Returns the step's largest entry.

    Under a budget, all targets shift together by the amount that keeps Σq still.
    """
    users, inverse = len(state.roots), state.coupling_inverse
    spent = price = 0.0
    for k in range(users):
        state.downlink[k] = 0
        for j in range(users):
            state.downlink[k] += inverse[k, j] * state.roots[j] ** 2
        price += state.downlink[k] * state.coupling[k, k]
        spent += state.downlink[k] * state.coupling[k, k] * state.residuals[k]
    shift, largest = spent / price if state.budget else 0.0, 0.0
    for k in range(users):
        state.step[k] = 0
        for j in range(users):
            state.step[k] += inverse[k, j] * state.coupling[j, j] * (state.residuals[j] - shift)
        largest = max(largest, abs(state.step[k]))
    return largest


@inner_kernel
def _balance(state: BlockPower) -> float:
    """Find the uplink powers q that put every SINR at its target, by Newton's method with step halving.

    Returns the level of `_update_receivers`, or NaN if q diverges.
    """
    best, length = math.inf, 0.0
    for _ in range(200):
        norm, level = _update_receivers(state)
        # A residual that is down to rounding falls no further, and that is no reason to halve.
        if norm < max(best, 1e-6) and invert(state.coupling, 1e-13, state.coupling_inverse):
            largest = _newton_step(state)
            if largest < 1e-10 or (largest < 1e-6 and norm > best / 2):  # or as near as rounding allows
                return level
            best, length = norm, min(1.0, 3 / largest)
            move = length
        elif length > 1e-4:
            length /= 2
            move = -length
        else:
            break
        for k in range(len(state.roots)):
            state.roots[k] *= math.exp(move * state.step[k] / 2)
    return math.nan


@measure.register(BlockPower)
@inner_kernel
def _log_block_power(objective: BlockPower, h: np.ndarray, h_gradient: np.ndarray) -> float:
    """The log of the least power at H, or under a budget −log of the largest common SINR, and its gradient.

    The beamformers are Hᴴ V with V = √Q E √(C⁻¹q), and dp = −tr(V Vᴴ dR).
    """
    users, roots = len(h), objective.roots
    gram(h, 1.0, objective.gram)
    level = _balance(objective) if roots[0] > 0 else math.nan
    if math.isnan(level):
        for k in range(users):  # what each user would need alone
            roots[k] = math.sqrt(math.exp(objective.log_targets[k]) / objective.gram[k, k].real)
        level = _balance(objective)
    if math.isnan(level):
        roots[0] = 0
        return math.inf
    power = price = 0.0
    for k in range(users):
        power += roots[k] ** 2
        price += objective.downlink[k] * objective.coupling[k, k]  # dp / d log SINR
        for j in range(users):
            objective.multipliers[j, k] = roots[j] * math.sqrt(objective.downlink[k]) * objective.errors[j, k]
    gram(objective.multipliers, 1 / (price if objective.budget else power), objective.weights)
    multiply(objective.weights, h, -2.0, h_gradient)
    return -level if objective.budget else math.log(power)
