"""The two problems, for one channel."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.model.channel import Channel
from solvers.model.design import Design
from solvers.model.limits import check_size
from solvers.model.settings import SolverSettings
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.problems import LEVELS
from solvers.schemes.dispatch import solve

_DEFAULTS = SolverSettings()


def minimize_power(
    channel: Channel,
    *,
    gamma_db: ArrayLike = LEVELS["gamma_db"],
    modulation: str = Task.modulation,
    bits: float = Task.bits,
    scheme: str | Callable[..., Any] = "slp_direct",
    min_amplitude: float = Task.min_amplitude,
    max_symbol_vectors: int = Task.max_symbol_vectors,
    solver: dict[str, float] | None = None,
) -> Design:
    """The design that meets the QoS target `gamma_db`, one value or one for each user, with the least mean power.

    `solver` overrides the `solver.*` constants, such as `{"max_rounds": 50}`. Raises `InfeasibleError`.
    """
    gamma = np.asarray(gamma_db, dtype=float)
    if gamma.shape not in ((), (channel.n_users,)):
        raise ValueError(f"gamma_db must be one value, or one for each of the {channel.n_users} users")
    level = {"gamma_db": 0.0, "gamma_offsets_db": tuple(gamma.tolist())} if gamma.ndim else {"gamma_db": float(gamma)}
    return _solve(channel, scheme, "power_min", level, modulation, bits, min_amplitude, max_symbol_vectors, solver)


def balance_qos(
    channel: Channel,
    *,
    budget_dbm: float = LEVELS["budget_dbm"],
    modulation: str = Task.modulation,
    bits: float = Task.bits,
    scheme: str | Callable[..., Any] = "slp_direct",
    min_amplitude: float = Task.min_amplitude,
    max_symbol_vectors: int = Task.max_symbol_vectors,
    solver: dict[str, float] | None = None,
) -> Design:
    """The design that gives the worst user the best QoS for the mean power `budget_dbm`. See `minimize_power`."""
    level = {"budget_dbm": float(budget_dbm)}
    return _solve(channel, scheme, "qos_balance", level, modulation, bits, min_amplitude, max_symbol_vectors, solver)


def _solve(
    channel: Channel,
    scheme: str | Callable[..., Any],
    problem: str,
    level: dict[str, Any],
    modulation: str,
    bits: float,
    min_amplitude: float,
    max_symbol_vectors: int,
    solver: dict[str, Any] | None,
) -> Design:
    if unknown := (solver or {}).keys() - vars(_DEFAULTS).keys():
        raise ValueError(f"solver has no key {min(unknown)!r}; its keys are {', '.join(vars(_DEFAULTS))}")
    task = Task(
        problem=problem,
        n_users=channel.n_users,
        modulation=modulation,
        bits=bits,
        min_amplitude=min_amplitude,
        max_symbol_vectors=max_symbol_vectors,
        solver=SolverSettings(**solver) if solver else _DEFAULTS,
        **level,
    )
    sizes = {"n_elements": channel.n_elements, "n_antennas": channel.n_antennas, "n_users": channel.n_users}
    check_size(**sizes, modulation=task.modulation, max_symbol_vectors=max_symbol_vectors)
    return solve(Workspace(channel), task, scheme)
