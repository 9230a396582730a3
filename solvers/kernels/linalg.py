"""Matrix operations at sizes where a call into LAPACK would cost more than the arithmetic."""

import numpy as np

from solvers.kernels.jit import inner_kernel


@inner_kernel
def squared(z: complex) -> float:
    """|z|²."""
    return z.real * z.real + z.imag * z.imag


@inner_kernel
def along(a: complex, b: complex) -> float:
    """Re(conj(a) · b): the dot product of two complex numbers, as vectors in the plane."""
    return a.real * b.real + a.imag * b.imag


@inner_kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Σ a · b over two contiguous real arrays."""
    total = 0.0
    for i in range(a.size):
        total += a.flat[i] * b.flat[i]
    return total


@inner_kernel
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """Copy the entries of one contiguous array into another of the same size."""
    for i in range(source.size):
        target.flat[i] = source.flat[i]


@inner_kernel
def gram(a: np.ndarray, scale: float, out: np.ndarray) -> None:
    """out = scale · A Aᴴ."""
    for i in range(len(a)):
        for j in range(i + 1):
            total = 0j
            for m in range(a.shape[1]):
                total += a[i, m] * a[j, m].conjugate()
            out[j, i] = scale * total.conjugate()
            out[i, j] = scale * total


@inner_kernel
def multiply(a: np.ndarray, b: np.ndarray, scale: float, out: np.ndarray) -> None:
    """out = scale · A B."""
    for i in range(len(a)):
        for m in range(b.shape[1]):
            total = 0j
            for j in range(len(b)):
                total += a[i, j] * b[j, m]
            out[i, m] = scale * total


@inner_kernel
def invert(a: np.ndarray, floor: float, out: np.ndarray) -> bool:
    """out = A⁻¹ for a Hermitian A ≻ 0, by Gauss–Jordan. False if a pivot is under `floor` times its diagonal entry."""
    copy(a, out)
    for p in range(len(a)):
        if not out[p, p].real > floor * a[p, p].real:
            return False
        reciprocal = 1 / out[p, p].real
        out[p, p] = 1
        for j in range(len(a)):
            out[p, j] *= reciprocal
        for i in range(len(a)):
            if i != p:
                factor = out[i, p]
                out[i, p] = 0
                for j in range(len(a)):
                    out[i, j] -= factor * out[p, j]
    return True
