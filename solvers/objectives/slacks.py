"""The users' SINR slacks as a function of a factor Y of the relaxed V = YYᴴ, and the kernels that work on it.

Y is held as a real (2 · rank, N + 1) array: its transpose, with each row split into its real and imaginary part.
V has a unit diagonal when that array's columns have unit length, which is the optimisers' manifold.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.jit import inner_kernel, kernel
from solvers.kernels.linalg import copy, squared
from solvers.objectives.scaled_channel import combine, combine_adjoint
from solvers.optimizers.lbfgs import lbfgs
from solvers.optimizers.manifold import evaluate, project, retract
from solvers.optimizers.preconditioner import Preconditioner, invert, set_diagonal

# Tight, so that rounding in the channel cannot change which candidate wins and send the alternation elsewhere.
GAP = 1e-7  # by how much of the mean Γ a slack may be negative, or positive while its multiplier is positive
_GAIN = 1e-13  # the fall in the Lagrangian that ends a descent

_FRESH_STEPS = 24  # L-BFGS steps that one preconditioner serves
_MOST_PRECONDITIONERS = 20  # in one descent
_DIAGONAL_FLOOR = 0.05


class Lagrangian(NamedTuple):
    """The augmented Lagrangian −Σ s_k + Σ max(0, μ_k − ρ s_k)² / 2ρ, for the slacks s over the mean Γ."""

    planes: np.ndarray  # (K², 2, N + 1): a_kj, the path of user j's symbol to user k
    signs: np.ndarray  # (K, K): the weight of |a_kjᵀv|² in s_k
    floors: np.ndarray  # (K,): what s_k subtracts
    multipliers: np.ndarray  # (K,): μ
    penalty: float  # ρ
    slacks: np.ndarray  # (K,): s, at the point last evaluated
    received: np.ndarray  # (rank, K, K): a_kjᵀY; after `evaluate`, the gradient in it


@inner_kernel
def _slack(problem: Lagrangian, k: int, rank: int) -> float:
    """User k's slack s_k, from the first `rank` columns of `received`."""
    slack = -problem.floors[k]
    for column in range(rank):
        for j in range(len(problem.floors)):
            slack += problem.signs[k, j] * squared(problem.received[column, k, j])
    return float(slack)


@inner_kernel
def _next_multiplier(problem: Lagrangian, k: int) -> float:
    """The next value of user k's Lagrange multiplier: max(0, μ_k − ρ s_k)."""
    return float(max(0.0, problem.multipliers[k] - problem.penalty * problem.slacks[k]))


@evaluate.register(Lagrangian)
@inner_kernel
def _lagrangian(objective: Lagrangian, point: np.ndarray, gradient: np.ndarray) -> float:
    """The augmented Lagrangian at the factor `point`, and its gradient. It also updates `slacks`."""
    received = objective.received
    for column in range(len(received)):
        combine(objective.planes, point[2 * column : 2 * column + 2], received[column])
    value = 0.0
    for k in range(len(objective.floors)):
        objective.slacks[k] = _slack(objective, k, len(received))
        multiplier = _next_multiplier(objective, k)
        value += multiplier**2 / (2 * objective.penalty) - objective.slacks[k]
        for column in range(len(received)):
            for j in range(len(objective.floors)):
                received[column, k, j] *= -2 * (1 + multiplier) * objective.signs[k, j]
    for column in range(len(received)):
        combine_adjoint(objective.planes, received[column], gradient[2 * column : 2 * column + 2])
    return value


