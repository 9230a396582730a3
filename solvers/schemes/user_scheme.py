"""Turn what a user's function returns into a design, after checking it against the task.

The function takes a `Channel` and a `Task`, and returns one of these. A generator yields a design in each round.

    θ                                  we add the best signal of the problem's usual kind
    θ, "block_level" | "symbol_level"  we add the best signal of that kind
    θ, X                               X is (M, S), for `task.symbols`
    θ, W                               W is (M, K), or has a further column for each extra stream
    a dict of scores                   for a bound, or a system that is not modelled here

θ has the shape that `task.surface` gives it, and zeros mean no surface. Lossy elements apply their amplitude to θ's
phases; θ may have it already.
"""

import copy
import math
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import astuple, dataclass, replace
from pkgutil import resolve_name
from typing import Any

import numpy as np

from solvers.general import solver as general
from solvers.metrics import METRICS
from solvers.model.channel import Channel
from solvers.model.design import Design, InfeasibleError, InvalidDesignError, InvalidProblemError
from solvers.model.evaluator import evaluate, radiated_watts
from solvers.model.modulation import MODULATIONS
from solvers.model.private_task import private_task
from solvers.model.rates import in_phase, sinr
from solvers.model.reported import ReportedScores
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.precoders.choice import precoding_for
from solvers.precoders.precoding import Reflection, block_level_design
from solvers.problems import problem_of
from solvers.searches.search import search_for
from solvers.surfaces.surface import TOLERANCE, FixedTheta

BLOCK_LEVEL, SYMBOL_LEVEL = "block_level", "symbol_level"
_FORMS = f'return θ, (θ, "{BLOCK_LEVEL}"), (θ, "{SYMBOL_LEVEL}"), (θ, X) or (θ, W)'
_NO_SOLUTION = "If your solver found no solution (CVXPY then leaves `.value` None), raise solvers.InfeasibleError"
_REMEDIES = (
    f'The tolerance is {TOLERANCE:g}, and nothing is repaired. Return (θ, "{BLOCK_LEVEL}") or θ alone to get our '
    "optimal precoder; or scale yours to meet the constraint; or tighten your solver (in CVXPY, take CLARABEL, or give "
    "SCS a smaller eps)"
)


@dataclass(frozen=True)
class _Answer:
    """A copy of what the function gave, with the right shapes. Without a signal, `block_level` is what it asks for."""

    theta: np.ndarray
    signal: np.ndarray | None
    block_level: bool | None


def solve(workspace: Workspace, task: Task, function: Callable[[Channel, Task], Any]) -> Design | ReportedScores:
    """The design that the function makes for the workspace's channel, with the objective of each round as its trace.

    Raises:
        InvalidDesignError: Its answer, or a generator's last one, has the wrong form or breaks a constraint.
        InfeasibleError: It says so, or no precoder meets the task for its θ.
    """
    channel = workspace.channel
    given = function(copy.deepcopy(channel), private_task(task))
    if isinstance(given, Mapping):
        return ReportedScores.checked(given, task)
    answer, trace = None, []
    returned: list[Any] = []
    with closing(given if isinstance(given, Generator) else (one for one in [given])) as rounds:
        for result in _keeping_return(rounds, returned):
            if answer is not None:
                trace.append(_early_objective(workspace, task, answer))
            answer = _parsed(result, channel, task)
    if answer is None:
        raise InvalidDesignError("the generator yielded nothing: its last yield is its design, not what it returns")
    if _is_another_design(returned[0], answer, channel, task):
        raise InvalidDesignError("the generator returns another design than its last yield, which counts. Yield it too")
    design = _design(workspace, task, replace(answer, theta=_checked_theta(answer.theta, task)))
    if answer.signal is not None:
        _check_signal(channel, task, design)
    return replace(design, trace=np.array([*trace, _objective(channel, task, design)]))


def _keeping_return(rounds: Generator[Any, None, Any], returned: list[Any]) -> Generator:
    """Yield what `rounds` yields, and then append its return value to `returned`."""
    value: Any = yield from rounds
    returned.append(value)


def _is_another_design(returned: Any, last: _Answer, channel: Channel, task: Task) -> bool:
    """Whether a generator's return value is an answer that differs from its last yield."""
    if _is_pair(returned, last.theta.shape) and returned[1] is None:
        return True
    try:
        other = _parsed(returned, channel, task)
    except (InvalidDesignError, ValueError):
        return False
    return not all(map(np.array_equal, astuple(other), astuple(last)))


def _objective(channel: Channel, task: Task, design: Design) -> float:
    """The design's score in the metric that the task's problem optimises, or NaN if that is undefined for it."""
    name = problem_of(task.problem).objective
    function = METRICS[name].function
    value = resolve_name(function)(channel, design, task) if function else getattr(evaluate(channel, design), name)
    return math.nan if value is None else float(value)


