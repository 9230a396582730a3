"""What a way of choosing θ needs to know of a precoder, and what it hands back."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from solvers.model.channel import Channel
from solvers.model.design import Design
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.objectives.scaled_channel import ScaledChannel

# A design may miss its target by this relative error, from rounding. If it misses by more, the trial is infeasible.
ACCURACY = 1e-6


@dataclass(frozen=True, eq=False)
class Reflection:
    """A chosen θ, with the history of its choice."""

    theta: np.ndarray
    values: np.ndarray | None = None  # the precoding's objective after each round; None if θ was not optimised
    powers: np.ndarray | None = None  # (K,): the uplink powers that θ was optimised with, where several are possible
    keep_powers: bool = False  # whether the precoder must start from those powers alone


class Precoding:
    """A way to find the best transmit signal for any θ. A subclass writes `of`, `objective`, `rescaled` and `design`.

    It is a frozen dataclass, equal for all tasks that have the same best θ, so that a workspace shares their solves.
    The last four methods concern a precoder that has local optima for a fixed θ, which differ in their uplink powers.
    """

    finalists: ClassVar[int] = 4  # how many of the best continuous designs B bits are searched from

    @classmethod
    def of(cls, task: Task) -> Self:
        """The precoding for this task."""
        raise NotImplementedError

    @property
    def amplitudes(self) -> tuple[float, ...] | None:
        """What `objective` expects each row of H to be divided by, besides the noise; None for ones."""
        return None

    @property
    def has_half_planes(self) -> bool:
        """Whether a received point may lie anywhere in a half-plane, which gives θ many local minima."""
        return False

    def watts_per_unit(self, task: Task) -> float:
        """For a task without a budget, the transmit power in watts over the exponential of the objective."""
        return 1.0

    def scaled_channel(self, workspace: Workspace) -> ScaledChannel:
        """The workspace's channel in the units that `objective` expects."""
        return workspace.shared(_scaled_channel, self.amplitudes)

    def objective(self) -> Any:
        """A fresh objective for `measure`: the logarithm of the power, of 1 / SINR or of 1 / rate.

        Once measured, its `multipliers` V give the signal Hᴴ V, and its `weights` are minus its gradient in H Hᴴ.
        """
        raise NotImplementedError

    def rescaled(self, size: float) -> tuple[Self, float]:
        """The same problem on the channel divided by `size`, and what to add to its objective to get this one's."""
        raise NotImplementedError

    def design(self, workspace: Workspace, task: Task, reflection: Reflection) -> Design:
        """The optimal transmit signal for this passive θ. Raises `InfeasibleError` if there is none."""
        raise NotImplementedError

    def joint_starts(self, channel: ScaledChannel) -> np.ndarray | None:
        """The uplink powers, (starts, K), for each start of a search for θ, or None if the optimum is unique."""
        return None

    def restart(self, objective: Any, powers: np.ndarray | None) -> Any:
        """Make `objective` start from these uplink powers, (K,), and return it."""
        return objective

    def with_powers_held(self, objective: Any) -> Any:
        """`objective`, with its uplink powers kept at their start."""
        return objective

    def best_powers(self, objective: Any) -> np.ndarray | None:
        """A copy of the best uplink powers that `objective` has found since its restart."""
        return None


def row_scales(channel: Channel, amplitudes: tuple[float, ...] | None) -> np.ndarray:
    """The factor, (K,), that puts each user's row in an objective's units: 1 / (σ · its entry of `amplitudes`)."""
    return 1 / (channel.sigma if amplitudes is None else channel.sigma * amplitudes)


def _scaled_channel(workspace: Workspace, amplitudes: tuple[float, ...] | None) -> ScaledChannel:
    channel = workspace.channel
    return ScaledChannel.scaled(channel.direct, channel.cascade, row_scales(channel, amplitudes))


def no_reflection(workspace: Workspace) -> Reflection:
    """θ = 0, which leaves the direct link alone."""
    return Reflection(np.zeros(workspace.channel.n_elements, complex))


def block_level_design(task: Task, theta: np.ndarray, beamformers: np.ndarray, trace: np.ndarray) -> Design:
    """The design that sends x = W s, for `beamformers` W, (M, K)."""
    return Design(
        theta=theta,
        symbols=task.symbols,
        precoders=beamformers[:, : task.n_users] @ task.symbols,
        modulation=task.modulation,
        trace=trace,
        beamformers=beamformers,
        sampled=task.sampled,
    )


def log_watts_to_dbm(values: np.ndarray) -> np.ndarray:
    """Natural logarithms of powers in watts, as dBm."""
    return values * 4.342944819032518 + 30  # 10 / ln 10
