"""The beyond-diagonal surface: H = direct + F Θ G, where Θ has one unitary block for each group of g elements.

F is `irs_user` and G is `bs_irs`. Stacks of matrices have one entry for each group on their first axis.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from solvers.keys import key
from solvers.ranges import Count, Flag, optional
from solvers.surfaces.surface import TOLERANCE, Chart, Surface, System, Uniform

if TYPE_CHECKING:
    from solvers.model.channel import Channel
    from solvers.model.task import Task

MAX_ENTRIES = 2**22
"""The limit on N · g, the number of entries in θ. It allows a fully connected surface of 2,048 elements."""


class BeyondDiagonal(Surface):
    """A lossless surface whose elements are connected within groups. θ is (N/g, g, g): one matrix for each group."""

    name = "beyond_diagonal"
    label = "Beyond-diagonal"
    description = "Groups of consecutive elements are connected, and each group scatters by a unitary matrix."
    search = "solvers.searches.beyond_diagonal:BeyondDiagonalSearch"
    needs_links = True

    group_size: int | None = key(
        None,
        optional(Count(1, math.isqrt(MAX_ENTRIES))),
        "Group size g",
        help="g, which must divide a surface's elements; null connects a whole surface",
        null_name="fully connected",
    )
    reciprocal: bool = key(True, Flag(), "Reciprocal", help="whether each group's matrix is symmetric")

    def why_undefined(self, *, bits: float, min_amplitude: float, has_budget: bool) -> str | None:
        """Why the task is not defined here, or None. This surface has neither B-bit phases nor lossy elements."""
        if bits != math.inf:
            return "bits are not defined for surface=beyond_diagonal, as a rounded matrix is not unitary. Set bits=inf"
        return super().why_undefined(bits=bits, min_amplitude=min_amplitude, has_budget=has_budget)

    def _fitted(self, system: System) -> Self:
        """This surface with `group_size` checked. If not set, a group is all the elements of one surface."""
        per_surface = system.n_elements // system.n_surfaces
        size = self.group_size or per_surface
        if per_surface % size:
            whole = f"n_elements={per_surface}" if system.n_surfaces == 1 else f"each surface's {per_surface} elements"
            divisors = [str(number) for number in range(1, per_surface + 1) if per_surface % number == 0]
            raise ValueError(f"surface.group_size={size} does not divide {whole}. Take one of {', '.join(divisors)}")
        if (entries := system.n_elements * size) > MAX_ENTRIES:
            raise ValueError(
                f"n_elements × surface.group_size is {entries:,}, and the limit is {MAX_ENTRIES:,}: lower one of them"
            )
        return replace(self, group_size=size)

    def shape(self, n_elements: int) -> tuple[int, ...]:
        """The shape of θ: (N/g, g, g), for groups of g elements."""
        size = self.group_size or n_elements
        return n_elements // size, size, size

    def grouped(self, irs_user: np.ndarray | None, bs_irs: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The two links by group: F as (N/g, K, g), and G as (N/g, g, M)."""
        if irs_user is None or bs_irs is None:
            raise ValueError("a beyond-diagonal surface needs the links bs_irs and irs_user, not only their cascade")
        groups, size, _ = self.shape(len(bs_irs))
        return irs_user.reshape(-1, groups, size).swapaxes(0, 1), bs_irs.reshape(groups, size, -1)

    def effective(self, channel: Channel, theta: ArrayLike) -> np.ndarray:
        """H(θ) = direct + Σ F_b θ_b G_b over the groups b, (K, M)."""
        if np.shape(theta) != (shape := self.shape(channel.n_elements)):
            raise ValueError(f"this beyond-diagonal surface's θ must have the shape {shape}, not {np.shape(theta)}")
        to_users, from_bs = self.grouped(channel.irs_user, channel.bs_irs)
        return channel.direct + (to_users @ np.asarray(theta) @ from_bs).sum(axis=0)

    def gradient(self, channel: Channel, theta: np.ndarray, d_h: np.ndarray) -> np.ndarray:
        """The gradient in θ, as if each entry were free."""
        to_users, from_bs = self.grouped(channel.irs_user, channel.bs_irs)
        return _adjoint(to_users) @ ((d_h / channel.sigma[:, None]) @ _adjoint(from_bs))

    def checked(self, theta: np.ndarray, task: Task) -> np.ndarray:
        """Check that each block is unitary, and symmetric if the surface is reciprocal. Returns the nearest such θ."""
        left, singular_values, right = np.linalg.svd((theta + theta.mT) / 2 if self.reciprocal else theta)
        asymmetry, excess = abs(theta - theta.mT).max(axis=(1, 2)), abs(singular_values - 1).max(axis=1)
        if self.reciprocal and asymmetry.max() > TOLERANCE:
            raise ValueError(
                f"breaks reciprocity: θ[{asymmetry.argmax()}] differs from its transpose by {asymmetry.max():.3g}. "
                "Make each block symmetric, or set surface.reciprocal=false"
            )
        if excess.max() > TOLERANCE:
            raise ValueError(
                f"breaks unitarity: a singular value of θ[{excess.argmax()}] differs from 1 by {excess.max():.3g}"
            )
        return left @ right

    def chart(self, channel: Channel, task: Task, uniform: Uniform) -> Chart:
        """Coordinates around random blocks, within the subspace that the users and the observers can see."""
        rows = [each.irs_user for each in (channel, channel.observers) if each and each.irs_user is not None]
        subspace = Subspace(*self.grouped(np.vstack(rows), channel.bs_irs), self.reciprocal)
        return _Cayley(random_factors(subspace.shape, self.reciprocal, uniform), subspace)

    def random_theta(self, channel: Channel, task: Task, uniform: Uniform) -> np.ndarray:
        """Independent blocks, uniform over the unitary matrices, or over the symmetric ones if reciprocal."""
        u, v = random_factors(self.shape(channel.n_elements), self.reciprocal, uniform)
        return u @ v


