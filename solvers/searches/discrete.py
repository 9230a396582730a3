"""From continuous phases to B bits: round them, and then search on the objective itself."""

from typing import Any

import numpy as np

from solvers.model.randomness import uniform
from solvers.objectives.scaled_channel import ScaledChannel
from solvers.optimizers.phase_search import phase_search
from solvers.surfaces import elements

_MOVES_PER_ROUND = 32

# From these sizes on, the search is screened. With fewer users an exact search is cheap. With fewer elements or a
# single bit, one move changes the channel too much for its first-order gain to say whether it wins.
_SCREENED_USERS, _SCREENED_ELEMENTS, _SCREENED_BITS = 9, 128, 2


def search_phases(
    channel: ScaledChannel, objective: Any, start: np.ndarray, bits: float, min_amplitude: float, rounds: int
) -> tuple[np.ndarray, np.ndarray]:
    """The best B-bit phases that a local search finds from the rounded `start`.

    Args:
        channel: The channel, in the units that `objective` expects.
        objective: A function of H, as `phase_search` takes it.
        start: Continuous phases, (2, N), as cos φ and sin φ.
        bits: B.
        min_amplitude: The elements' β_min; 1 if they are ideal.
        rounds: How often to perturb the best design and descend again.

    Returns:
        The phases, (2, N), and the best objective at the start, after the first descent and after each round.
    """
    size, users, _ = channel.cascade.shape
    grid, levels = elements.grid(bits), elements.nearest_levels(start, bits)
    choices, draws = elements.coefficients(grid, min_amplitude), uniform("search", (rounds, _MOVES_PER_ROUND, 2))
    screened = users >= _SCREENED_USERS and size >= _SCREENED_ELEMENTS and bits >= _SCREENED_BITS
    values = phase_search(objective, channel.direct, channel.cascade, choices, levels, draws, bool(screened))
    return grid.take(levels, axis=1), values
