"""Riemannian conjugate gradient: Algorithm 1 of Liu et al. (2021)."""

import math

import numpy as np

from solvers.kernels.jit import kernel
from solvers.kernels.linalg import copy, dot
from solvers.optimizers.manifold import backtrack, evaluate, project


@kernel
def conjugate_gradient(objective: tuple, point: np.ndarray, max_steps: int, tolerance: float, armijo: float) -> int:
    """Move `point` toward a local minimum of `objective`, along conjugate directions.

    With gradient g, the direction is
    d ← −g + β d with Polak–Ribière's β = max(0, g · (g − g_old) / ‖g_old‖²). Vectors are transported by projection.
    Each line search first tries twice the length of the last step, and at most an eighth of a radian for the
    typical element. Both that and the tolerance then mean the same at every N.

    Args:
        objective: A named tuple with a kernel under `evaluate.register`.
        point: Real (rows, N), with columns of unit length. It is the start, and is overwritten with the result.
        max_steps: The most steps to take.
        tolerance: The descent ends when √N · ‖g‖ is under this.
        armijo: The share of the decrease that the slope predicts which a step must give.

    Returns:
        The number of steps taken.
    """
    gradient, previous = np.empty(point.shape), np.empty(point.shape)
    direction, trial, scratch = np.empty(point.shape), np.empty(point.shape), np.empty(point.shape[1])
    value = evaluate(objective, point, gradient)
    project(point, gradient, scratch)
    norm_squared = dot(gradient, gradient)
    length = longest = math.sqrt(len(scratch)) / 8
    slope = 0.0
    for count in range(max_steps):
        if not len(scratch) * norm_squared > tolerance**2:
            return count
        if not slope < 0:
            slope = -norm_squared
            for i in range(point.size):
                direction.flat[i] = -gradient.flat[i]
        gradient, previous = previous, gradient
        size = math.sqrt(dot(direction, direction))
        step, value = backtrack(
            objective, point, value, direction, slope, length / size, armijo, trial, gradient, scratch
        )
        if step == 0:
            return count
        copy(trial, point)
        project(point, gradient, scratch)
        project(point, direction, scratch)
        norm_squared, previous_norm_squared = dot(gradient, gradient), norm_squared
        # `previous` needs no transport here: its product with a tangent vector ignores its normal part.
        beta = max(0.0, (norm_squared - dot(gradient, previous)) / previous_norm_squared)
        for i in range(point.size):
            direction.flat[i] = beta * direction.flat[i] - gradient.flat[i]
        length, slope = min(2 * step * size, longest), dot(gradient, direction)
    return max_steps
