"""A copy of the channel that does not depend on its units, for the alternating schemes.

In an alternation, a change in the last digit can lead to another local optimum, even decibels away. Scaled to a fixed
size and cut to eight digits, a channel is almost always the same to the bit, whatever units it came in.
"""

from solvers.model.rounding import coarse
from solvers.model.workspace import Workspace
from solvers.objectives.surface import Surface


def unit_surface(workspace: Workspace, surface: Surface) -> tuple[Surface, float]:
    """The surface divided by its largest real or imaginary part and cut to eight digits, and that divisor."""
    links = surface.direct.view(float), surface.cascade.view(float)
    size = float(max(abs(link).max() for link in links)) or 1.0
    return Surface(*(coarse(link / size).view(complex) for link in links)), size
