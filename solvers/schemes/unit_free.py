"""A copy of the channel that does not depend on its units, for the alternating schemes.

In an alternation, a change in the last digit can lead to another local optimum, even decibels away. Scaled to a fixed
size and cut to eight digits, a channel is almost always the same to the bit, whatever units it came in.
"""

from solvers.model.rounding import coarse
from solvers.model.workspace import Workspace
from solvers.objectives.scaled_channel import ScaledChannel


def unit_free(workspace: Workspace, channel: ScaledChannel) -> tuple[ScaledChannel, float]:
    """The channel divided by its largest real or imaginary part and cut to eight digits, and that divisor."""
    links = channel.direct.view(float), channel.cascade.view(float)
    size = float(max(abs(link).max() for link in links)) or 1.0
    return ScaledChannel(*(coarse(link / size).view(complex) for link in links)), size
