"""Run a scheme, built in or a user's."""

from collections.abc import Callable
from functools import cache
from pkgutil import resolve_name
from typing import Any

from solvers.model.channel import Channel
from solvers.model.design import Design, InvalidDesignError
from solvers.model.reported import ReportedScores
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.precoders.choice import precoding_for
from solvers.registry import SCHEMES, why_undefined
from solvers.schemes import user_scheme
from solvers.surfaces import System

_resolved = cache(resolve_name)


def solve(workspace: Workspace, task: Task, scheme: str | Callable[[Channel, Task], Any]) -> Design:
    """The design that a scheme makes for the workspace's channel. Each call adds one entry to `workspace.seconds()`.

    Args:
        workspace: The channel, and the steps that earlier calls have done on it.
        task: What to achieve.
        scheme: A name in `solvers.registry.SCHEMES`, or a user's function of (channel, task).

    Raises:
        ValueError: There is no such scheme, or it is not defined for the task.
        InfeasibleError: It found no design that meets the task.
    """
    result = solve_or_report(workspace, task, scheme)
    if isinstance(result, ReportedScores):
        raise InvalidDesignError("the scheme returned a dict of scores, which only a sweep can store, and no design")
    return result


def solve_or_report(workspace: Workspace, task: Task, scheme: str | Callable[..., Any]) -> Design | ReportedScores:
    """`solve`, except that a user's scheme may give its own scores in place of a design."""
    return workspace.timed(_solve, task, scheme)


def _solve(workspace: Workspace, task: Task, scheme: str | Callable[..., Any]) -> Design | ReportedScores:
    """Check that the scheme is defined for the task, and run it."""
    if task.surface.needs_links:  # A user's channel function shows only now whether it gives the two links.
        task.surface.fitted(System.of(workspace.channel))
    if callable(scheme):
        return user_scheme.solve(workspace, task, scheme)
    if scheme not in SCHEMES:
        raise ValueError(f"scheme must be one of {', '.join(SCHEMES)}, not {scheme!r}")
    if reason := why_undefined(scheme, task.problem, task.modulation, task.surface.name):
        raise ValueError(reason)
    entry = SCHEMES[scheme]
    if task.problem_function is None:
        design: Design = _resolved(entry.function)(workspace, task, precoding_for(task, entry.block_level))
    else:
        design = _resolved(str(entry.general))(workspace, task, entry.block_level)
    return design
