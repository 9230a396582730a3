"""How far noise-free received points lie from their decision boundaries, and the exact error rate that follows.

Distances are in units of the noise's σ, so each real axis has noise of variance 1/2.
"""

import math

import numpy as np
from scipy.special import erfc, owens_t

from solvers.kernels.jit import kernel
from solvers.model.modulation import Modulation


def detect(modulation: Modulation, received: np.ndarray, symbols: np.ndarray, scale: np.ndarray) -> tuple[float, float]:
    """The smallest margin and the symbol error rate of noise-free received points.

    Args:
        modulation: The constellation.
        received: The noise-free points, (K, S), in units of the noise's σ.
        symbols: The symbols that were sent, (K, S).
        scale: The size at which each QAM receiver expects the constellation, (K,).

    Returns:
        The smallest distance from a point to a boundary of its symbol's region, and the mean symbol error rate.
    """
    if modulation.is_psk:
        z = distinct_columns(received * symbols.conj(), modulation.symmetry)
        return _detect_psk(modulation.order, z)
    return _detect_qam(modulation, received, symbols, scale)


def distinct_columns(z: np.ndarray, symmetry: int) -> np.ndarray:
    """The first of `symmetry` equal blocks of columns if the others repeat it, and otherwise all of `z`, (K, S).

    Rotated symbol vectors usually give the same z = r · conj(s), and Owen's function is too slow to compute it again.
    """
    if symmetry <= 4 or z.shape[1] % symmetry:
        return z
    blocks = z.reshape(len(z), symmetry, -1)
    return blocks[:, 0] if abs(blocks - blocks[:, :1]).max() < 1e-12 * abs(z[0, 0]) else z


def _detect_psk(order: int, z: np.ndarray) -> tuple[float, float]:
    """`detect` for PSK, from z = r · conj(s). The distances to the boundaries are Re z · sin Φ ± Im z · cos Φ."""
    if order <= 4:
        return _detect_bpsk_or_qpsk(order, z.ravel())
    half_angle = math.pi / order
    outward, sideways = math.sin(half_angle) * z.real, math.cos(half_angle) * abs(z.imag)
    near, far = outward - sideways, outward + sideways
    errors = _wedge_error(math.sqrt(2) * near, math.sqrt(2) * far, 2 * half_angle).sum()
    return float(near.min()), float(errors / z.size)


@kernel
def _detect_bpsk_or_qpsk(order: int, z: np.ndarray) -> tuple[float, float]:
    """`_detect_psk` in closed form: BPSK has one boundary, and noise crosses the two of QPSK independently."""
    sine, cosine = math.sin(math.pi / order), math.cos(math.pi / order)
    nearest, errors = math.inf, 0.0
    for point in z:
        outward, sideways = sine * point.real, cosine * abs(point.imag)
        near = math.erfc(outward - sideways) / 2
        far = math.erfc(outward + sideways) / 2 if order == 4 else 0.0
        nearest = min(nearest, outward - sideways)
        errors += near + far - near * far
    return nearest, errors / len(z)


def _wedge_error(h: np.ndarray, k: np.ndarray, angle: float) -> np.ndarray:
    """The probability that noise carries a point out of a wedge, whose sides are h and k standard deviations away.

        (Q(h) + Q(k)) / 2 + T(h, (k − ρh) / hs) + T(k, (h − ρk) / ks) + [hk < 0] / 2

    T is Owen's function, ρ = −cos(angle) and s = sin(angle). The sum is continuous, so a tiny h or k replaces a zero.
    """
    h, k = (np.where(abs(x) < 1e-100, 1e-100, x) for x in (h, k))
    cosine, sine = math.cos(angle), math.sin(angle)
    owen = owens_t(h, (k / h + cosine) / sine) + owens_t(k, (h / k + cosine) / sine)
    return np.clip((erfc(h / math.sqrt(2)) + erfc(k / math.sqrt(2))) / 4 + owen + (h * k < 0) / 2, 0, 1)


def _detect_qam(
    modulation: Modulation, received: np.ndarray, symbols: np.ndarray, scale: np.ndarray
) -> tuple[float, float]:
    """`detect` for QAM. Errors on the two axes are independent, and an outermost level has no outer boundary."""
    sent = np.array([symbols.real, symbols.imag])
    offset = np.sign(sent) * np.array([received.real, received.imag]) - abs(sent) * scale[:, None]
    margin = modulation.margin * scale[:, None]
    inside = margin + offset
    outside = np.where(abs(sent) > modulation.levels.max() - modulation.margin, np.inf, margin - offset)
    real, imag = (erfc(inside) + erfc(outside)) / 2
    return float(min(inside.min(), outside.min())), float((real + imag - real * imag).mean())
