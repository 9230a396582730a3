"""Symbol-level precoding: for each symbol vector, the shortest x that puts every user in its constructive region."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from solvers.kernels.jit import also_compiled, inner_kernel, kernel
from solvers.kernels.linalg import along, gram, invert, multiply, squared
from solvers.model.design import Design, InfeasibleError
from solvers.model.symbols import SymbolSet
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.optimizers.objective import measure
from solvers.precoders import active_set
from solvers.precoders.active_set import Programs, Scratch
from solvers.precoders.precoding import ACCURACY, Precoding, Reflection, log_watts_to_dbm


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
def _tables(vectors: SymbolSet) -> tuple[np.ndarray, ...]:
    """The regions of each distinct vector: as a point and its edges, and as normals and their levels."""
    of = vectors.modulation
    return tuple(map(vectors.look_up, (of.points, of.edges, of.two_sided, of.normals, of.levels, of.pinned)))


def symbol_power(vectors: SymbolSet) -> SymbolPower:
    """A fresh objective for `measure`. Both programs start from zero forcing, where every constraint binds."""
    return _from_tables(_tables(vectors))


@also_compiled
def _from_tables(tables: tuple[np.ndarray, ...]) -> SymbolPower:
    """A fresh objective from the result of `_tables`."""
    points, edges, two_sided, normals, levels, pinned = tables
    (count, users), binding = points.shape, np.empty(levels.shape, np.bool_)
    binding.fill(True)
    return SymbolPower(
        Programs(points, edges, np.zeros(levels.shape), two_sided, np.zeros(levels.shape, np.bool_)),
        Programs(np.zeros(points.shape, np.complex128), normals, levels, pinned, binding),
        active_set.make_scratch(users),
        np.zeros((users, users), np.complex128),
        np.zeros((users, users), np.complex128),
        np.zeros((users, users), np.complex128),
        np.zeros((users, count), np.complex128),
    )


@measure.register(SymbolPower)
@inner_kernel
def _log_symbol_power(objective: SymbolPower, h: np.ndarray, h_gradient: np.ndarray) -> float:
    """The log of the least mean power at H for Γ = 1, and its gradient."""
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
    multiply(objective.weights, h, -2.0, h_gradient)
    return math.log(total / count)


@inner_kernel
def _smallest_margin_ratio(dual: Programs, received: np.ndarray, accuracy: float) -> float:
    """The smallest ratio of a received point's margin to the required one, up to 1; 0 if a constraint is missed."""
    lowest = 1.0
    for d in range(len(dual.levels)):
        for i in range(dual.levels.shape[1]):
            reached = along(dual.directions[d, i], received[i // 2, d]) / dual.levels[d, i]
            if not reached > 1 - accuracy or (dual.free[d, i] and not reached < 1 + accuracy):
                return 0.0
            lowest = min(lowest, reached)
    return lowest


@kernel
def _precode(
    tables: tuple[np.ndarray, ...], turns: np.ndarray, h: np.ndarray, accuracy: float, out: np.ndarray
) -> float:
    """Write x = Hᴴν for each distinct vector and each of its `turns`. Returns the mean power, or infinity."""
    objective = _from_tables(tables)
    if not measure(objective, h, np.empty_like(h)) < math.inf:
        return math.inf
    (users, antennas), count = h.shape, objective.multipliers.shape[1]
    x, received = np.zeros((antennas, count), np.complex128), np.empty((users, count), np.complex128)
    for m in range(antennas):
        for k in range(users):
            for d in range(count):
                x[m, d] += h[k, m].conjugate() * objective.multipliers[k, d]
    multiply(h, x, 1.0, received)
    lowest, energy = _smallest_margin_ratio(objective.dual, received, accuracy), 0.0
    if lowest == 0:
        return math.inf
    for m in range(antennas):
        for d in range(count):
            energy += squared(x[m, d])
            for turn in range(len(turns)):
                out[m, turn * count + d] = x[m, d] * turns[turn] * (1 / lowest)
    return energy / (count * lowest * lowest)


def precode(h: np.ndarray, vectors: SymbolSet) -> tuple[np.ndarray, float]:
    """The optimal X at Γ = 1, (M, S), checked on H itself against every constraint, and its mean power in watts."""
    x = np.empty((h.shape[1], len(vectors.turns) * len(vectors.indices)), complex)
    if (watts := _precode(_tables(vectors), vectors.turns, h, ACCURACY, x)) < math.inf:
        return x, watts
    raise InfeasibleError("no transmit signal puts every user in its constructive region for every symbol vector")


@dataclass(frozen=True)
class SymbolLevel(Precoding):
    """The transmit vectors X that put every received point in its constructive region with the least power.

    X scales with √Γ, and QoS balancing is the same X scaled to the budget. So one solve serves every Γ and P.
    """

    design_set: SymbolSet
    scoring_set: SymbolSet
    relative_amplitudes: tuple[float, ...] | None  # √Γ_k over the largest; None if all are equal

    @classmethod
    def of(cls, task: Task) -> Self:
        """The precoding for a task. Only the ratios of the users' targets are part of it."""
        offsets = task.gamma_offsets_db
        amplitudes = tuple(10 ** ((offset - max(offsets)) / 20) for offset in offsets) if offsets else None
        return cls(task.design_set, task.scoring_set, amplitudes)

    @property
    def amplitudes(self) -> tuple[float, ...] | None:
        """Each user's √Γ over the largest, or None if all are equal."""
        return self.relative_amplitudes

    @property
    def has_half_planes(self) -> bool:
        """True for BPSK."""
        return any(self.design_set.modulation.two_sided.flat)

    def watts_per_unit(self, task: Task) -> float:
        """The largest Γ, since the objective is for Γ = 1."""
        return max(task.gamma.tolist())

    def objective(self) -> SymbolPower:
        """A fresh objective for `measure`: the log of the mean power at Γ = 1."""
        return symbol_power(self.design_set)

    def rescaled(self, size: float) -> tuple[Self, float]:
        """The same problem on the channel divided by `size`, and what to add to its objective to get this one's."""
        return self, -2 * math.log(size)

    def design(self, workspace: Workspace, task: Task, reflection: Reflection) -> Design:
        """The optimal X for this θ, scaled to the task's target or budget."""
        unit, watts = workspace.shared(_unit_signal, self, reflection)
        sigma = workspace.channel.sigma
        values = np.log([watts]) if reflection.values is None else reflection.values
        if not task.has_budget:
            gain = self.watts_per_unit(task)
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
            receiver_scale=math.sqrt(gain) * (sigma if self.amplitudes is None else sigma * self.amplitudes),
            sampled=task.sampled,
        )


def _unit_signal(workspace: Workspace, precoding: SymbolLevel, reflection: Reflection) -> tuple[np.ndarray, float]:
    """The optimal X for this θ at Γ = 1, and its mean power."""
    return precode(precoding.scaled_channel(workspace).effective(reflection.theta), precoding.scoring_set)
