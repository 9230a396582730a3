"""Alternate the optimal precoder with a θ-step that holds it fixed: Algorithm 2 of Liu et al. (2021)."""

import math
from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np

from solvers.model.design import InfeasibleError
from solvers.model.settings import SolverSettings
from solvers.model.workspace import Workspace
from solvers.objectives.scaled_channel import ScaledChannel
from solvers.optimizers.objective import measure
from solvers.precoders.precoding import Precoding, Reflection
from solvers.schemes.unit_free import unit_free
from solvers.searches.starts import SPARE_STARTS, max_min_gain, random_starts
from solvers.surfaces import elements

# (the channel, phases, the optimal transmit signal for them, its objective) -> new phases
Step = Callable[[ScaledChannel, np.ndarray, np.ndarray, float], np.ndarray]


def alternate(
    workspace: Workspace, precoding: Precoding, bits: float, settings: SolverSettings, step: Step, exponent: float = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Choose the phases in rounds: solve for the precoder, then hold it fixed and improve θ. Elements count as ideal.

    Args:
        workspace: Holds the channel.
        precoding: The precoder, and the objective that it gives for a θ.
        bits: The phases' resolution. The start and each round's θ are rounded to it.
        settings: `max_rounds` and `tolerance` end the rounds, and the `init_*` constants set the start.
        step: The θ-step.
        exponent: `tolerance` applies to the relative change of exp(`exponent` · objective).

    Returns:
        The phases of the best round, (2, N), as cos φ and sin φ, and the objective of every round. The last round need
        not be the best, because rounding can raise the objective.

    Raises:
        InfeasibleError: If no start has a precoder.
    """
    channel, size = workspace.shared(unit_free, precoding.scaled_channel(workspace))
    rescaled, offset = precoding.rescaled(size)
    objective, h_gradient = rescaled.objective(), np.empty_like(channel.direct)

    def precode(phases: np.ndarray) -> tuple[float, Any]:
        h = channel.effective(phases[0] + 1j * phases[1])
        return measure(objective, h, h_gradient), h.conj().T @ objective.multipliers

    for start in chain([workspace.shared(max_min_gain, channel, settings)], random_starts(channel, SPARE_STARTS)):
        phases = elements.quantize(start, bits)
        value, signal = precode(phases)
        if value < math.inf:
            break
    else:
        raise InfeasibleError("no precoder meets the QoS at any of the starting phases")

    best, values = phases, [value]
    while len(values) < settings.max_rounds:
        phases = elements.quantize(step(channel, phases, signal, value), bits)
        value, signal = precode(phases)
        if value == math.inf:
            break
        if value < min(values):
            best = phases
        values.append(value)
        if abs(math.expm1(exponent * (value - values[-2]))) < settings.tolerance:
            break
    return best, np.array(values) + offset


def on_real_elements(
    workspace: Workspace, min_amplitude: float, choose: Callable[..., tuple[np.ndarray, np.ndarray]], *arguments: Any
) -> Reflection:
    """The θ that elements with `min_amplitude` give at the phases that `choose(workspace, *arguments)` picks.

    The choice takes the elements to be ideal, so one choice serves every `min_amplitude`.
    """
    phases, values = workspace.shared(choose, *arguments)
    return Reflection(elements.coefficients(phases, min_amplitude), values)
