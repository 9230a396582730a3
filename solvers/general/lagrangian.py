"""Climb from one start to a local optimum of a user's problem, by an augmented Lagrangian and L-BFGS-B.

With v the value's entries (to be maximised, and scaled to about 1) and c the constraints, each round minimises

    −μ·v − ‖μ − μ₀‖² / 2ρ₀  +  Σ (λ² − λ₀²) / 2ρ,    μ = the projection of μ₀ − ρ₀ v onto the simplex,
                                                     λ = max(0, λ₀ − ρ c),

and then takes μ and λ as the next μ₀ and λ₀. The first part is a smooth form of the smallest entry of v.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from solvers.general.link import Link
from solvers.general.problem import UserProblem
from solvers.general.variables import Candidate, Position, Setup
from solvers.surfaces.surface import TOLERANCE

_MOST_ROUNDS = 60
_PENALTY = 30.0  # at the start, shared among the constraints
_PENALTY_GROWTH = 4.0
_LARGEST_FALL = 2.0  # of the log amplitude in one round: a power in dB would otherwise fall for ever
_LOWEST = -23.0  # log amplitude, which is 200 dB under the budget; it stands for sending nothing
_FAR_SHORTFALL = 0.5  # of a constraint's unit
_MOST_RETRIES = 4
_STALLED_ROUNDS = 4  # with no fall in the violation, after which a start counts as infeasible
_NAN_DISTANCE = 1e-3  # a search that ends this close to a NaN was stopped by it


class Derivatives(Protocol):
    """A way to evaluate and differentiate a user's problem: `Differences` or `JaxGradient`."""

    def outputs(self, link: Link) -> np.ndarray:
        """The value's entries, and then the constraints."""

    def gradients(self, link: Link, outputs: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
        """The gradient of weights · outputs in each field of the link that the problem reads."""


@dataclass(frozen=True, eq=False)
class Ascent:
    """Where a climb ended.

    Attributes:
        candidate: The best design that met the constraints, or the last design if none did.
        trace: The objective at the start and after each round, up to that design.
        violation: By how much it misses its worst constraint, over that constraint's tolerance. Up to 1, it counts.
        blocked: Whether the climb could not go on, because the problem or its gradient was not finite.
        flat: Whether the value's gradient was exactly 0 in the last round.
    """

    candidate: Candidate
    trace: list[float]
    violation: float
    blocked: bool
    flat: bool = False

    @property
    def counts(self) -> bool:
        """Whether the design is a local optimum that meets the constraints."""
        return self.violation <= 1 and not self.blocked


def tolerances(sizes: np.ndarray) -> np.ndarray:
    """How far below 0 each constraint may be. One in small units, such as watts, gets a smaller tolerance."""
    return TOLERANCE * np.minimum(sizes, 1)


class Lagrangian:
    """The function that the rounds of one climb minimise, with its multipliers and penalties.

    Args:
        setup: The channel and the task.
        problem: The user's function.
        derivatives: How to differentiate it.
        sizes: The unit of each of its constraints.
    """

    def __init__(self, setup: Setup, problem: UserProblem, derivatives: Derivatives, sizes: np.ndarray) -> None:
        self._setup, self._problem, self._derivatives = setup, problem, derivatives
        self._surface_budget = setup.surface.own_budget_watts  # one more constraint, after the user's
        self._sizes = sizes = sizes if self._surface_budget is None else np.append(sizes, 1.0)
        self._tolerances = tolerances(sizes) / 2  # The other half is a reserve for rounding.
        self._multipliers, self._penalties = np.zeros(len(sizes)), _PENALTY / max(len(sizes), 1) / sizes**2
        self._shares, self._share_penalty = np.full(problem.n_values, 1 / problem.n_values), _PENALTY / problem.n_values
        self._value_scale = self._slope = 0.0

    def climb(self, start: Position) -> Ascent:
        """Run rounds from `start` until a fresh one gains nothing and the constraints hold, or cannot be made to."""
        tolerance = self._setup.task.solver.direct_tolerance
        candidate = Candidate(self._setup, start)
        outputs = self.outputs(candidate)
        trace, best, stalled = [self._problem.value(outputs)], None, 0
        gap = violation = math.inf
        for _ in range(_MOST_ROUNDS):
            if not self.rescale(candidate, outputs):
                return Ascent(candidate, trace, math.inf, blocked=True)
            candidate, outputs, gain, blocked = self._guarded_round(candidate, outputs, tolerance)
            trace.append(self._problem.value(outputs))
            values, constraints = self._values(outputs), self._constraints(candidate, outputs)
            self._shares, self._multipliers = self._new_shares(values), self._new_multipliers(constraints)

            last_gap, gap = gap, float(self._shares @ values - values.min())
            last_violation, violation = violation, float((-constraints / self._tolerances).max(initial=0))
            if violation > max(1, last_violation / 4):
                self._penalties *= _PENALTY_GROWTH
            if gap > max(tolerance, last_gap / 4):
                self._share_penalty *= _PENALTY_GROWTH

            ascent = Ascent(candidate, list(trace), violation, blocked, flat=self._slope == 0)
            if violation <= 1 and (best is None or self._problem.sign * (trace[-1] - best.trace[-1]) >= 0):
                best = ascent
            stalled = stalled + 1 if violation > max(1, 0.99 * last_violation) else 0
            unused = float(self._multipliers @ np.maximum(constraints, 0))  # value that slack constraints still cost
            if stalled == _STALLED_ROUNDS or (violation <= 1 and max(gain, gap, unused) <= tolerance):
                break
        return ascent if best is None or blocked else best

    def outputs(self, candidate: Candidate) -> np.ndarray:
        """The entries of the problem's value at a design, and then its constraints."""
        return self._derivatives.outputs(candidate.link)

    def rescale(self, candidate: Candidate, outputs: np.ndarray) -> bool:
        """Set the objective's scale to about its change over a unit step. Returns False if that is not finite."""
        count = self._problem.n_values
        if not (np.isfinite(outputs).all() and np.isfinite(candidate.signal).all()):
            return False
        weights = np.concatenate([self._shares, np.zeros(len(outputs) - count)])
        slope = np.linalg.norm(candidate.gradient(self._derivatives.gradients(candidate.link, outputs, weights)))
        scale = max(float(slope) / 2, abs(self._problem.value(outputs)) / 10) or self._value_scale or 1.0
        self._multipliers *= self._value_scale / scale
        self._value_scale, self._slope = scale, float(slope)
        return math.isfinite(slope)

    def _guarded_round(
        self, start: Candidate, start_outputs: np.ndarray, tolerance: float
    ) -> tuple[Candidate, np.ndarray, float, bool]:
        """Run a round, and retry with higher penalties while its design is far from meeting the constraints.

        A design that strays may not come back: where a user gets no power, its SINR has no gradient.
        """
        allowed = max(_FAR_SHORTFALL, 1.1 * self._shortfall(start, start_outputs))
        for _ in range(_MOST_RETRIES):
            candidate, gain, blocked = self._round(start.position(), tolerance)
            outputs = self.outputs(candidate)
            if not self._shortfall(candidate, outputs) > allowed:
                break
            self._penalties *= _PENALTY_GROWTH**2
        return candidate, outputs, gain, blocked

    def _shortfall(self, candidate: Candidate, outputs: np.ndarray) -> float:
        """The largest shortfall of a constraint, in that constraint's unit."""
        return float((-self._constraints(candidate, outputs) / self._sizes).max(initial=0))

    def _round(self, origin: Position, tolerance: float) -> tuple[Candidate, float, bool]:
        """Minimise the Lagrangian: the best design, its gain over `origin`, and whether a NaN stopped the search."""
        from scipy.optimize import Bounds, minimize  # slow to import, and a built-in problem does not need it

        first, lowest, best_step, undefined = math.nan, math.inf, np.zeros(origin.size), []

        def objective(step: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal first, lowest, best_step
            value, gradient = self.evaluate(Candidate(self._setup, origin, step))
            if not math.isfinite(value + gradient.sum()):
                undefined.append(step.copy())
                return 1.0, np.zeros(len(step))  # worse than the origin, so the line search turns back
            first = value if math.isnan(first) else first
            if value < lowest:
                lowest, best_step = value, step.copy()
            return value - first, gradient

        low, high = np.full(origin.size, -math.inf), np.full(origin.size, math.inf)
        low[-1], high[-1] = max(-_LARGEST_FALL, _LOWEST - origin.log_amplitude), -origin.log_amplitude
        options = {"maxiter": self._setup.task.solver.direct_steps, "maxcor": 30, "ftol": tolerance / 100, "gtol": 1e-9}
        minimize(objective, best_step, jac=True, method="L-BFGS-B", bounds=Bounds(low, high), options=options)
        blocked = any(np.linalg.norm(step - best_step) < _NAN_DISTANCE for step in undefined)
        return Candidate(self._setup, origin, best_step), first - lowest, blocked

    def evaluate(self, candidate: Candidate) -> tuple[float, np.ndarray]:
        """The Lagrangian at a design, and its gradient in the step. Either is NaN where the problem is not finite."""
        outputs = self.outputs(candidate)
        if not math.isfinite(outputs.sum() + candidate.signal.real.sum()):
            return math.nan, np.empty(0)
        values = self._values(outputs)
        shares = self._new_shares(values)
        value = -shares @ values - (shares - self._shares) @ (shares - self._shares) / (2 * self._share_penalty)
        weights, d_surface_watts = -self._problem.sign / self._value_scale * shares, 0.0
        if len(self._multipliers):
            multipliers = self._new_multipliers(self._constraints(candidate, outputs))
            value += ((multipliers**2 - self._multipliers**2) / self._penalties).sum() / 2
            weights = np.concatenate([weights, -multipliers[: len(outputs) - len(values)]])
            if self._surface_budget is not None:
                d_surface_watts = multipliers[-1] / self._surface_budget
        gradients = self._derivatives.gradients(candidate.link, outputs, weights)
        return float(value), candidate.gradient(gradients, d_surface_watts)

    def _values(self, outputs: np.ndarray) -> np.ndarray:
        """The value's entries, scaled, and with the sign that makes larger better."""
        return self._problem.sign / self._value_scale * outputs[: self._problem.n_values]

    def _constraints(self, candidate: Candidate, outputs: np.ndarray) -> np.ndarray:
        """The user's constraints, and then the unspent share of the surface's own budget if it has one."""
        constraints = outputs[self._problem.n_values :]
        if self._surface_budget is None:
            return constraints
        spent = self._setup.surface_watts(candidate.theta, candidate.signal)
        return np.append(constraints, 1 - spent / self._surface_budget)

    def _new_multipliers(self, constraints: np.ndarray) -> np.ndarray:
        """The constraints' updated Lagrange multipliers, λ = max(0, λ₀ − ρ c)."""
        return np.maximum(self._multipliers - self._penalties * constraints, 0)

    def _new_shares(self, values: np.ndarray) -> np.ndarray:
        """The updated weights μ of the objective's entries, which add up to 1 and favour the smallest entries."""
        if len(values) == 1:
            return self._shares
        point = self._shares - self._share_penalty * (values - values.min())
        threshold = ((np.sort(point)[::-1].cumsum() - 1) / np.arange(1, len(point) + 1)).max()
        return np.maximum(point - threshold, 0)
