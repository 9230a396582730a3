"""The space that the optimisers move in: real (rows, N) arrays whose columns have unit length.

With two rows, a column is (cos φₙ, sin φₙ), and the space is a product of N circles. Every `scratch` below
is a real (N,) array that the function may overwrite.
"""

import math

import numpy as np

from solvers.kernels.jit import generic, inlined, inner_kernel


@generic
def evaluate(objective: tuple, point: np.ndarray, gradient: np.ndarray) -> float:
    """The value to be minimised at `point`, or infinity if it has none there.

    Args:
        objective: A named tuple of data and scratch space, whose class has a kernel under `evaluate.register`.
        point: Real (rows, N), with columns of unit length.
        gradient: (rows, N). It is overwritten with the Euclidean gradient.
    """
    raise NotImplementedError(type(objective))


@inner_kernel
def add_scaled(scale: float, vector: np.ndarray, target: np.ndarray) -> None:
    """target ← target + scale · vector."""
    for i in range(target.size):
        target.flat[i] += scale * vector.flat[i]


@inner_kernel
def column_products(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """outₙ = aₙ · bₙ, for each pair of columns."""
    for n in range(len(out)):
        out[n] = a[0, n] * b[0, n] + a[1, n] * b[1, n]
    for row in range(2, len(a)):
        for n in range(len(out)):
            out[n] += a[row, n] * b[row, n]


@inner_kernel
def project(point: np.ndarray, vector: np.ndarray, scratch: np.ndarray) -> None:
    """Project `vector` onto the tangent space at `point`, in place: vₙ ← vₙ − (vₙ · xₙ) xₙ."""
    column_products(point, vector, scratch)
    for row in range(len(point)):
        for n in range(len(scratch)):
            vector[row, n] -= scratch[n] * point[row, n]


@inner_kernel
def retract(point: np.ndarray, step: float, direction: np.ndarray, out: np.ndarray, scratch: np.ndarray) -> None:
    """Step along `direction`, and scale each column back to unit length: outₙ = (xₙ + step · dₙ) / ‖xₙ + step · dₙ‖."""
    for i in range(point.size):
        out.flat[i] = point.flat[i] + step * direction.flat[i]
    column_products(out, out, scratch)
    for n in range(len(scratch)):
        scratch[n] = 1 / math.sqrt(scratch[n])
    for row in range(len(point)):
        for n in range(len(scratch)):
            out[row, n] *= scratch[n]


@inlined
def shorter_step(step: float, slope: float, value: float, reached: float) -> float:
    """The next try of a line search: just short of the minimum of the parabola through the start and the last try."""
    ratio = 0.45 * step * slope / (value + step * slope - reached)
    return step * (min(ratio, 0.8) if ratio > 0.1 else 0.1)


@inlined
def backtrack(
    objective: tuple,
    point: np.ndarray,
    value: float,
    direction: np.ndarray,
    slope: float,
    step: float,
    armijo: float,
    trial: np.ndarray,
    gradient: np.ndarray,
    scratch: np.ndarray,
) -> tuple[float, float]:
    """Armijo's line search: shorten `step` until f(trial) ≤ value + armijo · step · slope.

    `value` is the objective f at `point`, and `slope` is its derivative along `direction`.

    Returns:
        The accepted step and f there, with the point in `trial` and its gradient in `gradient`. If 25 tries fail,
        0 and `value`.
    """
    for _ in range(25):
        retract(point, step, direction, trial, scratch)
        reached = evaluate(objective, trial, gradient)
        if reached <= value + armijo * step * slope:
            return step, reached
        step = shorter_step(step, slope, value, reached)
    return 0.0, value
