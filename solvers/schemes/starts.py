"""The phases that the schemes start from, each as a real (2, N) array of cos φ and sin φ."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from solvers.model import elements
from solvers.model.randomness import uniform
from solvers.model.settings import SolverSettings
from solvers.model.workspace import Workspace
from solvers.objectives.gain import WeakestGain
from solvers.objectives.surface import Surface
from solvers.optimizers.conjugate_gradient import conjugate_gradient

# With more users than antennas, whether a precoder exists can depend on θ. A scheme tries this many more starts.
SPARE_STARTS = 16


@lru_cache(maxsize=32)
def _random_phases(size: int, number: int) -> np.ndarray:
    return elements.to_phases(2 * np.pi * uniform(f"start {number}", (size,)))


def random_starts(surface: Surface, count: int) -> Iterator[np.ndarray]:
    """`count` sets of uniform phases for this surface. The i-th is the same on every channel of the same N."""
    return (_random_phases(len(surface.cascade), number).copy() for number in range(count))


def max_min_gain(workspace: Workspace, surface: Surface, settings: SolverSettings) -> np.ndarray:
    """The paper's θ₀: a few steps from θ = 1 toward the largest smallest channel gain.

    It stops after `settings.init_steps`. Run to convergence, it would make the users' channels alike, and the
    alternation would end at a higher power.
    """
    size, users, _ = surface.cascade.shape
    for phases in (elements.to_phases(np.zeros(size)), *random_starts(surface, 1)):
        h = surface.effective(elements.coefficients(phases, 1.0))
        objective = surface.lift(WeakestGain(settings.init_smoothing * np.vdot(h, h).real / users, np.empty(users)))
        # For a real-valued channel θ = 1 is a saddle of every objective, which no gradient step leaves.
        if (
            conjugate_gradient(objective, phases, settings.init_steps, 1e-12, settings.armijo)
            or not settings.init_steps
        ):
            break
    return phases
