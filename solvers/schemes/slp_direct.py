"""The direct method on the power of symbol-level precoding."""

from solvers.model.design import Design
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.precoders.symbol_level import SymbolLevel
from solvers.schemes.direct import optimise


def solve(workspace: Workspace, task: Task) -> Design:
    precoding = SymbolLevel.of(task)
    half_planes = any(precoding.design_set.modulation.two_sided.flat)
    reflection = workspace.shared(optimise, precoding, task.bits, task.min_amplitude, task.solver, half_planes)
    return precoding.design(workspace, task, reflection)
