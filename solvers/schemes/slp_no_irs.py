"""The best symbol-level precoder on the direct link alone."""

from solvers.model.design import Design
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.precoders.choice import precoding_for
from solvers.precoders.precoding import no_reflection


def solve(workspace: Workspace, task: Task) -> Design:
    """The design's θ is all zeros."""
    return precoding_for(task, block_level=False).design(workspace, task, workspace.shared(no_reflection))