def _early_objective(workspace: Workspace, task: Task, answer: _Answer) -> float:
    """The objective of a round before the last, which need not meet the constraints yet. NaN if it has no score."""
    on = answer.theta != 0
    if (abs(abs(answer.theta[on]) - 1) <= TOLERANCE).all():
        answer = replace(answer, theta=np.where(on, task.reflect(answer.theta), 0))
    try:
        scratch = Workspace(workspace.channel, workspace.seed)  # so that the rounds do not pile up in memory
        return _objective(workspace.channel, task, _design(scratch, task, answer))
    except (InfeasibleError, InvalidDesignError, InvalidProblemError, FloatingPointError):
        return math.nan


def _is_pair(result: Any, shape: tuple[int, ...]) -> bool:
    """Whether the function gave θ with a second item, and not a θ of this `shape` as a list of two."""
    if not (isinstance(result, tuple | list) and len(result) == 2):
        return False
    first, second = result
    return first is None or np.ndim(first) >= len(shape) or np.shape(first) != np.shape(second)


def _parsed(result: Any, channel: Channel, task: Task) -> _Answer:
    """What the function returned or yielded, as an answer. Raises `InvalidDesignError` if its form is wrong."""
    shape = task.surface.shape(channel.n_elements)
    is_pair = _is_pair(result, shape)
    theta, second = _numbers("θ", result[0] if is_pair else result), result[1] if is_pair else None
    if theta.shape not in (shape, (*shape, 1)):
        raise InvalidDesignError(f"θ must have the shape {shape}, not {theta.shape}, on surface={task.surface.name}")
    if not is_pair:
        return _Answer(theta.reshape(shape), None, None)
    if isinstance(second, str):
        if second not in (BLOCK_LEVEL, SYMBOL_LEVEL):
            raise InvalidDesignError(f"{second!r} is no kind of precoder: {_FORMS}")
        if second == SYMBOL_LEVEL and (reason := _why_not_symbol_level(task)):
            raise InvalidDesignError(reason)
        return _Answer(theta.reshape(shape), None, second == BLOCK_LEVEL)
    return _Answer(theta.reshape(shape), *_parsed_signal(_numbers("the precoder", second), channel, task))


def _parsed_signal(signal: np.ndarray, channel: Channel, task: Task) -> tuple[np.ndarray, bool]:
    """The signal, and whether its shape shows it to be W and not X. A W without the extra streams gets zeros."""
    symbol_shape = (channel.n_antennas, task.symbols.shape[1])
    block_shape = (channel.n_antennas, channel.n_users + task.n_extra_streams)
    is_block_level = signal.shape in (block_shape, (channel.n_antennas, channel.n_users))
    if reason := _why_not_symbol_level(task):
        if not is_block_level:
            raise InvalidDesignError(f"{reason}: the precoder must be W {block_shape}, not {signal.shape}")
    elif not is_block_level and signal.shape != symbol_shape:
        forms = f"X {symbol_shape} or W {block_shape}"
        advice = "" if task.problem_function is None else ". W has n_users + n_extra_streams columns"
        raise InvalidDesignError(f"the precoder must be {forms}, not {signal.shape}{advice}")
    elif is_block_level and signal.shape == symbol_shape:
        remedy = "change n_extra_streams" if task.n_extra_streams else "set max_symbol_vectors above n_users"
        raise InvalidDesignError(f"X and W have the same shape here: {remedy}")
    if is_block_level and signal.shape != block_shape:
        signal = np.pad(signal, ((0, 0), (0, task.n_extra_streams)))
    return signal, is_block_level


def _why_not_symbol_level(task: Task) -> str | None:
    """Why the task allows no symbol-level design, or None if it allows one."""
    if problem_of(task.problem).symbol_level is None:
        return f"{task.problem} is for block-level designs"
    if task.problem_function is not None and not MODULATIONS[task.modulation].is_psk:
        return f"with {task.modulation}, your own problem is for block-level designs"
    return None


def _numbers(name: str, value: Any) -> np.ndarray:
    """A finite complex copy of an array that the function gave."""
    if value is None or np.ma.is_masked(value):
        raise InvalidDesignError(f"{name} is {'None' if value is None else 'masked'}. {_NO_SOLUTION}; else {_FORMS}")
    try:
        numbers = np.array(value, dtype=complex, order="C")
    except (TypeError, ValueError):
        raise InvalidDesignError(f"{name} must be an array, not {type(value).__name__}: {_FORMS}") from None
    if not np.isfinite(numbers).all():
        raise InvalidDesignError(f"{name} is not finite: it holds NaN, infinity or None. {_NO_SOLUTION}")
    return numbers


