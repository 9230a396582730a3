"""Run the kernels once, so that they are compiled, or loaded from the cache, before any solve is timed."""

import math
from collections.abc import Iterable
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from solvers.model.channel import Channel
from solvers.model.design import InfeasibleError
from solvers.model.detection import detect
from solvers.model.modulation import MODULATIONS
from solvers.model.randomness import gaussian
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.precoders.choice import precoding_for
from solvers.precoders.precoding import Reflection
from solvers.problems import LEVELS, PROBLEMS
from solvers.registry import SCHEMES, why_undefined
from solvers.schemes.dispatch import solve
from solvers.searches.search import random_numbers, search_for
from solvers.surfaces import SURFACES, System


def exercise(work: Iterable[tuple[Task, str | None]] | None = None, surfaces: Iterable[str] = SURFACES) -> None:
    """Solve a tiny instance of each kind of work. All sizes, levels and modulations use the same kernels.

    Args:
        work: Pairs of a task and the name of a scheme. None, or an unknown name, stands for a user's scheme,
            which is not run, but may ask for any of the problem's precoders. By default, everything there is.
        surfaces: The kinds of surface that the default `work` covers.
    """
    extras: dict[str, Any] = {}  # a scheme may read a setting that has no field in Task
    if work is None:
        kinds = list(product(PROBLEMS, (*SCHEMES, None), surfaces, (True, False), (True, False)))
    else:
        work = [(task, scheme) for task, scheme in work if task.problem in PROBLEMS]  # a user's problem runs in NumPy
        extras = {key: value for task, _ in work for key, value in task.extras if value is not None}
        kinds = [(t.problem, scheme, t.surface.name, t.bits < math.inf, t.min_amplitude < 1) for t, scheme in work]
    direct, bs_irs, irs_user = (gaussian(f"warm-up {shape}", shape) for shape in ((2, 2), (4, 2), (2, 4)))
    channel = Channel(direct, bs_irs, irs_user, noise_dbm=0)
    workspace = Workspace(channel)
    detect(MODULATIONS["qpsk"], direct, direct, np.ones(2))
    for problem, scheme, name, quantized, lossy in dict.fromkeys(kinds):
        settings: dict = {"bits": 1 if quantized else math.inf, "min_amplitude": 0.5 if lossy else 1.0}
        for keys in SURFACES[name].examples:
            surface = SURFACES[name](**keys).fitted(System.of(channel))
            if not surface.why_undefined(**settings, has_budget=PROBLEMS[problem].has_budget):
                level: dict = {PROBLEMS[problem].level: LEVELS[PROBLEMS[problem].level]}
                task = Task(
                    problem=problem, n_users=2, surface=surface, extras=tuple(extras.items()), **settings, **level
                )
                with suppress(InfeasibleError):
                    _run(workspace, task, scheme)


def _run(workspace: Workspace, task: Task, scheme: str | None) -> None:
    """Run a built-in scheme if it is defined for the task. For a user's scheme, run each precoder that it may need."""
    if scheme is None or scheme not in SCHEMES:
        theta = task.surface.random_theta(workspace.channel, task, random_numbers(workspace))
        for block_level in (None, True):
            search_for(workspace, task, precoding_for(task, block_level)).design(workspace, task, Reflection(theta))
    elif not why_undefined(scheme, task.problem, task.modulation, task.surface.name):
        solve(workspace, task, scheme)
