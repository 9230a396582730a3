"""Constellations, each described by the half-planes that a received point must lie in."""

import math
import re
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Modulation:
    """A constellation of unit mean energy.

    The symbol-level precoder knows it only by the region that the noise-free point r for symbol i must lie in. That
    region has two sides, a = 0 and 1, and is described in two equivalent ways:

    - By its constraints: Re(conj(normals[i, a]) · r) ≥ √Γ · levels[i, a], with equality where `pinned[i, a]`.
    - By its corner and edges: r = √Γ · points[i] + Σₐ δₐ · edges[i, a], with δₐ ≥ 0 unless `two_sided[i, a]`.

    The points form `symmetry` equal blocks, each the one before it rotated by 2π / `symmetry`.
    """

    name: str
    is_psk: bool
    symmetry: int
    margin: float  # from a point to its nearest decision boundary
    points: np.ndarray  # (Ω,)
    normals: np.ndarray  # (Ω, 2), of unit length
    levels: np.ndarray  # (Ω, 2)
    pinned: np.ndarray  # (Ω, 2)
    edges: np.ndarray  # (Ω, 2); zero where the point is pinned
    two_sided: np.ndarray  # (Ω, 2)

    @property
    def order(self) -> int:
        """Ω, the number of points."""
        return len(self.points)

    def distinct_vectors(self, n_users: int) -> int:
        """How many symbol vectors differ by more than a common rotation."""
        return int(self.order**n_users // self.symmetry)


def _psk(name: str, order: int) -> Modulation:
    """The PSK constellation of `order` points. Each symbol's region is a wedge, or for BPSK a half-plane."""
    half_angle = math.pi / order
    points = np.exp(1j * half_angle * (1 + 2 * np.arange(order)))
    sides = np.exp(1j * half_angle * np.array([1, -1]))
    return Modulation(
        name=name,
        is_psk=True,
        symmetry=order,
        margin=math.sin(half_angle),
        points=points,
        normals=np.outer(points, sides * [-1j, 1j]),
        levels=np.full((order, 2), math.sin(half_angle)),
        pinned=np.full((order, 2), False),
        edges=np.outer(points, [1j, 1] if order == 2 else sides),
        two_sided=np.full((order, 2), [order == 2, False]),
    )


def _square_qam(name: str, order: int) -> Modulation:
    """Square QAM of `order` points. On each axis, an inner level is pinned and an outermost one may move outward."""
    side = math.isqrt(order)
    margin = math.sqrt(1.5 / (order - 1))
    odd = np.arange(1, side, 2)
    grid = np.outer([1, 1j, -1, -1j], odd[:, None] + 1j * odd).ravel()
    axes = np.stack([grid.real, grid.imag], axis=1)
    outward, inner = np.sign(axes) * [1, 1j], abs(axes) < side - 1
    return Modulation(
        name=name,
        is_psk=False,
        symmetry=4,
        margin=margin,
        points=margin * grid,
        normals=outward,
        levels=margin * abs(axes),
        pinned=inner,
        edges=outward * ~inner,
        two_sided=np.full((order, 2), False),
    )


MODULATIONS = {
    modulation.name: modulation
    for modulation in (
        _psk("bpsk", 2),
        _psk("qpsk", 4),
        _psk("8psk", 8),
        _psk("16psk", 16),
        _square_qam("16qam", 16),
        _square_qam("64qam", 64),
    )
}
_SYNONYMS = {"2psk": "bpsk", "4psk": "qpsk"}


def modulation_name(text: str) -> str:
    """The name in `MODULATIONS` of a spelling such as `QPSK` or `8-PSK`."""
    name = re.sub(r"[-_ ‐‑–]", "", str(text).lower())
    name = _SYNONYMS.get(name, name)
    if name not in MODULATIONS:
        raise ValueError(f"modulation must be one of {', '.join(MODULATIONS)}, not {text!r}")
    return name