def _checked_theta(theta: np.ndarray, task: Task) -> np.ndarray:
    """θ made exactly feasible, if it meets the surface's constraints within the tolerance. Zeros mean no surface."""
    try:
        return task.surface.checked(theta, task) if theta.any() else theta
    except ValueError as error:
        raise InvalidDesignError(str(error)) from None


def _design(workspace: Workspace, task: Task, answer: _Answer) -> Design:
    """The answer as a design. If it has no signal, it gets the best one for its θ."""
    if answer.signal is None and task.problem_function is not None:
        return general.solve(workspace.channel, task, answer.block_level is not False, FixedTheta(answer.theta))
    if answer.signal is None:
        search = search_for(workspace, task, precoding_for(task, answer.block_level))
        return search.design(workspace, task, Reflection(answer.theta))
    if not answer.signal.any():
        raise InvalidDesignError("the precoder is all zeros, so it meets no QoS target")
    channel = workspace.channel
    h = task.surface.normalized(channel, answer.theta)
    if answer.block_level:
        design = block_level_design(task, answer.theta, in_phase(h, answer.signal), np.empty(0))
        return replace(design, surface=task.surface)
    # QAM receivers expect the scale √Γ; under a budget, the one that best fits the inner levels.
    if task.has_budget:
        reach, levels, pinned = _reach(h, answer.signal, task)
        weights = levels * pinned if pinned.any() else levels
        scale = abs(np.vdot(weights, reach) / np.vdot(weights, weights))
    else:
        scale = np.sqrt(task.gamma)
    return Design(
        theta=answer.theta,
        symbols=task.symbols,
        precoders=answer.signal,
        modulation=task.modulation,
        trace=np.empty(0),
        receiver_scale=scale * task.surface.sigma(channel, answer.theta),
        sampled=task.sampled,
        surface=task.surface,
    )


def _reach(h: np.ndarray, signal: np.ndarray, task: Task) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How far each received point lies along its two normals, how far the symbol does, and whether it must match."""
    modulation, indices = MODULATIONS[task.modulation], task.scoring_set.all_indices.T
    reach = (modulation.normals[indices].conj() * (h @ signal)[:, :, None]).real
    return reach, modulation.levels[indices], modulation.pinned[indices]


def _check_signal(channel: Channel, task: Task, design: Design) -> None:
    """Raise an `InvalidDesignError` if the design breaks a budget, a QoS target or a constraint of the problem."""
    h = task.surface.normalized(channel, design.theta)
    if task.has_budget:
        _check_budgets(channel, task, design)
        if task.problem_function is not None:
            general.check_constraints(channel, design, task)
    elif design.beamformers is not None:
        _check_target(task, "SINR", sinr(h, design.beamformers), task.gamma)
    else:
        reach, levels, pinned = _reach(h, design.precoders, task)
        scale = np.sqrt(task.gamma)
        excess = reach - scale[:, None, None] * levels
        excess = np.where(pinned, -abs(excess), excess).min(axis=(1, 2))
        margin = scale * MODULATIONS[task.modulation].margin
        _check_target(task, "margin", margin + excess, margin)


def _check_budgets(channel: Channel, task: Task, design: Design) -> None:
    """Raise an `InvalidDesignError` if the design spends more than the task's budget, or the surface's own."""
    station, surface = radiated_watts(channel, design)
    own = task.surface.own_budget_watts
    budgets = {"the budget": (station + surface if own is None else station, task.budget_watts)}
    if own is not None:
        budgets["the surface's budget"] = (surface, own)
    for name, (spent, budget) in budgets.items():
        if spent > budget * (1 + TOLERANCE):
            spent_dbm, budget_dbm = (10 * math.log10(watts) + 30 for watts in (spent, budget))
            raise InvalidDesignError(
                f"breaks {name}: it spends {spent_dbm:.4f} dBm of {round(budget_dbm, 9) + 0:g} dBm. {_REMEDIES}"
            )


def _check_target(task: Task, name: str, reached: np.ndarray, target: np.ndarray) -> None:
    """Raise an `InvalidDesignError` that names the worst user, if any falls short of its target."""
    user = (reached / target).argmin()
    if reached[user] < target[user] * (1 - TOLERANCE):
        loss = ", on lossy elements that reflect task.reflect(θ)" if task.min_amplitude < 1 else ""
        raise InvalidDesignError(
            f"breaks the QoS target: user {user} has {name} {reached[user]:.6g} of {target[user]:.6g}{loss}. "
            f"{_REMEDIES}"
        )
