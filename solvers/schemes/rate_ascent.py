"""The direct method for the sum rate: L-BFGS on the phases, with the precoder brought to its maximum at each step."""

import math
from typing import NamedTuple

import numpy as np

from solvers.model import elements
from solvers.model.settings import SolverSettings
from solvers.model.workspace import Workspace
from solvers.objectives.surface import Surface
from solvers.optimizers.lbfgs import lbfgs
from solvers.precoders.precoding import Reflection
from solvers.precoders.sum_rate import SumRate, restart
from solvers.schemes.discrete import ESCAPE_BITS, search_phases
from solvers.schemes.starts import random_starts

_HELD_STEPS = 4  # taken before the powers may move, so that θ turns toward the users whom the start favours
_FINALISTS = 3  # the best continuous designs, which B bits are searched from


class _Candidate(NamedTuple):
    phases: np.ndarray  # (2, N)
    values: np.ndarray  # the objective after each step
    powers: np.ndarray  # (K,): the uplink powers


def _final_value(candidate: _Candidate) -> float:
    return float(candidate.values[-1])


def optimise(
    workspace: Workspace, precoding: SumRate, bits: float, min_amplitude: float, settings: SolverSettings
) -> Reflection:
    """The θ with the highest sum rate of all starts, with the rate's objective after each step of that start."""
    candidates = workspace.shared(_continuous, precoding, min_amplitude, settings)
    if bits != math.inf:
        surface, rounds = precoding.surface(workspace), settings.search_rounds
        candidates = [_search(surface, precoding, start, bits, min_amplitude, rounds) for start in candidates]
    phases, values, powers = min(candidates, key=_final_value)
    return Reflection(elements.coefficients(phases, min_amplitude), values, powers)


def _continuous(
    workspace: Workspace, precoding: SumRate, min_amplitude: float, settings: SolverSettings
) -> list[_Candidate]:
    surface = precoding.surface(workspace)
    objective = precoding.objective()
    free = surface.lift(objective, min_amplitude)
    held = free._replace(inner=objective._replace(tolerance=math.inf))

    def ascend(start: _Candidate) -> _Candidate:
        restart(objective, start.powers)
        values = lbfgs(free, start.phases, settings.direct_steps, settings.direct_tolerance)
        return _Candidate(start.phases, np.concatenate([start.values[:-1], values]), objective.best_powers.copy())

    found = []
    for phases, powers in zip(random_starts(surface, precoding.starts), precoding.joint_starts(surface), strict=True):
        restart(objective, powers)
        candidate = ascend(_Candidate(phases, lbfgs(held, phases, _HELD_STEPS, settings.direct_tolerance), powers))
        if min_amplitude < 1:
            freed = ascend(_search(surface, precoding, candidate, ESCAPE_BITS, min_amplitude, rounds=0))
            if _final_value(freed) < _final_value(candidate):
                candidate = freed._replace(values=np.append(candidate.values, _final_value(freed)))
        found.append(candidate)
    return sorted(found, key=_final_value)[:_FINALISTS]


def _search(
    surface: Surface, precoding: SumRate, start: _Candidate, bits: float, min_amplitude: float, rounds: int
) -> _Candidate:
    objective = restart(precoding.objective(), start.powers)
    phases, values = search_phases(surface, objective, start.phases, bits, min_amplitude, rounds)
    return _Candidate(phases, values, objective.best_powers)
