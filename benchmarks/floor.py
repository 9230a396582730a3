"""Where the time of `slp_direct` goes, how it grows with N, and what the arithmetic alone would take."""

import re
import timeit

import numba
import numpy as np

from benchmarks.cases import draws
from benchmarks.reference import reference_links
from benchmarks.tables import header, row
from solvers import Channel, minimize_power
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.objectives.scaled_channel import combine, combine_adjoint
from solvers.optimizers.lbfgs import lbfgs
from solvers.optimizers.manifold import evaluate
from solvers.optimizers.objective import measure
from solvers.precoders.symbol_level import SymbolLevel
from solvers.searches.starts import random_starts
from solvers.surfaces import elements

TASK = Task(problem="power_min", n_users=3, gamma_db=10)
PRECODING = SymbolLevel.of(TASK)
REPEATS = 200


def microseconds(function, number=1):
    function()
    return min(timeit.repeat(function, number=number, repeat=9)) / number * 1e6


def microseconds_compiled(function, *arguments):
    """Called from compiled code, as the optimisers call it."""

    @numba.njit
    def repeat(first, second, third):
        for _ in range(REPEATS):
            function(first, second, third)

    return microseconds(lambda: repeat(*arguments)) / REPEATS


def at_optimum(channel):
    """The objective of `slp_direct` and the phases that it ends at."""
    surface = PRECODING.scaled_channel(Workspace(channel))
    return surface, surface.lift(PRECODING.objective()), elements.to_phases(np.angle(minimize_power(channel).theta))


def widest_multiply_add(kernel, *arguments):
    """In bits, read from the machine code. A cached kernel keeps none, so this compiles it afresh."""
    fresh = numba.jit(kernel.py_func, **kernel.targetoptions)
    fresh(*arguments)
    code = fresh.inspect_asm(fresh.signatures[0])
    packed = {512: r"vfn?m(add|sub)\d+pd.*zmm", 256: r"vfn?m(add|sub)\d+pd.*ymm", 128: r"fml[as].*\.2d"}
    return next((bits for bits, pattern in packed.items() if re.search(pattern, code)), 64)


def growth_with_elements():
    header("N", "µs an evaluation", "times that at N = 64")
    times = {}
    for size in (64, 640, 4096):
        _, objective, phases = at_optimum(Channel(**draws(1, n_elements=size)[0]))
        times[size] = microseconds_compiled(evaluate, objective, phases, np.empty_like(phases))
        row(f"{size:,}", f"{times[size]:.1f}", f"{times[size] / times[64]:.1f}")


def breakdown():
    channel = Channel(**reference_links("paper")[0])
    surface, objective, phases = at_optimum(channel)
    start, gradient, settings = next(random_starts(surface, 1)), np.empty_like(phases), TASK.solver

    def descend():
        return lbfgs(objective, start.copy(), settings.direct_steps, settings.direct_tolerance)

    steps, descent = len(descend()), microseconds(descend, 20)
    whole = microseconds(lambda: minimize_power(channel), 20)
    precoder = steps * microseconds_compiled(measure, objective.inner, objective.h.copy(), objective.h_gradient)
    cascade = steps * microseconds_compiled(combine, objective.planes, phases, objective.h)
    cascade += steps * microseconds_compiled(combine_adjoint, objective.planes, objective.h_gradient, gradient)

    square = np.ones((256, 256))
    rate = 256**3 / microseconds(lambda: square @ square, 5)  # multiply-adds a microsecond
    users, antennas, size, vectors = 3, 6, 64, 16
    cascade_floor = steps * 2 * 4 * users * antennas * size / rate
    precoder_floor = steps * 4 * users**2 * (2 * antennas + users + 2 * vectors) / rate
    optimiser_floor = steps * 4 * 8 * 2 * size / rate

    header(f"one `slp_direct` solve of {steps} steps", "µs", "floor (µs)")
    row("H(θ) and its adjoint", f"{cascade:.0f}", f"{cascade_floor:.1f}")
    row("precoders", f"{precoder:.0f}", f"{precoder_floor:.1f}")
    row("L-BFGS and its line search", f"{descent - cascade - precoder:.0f}", f"{optimiser_floor:.1f}")
    row("Python: checks, scaling, the final X", f"{whole - descent:.0f}", "")
    row("all", f"{whole:.0f}", f"{cascade_floor + precoder_floor + optimiser_floor:.1f}")
    forward = widest_multiply_add(combine, objective.planes, phases, objective.h)
    backward = widest_multiply_add(combine_adjoint, objective.planes, objective.h_gradient, gradient)
    print(f"\nThe floor is at {rate / 1e3:.0f} multiply-adds a nanosecond, the rate of NumPy's matrix product here.")
    print(f"The machine code of H(θ) and of its adjoint has {forward}-bit and {backward}-bit multiply-adds.")


def main(scaled):
    """It times single solves, so there is nothing to scale."""
    growth_with_elements()
    breakdown()
