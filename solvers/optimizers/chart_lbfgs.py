"""Limited-memory BFGS for an objective that keeps its own point, and has its own retraction and preconditioner.

The optimiser sees only flat real vectors: steps from the current point, and gradients. Each accepted step re-centres
the coordinates, and the stored steps carry over unchanged. The objective is a named tuple whose class has a kernel
under each of `try_step`, `accept_step` and `precondition`.
"""

import math

import numpy as np

from solvers.kernels.jit import generic, kernel
from solvers.kernels.linalg import copy, dot
from solvers.optimizers.lbfgs import MEMORY, History, first_loop, second_loop
from solvers.optimizers.manifold import shorter_step


@generic
def try_step(objective: tuple, step: np.ndarray, gradient: np.ndarray) -> float:
    """The value at the current point moved by `step`, or infinity if there is none. The current point stays.

    `gradient` is overwritten with the gradient there, in the coordinates that are centred on the moved point.
    """
    raise NotImplementedError(type(objective))


@generic
def accept_step(objective: tuple, step: np.ndarray, gradient: np.ndarray) -> None:
    """Make the point of the last `try_step` the current one, and update the preconditioner for it."""
    raise NotImplementedError(type(objective))


@generic
def precondition(objective: tuple, vector: np.ndarray, out: np.ndarray) -> None:
    """Write `vector` times a positive definite estimate of the inverse Hessian at the current point."""
    raise NotImplementedError(type(objective))


@kernel
def chart_lbfgs(objective: tuple, size: int, max_steps: int, tolerance: float) -> np.ndarray:
    """Move the objective's point to a local minimum, with quasi-Newton steps and a backtracking line search.

    Args:
        objective: Holds the point, which is the start and is overwritten with the result.
        size: The number of real coordinates.
        max_steps: The most steps to take.
        tolerance: The descent ends when three steps together lower the objective by less than this.

    Returns:
        The objective at the start and after each step. It is a single infinity if the start has no value.
    """
    history = History(np.empty((MEMORY, size)), np.empty((MEMORY, size)), np.empty(MEMORY), np.empty(MEMORY))
    gradient, previous, direction, step = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    values = np.empty(max_steps + 1)
    steps, pairs, tries = -1, 0, 0  # The start is step 0, of length 0.
    length = slope = 0.0
    while True:
        value = try_step(objective, step, gradient)
        if steps >= 0 and not value <= values[steps] + 1e-4 * length * slope:
            tries += 1
            if tries == 25:
                break
            length = shorter_step(length, slope, values[steps], value)
        else:
            steps, tries = steps + 1, 0
            values[steps] = value
            if not value < math.inf:
                break
            accept_step(objective, step, gradient)
            if steps == max_steps or (steps >= 3 and values[steps - 3] - value < tolerance):
                break
            slot = pairs % MEMORY
            for i in range(size):
                history.moves[slot, i], history.changes[slot, i] = step[i], gradient[i] - previous[i]
                direction[i] = -gradient[i]
            history.curvatures[slot] = dot(history.moves[slot], history.changes[slot])
            pairs, scale = pairs + 1 if history.curvatures[slot] > 0 else 0, 1.0
            if pairs:
                precondition(objective, history.changes[slot], step)
                scale = history.curvatures[slot] / dot(history.changes[slot], step)
            first_loop(history, pairs, direction)
            for i in range(size):
                step[i] = scale * direction[i]
            precondition(objective, step, direction)
            second_loop(history, pairs, direction)
            copy(gradient, previous)
            length, slope = 1.0, dot(gradient, direction)
            if not slope < 0:
                break
        for i in range(size):
            step[i] = length * direction[i]
    return values[: steps + 1]
