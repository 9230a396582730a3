"""An exact solver for the small quadratic programs of symbol-level precoding.

Each has 2K real variables y, two for each user, and a Hermitian K × K matrix G ⪰ 0:

    minimise vᴴGv − 2 Σ levelsᵢ yᵢ,   v_k = origin_k + y_2k · directions_2k + y_2k+1 · directions_2k+1,

over y ≥ 0, except where y is `free`. Its Hessian is A_ij = Re(conj(directionsᵢ) · G[i // 2, j // 2] · directionsⱼ).
Variables enter one at a time, as in Goldfarb and Idnani's method, which also detects an unbounded program.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.jit import also_compiled, inlined, inner_kernel
from solvers.kernels.linalg import along

# A variable depends on the others if its pivot is under this share of its diagonal entry. Working on G squares the
# channel's condition number, so a lower floor would leave fewer than six correct digits.
_DEPENDENT = 1e-9


class Programs(NamedTuple):
    """The data of D programs, one for each symbol vector. All have the same matrix G, which is passed separately."""

    origin: np.ndarray  # (D, K)
    directions: np.ndarray  # (D, 2K)
    levels: np.ndarray  # (D, 2K)
    free: np.ndarray  # (D, 2K)
    active: np.ndarray  # (D, 2K): the variables that were not zero last time, as a warm start


class Scratch(NamedTuple):
    """Working arrays for one program at a time. After `solve`, `point` and `image` hold its solution."""

    members: np.ndarray  # (2K,): the active variables, in the factor's order
    factor: np.ndarray  # (2K + 1, 2K): Cholesky's L of their Hessian, with reciprocals on the diagonal
    work: np.ndarray  # (2K,)
    y: np.ndarray  # (2K,)
    point: np.ndarray  # (K,): v
    image: np.ndarray  # (K,): G v


@also_compiled
def make_scratch(n_users: int) -> Scratch:
    """Working arrays for programs of `n_users` users."""
    size = 2 * n_users
    point, image = np.empty(n_users, np.complex128), np.empty(n_users, np.complex128)
    return Scratch(np.empty(size, np.int64), np.empty((size + 1, size)), np.empty(size), np.empty(size), point, image)


@inner_kernel
def _diagonal(g: np.ndarray, directions: np.ndarray, i: int) -> float:
    """The Hessian's entry A_ii."""
    return along(directions[i], directions[i]) * g[i >> 1, i >> 1].real


@inner_kernel
def _extend_factor(
    g: np.ndarray, directions: np.ndarray, i: int, members: np.ndarray, size: int, factor: np.ndarray
) -> float:
    """Write the Cholesky factor's next row, for variable i. Returns its pivot, or 0 if it depends on the members."""
    pivot = diagonal = _diagonal(g, directions, i)
    for row in range(size):
        j = members[row]
        entry = along(directions[i], g[i >> 1, j >> 1] * directions[j])
        for column in range(row):
            entry -= factor[size, column] * factor[row, column]
        factor[size, row] = entry * factor[row, row]
        pivot -= factor[size, row] ** 2
    if not pivot > _DEPENDENT * diagonal or size == len(members):
        return 0.0
    members[size], factor[size, size] = i, 1 / math.sqrt(pivot)
    return pivot


@inner_kernel
def _factorise(g: np.ndarray, directions: np.ndarray, free: np.ndarray, active: np.ndarray, scratch: Scratch) -> int:
    """Factorise for the free variables and then the other active ones, less any that depend on those before."""
    size = 0
    for wanted in (True, False):
        for i in range(len(active)):
            if free[i] == wanted and (wanted or active[i]):
                active[i] = _extend_factor(g, directions, i, scratch.members, size, scratch.factor) > 0
                size += active[i]
    return size


@inner_kernel
def _back_substitute(factor: np.ndarray, size: int, work: np.ndarray) -> None:
    """work ← L⁻ᵀ work."""
    for row in range(size - 1, -1, -1):
        work[row] *= factor[row, row]
        for column in range(row):
            work[column] -= work[row] * factor[row, column]


