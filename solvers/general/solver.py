"""Solve a user's problem from several starts, and score a design under it."""

import math
from dataclasses import replace

import numpy as np

from solvers.general.differences import Differences
from solvers.general.lagrangian import Ascent, Derivatives, Lagrangian, tolerances
from solvers.general.problem import UserProblem, double_precision
from solvers.general.starts import random_chart, start
from solvers.general.variables import Candidate, Position, Setup
from solvers.model.channel import Channel
from solvers.model.design import Design, InfeasibleError, InvalidDesignError, InvalidProblemError
from solvers.model.randomness import gaussian
from solvers.model.task import Task
from solvers.surfaces.surface import Chart, FixedTheta

_PROBES = 4  # random designs that show how large each constraint is


def solve(channel: Channel, task: Task, block_level: bool, chart: Chart | None = None) -> Design:
    """The best design that `solver.objective_starts` climbs find for the task's problem.

    Args:
        channel: The channel as the scheme knows it.
        task: Has the user's problem.
        block_level: Whether to design W, or else X.
        chart: The coordinates that θ may move in, if θ is not free. With a `FixedTheta`, only the signal is optimised.

    Raises:
        InfeasibleError: No climb ended at a design that meets the constraints.
        InvalidProblemError: The problem returns something unusable, or a NaN stopped the climbs.
    """
    if chart is None and task.sampled and not block_level:  # θ does best on its own sample, so it is scored on another
        ascent = Climber(Setup(channel, task, block_level, task.design_set.symbols)).best()
        return solve(channel, task, block_level, FixedTheta(ascent.candidate.theta))
    ascent = Climber(Setup(channel, task, block_level)).best(chart)
    signal = ascent.candidate.signal
    return Design(
        theta=ascent.candidate.theta,
        symbols=task.symbols,
        precoders=signal[:, : task.n_users] @ task.symbols if block_level else signal,
        modulation=task.modulation,
        trace=np.array(ascent.trace),
        beamformers=signal if block_level else None,
        sampled=task.sampled,
        surface=task.surface,
    )


def check(channel: Channel, task: Task, block_level: bool) -> None:
    """Raise `InvalidProblemError` if the task's problem shows a fault at the starts, without solving it."""
    Climber(Setup(channel, task, block_level))


def objective(channel: Channel, design: Design, task: Task) -> float | None:
    """The value of the task's own problem for a design, or None under a built-in problem.

    Raises:
        InvalidProblemError: The value is not a finite real number.
    """
    if task.problem_function is None:
        return None
    problem, outputs = _outputs(channel, design, task)
    if not math.isfinite(value := problem.value(outputs)):
        raise InvalidProblemError(f"the problem's value is {value} for this design")
    return value


def check_constraints(channel: Channel, design: Design, task: Task) -> None:
    """Raise `InvalidDesignError` if a design breaks a constraint of the task's problem."""
    problem, outputs = _outputs(channel, design, task)
    constraints = outputs[problem.n_values :]
    if (constraints >= 0).all():
        return
    setup = Setup(channel, task, design.beamformers is not None)
    allowed = tolerances(_constraint_sizes(setup, problem))
    worst = int((constraints / allowed).argmin())  # or the first NaN
    if not constraints[worst] >= -allowed[worst]:
        raise InvalidDesignError(
            f"breaks constraint {worst} of the problem: it is {constraints[worst]:.6g}, and may be no lower than "
            f"{-allowed[worst]:.2g}. Nothing is repaired. Return θ alone to get the general solver's signal"
        )


def _outputs(channel: Channel, design: Design, task: Task) -> tuple[UserProblem, np.ndarray]:
    """The task's problem, and what it returns for a design."""
    signal = design.precoders if design.beamformers is None else design.beamformers
    setup = Setup(channel, replace(task, surface=design.surface), design.beamformers is not None)
    problem = UserProblem(task, setup.link(design.theta, signal.copy()))
    return problem, problem.outputs_at(setup.link(design.theta, signal.copy()))


