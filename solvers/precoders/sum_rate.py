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
from solvers.objectives.scaled_channel import ScaledChannel
from solvers.optimizers.objective import measure
from solvers.precoders.favoured_users import favoured_users
from solvers.precoders.precoding import Precoding, Reflection, block_level_design
from solvers.precoders.water_filling import OFF_SHARE, UplinkRate, uplink_rate

# The relative gain that ends the rounds of water-filling: while θ is still moving, and for the final precoder.
_WORKING_TOLERANCE = 1e-6
_FINAL_TOLERANCE = 1e-13
_SWITCHED_OFF = 1e-14  # a share of the budget


@dataclass(frozen=True)
class SumRate(Precoding):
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

    finalists = 3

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

    def objective(self) -> UplinkRate:
        """A fresh objective for `measure`: −log of the sum rate. It starts by serving everyone; see `restart`."""
        return uplink_rate(self.weights, self.budget, self.weights, _WORKING_TOLERANCE)

    def rescaled(self, size: float) -> tuple[Self, float]:
        """The same problem on the channel divided by `size`, and what to add to its objective to get this one's."""
        return replace(self, budget=coarse(self.budget * size * size)), 0.0

    def precoder_starts(self, h: np.ndarray) -> np.ndarray:
        """The uplink powers of each start, (starts, K), in watts, for the fixed channel `h`."""
        return self._starts(_energies(h), h.shape[1])

    def joint_starts(self, channel: ScaledChannel) -> np.ndarray:
        """`precoder_starts` for a θ yet to be chosen. Each user is ranked as if all its paths added up in phase."""
        paths = np.sqrt(_energies(channel.direct)) + np.sqrt(_energies(channel.cascade)).sum(axis=0)
        return self._starts(paths**2, channel.direct.shape[1])

    def _starts(self, gains: np.ndarray, n_antennas: int) -> np.ndarray:
        """The uplink powers of each start, for users whose channels have these power `gains`."""
        served = favoured_users(self.weights * np.log1p(self.budget * gains), n_antennas, self.starts)
        shares = served * (self.weights + OFF_SHARE)
        return np.maximum(shares / shares.sum(axis=1, keepdims=True), OFF_SHARE) * self.budget

    def restart(self, objective: UplinkRate, powers: np.ndarray | None) -> UplinkRate:
        """Make `objective` start afresh from these uplink powers, (K,). That is quicker than making a new one."""
        if powers is not None:
            objective.best_rate[0], objective.best_powers[:] = 0, powers
        return objective

    def with_powers_held(self, objective: UplinkRate) -> UplinkRate:
        """`objective`, with no rounds of water-filling."""
        return objective._replace(tolerance=math.inf)

    def best_powers(self, objective: UplinkRate) -> np.ndarray:
        """A copy of the uplink powers that gave the highest rate since the last restart."""
        return objective.best_powers.copy()

    def design(self, workspace: Workspace, task: Task, reflection: Reflection) -> Design:
        """The best W found for this θ. There always is one: at worst, its rate is 0."""
        beamformers, value = workspace.shared(_beamformers, self, reflection)
        values = np.array([value]) if reflection.values is None else np.append(reflection.values[:-1], value)
        return block_level_design(task, reflection.theta, beamformers, self.rate_unit * np.exp(-values))


def _energies(rows: np.ndarray) -> np.ndarray:
    """The squared norm along the last axis."""
    return np.vecdot(rows, rows).real


def _beamformers(workspace: Workspace, precoding: SumRate, reflection: Reflection) -> tuple[np.ndarray, float]:
    """The best W of all starts, and its objective. Users who are switched off get a column of zeros."""
    h = precoding.scaled_channel(workspace).effective(reflection.theta)
    objective, h_gradient = precoding.objective(), np.empty_like(h)
    starts = [] if reflection.keep_powers else list(precoding.precoder_starts(h))
    if reflection.powers is not None:
        starts.append(reflection.powers)
    found = [
        (measure(precoding.restart(objective, powers), h, h_gradient), objective.best_powers.copy())
        for powers in starts
    ]
    value, powers = min(found, key=lambda result: result[0])
    if value == math.inf:  # One user alone is a start that rounding cannot spoil, however high the power.
        powers = precoding.budget * np.maximum(np.eye(len(h))[(precoding.weights * _energies(h)).argmax()], OFF_SHARE)
    value = measure(precoding.restart(objective, powers)._replace(tolerance=_FINAL_TOLERANCE), h, h_gradient)
    if value == math.inf:  # No user who has a weight can be reached.
        return np.full(h.T.shape, math.sqrt(precoding.budget / h.size), complex), value
    beamformers = h.conj().T @ objective.multipliers * (objective.powers > _SWITCHED_OFF * precoding.budget)
    return in_phase(h, beamformers * (math.sqrt(precoding.budget) / np.linalg.norm(beamformers))), value
