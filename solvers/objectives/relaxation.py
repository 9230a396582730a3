"""The θ-step of Wu and Zhang (2019): a semidefinite relaxation, and Gaussian randomisation.

With v = [θ; 1] and W fixed, h_kᴴw_j = a_kjᵀv. User k's slack is |a_kkᵀv|² − Γ_k (Σ_{j≠k} |a_kjᵀv|² + 1), which is
linear in V = vvᴴ. The relaxation maximises the sum of the slacks over V ⪰ 0 with a unit diagonal, keeping each
slack non-negative.

It is solved for a factor Y of V = YYᴴ. The optimum mostly has rank one or two, so Y starts with few columns, and gains
one whenever the dual problem shows that a V of higher rank would be better.
"""

import math

import numpy as np

from solvers.model.randomness import gaussian
from solvers.objectives.scaled_channel import ScaledChannel, to_planes
from solvers.objectives.slacks import GAP, Lagrangian, best_candidate, maximise_slacks

_FIRST_PENALTY, _LARGEST_PENALTY = 1e3, 1e5
_PASSES = 4  # updates of the multipliers between two checks of the rank
_MOST_CHECKS = 12  # besides those that add a column
_STIFF_DIRECTIONS = 48  # the most that the preconditioner takes for interference; its cost grows with their square
_DUAL_GAP = 1e-6  # the share by which the dual variables may fall short of feasible
_NEGLIGIBLE = 1e-7  # an eigenvalue of V, as a share of its trace, that counts as zero


class Relaxation:
    """The relaxations of one alternation. Each starts from the solution of the one before.

    Args:
        channel: The channel, with each user's row divided by its noise.
        phases: (2, N), as cos φ and sin φ: where the first relaxation starts.

    Attributes:
        factor: Yᵀ, as real (2 · rank, N + 1): the real and the imaginary part of each row in turn.
    """

    def __init__(self, channel: ScaledChannel, phases: np.ndarray) -> None:
        size, users, _ = channel.cascade.shape
        self._links = np.concatenate([channel.cascade, channel.direct[None]]).reshape(-1, channel.direct.shape[1])
        # The objective has only K positive directions, and some optimum has rank² ≤ the number of constraints.
        self._largest_rank = min(users + 1, math.isqrt(size + users) + 2)
        self._multipliers = np.zeros(users)
        self.factor = np.hstack([phases, [[1.0], [0.0]]]).copy(order="C")

    def solve(self, beamformers: np.ndarray, targets: np.ndarray) -> Lagrangian:
        """Move `factor` to the optimum for the `beamformers` W, (M, K), and each user's SINR in `targets`, (K,).

        Returns:
            The problem that was solved. The optimal value is the mean target times the sum of its `slacks`.
        """
        users, size = len(targets), self.factor.shape[1]
        paths = (self._links @ beamformers).reshape(size, -1).T
        planes, floors = to_planes(paths), targets * (users / targets.sum())
        signs: np.ndarray = np.repeat(-floors, users)
        signs[:: users + 1] = users / targets.sum()
        interfering = (signs * (planes * planes).sum(axis=(1, 2))).argsort(kind="stable")  # the strongest first
        interfering = interfering[signs[interfering] < 0]
        signs = signs.reshape(users, users)

        penalty = _FIRST_PENALTY
        for _ in range(_MOST_CHECKS + self._largest_rank):
            rank = len(self.factor) // 2
            scratch = np.empty(users), np.empty((rank, users, users), complex)
            problem = Lagrangian(planes, signs, floors, self._multipliers, penalty, *scratch)
            gap = maximise_slacks(problem, interfering[: _STIFF_DIRECTIONS // (2 * rank)], self.factor, _PASSES)
            columns, weights = self._columns(), (signs * (1 + self._multipliers[:, None])).ravel()
            if rank < self._largest_rank and (better := _missing_column(paths, weights, columns)) is not None:
                self._set_columns(np.vstack([columns, 0.1 * math.sqrt(size) * better]))
            elif gap < GAP:
                break
            else:
                penalty = min(4 * penalty, _LARGEST_PENALTY)
        if len(self.factor) > 2:
            _, lengths, directions = np.linalg.svd(self._columns(), full_matrices=False)
            if not (kept := lengths**2 > _NEGLIGIBLE * size).all():
                self._set_columns(lengths[kept, None] * directions[kept])
        return problem

    def randomise(self, problem: Lagrangian, candidates: int) -> np.ndarray:
        """Turn the solution of `problem` into phases, (2, N), as cos φ and sin φ.

        It draws `candidates` Gaussian vectors of covariance V, divides each by its last entry and keeps its phases.
        The one whose smallest slack is the largest wins. If V has rank one, they are all the same.
        """
        rank, size = len(self.factor) // 2, self.factor.shape[1]
        draws = np.ones((1, 1), complex)
        if rank > 1:
            # Y U gives the same V for any unitary U. Turning Y toward a fixed matrix makes the draws depend on V alone.
            anchor = gaussian("anchor", (self._largest_rank, size))
            left, _, right = np.linalg.svd(self._columns().conj() @ anchor.T, full_matrices=False)
            draws = gaussian("candidates", (candidates, self._largest_rank)) @ (left @ right).conj().T
        real, imag = best_candidate(problem, self.factor.reshape(rank, 2, size), draws)
        theta = (real[:-1] + 1j * imag[:-1]) * complex(real[-1], -imag[-1])
        return np.array([theta.real, theta.imag])

    def _columns(self) -> np.ndarray:
        """Yᵀ, as complex (rank, N + 1)."""
        return self.factor[::2] + 1j * self.factor[1::2]

    def _set_columns(self, columns: np.ndarray) -> None:
        """Set `factor` from a complex Yᵀ, scaled to give V a unit diagonal."""
        self.factor = to_planes(columns / np.linalg.norm(columns, axis=0)).reshape(-1, columns.shape[1])


def _missing_column(paths: np.ndarray, weights: np.ndarray, columns: np.ndarray) -> np.ndarray | None:
    """A unit vector that would improve the stationary point Y as a further column, or None if V = YYᴴ is optimal.

    With the multipliers fixed, the objective is tr(C V) for C = Aᴴ diag(weights) A, where A holds the `paths`. The dual
    variables of the diagonal are d = diag(C V), and V is optimal if diag(d) ⪰ C. For a positive d, that asks whether
    d^(−½) C d^(−½) has no eigenvalue over 1. Its rank is at most K², so a QR factorisation makes the question small.
    """
    duals = (((columns @ paths.T * weights) @ paths.conj()) * columns.conj()).real.sum(axis=0)
    floor = 0.01 * abs(duals).sum() / len(duals)
    if len(low := np.flatnonzero(duals < floor)):  # Raise these entries on both sides of the inequality.
        paths = np.vstack([paths, low[:, None] == np.arange(len(duals))])
        weights, duals = np.append(weights, floor - duals[low]), np.maximum(duals, floor)
    scale = duals**-0.5
    basis, triangle = np.linalg.qr((paths * scale).conj().T)
    values, vectors = np.linalg.eigh((triangle * weights) @ triangle.conj().T)
    if values[-1] <= 1 + _DUAL_GAP:
        return None
    column = scale * (basis @ vectors[:, -1])
    return column / np.linalg.norm(column)
