"""The algorithm of Liu et al. (2021): the symbol-level precoder, alternated with Riemannian conjugate gradient."""

import numpy as np

from solvers.model.design import Design
from solvers.model.settings import SolverSettings
from solvers.model.symbols import SymbolSet
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.objectives.residuals import residuals
from solvers.objectives.scaled_channel import ScaledChannel
from solvers.optimizers.conjugate_gradient import conjugate_gradient
from solvers.precoders.precoding import Precoding
from solvers.schemes.alternation import alternate, on_real_elements


def solve(workspace: Workspace, task: Task, precoding: Precoding) -> Design:
    """Choose θ as if the elements were ideal, and return it with the optimal precoder for the real ones."""
    arguments = precoding, task.design_set, task.has_budget, task.bits, task.solver
    return precoding.design(
        workspace, task, workspace.shared(on_real_elements, task.min_amplitude, _choose_phases, *arguments)
    )


def _choose_phases(
    workspace: Workspace, precoding: Precoding, vectors: SymbolSet, balance: bool, bits: float, settings: SolverSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Run the alternation. With `balance` the θ-step lowers the largest residual, and otherwise their mean."""

    def step(channel: ScaledChannel, phases: np.ndarray, x: np.ndarray, value: float) -> np.ndarray:
        objective, phases = channel.lift(residuals(vectors, x, balance, settings.smoothing)), phases.copy()
        conjugate_gradient(objective, phases, settings.rcg_steps, settings.rcg_tolerance, settings.armijo)
        return phases

    # Under a budget, the tolerance is on the minimum QoS, which is proportional to 1 / √(the power at Γ = 1).
    return alternate(workspace, precoding, bits, settings, step, exponent=-0.5 if balance else 1)
