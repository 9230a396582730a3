"""From continuous phases to B bits: round them, and then search on the objective itself."""

from typing import Any

import numpy as np

from solvers.model import elements
from solvers.model.randomness import uniform
from solvers.objectives.surface import Surface
from solvers.optimizers.phase_search import phase_search

# A lossy element near its weakest phase has almost no gradient. A search of the whole circle, this fine, frees it.
ESCAPE_BITS = 4

_MOVES_PER_ROUND = 32

# From these sizes on, the search is screened. With fewer users an exact search is cheap. With fewer elements or a
# single bit, one move changes the channel too much for its first-order gain to say whether it wins.
_SCREENED_USERS, _SCREENED_ELEMENTS, _SCREENED_BITS = 9, 128, 2


def search_phases(
    surface: Surface, objective: Any, start: np.ndarray, bits: float, min_amplitude: float, rounds: int
) -> tuple[np.ndarray, np.ndarray]:
    """The best B-bit phases that a local search finds from the rounded `start`.

    Args:
        surface: The channel, in the units that `objective` expects.
        objective: A function of H, as `phase_search` takes it.
        start: Continuous phases, (2, N), as cos φ and sin φ.
        bits: B.
        min_amplitude: The elements' β_min; 1 if they are ideal.
        rounds: How often to perturb the best design and descend again.

    Returns:
        The phases, (2, N), and the best objective at the start, after the first descent and after each round.
    """
    size, users, _ = surface.cascade.shape
    grid, levels = elements.grid(bits), elements.nearest_levels(start, bits)
    choices, dice = elements.coefficients(grid, min_amplitude), uniform("search", (rounds, _MOVES_PER_ROUND, 2))
    screened = users >= _SCREENED_USERS and size >= _SCREENED_ELEMENTS and bits >= _SCREENED_BITS
    values = phase_search(objective, surface.direct, surface.cascade, choices, levels, dice, bool(screened))
    return grid.take(levels, axis=1), values
