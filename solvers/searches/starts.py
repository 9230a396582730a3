"""The phases that the schemes start from, each as a real (2, N) array of cos φ and sin φ."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from solvers.model.randomness import uniform
from solvers.model.settings import SolverSettings
from solvers.model.workspace import Workspace
from solvers.objectives.gain import WeakestGain
from solvers.objectives.scaled_channel import ScaledChannel
from solvers.optimizers.conjugate_gradient import conjugate_gradient
from solvers.surfaces import elements

# With more users than antennas, whether a precoder exists can depend on θ. A scheme tries this many more starts.
SPARE_STARTS = 16
MOST_AUTOMATIC_STARTS = 8


@lru_cache(maxsize=32)
def _cached_phases(size: int, number: int) -> np.ndarray:
    return elements.to_phases(2 * np.pi * uniform(f"start {number}", (size,)))


def random_phases(size: int, number: int) -> np.ndarray:
    """The uniform phases of the start with this number. They are the same on every channel of `size` elements."""
    return _cached_phases(size, number).copy()


def random_starts(channel: ScaledChannel, count: int) -> Iterator[np.ndarray]:
    """The `random_phases` of the first `count` starts."""
    return (random_phases(len(channel.cascade), number) for number in range(count))


def max_min_gain(workspace: Workspace, channel: ScaledChannel, settings: SolverSettings) -> np.ndarray:
    """The paper's θ₀: a few steps from θ = 1 toward the largest smallest channel gain.

    It stops after `settings.init_steps`. Run to convergence, it would make the users' channels alike, and the
    alternation would end at a higher power.
    """
    size, users, _ = channel.cascade.shape
    for phases in (elements.to_phases(np.zeros(size)), *random_starts(channel, 1)):
        h = channel.effective(elements.coefficients(phases, 1.0))
        objective = channel.lift(WeakestGain(settings.init_smoothing * np.vdot(h, h).real / users, np.empty(users)))
        # For a real-valued channel θ = 1 is a saddle of every objective, which no gradient step leaves.
        if (
            conjugate_gradient(objective, phases, settings.init_steps, 1e-12, settings.armijo)
            or not settings.init_steps
        ):
            break
    return phases
