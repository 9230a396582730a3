"""The IRS's elements: the phases they can take, and the amplitude that comes with each.

Optimisers hold phases as a real (2, N) array of cos φ and sin φ, so that loops over N vectorise.
"""

import math

import numpy as np

from solvers.kernels.jit import inner_kernel

# β(φ) = (1 − β_min) · ((sin(φ − φ₀) + 1) / 2)^a + β_min, from Abeywickrama et al. (2020).
PHASE_OFFSET = 0.43 * math.pi
STEEPNESS = 1.6


def to_phases(angles: np.ndarray) -> np.ndarray:
    """Angles in radians, (N,), as their cosines and sines, (2, N)."""
    return np.array([np.cos(angles), np.sin(angles)])


def grid(bits: float) -> np.ndarray:
    """The 2^B phases, from 0."""
    count = 2 ** int(bits)
    return to_phases(2 * np.pi / count * np.arange(count))


def nearest_levels(phases: np.ndarray, bits: float) -> np.ndarray:
    """Each phase's nearest index into `grid(bits)`."""
    count = 2 ** int(bits)
    return np.rint(np.arctan2(phases[1], phases[0]) * (count / (2 * np.pi))).astype(np.int64) % count


def quantize(phases: np.ndarray, bits: float) -> np.ndarray:
    """The nearest phases that B bits can set, (2, N). With infinite bits, the same array."""
    return phases if bits == math.inf else grid(bits).take(nearest_levels(phases, bits), axis=1)


def coefficients(phases: np.ndarray, min_amplitude: float) -> np.ndarray:
    """What elements at these phases, (2, N), reflect: the complex θ = β(φ) exp(jφ), (N,)."""
    if min_amplitude != 1:
        lossless, phases = phases, np.empty_like(phases)
        reflect(lossless, min_amplitude, phases)
    return phases.T.astype(float, order="C").view(complex).ravel()


@inner_kernel
def _amplitude(cosine: float, sine: float, min_amplitude: float) -> tuple[float, float]:
    """β and dβ/dφ."""
    height = max((sine * math.cos(PHASE_OFFSET) - cosine * math.sin(PHASE_OFFSET) + 1) / 2, 0.0)
    climb = (cosine * math.cos(PHASE_OFFSET) + sine * math.sin(PHASE_OFFSET)) / 2
    common = (1 - min_amplitude) * height ** (STEEPNESS - 1)
    return common * height + min_amplitude, common * STEEPNESS * climb


@inner_kernel
def reflect(phases: np.ndarray, min_amplitude: float, theta: np.ndarray) -> None:
    """The real and imaginary parts of θ = β(φ) exp(jφ)."""
    for n in range(phases.shape[1]):
        amplitude = 1.0 if min_amplitude == 1 else _amplitude(phases[0, n], phases[1, n], min_amplitude)[0]
        theta[0, n], theta[1, n] = amplitude * phases[0, n], amplitude * phases[1, n]


@inner_kernel
def chain_rule(phases: np.ndarray, min_amplitude: float, gradient: np.ndarray) -> None:
    """Turn a gradient g in θ into one in u = exp(jφ): β g + β′ Re(conj(g) u) · ju."""
    if min_amplitude == 1:
        return
    for n in range(phases.shape[1]):
        cosine, sine = phases[0, n], phases[1, n]
        amplitude, slope = _amplitude(cosine, sine, min_amplitude)
        turn = slope * (gradient[0, n] * cosine + gradient[1, n] * sine)
        gradient[0, n] = amplitude * gradient[0, n] - turn * sine
        gradient[1, n] = amplitude * gradient[1, n] + turn * cosine