@inner_kernel
def _update_point(g: np.ndarray, origin: np.ndarray, directions: np.ndarray, scratch: Scratch) -> float:
    """Set v and Gv from y. Returns vᴴGv."""
    y, point = scratch.y, scratch.point
    for k in range(len(g)):
        point[k] = origin[k] + y[2 * k] * directions[2 * k] + y[2 * k + 1] * directions[2 * k + 1]
    energy = 0.0
    for k in range(len(g)):
        total = 0j
        for j in range(len(g)):
            total += g[k, j] * point[j]
        scratch.image[k] = total
        energy += along(point[k], total)
    return energy


@inlined
def _warm_start(g: np.ndarray, programs: Programs, d: int, scratch: Scratch) -> int:
    """From y = 0, minimise over the active variables, dropping those that come out negative. Returns their count."""
    directions, free, active = programs.directions[d], programs.free[d], programs.active[d]
    members, factor, work = scratch.members, scratch.factor, scratch.work
    while True:
        size = _factorise(g, directions, free, active, scratch)
        for row in range(size):
            i = members[row]
            entry = programs.levels[d, i] - along(directions[i], scratch.image[i >> 1])
            for column in range(row):
                entry -= factor[row, column] * work[column]
            work[row] = entry * factor[row, row]
        _back_substitute(factor, size, work)
        settled = True
        for row in range(size):
            if work[row] < 0 and not free[members[row]]:
                active[members[row]] = settled = False
        if settled:
            for row in range(size):
                scratch.y[members[row]] = work[row]
            return size


@inlined
def _enter(g: np.ndarray, programs: Programs, d: int, scratch: Scratch, size: int, i: int, slope: float) -> int:
    """Raise yᵢ to its optimum, dropping members that reach zero. Returns their count, or −1 if nothing stops it."""
    directions, free, active = programs.directions[d], programs.free[d], programs.active[d]
    members, work, y = scratch.members, scratch.work, scratch.y
    noise = 1e-14 * _diagonal(g, directions, i)
    while True:
        pivot = _extend_factor(g, directions, i, members, size, scratch.factor)
        for row in range(size):
            work[row] = scratch.factor[size, row]
        _back_substitute(scratch.factor, size, work)
        step, leaving = slope / pivot if pivot else math.inf, -1
        for row in range(size):
            j, fall = members[row], work[row]
            if not free[j] and fall > 0 and fall**2 * _diagonal(g, directions, j) > noise and y[j] < step * fall:
                step, leaving = y[j] / fall, j
        if not step < math.inf:
            return -1
        y[i] += step
        for row in range(size):
            y[members[row]] -= step * work[row]
        if leaving < 0:
            active[i] = True
            return size + 1
        slope -= step * pivot
        y[leaving], active[leaving] = 0, False
        size = _factorise(g, directions, free, active, scratch)


@inlined
def solve(g: np.ndarray, programs: Programs, d: int, scratch: Scratch) -> float:
    """Solve program d. Returns vᴴGv, with v and Gv in `scratch`, or infinity if the program is unbounded."""
    origin, directions, free, active = programs.origin[d], programs.directions[d], programs.free[d], programs.active[d]
    size = 0
    for i in range(len(active)):
        scratch.y[i] = 0
        size += active[i] | free[i]
    energy = _update_point(g, origin, directions, scratch)
    if size:
        size = _warm_start(g, programs, d, scratch)
        energy = _update_point(g, origin, directions, scratch)
    for _ in range(20 * len(active)):
        entering, entering_slope, best_gain = -1, 0.0, 1e-22 * energy
        for i in range(len(active)):
            slope = programs.levels[d, i] - along(directions[i], scratch.image[i >> 1])
            if (slope > 0 or free[i]) and not active[i] and slope**2 > best_gain * _diagonal(g, directions, i):
                entering, entering_slope, best_gain = i, slope, slope**2 / _diagonal(g, directions, i)
        if entering < 0:
            return energy if energy > 0 else math.inf
        if free[entering]:  # It depends on other free variables, and contradicts them.
            break
        size = _enter(g, programs, d, scratch, size, entering, entering_slope)
        if size < 0:
            break
        energy = _update_point(g, origin, directions, scratch)
    return math.inf
