"""The algorithm of Liu et al. (2021): the symbol-level precoder, alternated with Riemannian conjugate gradient."""

import numpy as np

from solvers.model.design import Design
from solvers.model.settings import SolverSettings
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.objectives.residuals import residuals
from solvers.objectives.surface import Surface
from solvers.optimizers.conjugate_gradient import conjugate_gradient
from solvers.precoders.symbol_level import SymbolLevel
from solvers.schemes.alternation import alternate, on_real_elements


def solve(workspace: Workspace, task: Task) -> Design:
    """Under a budget the θ-step lowers the largest residual, and otherwise their mean."""
    precoding, balance = SymbolLevel.of(task), task.has_budget
    arguments = precoding, balance, task.bits, task.solver
    return precoding.design(
        workspace, task, workspace.shared(on_real_elements, task.min_amplitude, _choose, *arguments)
    )


def _choose(
    workspace: Workspace, precoding: SymbolLevel, balance: bool, bits: float, settings: SolverSettings
) -> tuple[np.ndarray, np.ndarray]:
    def step(surface: Surface, phases: np.ndarray, x: np.ndarray, value: float) -> np.ndarray:
        objective, phases = surface.lift(residuals(precoding.design_set, x, balance, settings.smoothing)), phases.copy()
        conjugate_gradient(objective, phases, settings.rcg_steps, settings.rcg_tolerance, settings.armijo)
        return phases

    # Under a budget, the tolerance is on the minimum QoS, which is proportional to 1 / √(the power at Γ = 1).
    return alternate(workspace, precoding, bits, settings, step, exponent=-0.5 if balance else 1)
