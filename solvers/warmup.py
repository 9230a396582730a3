"""Run the kernels once, so that they are compiled, or loaded from the cache, before any solve is timed."""

import math
from collections.abc import Iterable
from contextlib import suppress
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


def exercise(work: Iterable[tuple[Task, str | None]] | None = None) -> None:
    """Solve a tiny instance of each kind of work. All sizes, levels and modulations use the same kernels.

    Args:
        work: Pairs of a task and the name of a scheme. None, or an unknown name, stands for a user's scheme,
            which is not run, but may ask for any of the problem's precoders. By default, everything there is.
    """
    extras: dict[str, Any] = {}  # a scheme may read a setting that has no field in Task
    if work is None:
        kinds = [(problem, scheme, True, True) for problem in PROBLEMS for scheme in (*SCHEMES, None)]
    else:
        work = list(work)
        extras = {key: value for task, _ in work for key, value in task.extras if value is not None}
        kinds = [(task.problem, scheme, task.bits < math.inf, task.min_amplitude < 1) for task, scheme in work]
    direct, bs_irs, irs_user = gaussian("warm-up", (3, 2, 2))
    workspace = Workspace(Channel(direct, bs_irs, irs_user, noise_dbm=0))
    detect(MODULATIONS["qpsk"], direct, direct, np.ones(2))
    for problem, scheme, quantized, lossy in dict.fromkeys(kinds):
        level: dict = {PROBLEMS[problem].level: LEVELS[PROBLEMS[problem].level]}
        bits, min_amplitude = 1 if quantized else math.inf, 0.5 if lossy else 1.0
        task = Task(
            problem=problem, n_users=2, bits=bits, min_amplitude=min_amplitude, extras=tuple(extras.items()), **level
        )
        with suppress(InfeasibleError):
            if scheme is None or scheme not in SCHEMES:
                for block_level in (None, True):
                    precoding_for(task, block_level).design(workspace, task, Reflection(task.reflect(np.ones(2))))
            elif not why_undefined(scheme, problem, task.modulation):
                solve(workspace, task, scheme)
