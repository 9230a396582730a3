"""Limited-memory BFGS on the manifold."""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.jit import inner_kernel, kernel
from solvers.kernels.linalg import copy, dot
from solvers.optimizers.manifold import backtrack, column_products, evaluate, project

_MEMORY = 8


class _History(NamedTuple):
    """The last moves s and changes of gradient y, in a ring."""

    moves: np.ndarray
    changes: np.ndarray
    curvatures: np.ndarray  # s · y
    shares: np.ndarray


@inner_kernel
def _softness(gradient: np.ndarray, out: np.ndarray) -> None:
    """A diagonal for the inverse Hessian: on a sphere, a constant Euclidean gradient gₙ makes the curvature ‖gₙ‖."""
    column_products(gradient, gradient, out)
    total = 0.0
    for n in range(len(out)):
        out[n] = math.sqrt(out[n])
        total += out[n]
    for n in range(len(out)):
        out[n] = 1 / (out[n] + 0.2 * total / len(out))


@inner_kernel
def _add(scale: float, vector: np.ndarray, target: np.ndarray) -> None:
    for i in range(target.size):
        target.flat[i] += scale * vector.flat[i]


@inner_kernel
def _two_loops(history: _History, count: int, softness: np.ndarray, direction: np.ndarray) -> None:
    """Multiply `direction` by the inverse Hessian that the last of `count` pairs and `softness` imply."""
    moves, changes, curvatures, shares = history
    oldest = max(count - _MEMORY, 0)
    for age in range(count - 1, oldest - 1, -1):
        slot = age % _MEMORY
        shares[slot] = dot(moves[slot], direction) / curvatures[slot]
        _add(-shares[slot], changes[slot], direction)
    scale = 1.0
    if count:
        slot, energy = (count - 1) % _MEMORY, 0.0
        for row in range(len(direction)):
            for n in range(len(softness)):
                energy += softness[n] * changes[slot, row, n] ** 2
        scale = curvatures[slot] / energy
    for row in range(len(direction)):
        for n in range(len(softness)):
            direction[row, n] *= scale * softness[n]
    for age in range(oldest, count):
        slot = age % _MEMORY
        _add(shares[slot] - dot(changes[slot], direction) / curvatures[slot], moves[slot], direction)


@kernel
def lbfgs(objective: tuple, point: np.ndarray, max_steps: int, tolerance: float) -> np.ndarray:
    """Descend from `point`, in place, until three steps together gain under `tolerance`. Returns every value."""
    rows, size = point.shape
    ring = (_MEMORY, rows, size)
    history = _History(np.empty(ring), np.empty(ring), np.empty(_MEMORY), np.empty(_MEMORY))
    gradient, previous = np.empty(point.shape), np.empty(point.shape)
    direction, trial = np.empty(point.shape), np.empty(point.shape)
    softness, scratch, values = np.empty(size), np.empty(size), np.empty(max_steps + 1)
    values[0] = evaluate(objective, point, gradient)
    _softness(gradient, softness)
    project(point, gradient, scratch)
    steps = pairs = 0
    while steps < max_steps and values[steps] < math.inf:
        for i in range(point.size):
            direction.flat[i] = -gradient.flat[i]
        _two_loops(history, pairs, softness, direction)
        project(point, direction, scratch)
        slope = dot(gradient, direction)
        if not slope < 0:
            break
        gradient, previous = previous, gradient
        step, value = backtrack(objective, point, values[steps], direction, slope, 1.0, 1e-4, trial, gradient, scratch)
        if step == 0:
            break
        _softness(gradient, softness)
        project(trial, gradient, scratch)
        slot = pairs % _MEMORY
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
