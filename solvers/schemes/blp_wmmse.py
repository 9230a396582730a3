"""The scheme of Guo, Liang, Chen and Larsson (2020): weighted-MMSE precoding, alternated with conjugate gradient.

It gets the same starts as `blp_direct`. Like the other alternations, it chooses phases as if the elements were ideal.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.model.design import Design
from solvers.model.rates import in_phase
from solvers.model.settings import SolverSettings
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.objectives.scaled_channel import ScaledChannel
from solvers.optimizers.conjugate_gradient import conjugate_gradient
from solvers.precoders.precoding import block_level_design
from solvers.precoders.sum_rate import SumRate
from solvers.precoders.wmmse import beam_rate, improve_beams, regularised_zero_forcing
from solvers.schemes.unit_free import unit_free
from solvers.searches.starts import random_starts
from solvers.surfaces import elements

_BEAM_STEPS = 100  # the most updates of W in a round
_BEAM_TOLERANCE = 1e-5
_LEAST_SHARE = 0.01  # of the largest power, for users whom a start does not favour: no update revives a zero beam


class _Run(NamedTuple):
    """The result of the alternation from one start."""

    phases: np.ndarray  # (2, N), of the best round
    beamformers: np.ndarray  # (M, K), of the best round
    rates: list[float]  # after each round


def solve(workspace: Workspace, task: Task, precoding: SumRate) -> Design:
    """The best alternation of all starts. With lossy elements, W is updated once more, for what they really reflect.

    WMMSE is its own precoder: `precoding` gives only the weights, the budget and the starts.
    """
    run = workspace.shared(_best_run, precoding, task.bits, task.solver)
    theta = elements.coefficients(run.phases, task.min_amplitude)
    beamformers = run.beamformers * (math.sqrt(precoding.budget) / np.linalg.norm(run.beamformers))
    h = precoding.scaled_channel(workspace).effective(theta)
    if task.min_amplitude < 1:
        restarts = (_first_beams(precoding, h, shares) for shares in precoding.precoder_starts(h))
        states = [beam_rate(precoding.weights, precoding.budget, start) for start in (beamformers, *restarts)]
        beamformers = max(states, key=lambda state: improve_beams(state, h, _BEAM_STEPS, _BEAM_TOLERANCE)).beamformers
    return block_level_design(task, theta, in_phase(h, beamformers), precoding.rate_unit * np.array(run.rates))


def _best_run(workspace: Workspace, precoding: SumRate, bits: float, settings: SolverSettings) -> _Run:
    """The WMMSE run with the highest sum rate. For B bits, each run is first continued with rounded phases."""
    channel, size = workspace.shared(unit_free, precoding.scaled_channel(workspace))
    precoding, _ = precoding.rescaled(size)
    runs = workspace.shared(_continuous_runs, channel, precoding, settings)
    if bits != math.inf:
        runs = [_alternate(channel, precoding, run.phases, run.beamformers, bits, settings) for run in runs]
    return max(runs, key=lambda run: max(run.rates))


def _continuous_runs(
    workspace: Workspace, channel: ScaledChannel, precoding: SumRate, settings: SolverSettings
) -> list[_Run]:
    """One alternation with continuous phases from each start."""
    runs = []
    for phases, shares in zip(random_starts(channel, precoding.starts), precoding.joint_starts(channel), strict=True):
        beamformers = _first_beams(precoding, channel.effective(phases[0] + 1j * phases[1]), shares)
        runs.append(_alternate(channel, precoding, phases, beamformers, math.inf, settings))
    return runs


def _first_beams(precoding: SumRate, h: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The W that a start begins with: regularised zero forcing, with powers that follow `shares`."""
    powers = shares + _LEAST_SHARE * shares.max() * (precoding.weights > 0)
    return regularised_zero_forcing(h, powers * (precoding.budget / powers.sum()))


def _alternate(
    channel: ScaledChannel,
    precoding: SumRate,
    phases: np.ndarray,
    beamformers: np.ndarray,
    bits: float,
    settings: SolverSettings,
) -> _Run:
    """Alternate WMMSE updates of W with conjugate gradient on the phases, until the rate settles.

    A continuous run keeps its first W for the first θ-step, so that θ turns toward the users whom that W favours.
    """
    state = beam_rate(precoding.weights, precoding.budget, beamformers)
    objective, beam_steps = channel.lift(state), 0 if bits == math.inf else _BEAM_STEPS
    rates: list[float] = []
    while True:
        phases = elements.quantize(phases, bits)
        rate = improve_beams(state, channel.effective(phases[0] + 1j * phases[1]), beam_steps, _BEAM_TOLERANCE)
        if not rates or rate > max(rates):
            best = _Run(phases, state.beamformers.copy(), rates)
        settled = bool(rates) and abs(rate - rates[-1]) <= settings.tolerance * rate
        rates.append(rate)
        if settled or len(rates) == settings.max_rounds:
            return best
        phases, beam_steps = phases.copy(), _BEAM_STEPS
        conjugate_gradient(objective, phases, settings.rcg_steps, settings.rcg_tolerance, settings.armijo)
