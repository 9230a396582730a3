"""A problem is one entry in the table, and warm-up follows the table too."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from solvers import evaluate
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.problems import LEVELS, PROBLEMS
from solvers.registry import SCHEMES, why_undefined
from solvers.schemes.dispatch import solve
from solvers.warmup import exercise
from tests.solvers.oracles import random_channel

WARM_UP = """
import numpy as np
from numba.core.dispatcher import Dispatcher
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers import Channel
from solvers.model.randomness import gaussian
from solvers.problems import LEVELS, PROBLEMS
from solvers.registry import SCHEMES, why_undefined
from solvers.schemes.dispatch import solve
from solvers.warmup import exercise

loaded, load = [], Dispatcher.compile
Dispatcher.compile = lambda self, signature: loaded.append(self.__name__) or load(self, signature)
channel = Channel(*(gaussian("test", shape) for shape in ((3, 4), (9, 4), (3, 9))), noise_dbm=0)
users = [lambda *_: np.ones(9), lambda *_: (np.ones(9), "block_level")]
for constraints in ({}, {"min_amplitude": 0.3}, {"bits": 3}):
    for problem in PROBLEMS:
        level = {PROBLEMS[problem].level: LEVELS[PROBLEMS[problem].level]}
        task = Task(problem=problem, n_users=3, modulation="8psk", **level, **constraints)
        for scheme in [*users, *(name for name in SCHEMES if not why_undefined(name, problem, "8psk"))]:
            exercise([(task, None if callable(scheme) else scheme)])
            warm = len(loaded)
            solve(Workspace(channel), task, scheme)
            if loaded[warm:]:
                print("missed", loaded[warm:], scheme, task)
        if problem == "power_min" and not constraints:
            print("needless", sorted({"phase_search", "improve_beams", "_log_rate"} & {*loaded}))
"""


@pytest.mark.parametrize("original", list(PROBLEMS))
def test_a_copy_of_a_problem_under_another_name_gives_the_same_designs(monkeypatch, original):
    monkeypatch.setitem(PROBLEMS, "toy", replace(PROBLEMS[original], description="A toy."))
    channel, level = random_channel(0), PROBLEMS[original].level
    toy, real = (Task(problem=name, n_users=3, **{level: LEVELS[level]}) for name in ("toy", original))
    names = [name for name in SCHEMES if not why_undefined(name, "toy", "qpsk")]
    assert names == [name for name in SCHEMES if not why_undefined(name, original, "qpsk")]
    exercise((toy, name) for name in (*names, None))
    for scheme in (*names, lambda *_: np.ones(8)):
        ours, expected = (solve(Workspace(channel), task, scheme) for task in (toy, real))
        assert evaluate(channel, ours) == evaluate(channel, expected)
        assert np.array_equal(ours.trace, expected.trace)


def test_warm_up_loads_every_kernel_that_the_work_needs_and_not_those_of_other_work():
    assert subprocess.check_output([sys.executable, "-c", WARM_UP], text=True).splitlines() == ["needless []"]
