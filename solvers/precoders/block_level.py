"""Block-level precoding: x = W s, with a target for each user's SINR."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solvers.model.design import Design, InfeasibleError
from solvers.model.modulation import MODULATIONS
from solvers.model.rates import sinr
from solvers.model.rounding import coarse
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.optimizers.objective import measure
from solvers.precoders.precoding import ACCURACY, Precoding, Reflection, block_level_design, log_watts_to_dbm
from solvers.precoders.uplink import BlockPower, block_power


@dataclass(frozen=True)
class BlockLevel(Precoding):
    """The linear precoder that meets each user's SINR with the least power, or balances the SINRs under a budget.

    Power is not proportional to Γ here, so each Γ or P has its own solve. The modulation plays no part in it.
    """

    targets: tuple[float, ...]  # each user's SINR; ones under a budget
    budget: float  # in watts; 0 for power minimisation

    @classmethod
    def of(cls, task: Task) -> Self:
        """The precoding for a task with either a QoS target or a budget."""
        if task.has_budget:
            return cls((1.0,) * task.n_users, task.budget_watts)
        return cls(tuple(task.gamma.tolist()), 0.0)

    def objective(self) -> BlockPower:
        """A fresh objective for `measure`: log power, or under a budget −log SINR."""
        return block_power(self.targets, self.budget)

    def rescaled(self, size: float) -> tuple[Self, float]:
        """The same problem on the channel divided by `size`, and what to add to its objective to get this one's."""
        if self.budget:
            return replace(self, budget=coarse(self.budget * size * size)), 0.0
        return self, -2 * math.log(size)

    def design(self, workspace: Workspace, task: Task, reflection: Reflection) -> Design:
        """The optimal W for this θ. Under a budget, the trace is the margin if interference were noise."""
        beamformers, value = workspace.shared(_beamformers, self, reflection)
        values = np.array([value]) if reflection.values is None else reflection.values
        margin = MODULATIONS[task.modulation].margin
        trace = margin * np.exp(-values / 2) if self.budget else log_watts_to_dbm(values)
        return block_level_design(task, reflection.theta, beamformers, trace)


def _with_corrected_powers(h: np.ndarray, beamformers: np.ndarray, targets: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the beamformers, and then the same beams with the powers that meet every target exactly, if they are close.

    Powers that come from R = H Hᴴ lose twice the digits that H does, which shows when two users are much alike.
    """
    yield beamformers
    gains = abs(h @ beamformers) ** 2
    system = np.where(np.eye(len(h), dtype=bool), gains / targets[:, None], -gains)
    with suppress(np.linalg.LinAlgError):
        shares = np.linalg.solve(system, np.ones(len(h)))
        if abs(shares - 1).max() < 1e-3:
            yield beamformers * np.sqrt(shares)


def _beamformers(workspace: Workspace, precoding: BlockLevel, reflection: Reflection) -> tuple[np.ndarray, float]:
    """The optimal W, checked on H itself against every target, and the objective."""
    h, objective = precoding.scaled_channel(workspace).effective(reflection.theta), precoding.objective()
    value = measure(objective, h, np.empty_like(h))
    if value < math.inf:
        targets = np.array(precoding.targets) * (math.exp(-value) if precoding.budget else 1)
        for beamformers in _with_corrected_powers(h, h.conj().T @ objective.multipliers, targets):
            if precoding.budget:
                beamformers *= math.sqrt(precoding.budget) / np.linalg.norm(beamformers)
            if (sinr(h, beamformers) > targets * (1 - ACCURACY)).all():
                return beamformers, value
    raise InfeasibleError("no linear precoder gives every user its SINR")
