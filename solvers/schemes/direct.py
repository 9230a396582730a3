"""Minimise the optimal precoder's power itself, which is differentiable in θ. It is a local method."""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.jit import inner_kernel
from solvers.kernels.linalg import along
from solvers.model import elements
from solvers.model.design import InfeasibleError
from solvers.model.settings import AUTOMATIC, SolverSettings
from solvers.model.workspace import Workspace
from solvers.objectives.surface import OnSurface
from solvers.optimizers.lbfgs import lbfgs
from solvers.precoders.precoding import Precoding, Reflection
from solvers.schemes.discrete import ESCAPE_BITS, search_phases
from solvers.schemes.starts import SPARE_STARTS, random_starts

_WEAK_DIRECT_SHARE = 1 / 3
_WEAK_USERS_SHORTFALL = 0.08  # of the whole slope; about one in a thousand of the paper's channels reaches it
_WEAK_DIRECT_STARTS = 4
_MOST_STARTS = 8
_FINALISTS = 4  # designs that B bits are searched from, since the best one need not round best


class _Descent(NamedTuple):
    phases: np.ndarray  # (2, N)
    values: np.ndarray  # the objective after each step


def _final_value(descent: _Descent) -> float:
    return float(descent.values[-1])


def optimise(
    workspace: Workspace,
    precoding: Precoding,
    bits: float,
    min_amplitude: float,
    settings: SolverSettings,
    half_planes: bool = False,
) -> Reflection:
    """Choose θ by L-BFGS from random starts, followed by a search if the phases have B bits.

    Args:
        workspace: Holds the channel, and shares the continuous solution among all B.
        precoding: The precoder, and the objective that it gives for a θ.
        bits: B, or infinity for continuous phases.
        min_amplitude: The elements' β_min; 1 if they are ideal.
        settings: The `direct_*` constants and `search_rounds`.
        half_planes: Whether a user's received point may lie anywhere in a half-plane, as for symbol-level BPSK.

    Returns:
        The best θ, with the objective after each step that led to it.

    Raises:
        InfeasibleError: If no start has a precoder.
    """
    found = workspace.shared(_continuous, precoding, min_amplitude, settings, half_planes)
    if bits != math.inf:
        starts = sorted(found, key=_final_value)[:_FINALISTS]
        surface, arguments = precoding.surface(workspace), (bits, min_amplitude, settings.search_rounds)
        found = [_Descent(*search_phases(surface, precoding.objective(), start.phases, *arguments)) for start in starts]
    phases, values = min(found, key=_final_value)
    return Reflection(elements.coefficients(phases, min_amplitude), values[values < math.inf])


def _continuous(
    workspace: Workspace, precoding: Precoding, min_amplitude: float, settings: SolverSettings, half_planes: bool
) -> list[_Descent]:
    """The descent from each start that has a precoder."""
    surface, wanted = precoding.surface(workspace), settings.direct_starts
    objective = surface.lift(precoding.objective(), min_amplitude)
    found = []
    for phases in random_starts(surface, (_MOST_STARTS if wanted == AUTOMATIC else wanted) + SPARE_STARTS):
        values = lbfgs(objective, phases, settings.direct_steps, settings.direct_tolerance)
        if not values[-1] < math.inf:
            continue
        if wanted == AUTOMATIC:
            wanted = _starts_needed(objective, half_planes)
        if min_amplitude < 1:
            freed, _ = search_phases(surface, precoding.objective(), phases, ESCAPE_BITS, min_amplitude, rounds=0)
            value = lbfgs(objective, freed, settings.direct_steps, settings.direct_tolerance)[-1]
            if value < values[-1]:
                phases, values = freed, np.append(values, value)
        found.append(_Descent(phases, values))
        if len(found) == wanted:
            break
    if not found:
        raise InfeasibleError("no precoder meets the QoS at any of the starting phases")
    return found


def _starts_needed(objective: OnSurface, half_planes: bool) -> int:
    """How many starts the landscape calls for, judged where the first descent left `objective`.

    With half-planes, or more users than antennas, users share spatial directions in one of several ways, and each way
    is a local minimum. Otherwise a strong direct link says what phase the reflected paths should have, and one start is
    enough.
    """
    users, antennas = objective.direct.shape
    if users == 1:
        return 1
    if half_planes or users > antennas:
        return _MOST_STARTS
    return _WEAK_DIRECT_STARTS if _has_weak_direct_links(objective.pull, objective.h, objective.direct) else 1


@inner_kernel
def _has_weak_direct_links(pull: np.ndarray, h: np.ndarray, direct: np.ndarray) -> bool:
    """The slope of the objective as all links grow together, Re⟨pull, H⟩, splits by user, and each user's part by link.

    Direct links are weak if they give under a third of it, or if those of some users fall well short of that.
    So a user counts by what it costs: one who is blocked matters, and one beside the surface does not.
    """
    slope = net_shortfall = weak_users_shortfall = 0.0
    for k in range(len(h)):
        whole = by_direct_link = 0.0
        for m in range(h.shape[1]):
            whole -= along(pull[k, m], h[k, m])
            by_direct_link -= along(pull[k, m], direct[k, m])
        shortfall = _WEAK_DIRECT_SHARE * whole - by_direct_link
        slope += whole
        net_shortfall += shortfall
        weak_users_shortfall += max(shortfall, 0.0)
    return net_shortfall > 0 or weak_users_shortfall > _WEAK_USERS_SHORTFALL * slope
