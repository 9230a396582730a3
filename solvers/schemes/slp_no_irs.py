"""The optimal symbol-level precoder on the direct link alone."""

from solvers.design import Design
from solvers.precoders.precoding import no_reflection
from solvers.precoders.symbol_level import SymbolLevel
from solvers.task import Task
from solvers.workspace import Workspace


def solve(workspace: Workspace, task: Task) -> Design:
    return SymbolLevel.of(task).design(workspace, task, workspace.shared(no_reflection))
