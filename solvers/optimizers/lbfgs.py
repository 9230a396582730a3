"""Limited-memory BFGS on a product of unit spheres."""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.jit import inner_kernel, kernel
from solvers.kernels.linalg import copy, dot
from solvers.optimizers.manifold import add_scaled, backtrack, evaluate, project
from solvers.optimizers.preconditioner import Preconditioner, multiply, set_diagonal

MEMORY = 8  # the steps that are stored
_DIAGONAL_FLOOR = 0.2


class History(NamedTuple):
    """The last moves s and changes of gradient y, in a ring buffer."""

    moves: np.ndarray
    changes: np.ndarray
    curvatures: np.ndarray  # s · y
    shares: np.ndarray  # the α that the recursion's first loop leaves for its second


@inner_kernel
def first_loop(history: History, count: int, direction: np.ndarray) -> None:
    """The first half of the two-loop recursion, from the newest of `count` stored steps to the oldest."""
    moves, changes, curvatures, shares = history
    for age in range(count - 1, max(count - MEMORY, 0) - 1, -1):
        slot = age % MEMORY
        shares[slot] = dot(moves[slot], direction) / curvatures[slot]
        add_scaled(-shares[slot], changes[slot], direction)


@inner_kernel
def _apply_diagonal(history: History, count: int, diagonal: np.ndarray, direction: np.ndarray) -> None:
    """Multiply `direction` by the preconditioner `diagonal`, scaled to the curvature along the newest step."""
    scale = 1.0
    if count:
        slot, energy = (count - 1) % MEMORY, 0.0
        for row in range(len(direction)):
            for n in range(len(diagonal)):
                energy += diagonal[n] * history.changes[slot, row, n] ** 2
        scale = history.curvatures[slot] / energy
    for row in range(len(direction)):
        for n in range(len(diagonal)):
            direction[row, n] *= scale * diagonal[n]


@inner_kernel
def second_loop(history: History, count: int, direction: np.ndarray) -> None:
    """The second half of the two-loop recursion, from the oldest stored step to the newest."""
    moves, changes, curvatures, shares = history
    for age in range(max(count - MEMORY, 0), count):
        slot = age % MEMORY
        add_scaled(shares[slot] - dot(changes[slot], direction) / curvatures[slot], moves[slot], direction)


@kernel
def lbfgs(
    objective: tuple, point: np.ndarray, max_steps: int, tolerance: float, preconditioner: Preconditioner | None = None
) -> np.ndarray:
    """Move `point` to a local minimum of `objective`, with quasi-Newton steps and a backtracking line search.

    Args:
        objective: A named tuple with a kernel under `evaluate.register`.
        point: Real (rows, N), with columns of unit length. It is the start, and is overwritten with the result.
        max_steps: The most steps to take.
        tolerance: The descent ends when three steps together lower the objective by less than this.
        preconditioner: The inverse Hessian that the stored steps correct. By default it is a diagonal that follows
            the gradient.

    Returns:
        The objective at the start and after each step. It is a single infinity if the start has no value.
    """
    rows, size = point.shape
    ring = (MEMORY, rows, size)
    history = History(np.empty(ring), np.empty(ring), np.empty(MEMORY), np.empty(MEMORY))
    gradient, previous = np.empty(point.shape), np.empty(point.shape)
    direction, trial = np.empty(point.shape), np.empty(point.shape)
    diagonal, scratch, values = np.empty(size), np.empty(size), np.empty(max_steps + 1)
    values[0] = evaluate(objective, point, gradient)
    set_diagonal(gradient, _DIAGONAL_FLOOR, diagonal)
    project(point, gradient, scratch)
    steps = pairs = 0
    while steps < max_steps and values[steps] < math.inf:
        for i in range(point.size):
            direction.flat[i] = -gradient.flat[i]
        first_loop(history, pairs, direction)
        if preconditioner is None:
            _apply_diagonal(history, pairs, diagonal, direction)
        else:
            copy(direction, trial)
            multiply(preconditioner.diagonal, preconditioner.directions, trial, direction)
        second_loop(history, pairs, direction)
        project(point, direction, scratch)
        slope = dot(gradient, direction)
        if not slope < 0:
            break
        gradient, previous = previous, gradient
        step, value = backtrack(objective, point, values[steps], direction, slope, 1.0, 1e-4, trial, gradient, scratch)
        if step == 0:
            break
        set_diagonal(gradient, _DIAGONAL_FLOOR, diagonal)
        project(trial, gradient, scratch)
        slot = pairs % MEMORY
        for row in range(rows):
            for n in range(size):
                history.moves[slot, row, n] = trial[row, n] - point[row, n]
                history.changes[slot, row, n] = gradient[row, n] - previous[row, n]
        history.curvatures[slot] = dot(history.moves[slot], history.changes[slot])
        pairs = pairs + 1 if history.curvatures[slot] > 0 else 0
        copy(trial, point)
        steps += 1
        values[steps] = value
        if steps >= 3 and values[steps - 3] - value < tolerance:
            break
    return values[: steps + 1]
