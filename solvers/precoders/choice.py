"""Which precoder serves a task."""

from functools import cache
from pkgutil import resolve_name

from solvers.model.task import Task
from solvers.precoders.precoding import Precoding
from solvers.problems import problem_of

_resolved = cache(resolve_name)


def precoding_for(task: Task, block_level: bool | None = None) -> Precoding:
    """The way to find the best transmit signal for a given θ, as the task's problem declares it.

    Args:
        task: What the signal must achieve.
        block_level: Whether it must be x = W s. None takes symbol-level precoding if the problem allows it.

    Raises:
        ValueError: Symbol-level precoding is asked for, and the problem has none.
    """
    problem = problem_of(task.problem)
    if block_level is None:
        block_level = problem.symbol_level is None
    name = problem.block_level if block_level else problem.symbol_level
    if name is None:
        raise ValueError(f"{task.problem} has no symbol-level precoder")
    precoding: Precoding = _resolved(name).of(task)
    return precoding
