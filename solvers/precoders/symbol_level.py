"""Symbol-level precoding: for each symbol vector, the shortest x that puts every user in its constructive region."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from solvers.kernels.jit import inner_kernel
from solvers.kernels.linalg import gram, invert, multiply
from solvers.model.design import Design, InfeasibleError
from solvers.model.symbols import SymbolSet
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.objectives.surface import Surface
from solvers.optimizers.objective import measure
from solvers.precoders import active_set
from solvers.precoders.active_set import Programs, Scratch
from solvers.precoders.precoding import ACCURACY, Reflection, log_watts_to_dbm, scaled_surface


class SymbolPower(NamedTuple):
    """log p, for the mean power p at Γ = 1. With R = H Hᴴ, each optimum is x = Hᴴν, and dp = −tr(mean(ννᴴ) dR).

    The primal program moves the received points r within their regions to minimise rᴴR⁻¹r; then ν = R⁻¹r. Few points
    move, so it is much the quicker. The dual one finds ν from R itself, so it also serves a singular R.
    """

    primal: Programs
    dual: Programs
    scratch: Scratch
    gram: np.ndarray  # R
    inverse: np.ndarray
    weights: np.ndarray  # W, with d log p = −tr(W dR)
    multipliers: np.ndarray  # (K, D): ν


@lru_cache(maxsize=16)
def _tables(vectors: SymbolSet) -> tuple[tuple[np.ndarray, ...], tuple[np.ndarray, ...]]:
    modulation = vectors.modulation
    points, edges, two_sided = map(vectors.look_up, (modulation.points, modulation.edges, modulation.two_sided))
    normals, levels, pinned = map(vectors.look_up, (modulation.normals, modulation.levels, modulation.pinned))
    return (points, edges, np.zeros_like(levels), two_sided), (np.zeros_like(points), normals, levels, pinned)


def symbol_power(vectors: SymbolSet) -> SymbolPower:
    """A fresh objective for `measure`. Both programs start from zero forcing, where every constraint binds."""
    (primal, dual), (count, users) = _tables(vectors), vectors.indices.shape
    moved = np.zeros((count, 2 * users), bool)
    gram, inverse, weights = np.zeros((3, users, users), complex)
    scratch, multipliers = active_set.make_scratch(users), np.zeros((users, count), complex)
    return SymbolPower(
        Programs._make((*primal, moved)), Programs._make((*dual, ~moved)), scratch, gram, inverse, weights, multipliers
    )


@measure.register(SymbolPower)
@inner_kernel
def _log_symbol_power(objective: SymbolPower, h: np.ndarray, pull: np.ndarray) -> float:
    gram(h, 1.0, objective.gram)
    if invert(objective.gram, 1e-4, objective.inverse):
        matrix, programs, multiplier = objective.inverse, objective.primal, objective.scratch.image
    else:
        matrix, programs, multiplier = objective.gram, objective.dual, objective.scratch.point
    users, count = objective.multipliers.shape
    total = 0.0
    for d in range(count):
        total += active_set.solve(matrix, programs, d, objective.scratch)
        if not total < math.inf:
            return math.inf
        for k in range(users):
            objective.multipliers[k, d] = multiplier[k]
    gram(objective.multipliers, 1 / total, objective.weights)
    multiply(objective.weights, h, -2.0, pull)
    return math.log(total / count)


def precode(h: np.ndarray, vectors: SymbolSet) -> np.ndarray:
    """The optimal X at Γ = 1, (M, S), checked on H itself against every constraint."""
    objective = symbol_power(vectors)
    if measure(objective, h, np.empty_like(h)) < math.inf:
        x = h.conj().T @ objective.multipliers
        _, normals, levels, pinned, _ = objective.dual
        reached = (normals.conj() * (h @ x).T.repeat(2, axis=1)).real / levels
        lowest = reached.min()
        if lowest > 1 - ACCURACY and (reached * pinned).max() < 1 + ACCURACY:
            return (x[:, None, :] * (vectors.turns[:, None] / min(lowest, 1))).reshape(len(x), -1)
    raise InfeasibleError("no transmit signal puts every user in its constructive region for every symbol vector")


@dataclass(frozen=True)
class SymbolLevel:
    """The transmit vectors X that put every received point in its constructive region with the least power.

    X scales with √Γ, and QoS balancing is the same X scaled to the budget. So one solve serves every Γ and P.
    """

    design_set: SymbolSet
    scoring_set: SymbolSet
    amplitudes: tuple[float, ...] | None  # √Γ_k over the largest; None if all are equal

    @classmethod
    def of(cls, task: Task) -> Self:
        """The precoding for a task. Only the ratios of the users' targets are part of it."""
        offsets = task.gamma_offsets_db
        amplitudes = tuple(10 ** ((offset - max(offsets)) / 20) for offset in offsets) if offsets else None
        return cls(task.design_set, task.scoring_set, amplitudes)

    def surface(self, workspace: Workspace) -> Surface:
        """The channel, divided by the noise and by each user's share of √Γ."""
        return workspace.shared(scaled_surface, self.amplitudes)

    def objective(self) -> SymbolPower:
        """A fresh objective for `measure`: the log of the mean power at Γ = 1."""
        return symbol_power(self.design_set)

    def rescaled(self, size: float) -> tuple[Self, float]:
        """See `Precoding.rescaled`."""
        return self, -2 * math.log(size)

    def design(self, workspace: Workspace, task: Task, reflection: Reflection) -> Design:
        """The optimal X for this θ, scaled to the task's target or budget."""
        unit, watts = workspace.shared(_unit_signal, self, reflection)
        values = np.log([watts]) if reflection.values is None else reflection.values
        if not task.has_budget:
            gain = float(task.gamma.max())
            trace = log_watts_to_dbm(values + math.log(gain))
        else:
            gain = task.budget_watts / watts
            trace = self.scoring_set.modulation.margin * math.sqrt(task.budget_watts) * np.exp(-values / 2)
        return Design(
            theta=reflection.theta,
            symbols=self.scoring_set.symbols,
            precoders=math.sqrt(gain) * unit,
            modulation=task.modulation,
            trace=trace,
            receiver_scale=math.sqrt(gain) * workspace.channel.sigma * (self.amplitudes or 1),
            sampled=task.sampled,
        )


def _unit_signal(workspace: Workspace, precoding: SymbolLevel, reflection: Reflection) -> tuple[np.ndarray, float]:
    x = precode(precoding.surface(workspace).effective(reflection.theta), precoding.scoring_set)
    return x, np.vdot(x, x).real / x.shape[1]
