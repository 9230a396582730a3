"""What a way of choosing θ needs to know of a precoder, and what it hands back."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from solvers.model.design import Design
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.objectives.surface import Surface

# A design may miss its target by this relative error, from rounding. If it misses by more, the trial is infeasible.
ACCURACY = 1e-6


@dataclass(frozen=True, eq=False)
class Reflection:
    """A chosen θ, with the history of its choice."""

    theta: np.ndarray  # (N,)
    values: np.ndarray | None = None  # the precoding's objective after each round; None if θ was not optimised
    powers: np.ndarray | None = None  # (K,): the uplink powers that θ was optimised with, where several are possible


class Precoding(Hashable, Protocol):
    """A way to find the best transmit signal for any θ.

    It is hashable, and equal for all tasks that have the same best θ, which lets a workspace share their solves.
    """

    @classmethod
    def of(cls, task: Task) -> Self:
        """The precoding for this task."""

    def surface(self, workspace: Workspace) -> Surface:
        """The channel in the units that `objective` expects."""

    def objective(self) -> Any:
        """A fresh objective for `measure`: the logarithm of the power, of 1 / SINR or of 1 / rate.

        Once measured, its `multipliers` V give the signal Hᴴ V, and its `weights` are minus its gradient in H Hᴴ.
        """

    def rescaled(self, size: float) -> tuple[Self, float]:
        """The same problem on the surface divided by `size`, and what to add to its objective to get this one's."""

    def design(self, workspace: Workspace, task: Task, reflection: Reflection) -> Design:
        """The optimal transmit signal for this θ. Raises `InfeasibleError` if there is none."""


def scaled_surface(workspace: Workspace, amplitudes: tuple[float, ...] | None) -> Surface:
    """The workspace's channel, with each user's row divided by its noise σ and by its entry of `amplitudes`."""
    channel = workspace.channel
    scale = 1 / (channel.sigma if amplitudes is None else channel.sigma * amplitudes)
    return Surface.scaled(channel.direct, channel.cascade, scale)


def no_reflection(workspace: Workspace) -> Reflection:
    """θ = 0, which leaves the direct link alone."""
    return Reflection(np.zeros(workspace.channel.n_elements, complex))


def block_level_design(task: Task, theta: np.ndarray, beamformers: np.ndarray, trace: np.ndarray) -> Design:
    """The design that sends x = W s, for `beamformers` W, (M, K)."""
    return Design(
        theta=theta,
        symbols=task.symbols,
        precoders=beamformers @ task.symbols,
        modulation=task.modulation,
        trace=trace,
        beamformers=beamformers,
        sampled=task.sampled,
    )


def log_watts_to_dbm(values: np.ndarray) -> np.ndarray:
    """Natural logarithms of powers in watts, as dBm."""
    return values * 4.342944819032518 + 30  # 10 / ln 10
