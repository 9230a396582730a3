"""The search on an active surface: L-BFGS on the complex gains, and a multiplier μ for the surface's own budget.

`active_objective` explains μ. It is 1 if the base station and the surface share one budget, or have none.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from solvers.model.design import Design, InfeasibleError
from solvers.model.evaluator import radiated_watts
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.objectives.scaled_channel import ScaledChannel, to_planes
from solvers.optimizers.chart_lbfgs import chart_lbfgs, try_step
from solvers.precoders.precoding import Precoding, Reflection
from solvers.searches.active_objective import Links, OfGains, make_scratch
from solvers.searches.search import Candidate, Search, direct_link_only, random_numbers, scaled_links
from solvers.searches.starts import MOST_AUTOMATIC_STARTS, random_phases
from solvers.surfaces import elements
from solvers.surfaces.active import bounded, output_matrix
from solvers.surfaces.surface import rounded_phases

_ANY_PHASE = np.empty((2, 0))
_MULTIPLIER_RANGE = math.log(1e6)  # of log μ about log(P / P_A); at either end, one of the two budgets is slack
_MOST_ROUNDS = 25  # of descents, each with a new μ
_IMBALANCE = 0.03  # that ends those rounds. A common factor on θ then removes it, at a loss of second order.
_TOLERANCE_SHARE = 0.1  # of `solver.direct_tolerance`, since these descents converge more slowly than passive ones


class _Point(NamedTuple):
    free: np.ndarray  # (2, N): the w of `bounded`
    multiplier: float  # μ
    phases: np.ndarray = _ANY_PHASE  # (2, N), if they are fixed on the grid of B bits


@dataclass(frozen=True, eq=False)
class _Balanced(Reflection):
    """A θ with the μ, and the uplink powers, whose precoder keeps both budgets."""

    multiplier: float = 1.0


class ActiveSearch(Search):
    """The best θ depends on Γ and P, so each has its own search."""

    def __init__(self, workspace: Workspace, task: Task, precoding: Precoding) -> None:
        super().__init__(workspace, task, precoding)
        self.key = (self.key, task.gamma_db, task.gamma_offsets_db, task.budget_dbm)
        self.budget = task.budget_watts if task.has_budget else 0.0
        self.own_budget = self.surface.own_budget_watts or 0.0
        self.first_multiplier = self._last_multiplier = self.budget / self.own_budget if self.own_budget else 1.0
        self._finished = 0  # starts that reached `refine`

    @cached_property
    def _problem(self) -> OfGains:
        """The compiled objective, without its precoder's objective and its point."""
        direct, irs_user, bs_irs = scaled_links(self.channel, self.precoding)
        noise = self.surface.noise_watts
        relative_noise = noise * np.square(self.precoding.amplitudes or np.ones(len(direct)))
        if not self.budget:
            noise /= self.precoding.watts_per_unit(self.task)
        planes = to_planes(irs_user), to_planes(bs_irs.T)
        links = Links(direct, *planes, relative_noise, noise, self.budget, self.own_budget)
        return OfGains(
            None, links, make_scratch(len(direct), direct.shape[1], len(bs_irs)), _ANY_PHASE, 1.0, 0.0, _ANY_PHASE
        )

    @cached_property
    def _typical_amplitude(self) -> float:
        """The surface's `common_amplitude` for the budget, or else for the power that a random θ needs."""
        watts = self.budget
        if not watts:
            theta = super().theta(super().start(0))
            value, _ = self._measure_at(theta, 1.0, self.precoding.objective())
            watts = self.precoding.watts_per_unit(self.task) * math.exp(value) if value < math.inf else 1.0
        return float(self.surface.common_amplitude(self.channel, watts))

    def start(self, number: int) -> _Point:
        """Uniform phases at a common gain, with the μ that the start before ended at.

        Each start that had no precoder lowers the gain, since a very high gain can make the users' channels alike.
        """
        amplitude = min(self._typical_amplitude, 1.5 * self.surface.max_amplitude) / 3 ** (number - self._finished)
        return _Point(amplitude * random_phases(self.channel.n_elements, number), self._last_multiplier)

    def starts_needed(self) -> int:
        """Always the most automatic starts, since an active surface has many local minima on any channel."""
        return MOST_AUTOMATIC_STARTS

    def theta(self, point: _Point) -> np.ndarray:
        """The gains of a point, exactly along its fixed phases if it has any."""
        free = point.phases * (point.phases * point.free).sum(axis=0) if point.phases.size else point.free
        return bounded(free[0] + 1j * free[1], self.surface.max_amplitude)

    def lift(self, objective: Any, point: _Point) -> OfGains:
        """A precoder's objective as a function of the gains, at a copy of `point`."""
        inverse_amplitude, (_, links, scratch, *_) = 1 / self.surface.max_amplitude, self._problem
        return OfGains(objective, links, scratch, point.free.copy(), point.multiplier, inverse_amplitude, point.phases)

    def descend(self, objective: Any, point: _Point, max_steps: int) -> tuple[_Point, np.ndarray]:
        """L-BFGS on the gains, at the point's μ."""
        lifted = self.lift(objective, point)
        values = chart_lbfgs(lifted, point.free.size, max_steps, _TOLERANCE_SHARE * self.settings.direct_tolerance)
        return point._replace(free=lifted.point), values

    def _measure_at(self, theta: np.ndarray, multiplier: float, objective: Any) -> tuple[float, float]:
        """The objective at θ and μ, and the imbalance log(P_S / P_A) − log(P_BS / P), which is 0 without a P_A.

        The imbalance falls as μ rises. It is positive where the amplified noise alone spends too much.
        """
        _, links, scratch, *_ = self._problem
        objective = self.precoding.restart(objective, self.precoding.best_powers(objective))
        lifted = OfGains(objective, links, scratch, np.array([theta.real, theta.imag]), multiplier, 0.0, _ANY_PHASE)
        value = try_step(lifted, *np.zeros((2, 2 * len(theta))))
        if not self.own_budget:
            return value, 0.0
        if not value < math.inf:
            return value, 1.0
        station, surface = scratch.spent
        surface += links.amplifier_noise * np.vdot(theta, theta).real
        return value, math.log(max(surface / self.own_budget, 1e-30) / max(station / self.budget, 1e-30))

    def refine(self, candidate: Candidate) -> Candidate:
        """With two budgets, take secant steps in log μ, each followed by a descent, until both are nearly met."""
        self._finished += 1
        if not (self.own_budget and candidate.value < math.inf):
            return candidate
        low, high = self._log_multiplier_range
        slope, last = -1.0, None
        for _ in range(_MOST_ROUNDS):
            point, position = candidate.point, math.log(candidate.point.multiplier)
            _, imbalance = self._measure_at(self.theta(point), point.multiplier, self.fresh_objective(candidate))
            if last is not None:
                slope = min(max((imbalance - last[1]) / (position - last[0]), -4.0), slope / 4, -0.01)
            last, (low, high) = (position, imbalance), (position, high) if imbalance > 0 else (low, position)
            if abs(imbalance) < _IMBALANCE or high - low < 0.003:
                break
            position += min(max(-imbalance / slope, -5.0), 3.0)
            if not low < position < high:
                end = low if position <= low else high
                position = end if end in self._log_multiplier_range else (low + high) / 2
            moved = self.resume(candidate._replace(point=point._replace(multiplier=math.exp(position))))
            while not moved.value < math.inf and point.free.any():  # The amplified noise leaves no power at this μ.
                point = point._replace(free=point.free / 2, multiplier=math.exp(position))
                moved = self.resume(candidate._replace(point=point))
            candidate = moved
        self._last_multiplier = candidate.point.multiplier
        return candidate

    @cached_property
    def _log_multiplier_range(self) -> tuple[float, float]:
        middle = math.log(self.first_multiplier)
        return middle - _MULTIPLIER_RANGE, middle + _MULTIPLIER_RANGE

    def quantize(self, candidate: Candidate, bits: float) -> Candidate:
        """Round the phases to B bits, and optimise the amplitudes. A negative amplitude keeps its phase on the grid."""
        free = candidate.point.free
        phases = elements.quantize(free, bits)
        point = _Point(phases * (phases * free).sum(axis=0), candidate.point.multiplier, phases)
        return self.refine(self.resume(Candidate(point, np.empty(0), candidate.powers)))

    def reflection(self, candidate: Candidate) -> Reflection:
        """The candidate's θ. With two budgets, a common factor on θ removes what is left of the imbalance."""
        theta, multiplier = self.theta(candidate.point), candidate.point.multiplier
        if not self.own_budget:
            return _Balanced(theta, candidate.values, candidate.powers)
        objective = self.fresh_objective(candidate)

        def scaled(log_factor: float) -> np.ndarray:
            return self.surface.clipped(math.exp(log_factor) * theta)

        factor = _root(lambda factor: -self._measure_at(scaled(factor), multiplier, objective)[1], 0, -1, 1, 0.03)
        found = [self._balanced(option, multiplier, candidate.powers) for option in (scaled(factor), theta)]
        best = min(found, key=_final_value)
        return replace(best, values=np.append(candidate.values[:-1], _final_value(best)))

    def _balanced(self, theta: np.ndarray, multiplier: float, powers: np.ndarray | None) -> _Balanced:
        """Find the μ at which the precoder for a fixed θ keeps both budgets, from `multiplier` and `powers` on."""
        objective = self.precoding.restart(self.precoding.objective(), powers)
        if self.own_budget:
            if self.surface.noise_watts * np.vdot(theta, theta).real >= self.own_budget:
                return _Balanced(theta, np.array([math.inf]), powers)

            def imbalance_at(position: float) -> float:
                return self._measure_at(theta, math.exp(position), objective)[1]

            multiplier = math.exp(_root(imbalance_at, math.log(multiplier), *self._log_multiplier_range, 0.5))
        value, _ = self._measure_at(theta, multiplier, objective)
        if self.own_budget and value < math.inf:  # What is still overspent, where μ jumps between local optima.
            station, surface = self._problem.scratch.spent
            value -= math.log(self._backoff(station, surface, theta))
        return _Balanced(theta, np.array([value]), self.precoding.best_powers(objective), multiplier=multiplier)

    def _backoff(self, station: float, surface: float, theta: np.ndarray) -> float:
        """The factor on these signal powers of the base station and the surface that just keeps both budgets."""
        left = self.own_budget - self.surface.noise_watts * np.vdot(theta, theta).real
        return 1 / max(station / self.budget, surface / left)

    def _best_precoder(self, theta: np.ndarray) -> _Balanced:
        """Balance the two budgets for a fixed θ from each of the precoder's starts, and return the best result."""
        h = self.surface.normalized(self.channel, theta)
        starts = self.precoding.joint_starts(ScaledChannel(h, np.zeros((1, *h.shape), complex)))
        found = [
            self._balanced(theta, self.first_multiplier, powers) for powers in ([None] if starts is None else starts)
        ]
        return min(found, key=_final_value)

    def random(self, workspace: Workspace, task: Task) -> Reflection:
        """The passive surface's random phases, at the best common gain."""
        return workspace.shared(_with_best_common_gain, self, task.bits)

    def design(self, workspace: Workspace, task: Task, reflection: Reflection) -> Design:
        """The best transmit signal for these gains, within the budgets."""
        if not isinstance(reflection, _Balanced):
            reflection = self._best_precoder(reflection.theta)
        channel, surface, theta, multiplier = self.channel, self.surface, reflection.theta, reflection.multiplier
        noise = surface.noise_watts * np.vdot(theta, theta).real
        if self.budget and noise >= (self.own_budget or self.budget):
            raise InfeasibleError("the amplified noise alone spends the whole budget")
        charged = np.eye(channel.n_antennas) + multiplier * output_matrix(channel, theta)
        transform = np.linalg.inv(np.linalg.cholesky(charged)).conj().T  # s · L⁻ᴴ, which takes x′ to x
        if self.budget:
            transform *= math.sqrt(1 + multiplier * (self.own_budget - noise) / self.budget)
        h, sigma = surface.effective(channel, theta) @ transform, surface.sigma(channel, theta)
        fixed, switched_off = direct_link_only(h, sigma, reflection)
        design = self.precoding.design(fixed, task, replace(switched_off, keep_powers=bool(self.own_budget)))
        design = _transformed(replace(design, theta=theta, surface=surface), transform)
        if self.own_budget:
            station, radiated = radiated_watts(channel, design)
            factor = math.sqrt(self._backoff(station, radiated - noise, theta))
            design = _transformed(design, factor * np.eye(channel.n_antennas), factor)
        return design


