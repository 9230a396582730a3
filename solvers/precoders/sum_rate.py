"""Block-level precoding for the largest weighted sum rate: x = W s with ‖W‖² = P."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from solvers.model.design import Design
from solvers.model.rates import in_phase
from solvers.model.rounding import coarse
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.objectives.surface import Surface
from solvers.optimizers.objective import measure
from solvers.precoders.favoured_users import favoured_users
from solvers.precoders.precoding import Reflection, block_level_design, scaled_surface
from solvers.precoders.water_filling import OFF_SHARE, UplinkRate, uplink_rate

# The relative gain that ends the rounds of water-filling: while θ is still moving, and for the final precoder.
_WORKING_TOLERANCE = 1e-6
_FINAL_TOLERANCE = 1e-13
_SWITCHED_OFF = 1e-14  # a share of the budget


@dataclass(frozen=True)
class SumRate:
    """The linear precoder with the largest weighted sum rate that can be found for a given θ.

    That problem is not convex, so the precoder is the best of several local maxima.

    Attributes:
        user_weights: Each user's ω, over the largest.
        rate_unit: What turns a rate under those weights, in nats, into the task's weighted rate in bit/s/Hz.
        budget: P, in watts.
        starts: How many starts to try.
    """

    user_weights: tuple[float, ...]
    rate_unit: float
    budget: float
    starts: int

    @classmethod
    def of(cls, task: Task) -> Self:
        """The precoding for a task with a budget."""
        largest = float(task.weights.max())
        relative = tuple((task.weights / largest).tolist())
        return cls(relative, largest / math.log(2), task.budget_watts, task.solver.rate_starts)

    @cached_property
    def weights(self) -> np.ndarray:
        """`user_weights`, as an array."""
        return np.array(self.user_weights)

    def surface(self, workspace: Workspace) -> Surface:
        """The channel, divided by the noise."""
        return workspace.shared(scaled_surface, None)

    def objective(self) -> UplinkRate:
        """A fresh objective for `measure`: −log of the sum rate. It starts by serving everyone; see `restart`."""
        return uplink_rate(self.weights, self.budget, self.weights, _WORKING_TOLERANCE)

    def rescaled(self, size: float) -> tuple[Self, float]:
        """See `Precoding.rescaled`."""
        return replace(self, budget=coarse(self.budget * size * size)), 0.0

    def precoder_starts(self, h: np.ndarray) -> np.ndarray:
        """The uplink powers of each start, (starts, K), in watts, for the fixed channel `h`."""
        return self._starts(_energies(h), h.shape[1])

    def joint_starts(self, surface: Surface) -> np.ndarray:
        """`precoder_starts` for a θ yet to be chosen. Each user is ranked as if all its paths added up in phase."""
        paths = np.sqrt(_energies(surface.direct)) + np.sqrt(_energies(surface.cascade)).sum(axis=0)
        return self._starts(paths**2, surface.direct.shape[1])

    def _starts(self, gains: np.ndarray, n_antennas: int) -> np.ndarray:
        served = favoured_users(self.weights * np.log1p(self.budget * gains), n_antennas, self.starts)
        shares = served * (self.weights + OFF_SHARE)
        return np.maximum(shares / shares.sum(axis=1, keepdims=True), OFF_SHARE) * self.budget

    def design(self, workspace: Workspace, task: Task, reflection: Reflection) -> Design:
        """The best W found for this θ. There always is one: at worst, its rate is 0."""
        beamformers, value = workspace.shared(_beamformers, self, reflection)
        values = np.array([value]) if reflection.values is None else np.append(reflection.values[:-1], value)
        return block_level_design(task, reflection.theta, beamformers, self.rate_unit * np.exp(-values))


def restart(objective: UplinkRate, powers: np.ndarray) -> UplinkRate:
    """Have `objective` start afresh from these uplink powers, (K,). That is quicker than making a new one."""
    objective.best_rate[0], objective.best_powers[:] = 0, powers
    return objective


def _energies(rows: np.ndarray) -> np.ndarray:
    return np.vecdot(rows, rows).real


def _beamformers(workspace: Workspace, precoding: SumRate, reflection: Reflection) -> tuple[np.ndarray, float]:
    """The best W of all starts, and its objective. Users who are switched off get a column of zeros."""
    h = precoding.surface(workspace).effective(reflection.theta)
    objective, pull = precoding.objective(), np.empty_like(h)
    starts = list(precoding.precoder_starts(h))
    if reflection.powers is not None:
        starts.append(reflection.powers)
    found = [(measure(restart(objective, powers), h, pull), objective.best_powers.copy()) for powers in starts]
    value, powers = min(found, key=lambda result: result[0])
    if value == math.inf:  # One user alone is a start that rounding cannot spoil, however high the power.
        powers = precoding.budget * np.maximum(np.eye(len(h))[(precoding.weights * _energies(h)).argmax()], OFF_SHARE)
    value = measure(restart(objective, powers)._replace(tolerance=_FINAL_TOLERANCE), h, pull)
    if value == math.inf:  # No user who has a weight can be reached.
        return np.full(h.T.shape, math.sqrt(precoding.budget / h.size), complex), value
    beamformers = h.conj().T @ objective.multipliers * (objective.powers > _SWITCHED_OFF * precoding.budget)
    return in_phase(h, beamformers * (math.sqrt(precoding.budget) / np.linalg.norm(beamformers))), value
