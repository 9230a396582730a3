"""The exact bit error rate, under binary-reflected Gray labels: round the circle for PSK, along each axis for QAM.

A wrong decision costs the bits in which its label differs from the one sent. The mean cost is a sum over decision
boundaries: what crossing each one adds to the cost, times the probability that noise carries the point past it.
That counts every wrong region, and keeps its digits at any signal-to-noise ratio. Noise has unit variance.
"""

import math

import numpy as np
from scipy.special import erfc, owens_t

from solvers.model.detection import distinct_columns
from solvers.model.modulation import Modulation


def bit_error_rate(modulation: Modulation, received: np.ndarray, symbols: np.ndarray, scale: np.ndarray) -> float:
    """The bit error rate, averaged over users and symbol vectors.

    Args:
        modulation: The constellation.
        received: The noise-free points, (K, S), in units of the noise's σ.
        symbols: The symbols that were sent, (K, S).
        scale: The size at which each QAM receiver expects the constellation, (K,).
    """
    if modulation.is_psk:
        wrong = _wrong_psk_bits(modulation, received, symbols)
    else:
        wrong = _wrong_axis_bits(modulation, received.real, symbols.real, scale)
        wrong += _wrong_axis_bits(modulation, received.imag, symbols.imag, scale)
    return min(max(wrong / math.log2(modulation.order), 0.0), 1.0)


def _differing_bits(count: int) -> np.ndarray:
    """The Hamming distance between the Gray labels of each pair of `count` points, (count, count)."""
    labels = np.arange(count) ^ np.arange(count) >> 1
    return np.bitwise_count(labels[:, None] ^ labels).astype(float)


def _wrong_psk_bits(modulation: Modulation, received: np.ndarray, symbols: np.ndarray) -> float:
    """The mean number of wrong bits in a PSK symbol.

    The sum starts in the wedge that holds the noise-free point, and goes round both ways to the opposite wedge.
    """
    order, width = modulation.order, 2 * math.pi / modulation.order
    z = distinct_columns(received * symbols.conj(), modulation.symmetry)
    places = np.arange(order)
    by_offset = _differing_bits(order)[places[:, None], (places[:, None] + places) % order]
    sent = np.rint(np.angle(symbols / modulation.points[0]) / width).astype(int) % order
    sent = sent.reshape(len(z), -1, z.shape[1])  # all the columns that each distinct one stands for
    turn, inside = np.divmod(np.angle(z) + width / 2, width)
    wedge = turn.astype(int)

    def cost(offset: int) -> np.ndarray:
        """The wrong bits if the decision falls `offset` wedges from the noise-free point."""
        return by_offset[sent, (wedge[:, None] + offset) % order].mean(axis=1)

    total = cost(0)
    for step in range(order // 2):
        total += (cost(step + 1) - cost(step)) * _phase_error_tail(abs(z), (step + 1) * width - inside)
        total += (cost(-step - 1) - cost(-step)) * _phase_error_tail(abs(z), step * width + inside)
    return float(total.mean())


def _phase_error_tail(amplitude: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """The probability that noise rotates a point of this amplitude by between ψ = `angle` and π, in one direction.

    It is Q(h) / 2 + T(h, cot ψ), with h = √2 · amplitude · sin ψ and Owen's function T.
    """
    sine = np.maximum(np.sin(angle), 1e-100)
    return erfc(amplitude * sine) / 4 + owens_t(math.sqrt(2) * amplitude * sine, np.cos(angle) / sine)


def _wrong_axis_bits(modulation: Modulation, received: np.ndarray, symbols: np.ndarray, scale: np.ndarray) -> float:
    """The mean number of wrong bits on one real axis of QAM, summed over the boundaries between its levels."""
    side = math.isqrt(modulation.order)
    costs, total = _differing_bits(side), 0.0
    sent = np.rint((symbols / modulation.margin + side - 1) / 2).astype(int)
    for above in range(1, side):
        boundary = (2 * above - side) * modulation.margin * scale[:, None]
        away = np.where(sent < above, 1, -1)
        added = away * (costs[sent, above] - costs[sent, above - 1])
        total += float((added * erfc(away * (boundary - received))).mean()) / 2
    return total
