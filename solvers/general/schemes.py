"""The direct, random and no-IRS schemes under a user's problem. `Scheme.general` names them."""

from dataclasses import replace

import numpy as np

from solvers.general.solver import solve
from solvers.model.design import Design
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.searches.search import random_numbers
from solvers.surfaces import PASSIVE
from solvers.surfaces.surface import FixedTheta


def direct(workspace: Workspace, task: Task, block_level: bool) -> Design:
    """Optimise θ and the signal together."""
    return solve(workspace.channel, task, block_level)


def random(workspace: Workspace, task: Task, block_level: bool) -> Design:
    """Optimise the signal for the random θ that these schemes have under every problem."""
    chart = task.surface.random_chart(workspace.channel, task, random_numbers(workspace))
    return solve(workspace.channel, task, block_level, chart)


def no_irs(workspace: Workspace, task: Task, block_level: bool) -> Design:
    """Optimise the signal on the direct link alone. The design has a passive θ of zeros."""
    theta = np.zeros(workspace.channel.n_elements, complex)
    return solve(workspace.channel, replace(task, surface=PASSIVE), block_level, FixedTheta(theta))
