"""The direct method on the power of block-level precoding."""

from solvers.design import Design
from solvers.precoders.block_level import BlockLevel
from solvers.schemes.direct import optimise
from solvers.task import Task
from solvers.workspace import Workspace


def solve(workspace: Workspace, task: Task) -> Design:
    precoding = BlockLevel.of(task)
    reflection = workspace.shared(optimise, precoding, task.bits, task.min_amplitude, task.solver)
    return precoding.design(workspace, task, reflection)