@inner_kernel
def _stiff_directions(problem: Lagrangian, paths: np.ndarray, out: np.ndarray) -> int:
    """Write the sᵢ whose Σ sᵢsᵢᵀ is the stiff part of the Hessian at the point last evaluated. Returns their count.

    There is one for each user whose multiplier is positive, and 2 · rank for each of the interfering `paths`.
    """
    users, rank, count = len(problem.floors), len(problem.received), 0
    for i in range(out.size):
        out.flat[i] = 0
    for k in range(users):
        if _next_multiplier(problem, k) > 0 or problem.multipliers[k] > 0:
            for column in range(rank):
                target = out[count, 2 * column : 2 * column + 2]
                combine_adjoint(problem.planes[k * users : (k + 1) * users], problem.received[column, k], target)
                for i in range(target.size):
                    target.flat[i] *= math.sqrt(problem.penalty) / (1 + _next_multiplier(problem, k))
            count += 1
    for path in paths:
        weight = math.sqrt(-2 * (1 + _next_multiplier(problem, path // users)) * problem.signs.flat[path])
        for row in range(0, 2 * rank, 2):
            for n in range(out.shape[2]):
                real, imag = weight * problem.planes[path, 0, n], weight * problem.planes[path, 1, n]
                out[count, row, n], out[count, row + 1, n] = real, -imag
                out[count + 1, row, n], out[count + 1, row + 1, n] = imag, real
            count += 2
    return count


@kernel
def maximise_slacks(problem: Lagrangian, paths: np.ndarray, factor: np.ndarray, passes: int) -> float:
    """The method of multipliers at a fixed rank: minimise the Lagrangian over Y, update μ, and repeat.

    Args:
        problem: Its `multipliers` and `slacks` are updated.
        paths: Indices k · K + j of the interfering paths, j ≠ k, that the preconditioner treats as stiff.
        factor: Y, (2 · rank, N + 1). It is the start, and is overwritten with the result.
        passes: The most updates of μ.

    Returns:
        How far the slacks are from meeting their constraints. It is under `GAP` on convergence.
    """
    rows, size = factor.shape
    gradient, diagonal, scratch = np.empty(factor.shape), np.empty(size), np.empty(size)
    directions = np.empty((len(problem.floors) + rows * len(paths), rows, size))
    gap = math.inf
    evaluate(problem, factor, gradient)
    for _ in range(passes):
        for _ in range(_MOST_PRECONDITIONERS):
            set_diagonal(gradient, _DIAGONAL_FLOOR, diagonal)
            count = _stiff_directions(problem, paths, directions)
            for i in range(count):
                project(factor, directions[i], scratch)
            invert(diagonal, directions[:count], gradient)
            values = lbfgs(problem, factor, _FRESH_STEPS, _GAIN, Preconditioner(diagonal, directions[:count]))
            evaluate(problem, factor, gradient)
            if len(values) <= _FRESH_STEPS:
                break
        gap = 0.0
        for k in range(len(problem.floors)):
            multiplier = _next_multiplier(problem, k)
            gap = max(gap, abs(multiplier - problem.multipliers[k]) / problem.penalty)
            problem.multipliers[k] = multiplier
        if gap < GAP:
            break
        evaluate(problem, factor, gradient)
    return gap


@kernel
def best_candidate(problem: Lagrangian, factor: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Gaussian randomisation: of the phases of Y g, for each g in `draws`, those whose smallest slack is the largest.

    `factor` is Y as (rank, 2, N + 1), and `draws` is complex (candidates, rank). Returns (2, N + 1).
    """
    users, size = len(problem.floors), factor.shape[2]
    mixed, phases, best, scratch = np.empty((2, size)), np.empty((2, size)), np.zeros((2, size)), np.empty(size)
    best_slack, first = -math.inf, 0
    for draw in range(len(draws)):
        combine_adjoint(factor, draws[draw], mixed)
        for n in range(size):
            mixed[1, n] = -mixed[1, n]
        retract(mixed, 0.0, mixed, phases, scratch)
        slack = math.inf
        for turn in range(users):  # One user can rule a candidate out, most often the same as last time.
            k = (first + turn) % users
            combine(problem.planes[k * users : (k + 1) * users], phases, problem.received[0, k])
            slack = min(slack, _slack(problem, k, 1))
            if slack <= best_slack:
                first = k
                break
        if slack > best_slack:
            best_slack = slack
            copy(phases, best)
    return best