class Climber:
    """A problem on one channel, checked and ready to be climbed from any start."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        links = (Candidate(setup, start(setup, number)).link for number in range(setup.task.solver.objective_starts))
        link = next(links)
        self._problem = problem = UserProblem(setup.task, link)
        outputs = problem.outputs_at(link)
        if not np.array_equal(outputs, problem.outputs_at(link), equal_nan=True):
            raise InvalidProblemError(
                "the problem gives two results for the same link, so it has no gradient. "
                "It must not change the link, and any random numbers must come from a fixed seed in each call"
            )
        if not (np.isfinite(outputs).all() or any(np.isfinite(problem.outputs_at(each)).all() for each in links)):
            part = "a constraint" if np.isfinite(outputs[: problem.n_values]).all() else "the value"
            raise InvalidProblemError(
                f"{part} of the problem is not finite at the start, which is zero forcing at full power with a random "
                "θ. Keep logarithms and square roots of negative numbers out of it, and divisions by 0"
            )
        self._derivatives: Derivatives
        if problem.uses_jax:
            from solvers.general.jax_gradient import JaxGradient

            with double_precision():
                self._derivatives = JaxGradient(problem, link)
        else:
            self._derivatives = Differences(problem, link)
        self._sizes = _constraint_sizes(setup, problem)

    def best(self, chart: Chart | None = None) -> Ascent:
        """The best climb from `solver.objective_starts` starts.

        Args:
            chart: The coordinates that θ may move in. By default θ is free and starts at random; if it has B bits, it
                is then rounded, and the signal is optimised again.
        """
        numbers = range(self._setup.task.solver.objective_starts)
        ascents = [self._restricted(self._climb(start(self._setup, number, chart))) for number in numbers]
        if chart is None and self._setup.task.bits < math.inf:
            ascents = [self._rounded(ascent) for ascent in ascents if ascent.counts] or ascents
        return self._best_of(ascents)

    def lagrangian(self) -> Lagrangian:
        """A new augmented Lagrangian, with fresh multipliers, for one local optimisation."""
        return Lagrangian(self._setup, self._problem, self._derivatives, self._sizes)

    def _restricted(self, ascent: Ascent) -> Ascent:
        """The ascent itself, or if its chart relaxed a discrete choice, a further climb with that choice made."""
        position = ascent.candidate.position()
        chart = position.chart.restricted()
        return ascent if chart is None else self._climb(replace(position, chart=chart))

    def _climb(self, position: Position) -> Ascent:
        """One climb, in double precision and without NumPy's warnings about NaN."""
        with double_precision(), np.errstate(all="ignore"):
            return self.lagrangian().climb(position)

    def _rounded(self, ascent: Ascent) -> Ascent:
        """The climb over the signal alone, after θ has been rounded to B bits."""
        position = ascent.candidate.position()
        theta = self._setup.surface.quantized(ascent.candidate.theta, self._setup.task)
        return self._climb(Position(FixedTheta(theta), position.direction, position.log_amplitude))

    def _is_clipped(self, ascent: Ascent) -> bool:
        """Whether a value that has no gradient is at its floor, where a better design may exist, and not at a cap.

        A constant value is meant if there are constraints to meet, and is right if no signal reaches any user.
        """
        theta, signal = ascent.candidate.theta, ascent.candidate.signal
        if len(self._sizes) or not self._setup.rows(theta)[: self._setup.channel.n_users].any():
            return False
        return self._problem.value(self._problem.outputs_at(self._setup.link(theta, 0 * signal))) == ascent.trace[-1]

    def _best_of(self, ascents: list[Ascent]) -> Ascent:
        """The best result that is a feasible local optimum. If there is none, raises an error that says why."""
        if counted := [ascent for ascent in ascents if ascent.counts]:
            best = max(counted, key=lambda ascent: self._problem.sign * ascent.trace[-1])
            if best.flat and self._is_clipped(best):
                raise InvalidProblemError(
                    f"the problem's value is {best.trace[-1]:g} all around every start, as it is when nothing is sent, "
                    "so it shows no way to improve. Leave out any clipping such as max(value, 0)"
                )
            return best
        if all(np.isnan(ascent.candidate.signal).any() for ascent in ascents):
            raise InfeasibleError("no feasible design was found: the surface's noise alone exceeds the budget")
        if any(ascent.blocked for ascent in ascents):
            raise InvalidProblemError(
                "the problem or its gradient is NaN or infinite where the search must go, so no optimum was reached. "
                "Make it finite for every design, and state any limit as a constraint"
            )
        closest = min(ascents, key=lambda ascent: ascent.violation)
        constraints = self._problem.outputs_at(closest.candidate.link)[self._problem.n_values :]
        raise InfeasibleError(
            f"no feasible design was found from {len(ascents)} starts; "
            f"at the closest, the smallest constraint is {constraints.min(initial=0):.3g}"
        )


def _constraint_sizes(setup: Setup, problem: UserProblem) -> np.ndarray:
    """The unit of each constraint, which its penalty and tolerance are relative to.

    That is its magnitude when nothing is sent: 1 for a / b − 1, and b for a − b. A constraint that is then 0 or not
    finite takes its largest magnitude over a few random designs.
    """
    if problem.size == problem.n_values:
        return np.empty(0)
    columns = setup.task.n_users + setup.task.n_extra_streams if setup.block_level else setup.symbols.shape[1]
    shape = (setup.channel.n_antennas, columns)
    probes = [
        Candidate(setup, Position(random_chart(setup, number), gaussian(f"probe {number}", shape)))
        for number in range(_PROBES)
    ]
    links = [setup.link(probes[0].theta, np.zeros(shape, complex)), *(probe.link for probe in probes)]
    silent, *others = (np.nan_to_num(abs(problem.outputs_at(link)[problem.n_values :]), posinf=0) for link in links)
    largest = np.max(others, axis=0)
    sizes = np.where(silent > 0, np.clip(silent, largest / 1e4, largest * 10), largest)
    return np.where(sizes > 1e-100, sizes, 1.0)