def _final_value(reflection: Reflection) -> float:
    """The objective at the end of the search that found this θ."""
    assert reflection.values is not None
    return float(reflection.values[-1])


def _transformed(design: Design, matrix: np.ndarray, received_factor: float = 1.0) -> Design:
    """The design that sends `matrix` times this one's signal, whose received points grow by `received_factor`."""
    return replace(
        design,
        precoders=matrix @ design.precoders,
        beamformers=None if design.beamformers is None else matrix @ design.beamformers,
        receiver_scale=None if design.receiver_scale is None else received_factor * design.receiver_scale,
    )


def _root(falling: Callable[[float], float], start: float, low: float, high: float, step: float) -> float:
    """Where a falling function is 0, or else the end of [low, high] that is nearest to it.

    The root is bracketed by steps from `start` that begin at `step` and grow.
    """
    known = {start: falling(start)}
    if abs(known[start]) < 1e-7:
        return start
    step = math.copysign(step, known[start])
    while (end := min(max(start + step, low), high)) != start:
        known[end] = falling(end)
        if known[end] * known[start] <= 0:  # A warm-started function need not give the same value twice.
            return float(brentq(lambda at: known[at] if at in known else falling(at), start, end, xtol=1e-7))
        start, step = end, 3 * step
    return start


def _with_best_common_gain(workspace: Workspace, search: ActiveSearch, bits: float) -> Reflection:
    """Scan the common gain of the random phases over 156 dB, and refine the best one by Brent's method."""
    phases = rounded_phases(np.exp(2j * np.pi * random_numbers(workspace)((search.channel.n_elements,))), bits)
    tried: list[_Balanced] = []

    def value(log_amplitude: float) -> float:
        multiplier = min(tried, key=_final_value).multiplier if tried else search.first_multiplier
        tried.append(search._balanced(math.exp(log_amplitude) * phases, multiplier, None))
        return min(_final_value(tried[-1]), 1e6)

    grid = math.log(min(30 * search._typical_amplitude, search.surface.max_amplitude)) + np.linspace(-18, 0, 16)
    best = int(np.argmin([value(position) for position in grid]))
    minimize_scalar(value, bounds=(grid[max(best - 1, 0)], grid[min(best + 1, 15)]), options={"xatol": 1e-3})
    return search._best_precoder(min(tried, key=_final_value).theta)
