"""The optimal linear precoder on the direct link alone."""

from solvers.design import Design
from solvers.precoders.block_level import BlockLevel
from solvers.precoders.precoding import no_reflection
from solvers.task import Task
from solvers.workspace import Workspace


def solve(workspace: Workspace, task: Task) -> Design:
    return BlockLevel.of(task).design(workspace, task, workspace.shared(no_reflection))
