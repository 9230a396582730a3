"""Random phases, and the best linear precoder for them."""

from solvers.model.design import Design
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.precoders.choice import precoding_for
from solvers.schemes.random_phases import random_reflection


def solve(workspace: Workspace, task: Task) -> Design:
    """The phases are drawn once. If no precoder meets the task with them, the trial is infeasible."""
    reflection = workspace.shared(random_reflection, task.bits, task.min_amplitude)
    return precoding_for(task, block_level=True).design(workspace, task, reflection)
