"""The θ-step of Wu and Zhang (2019): a semidefinite relaxation, and Gaussian randomisation.

With v = [θ; 1] and W fixed, h_kᴴw_j = a_kjᵀv. User k's slack is |a_kkᵀv|² − Γ_k (Σ_{j≠k} |a_kjᵀv|² + 1), which is
linear in V = vvᴴ. The relaxation maximises the sum of the slacks over V ⪰ 0 with a unit diagonal, keeping each
slack non-negative.

Writing V = YYᴴ turns the diagonal into unit rows of Y, which is our manifold, and an augmented Lagrangian carries the
K slacks. The objective has only K positive directions, so K + 1 columns leave room for the optimum.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.jit import inner_kernel, kernel
from solvers.kernels.linalg import copy, squared
from solvers.model.randomness import gaussian
from solvers.objectives.surface import Surface, combine, pull_back, to_planes
from solvers.optimizers.lbfgs import lbfgs
from solvers.optimizers.manifold import evaluate, retract

# Tight, so that rounding in the channel cannot change which candidate wins and send the alternation elsewhere.
_GAP = 1e-7  # by how much of the mean Γ a slack may be negative, or positive while it has a price
_GAIN = 1e-13  # the fall in the Lagrangian that ends a descent


class Lagrangian(NamedTuple):
    """−Σ s_k + Σ max(0, μ_k − ρ s_k)² / 2ρ, for the slacks s over the mean Γ."""

    planes: np.ndarray  # (K², 2, N + 1): a_kj
    signs: np.ndarray  # (K, K): the weight of |a_kjᵀv|² in s_k
    floors: np.ndarray  # (K,): what s_k subtracts
    multipliers: np.ndarray  # (K,): μ
    penalty: float  # ρ
    slacks: np.ndarray  # (K,)
    received: np.ndarray  # (columns of Y, K, K)


@inner_kernel
def _slack(problem: Lagrangian, k: int, columns: int) -> float:
    slack = -problem.floors[k]
    for column in range(columns):
        for j in range(len(problem.floors)):
            slack += problem.signs[k, j] * squared(problem.received[column, k, j])
    return float(slack)


@evaluate.register(Lagrangian)
@inner_kernel
def _lagrangian(objective: Lagrangian, point: np.ndarray, gradient: np.ndarray) -> float:
    received = objective.received
    for column in range(len(received)):
        combine(objective.planes, point[2 * column : 2 * column + 2], received[column])
    value = 0.0
    for k in range(len(objective.floors)):
        objective.slacks[k] = slack = _slack(objective, k, len(received))
        price = max(0.0, objective.multipliers[k] - objective.penalty * slack)
        value += price**2 / (2 * objective.penalty) - slack
        for column in range(len(received)):
            for j in range(len(objective.floors)):
                received[column, k, j] *= -2 * (1 + price) * objective.signs[k, j]
    for column in range(len(received)):
        pull_back(objective.planes, received[column], gradient[2 * column : 2 * column + 2])
    return value


@kernel
def _best_candidate(problem: Lagrangian, factor: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Of the phases of Y g, for each g in `draws`, those whose smallest slack is the largest."""
    size = factor.shape[2]
    mixed, phases, best, scratch = np.empty((2, size)), np.empty((2, size)), np.zeros((2, size)), np.empty(size)
    best_slack = -math.inf
    for draw in range(len(draws)):
        pull_back(factor, draws[draw], mixed)
        for n in range(size):
            mixed[1, n] = -mixed[1, n]
        retract(mixed, 0.0, mixed, phases, scratch)
        combine(problem.planes, phases, problem.received[0])
        slack = math.inf
        for k in range(len(problem.floors)):
            slack = min(slack, _slack(problem, k, 1))
        if slack > best_slack:
            best_slack = slack
            copy(phases, best)
    return best


class Relaxation:
    """The relaxations of one alternation. Each starts from the solution of the one before."""

    def __init__(self, surface: Surface, phases: np.ndarray) -> None:
        size, users, _ = surface.cascade.shape
        self._links = np.concatenate([surface.cascade, surface.direct[None]]).reshape(-1, surface.direct.shape[1])
        self._columns = min(users + 1, math.isqrt(size + users) + 2)  # Some optimum has rank² ≤ its constraints.
        self._multipliers = np.zeros(users)
        self.factor = np.zeros((2 * self._columns, size + 1))  # Yᵀ, with each row as its real and imaginary part
        self.factor[:2, :-1], self.factor[0, -1] = phases, 1

    def solve(self, beamformers: np.ndarray, targets: np.ndarray) -> Lagrangian:
        """Move `factor` to the optimum. The optimal value is the mean target times the sum of the `slacks`."""
        users, size = len(targets), self.factor.shape[1]
        planes = to_planes((self._links @ beamformers).reshape(size, -1).T)
        signs = np.where(np.eye(users, dtype=bool), 1, -targets[:, None]) / targets.mean()
        scratch = np.empty(users), np.empty((self._columns, users, users), complex)
        problem = Lagrangian(planes, signs, targets / targets.mean(), self._multipliers, 30.0, *scratch)

        # A column of Y that is zero has no gradient, and would stay zero.
        noise = to_planes(gaussian("relaxation", (self._columns, size))).reshape(self.factor.shape)
        retract(self.factor.copy(), 0.03, noise, self.factor, np.empty(size))
        gap = math.inf
        for _ in range(30):
            lbfgs(problem, self.factor, 500, _GAIN)
            evaluate(problem, self.factor, noise)
            change = np.minimum(problem.multipliers / problem.penalty, problem.slacks)
            problem.multipliers[:] -= problem.penalty * change
            gap, previous = abs(change).max(), gap
            if gap < _GAP:
                break
            if gap > previous / 4:
                problem = problem._replace(penalty=min(4 * problem.penalty, 1e5))
        return problem

    def randomise(self, problem: Lagrangian, candidates: int) -> np.ndarray:
        """The best of `candidates` Gaussian vectors of covariance V, divided by its last entry, as phases."""
        # Y U gives the same V for any unitary U. Turning Y toward a fixed matrix makes the draws depend on V alone.
        columns = self.factor[::2] + 1j * self.factor[1::2]
        left, _, right = np.linalg.svd(columns.conj() @ gaussian("anchor", columns.shape).T)
        draws = gaussian("candidates", (candidates, self._columns)) @ (left @ right).conj().T
        real, imag = _best_candidate(problem, self.factor.reshape(self._columns, 2, -1), draws)
        theta = (real[:-1] + 1j * imag[:-1]) * complex(real[-1], -imag[-1])
        return np.array([theta.real, theta.imag])
