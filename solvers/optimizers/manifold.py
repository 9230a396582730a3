"""Real (rows, N) arrays whose columns have unit length. With two rows these are the paper's N circles."""

import math

import numpy as np

from solvers.kernels.jit import generic, inlined, inner_kernel


@generic
def evaluate(objective: tuple, point: np.ndarray, gradient: np.ndarray) -> float:
    """The objective's value at `point`, or infinity if it has none. Writes the Euclidean gradient."""
    raise NotImplementedError(type(objective))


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
    """Onto the tangent space, in place: vₙ − (vₙ · xₙ) xₙ."""
    column_products(point, vector, scratch)
    for row in range(len(point)):
        for n in range(len(scratch)):
            vector[row, n] -= scratch[n] * point[row, n]


@inner_kernel
def retract(point: np.ndarray, step: float, direction: np.ndarray, out: np.ndarray, scratch: np.ndarray) -> None:
    """outₙ = (xₙ + step · dₙ) / ‖xₙ + step · dₙ‖."""
    for i in range(point.size):
        out.flat[i] = point.flat[i] + step * direction.flat[i]
    column_products(out, out, scratch)
    for n in range(len(scratch)):
        scratch[n] = 1 / math.sqrt(scratch[n])
    for row in range(len(point)):
        for n in range(len(scratch)):
            out[row, n] *= scratch[n]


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
    """Shorten `step` until f(trial) ≤ f + armijo · step · slope. Returns it and f(trial); the step is 0 on failure.

    Each new try is just short of the minimum of the parabola through f, its slope and the rejected value.
    """
    for _ in range(25):
        retract(point, step, direction, trial, scratch)
        reached = evaluate(objective, trial, gradient)
        if reached <= value + armijo * step * slope:
            return step, reached
        ratio = 0.45 * step * slope / (value + step * slope - reached)
        step *= min(ratio, 0.8) if ratio > 0.1 else 0.1
    return 0.0, value
