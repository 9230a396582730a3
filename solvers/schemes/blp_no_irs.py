"""The optimal linear precoder on the direct link alone."""

from solvers.model.design import Design
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.precoders.block_level import BlockLevel
from solvers.precoders.precoding import no_reflection


def solve(workspace: Workspace, task: Task) -> Design:
    return BlockLevel.of(task).design(workspace, task, workspace.shared(no_reflection))
