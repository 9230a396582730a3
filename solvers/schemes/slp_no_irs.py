"""The optimal symbol-level precoder on the direct link alone."""

from solvers.model.design import Design
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.precoders.precoding import no_reflection
from solvers.precoders.symbol_level import SymbolLevel


def solve(workspace: Workspace, task: Task) -> Design:
    return SymbolLevel.of(task).design(workspace, task, workspace.shared(no_reflection))
