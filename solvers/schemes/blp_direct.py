"""The direct method on the power of block-level precoding."""

from solvers.model.design import Design
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.precoders.block_level import BlockLevel
from solvers.schemes.direct import optimise


def solve(workspace: Workspace, task: Task) -> Design:
    precoding = BlockLevel.of(task)
    reflection = workspace.shared(optimise, precoding, task.bits, task.min_amplitude, task.solver)
    return precoding.design(workspace, task, reflection)
