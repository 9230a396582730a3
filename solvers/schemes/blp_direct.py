"""The direct method for block-level precoding: choose θ on the objective of the best linear precoder itself."""

from collections.abc import Callable

from solvers.model.design import Design
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.precoders.choice import precoding_for
from solvers.precoders.precoding import Reflection
from solvers.precoders.sum_rate import SumRate
from solvers.schemes import direct, rate_ascent


def solve(workspace: Workspace, task: Task) -> Design:
    """The sum rate has local maxima even for a fixed θ, so `rate_ascent` varies the precoder between starts too."""
    precoding = precoding_for(task, block_level=True)
    optimise: Callable[..., Reflection] = rate_ascent.optimise if isinstance(precoding, SumRate) else direct.optimise
    reflection = workspace.shared(optimise, precoding, task.bits, task.min_amplitude, task.solver)
    return precoding.design(workspace, task, reflection)
