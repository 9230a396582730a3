"""The scheme of Wu and Zhang (2019): the linear precoder, alternated with a semidefinite relaxation."""

import math

import numpy as np

from solvers.model.design import Design
from solvers.model.settings import SolverSettings
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.objectives.relaxation import Relaxation
from solvers.objectives.scaled_channel import ScaledChannel
from solvers.precoders.block_level import BlockLevel
from solvers.precoders.precoding import Precoding
from solvers.schemes.alternation import alternate, on_real_elements


def solve(workspace: Workspace, task: Task, precoding: Precoding) -> Design:
    """Choose θ as if the elements were ideal, and return it with the optimal linear precoder for the real ones."""
    goal = precoding if isinstance(precoding, BlockLevel) else BlockLevel.of(task)
    arguments = precoding, goal, task.bits, task.solver
    return precoding.design(
        workspace, task, workspace.shared(on_real_elements, task.min_amplitude, _choose_phases, *arguments)
    )


def _choose_phases(
    workspace: Workspace, precoding: Precoding, goal: BlockLevel, bits: float, settings: SolverSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Run the alternation, with θ-steps that aim at the SINR targets of `goal`."""
    relaxation = None

    def step(channel: ScaledChannel, phases: np.ndarray, beamformers: np.ndarray, value: float) -> np.ndarray:
        nonlocal relaxation
        relaxation = relaxation or Relaxation(channel, phases)
        reached = math.exp(-value) if goal.budget else 1  # Under a budget, the SINR so far is the target.
        problem = relaxation.solve(beamformers, reached * np.array(goal.targets))
        return relaxation.randomise(problem, settings.sdr_candidates)

    return alternate(workspace, precoding, bits, settings, step, exponent=-1 if goal.budget else 1)
