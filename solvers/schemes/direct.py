"""Minimise the optimal precoder's power itself, which is differentiable in θ. It is a local method."""

import math

import numpy as np

from solvers.model import elements
from solvers.model.design import InfeasibleError
from solvers.model.randomness import uniform
from solvers.model.settings import SolverSettings
from solvers.model.workspace import Workspace
from solvers.optimizers.lbfgs import lbfgs
from solvers.optimizers.phase_search import phase_search
from solvers.precoders.precoding import Precoding, Reflection
from solvers.schemes.starts import SPARE_STARTS, random_starts

_MOVES_PER_ROUND = 32
_ESCAPE_BITS = 4


def optimise(
    workspace: Workspace, precoding: Precoding, bits: float, min_amplitude: float, settings: SolverSettings
) -> Reflection:
    phases, values = workspace.shared(_continuous, precoding, min_amplitude, settings)
    if bits != math.inf:
        phases, values = _search(workspace, precoding, phases, bits, min_amplitude, settings.search_rounds)
    return Reflection(elements.coefficients(phases, min_amplitude), values[values < math.inf])


def _continuous(
    workspace: Workspace, precoding: Precoding, min_amplitude: float, settings: SolverSettings
) -> tuple[np.ndarray, np.ndarray]:
    surface = precoding.surface(workspace)
    objective = surface.lift(precoding.objective(), min_amplitude)
    found = []
    for phases in random_starts(surface, settings.direct_starts + SPARE_STARTS):
        values = lbfgs(objective, phases, settings.direct_steps, settings.direct_tolerance)
        if values[-1] < math.inf and min_amplitude < 1:
            # An element near its weakest phase has almost no gradient. A search of the whole circle frees it.
            freed, _ = _search(workspace, precoding, phases, _ESCAPE_BITS, min_amplitude, rounds=0)
            value = lbfgs(objective, freed, settings.direct_steps, settings.direct_tolerance)[-1]
            if value < values[-1]:
                phases, values = freed, np.append(values, value)
        if values[-1] < math.inf:
            found.append((phases, values))
        if len(found) == settings.direct_starts:
            break
    if not found:
        raise InfeasibleError("no precoder meets the QoS at any of the starting phases")
    return min(found, key=lambda result: result[1][-1])


def _search(
    workspace: Workspace, precoding: Precoding, start: np.ndarray, bits: float, min_amplitude: float, rounds: int
) -> tuple[np.ndarray, np.ndarray]:
    surface, grid, levels = precoding.surface(workspace), elements.grid(bits), elements.nearest_levels(start, bits)
    choices, dice = elements.coefficients(grid, min_amplitude), uniform("search", (rounds, _MOVES_PER_ROUND, 2))
    values = phase_search(precoding.objective(), surface.direct, surface.cascade, choices, levels, dice)
    return grid.take(levels, axis=1), values