def random_factors(shape: tuple[int, ...], reciprocal: bool, uniform: Uniform) -> np.ndarray:
    """U and V, (2, *shape), of random blocks U V. U is uniform over the unitary matrices, and V is Uᵀ or else I."""
    radius, angle = np.moveaxis(uniform((*shape, 2)), -1, 0)
    u, triangle = np.linalg.qr(np.sqrt(-np.log1p(-radius)) * np.exp(2j * np.pi * angle))
    u *= np.exp(1j * np.angle(triangle.diagonal(axis1=1, axis2=2)))[:, None]  # QR alone favours some phases
    return np.array([u, u.mT if reciprocal else np.broadcast_to(np.eye(shape[1]), shape)])


class Subspace:
    """The part of each block that the links can see, which has r = min(g, K + M) dimensions.

    The best H that g × g blocks can give is also given by θ = left · θ′ · right + rest, for r × r blocks θ′ under the
    same constraints. So a search on θ′ loses nothing, and its cost does not grow with g.

    Attributes:
        shape: That of θ′: (N/g, r, r).
        left: (N/g, g, r).
        right: (N/g, r, g).
    """

    def __init__(self, to_users: np.ndarray, from_bs: np.ndarray, reciprocal: bool) -> None:
        seen = np.concatenate([from_bs, to_users.mT if reciprocal else _adjoint(to_users)], axis=2)
        basis = np.linalg.qr(seen)[0]
        self.reciprocal, self.shape = reciprocal, (len(basis), basis.shape[2], basis.shape[2])
        self.left, self.right = basis.conj() if reciprocal else basis, _adjoint(basis)

    def expand(self, small: np.ndarray) -> np.ndarray:
        """The whole θ for the blocks θ′."""
        if self.left.shape == self.shape:
            return self.left @ small @ self.right
        left, right = self._rest
        theta = np.concatenate([self.left @ small, left], axis=2) @ np.concatenate([self.right, right], axis=1)
        np.einsum("bii->bi", theta)[:] += 1
        return theta

    @cached_property
    def _rest(self) -> tuple[np.ndarray, np.ndarray]:
        """Thin factors A and B for which I + A B is the fixed part of θ, which acts outside the subspace.

        If reciprocal, that part must be symmetric. It is the identity outside a real subspace that holds this one,
        and P Pᵀ on the columns P that complete `left` to that real subspace.
        """
        if not self.reciprocal:
            return -self.left, self.right
        real = np.linalg.qr(np.concatenate([self.left.real, self.left.imag], axis=2))[0]
        completion = np.linalg.qr(real.mT @ self.left, mode="complete")[0][:, :, self.shape[1] :]
        return real @ (completion @ completion.mT - np.eye(real.shape[2])), real.mT


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    """The conjugate transpose of each matrix in a stack."""
    return matrices.conj().mT


@dataclass(frozen=True, eq=False)
class _Cayley(Chart):
    """θ′ = U C² V around the `center` (U, V), with the Cayley transform C = (I − jX/4)⁻¹(I + jX/4).

    The coordinates fill r × r matrices. Their symmetric part is Re X; unless reciprocal, the remainder is Im X.
    """

    subspace: Subspace

    @property
    def size(self) -> int:
        return self.center[0].size

    def moved(self, v: np.ndarray) -> Self:
        cayley, _ = self._transform(v)
        return replace(self, center=np.array([self.center[0] @ cayley, cayley @ self.center[1]]))

    def theta(self, v: np.ndarray) -> np.ndarray:
        return self.subspace.expand(np.matmul(*self.moved(v).center))

    def gradient(self, v: np.ndarray, d_theta: np.ndarray) -> np.ndarray:
        cayley, resolvent = map(_adjoint, self._transform(v))
        d_square = _adjoint(self.subspace.left @ self.center[0]) @ d_theta
        d_square = d_square @ _adjoint(self.center[1] @ self.subspace.right)
        d_x = -0.5j * resolvent @ (d_square @ cayley + cayley @ d_square) @ resolvent
        d_x = (d_x + _adjoint(d_x)) / 2
        return (d_x.real if self.subspace.reciprocal else d_x.real + d_x.imag).ravel()

    def _transform(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """C at `v`, and the resolvent R = (I − jX/4)⁻¹, with which dC = (j/2) R dX R."""
        v, identity = v.reshape(self.subspace.shape), np.eye(self.subspace.shape[1])
        x = (v + v.mT) / 2 + (0 if self.subspace.reciprocal else 0.5j * (v - v.mT))
        resolvent = np.linalg.inv(identity - 0.25j * x)
        return 2 * resolvent - identity, resolvent
