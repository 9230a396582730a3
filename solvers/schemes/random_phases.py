"""The phases that the random baselines share."""

import numpy as np

from solvers.model import elements
from solvers.model.randomness import uniform
from solvers.model.workspace import Workspace
from solvers.precoders.precoding import Reflection


def random_reflection(workspace: Workspace, bits: float, min_amplitude: float) -> Reflection:
    """Independent uniform phases that depend on the workspace's seed alone.

    Comparisons are paired: B bits round the same phases, and a smaller surface has the first of a larger one's.
    """
    stream = f"random phases {' '.join(map(str, workspace.seed))}"
    phases = elements.to_phases(2 * np.pi * uniform(stream, (workspace.channel.n_elements,)))
    return Reflection(elements.coefficients(elements.quantize(phases, bits), min_amplitude))
