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
from solvers.precoders.water_filling import OFF, UplinkRate, uplink_rate

# The relative gain that ends the rounds of water-filling: while θ is still moving, and for the final precoder.
_WORKING_TOLERANCE = 1e-6
_FINAL_TOLERANCE = 1e-13


@dataclass(frozen=True)
class SumRate:
    """The linear precoder with the largest weighted sum rate that can be found for a given θ.

    That problem is not convex, so the precoder is the best of several local maxima.

    Attributes:
        user_weights: Each user's ω, over the largest.
        unit: That largest ω, times the bits in a nat.
        budget: P, in watts.
        starts: How many starts to try.
    """

    user_weights: tuple[float, ...]
    unit: float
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

    def objective(self, shares: np.ndarray | None = None, tolerance: float = _WORKING_TOLERANCE) -> UplinkRate:
        """A fresh objective for `measure`: −log of the sum rate.

        Args:
            shares: The uplink powers that it starts from, (K,), in any unit. By default, the users' weights.
            tolerance: The relative gain that ends its water-filling. Infinity holds the powers where they start.
        """
        return uplink_rate(self.weights, self.budget, self.weights if shares is None else shares, tolerance)

    def rescaled(self, size: float) -> tuple[Self, float]:
        """See `Precoding.rescaled`."""
        return replace(self, budget=coarse(self.budget * size * size)), 0.0

    def precoder_starts(self, h: np.ndarray) -> np.ndarray:
        """How each start divides the power among the users, (starts, K), for the fixed channel `h`."""
        return self._starts((abs(h) ** 2).sum(axis=1), h.shape[1])

    def joint_starts(self, surface: Surface) -> np.ndarray:
        """The same while θ is free. A user is judged by the channel that it would have if all its paths added up."""
        paths = np.linalg.norm(surface.direct, axis=1) + np.linalg.norm(surface.cascade, axis=2).sum(axis=0)
        return self._starts(paths**2, surface.direct.shape[1])

    def _starts(self, gains: np.ndarray, n_antennas: int) -> np.ndarray:
        served = favoured_users(self.weights * np.log1p(self.budget * gains), n_antennas, self.starts)
        return served * (self.weights + OFF)

    def design(self, workspace: Workspace, task: Task, reflection: Reflection) -> Design:
        """The best W found for this θ. There always is one: at worst, its rate is 0."""
        beamformers, value = workspace.shared(_beamformers, self, reflection)
        values = np.array([value]) if reflection.values is None else np.append(reflection.values[:-1], value)
        return block_level_design(task, reflection.theta, beamformers, self.unit * np.exp(-values))


def _beamformers(workspace: Workspace, precoding: SumRate, reflection: Reflection) -> tuple[np.ndarray, float]:
    """The best W of all starts, and its objective. Users who are switched off get a column of zeros."""
    h = precoding.surface(workspace).effective(reflection.theta)
    gains, pull = (abs(h) ** 2).sum(axis=1), np.empty_like(h)
    # One user alone is a start that rounding cannot spoil, however high the power.
    alone = np.eye(len(h))[(precoding.weights * np.log1p(precoding.budget * gains)).argmax()]
    hints = [] if reflection.shares is None else [reflection.shares]
    starts = [*hints, *precoding.precoder_starts(h), alone]
    objectives = [precoding.objective(shares) for shares in {shares.tobytes(): shares for shares in starts}.values()]
    best = min(objectives, key=lambda objective: measure(objective, h, pull))
    objective = precoding.objective(best.kept, _FINAL_TOLERANCE)
    value = measure(objective, h, pull)
    if value == math.inf:  # No user who has a weight can be reached.
        return np.full(h.T.shape, math.sqrt(precoding.budget / h.size), complex), value
    beamformers = h.conj().T @ objective.multipliers * (objective.powers > 1e-14 * precoding.budget)
    return in_phase(h, beamformers * (math.sqrt(precoding.budget) / np.linalg.norm(beamformers))), value
