"""The Python calls on one channel: one for each built-in problem, and `optimize` for a user's."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.model.channel import Channel
from solvers.model.design import Design
from solvers.model.limits import check_size
from solvers.model.settings import TASK_KEYS, SolverSettings
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.problems import LEVELS, problem_of
from solvers.schemes.dispatch import solve
from solvers.surfaces import System, as_surface

_SETTING_FIELDS = {field.name for field in fields(Task)} & {*TASK_KEYS, "n_extra_streams"}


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
    seed: int | Sequence[int] = 0,
    surface: str | dict[str, Any] = "passive",
    **settings: Any,
) -> Design:
    """Find the design that gives every user its QoS with the least mean transmit power.

    It minimises the mean of ‖x‖² over symbol vectors. A symbol-level scheme keeps each noise-free received point at
    least as far from its decision boundaries as the symbol scaled by σ√Γ. A block-level scheme keeps each SINR ≥ Γ.

    Args:
        channel: The links and the noise.
        gamma_db: The QoS target Γ in dB: one value, or one for each user, (K,).
        modulation: `bpsk`, `qpsk`, `8psk`, `16psk`, `16qam` or `64qam`.
        bits: B, for phases that are multiples of 2π / 2^B, or infinity for any phase.
        scheme: The name of a built-in scheme, or your own function of (channel, task).
        min_amplitude: The amplitude of an element at its worst phase, from 0 to 1. Ideal elements have 1.
        max_symbol_vectors: Past this many distinct symbol vectors, the design covers a sample.
        solver: Values for the `solver.*` constants, such as `{"max_rounds": 50}`.
        seed: What `slp_random` and `blp_random` draw their phases from; no other scheme uses it. Give each channel
            its own. The pair (seed, trial) gives the phases of that trial in a sweep, and one number is trial 0.
        surface: The name of a kind of surface, or a dict of `name` and its `surface.*` keys.
        settings: Any further setting that the scheme reads as `task.setting(KEY)`.

    Returns:
        The reflection coefficients θ and the transmit signal, in √W. `evaluate` scores them.

    Raises:
        ValueError: An argument is out of range, or the scheme is not defined for this problem or modulation.
        InfeasibleError: No precoder meets the target, for any θ that the scheme tried.

    Example:
        >>> from solvers import Channel, evaluate, minimize_power
        >>> channel = Channel(direct=[[1e-5]], bs_irs=[[1e-3]], irs_user=[[1e-2j]], noise_dbm=-80)
        >>> design = minimize_power(channel, gamma_db=10, bits=2)
        >>> round(evaluate(channel, design).power_dbm, 2)
        23.98
    """
    gamma = np.asarray(gamma_db, dtype=float)
    if gamma.shape not in ((), (channel.n_users,)):
        raise ValueError(f"gamma_db must be one value, or one for each of the {channel.n_users} users")
    level: dict[str, Any] = {"gamma_db": 0.0 if gamma.ndim else float(gamma)}
    if gamma.ndim:
        level["gamma_offsets_db"] = tuple(gamma.tolist())
    return optimize(
        channel, "power_min", **level, modulation=modulation, bits=bits, scheme=scheme, min_amplitude=min_amplitude,
        max_symbol_vectors=max_symbol_vectors, solver=solver, seed=seed, surface=surface, **settings,
    )  # fmt: skip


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
    seed: int | Sequence[int] = 0,
    surface: str | dict[str, Any] = "passive",
    **settings: Any,
) -> Design:
    """Find the design that gives the worst user the best QoS, for a given transmit power.

    A symbol-level scheme maximises the smallest distance from a received point to a decision boundary, and a
    block-level scheme the smallest SINR, subject to mean ‖x‖² ≤ P. The other arguments, the result and the errors
    are those of `minimize_power`.

    Args:
        channel: The links and the noise.
        budget_dbm: The mean transmit power P, in dBm.

    Example:
        >>> from solvers import Channel, balance_qos, evaluate
        >>> channel = Channel(direct=[[1e-5]], bs_irs=[[1e-3]], irs_user=[[1e-2j]], noise_dbm=-80)
        >>> round(evaluate(channel, balance_qos(channel, budget_dbm=20)).min_qos, 2)
        1.41
    """
    level: dict[str, Any] = {"budget_dbm": float(budget_dbm)}
    return optimize(
        channel, "qos_balance", **level, modulation=modulation, bits=bits, scheme=scheme, min_amplitude=min_amplitude,
        max_symbol_vectors=max_symbol_vectors, solver=solver, seed=seed, surface=surface, **settings,
    )  # fmt: skip


def maximize_rate(
    channel: Channel,
    *,
    budget_dbm: float = LEVELS["budget_dbm"],
    user_weights: ArrayLike | None = Task.user_weights,
    modulation: str = Task.modulation,
    bits: float = Task.bits,
    scheme: str | Callable[..., Any] = "blp_direct",
    min_amplitude: float = Task.min_amplitude,
    max_symbol_vectors: int = Task.max_symbol_vectors,
    solver: dict[str, float] | None = None,
    seed: int | Sequence[int] = 0,
    surface: str | dict[str, Any] = "passive",
    **settings: Any,
) -> Design:
    """Find the block-level design with the largest weighted sum rate, for a given transmit power.

    It maximises Σ ω_k log₂(1 + SINR_k) subject to ‖W‖² ≤ P. That is not convex, so the result is the best of
    `solver={"rate_starts": ...}` local maxima. At low power it may serve only some users. The modulation plays no part
    in the choice, and the other arguments are those of `minimize_power`.

    Args:
        channel: The links and the noise.
        budget_dbm: The transmit power P, in dBm.
        user_weights: Each user's ω_k ≥ 0, (K,), not normalised. All ones by default. Pass them to `evaluate` too.
        scheme: `blp_direct`, `blp_wmmse`, `blp_no_irs`, `blp_random`, or your own function of (channel, task).

    Returns:
        The reflection coefficients θ, with W in `beamformers`, (M, K), in √W.

    Raises:
        ValueError: An argument is out of range, or the scheme is not defined for this problem.

    Example:
        >>> from solvers import Channel, evaluate, maximize_rate
        >>> channel = Channel(direct=[[1e-5]], bs_irs=[[1e-3]], irs_user=[[1e-2j]], noise_dbm=-80)
        >>> round(evaluate(channel, maximize_rate(channel, budget_dbm=20)).sum_rate, 2)
        2.32
    """
    level: dict[str, Any] = {"budget_dbm": float(budget_dbm), "user_weights": user_weights}
    return optimize(
        channel, "rate_max", **level, modulation=modulation, bits=bits, scheme=scheme, min_amplitude=min_amplitude,
        max_symbol_vectors=max_symbol_vectors, solver=solver, seed=seed, surface=surface, **settings,
    )  # fmt: skip


def optimize(
    channel: Channel,
    problem: Callable[..., Any] | str,
    *,
    scheme: str | Callable[..., Any] = "blp_direct",
    surface: str | dict[str, Any] = "passive",
    solver: dict[str, Any] | None = None,
    seed: int | Sequence[int] = 0,
    **settings: Any,
) -> Design:
    """Find the design with the best value of your own problem, over θ and the transmit signal.

    The result is the best of `solver={"objective_starts": ...}` local optima. Its value is `design.trace[-1]`.

    Args:
        channel: The links and the noise, with any `observers` and `side_info`.
        problem: A function of (link, task) that returns the value to maximise, or (value, constraints) with
            constraints that must not be negative. See `Link`. Bind its other arguments with `functools.partial`.
            The name of a built-in problem works too.
        scheme: `blp_direct`, `blp_random`, `blp_no_irs`, their `slp_` forms, or your own function of (channel, task).
        surface: As in `minimize_power`, and so are `solver` and `seed`.
        settings: `budget_dbm`, `n_extra_streams`, `modulation`, `bits`, or any other setting that a `Task` has.

    Raises:
        ValueError: An argument is out of range, or the problem returns something that cannot be optimised.
        InfeasibleError: No design that meets the constraints was found.

    Example:
        >>> from solvers import Channel, optimize
        >>> channel = Channel(direct=[[1e-5]], bs_irs=[[1e-3]], irs_user=[[1e-2j]], noise_dbm=-80)
        >>> design = optimize(channel, lambda link, task: link.sinr.sum(), budget_dbm=20)
        >>> print(round(design.trace[-1], 3))
        4.0
    """
    if solver and (unknown := solver.keys() - (keys := [setting.name for setting in fields(SolverSettings)])):
        raise ValueError(f"solver has no key {min(unknown)!r}; its keys are {', '.join(keys)}")
    if unknown := settings.keys() - TASK_KEYS.keys() - _SETTING_FIELDS:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    name = problem if isinstance(problem, str) else f"function {getattr(problem, '__name__', 'problem')}"
    if not isinstance(problem, str) and not callable(problem):
        raise ValueError(f"problem must be a function of (link, task), not {type(problem).__name__}")
    level = problem_of(name).level
    settings.setdefault(level, LEVELS[level])
    task = Task(
        problem=name,
        problem_function=None if isinstance(problem, str) else problem,
        n_users=channel.n_users,
        solver=SolverSettings(**solver) if solver else Task.solver,
        surface=as_surface(surface).fitted(System.of(channel)),
        extras=tuple((key, value) for key, value in settings.items() if key not in _SETTING_FIELDS),
        **{key: value for key, value in settings.items() if key in _SETTING_FIELDS},
    )
    sizes = {"n_elements": channel.n_elements, "n_antennas": channel.n_antennas, "n_users": channel.n_users}
    check_size(**sizes, modulation=task.modulation, max_symbol_vectors=task.max_symbol_vectors)
    if task.csi_nmse_db is not None:
        raise TypeError("csi_nmse_db is a key of a sweep. Here, design on your estimate and evaluate on the truth")
    design = solve(Workspace(channel, _seed_and_trial(seed)), task, scheme)
    return replace(design, symbols=design.symbols.copy())  # The task's array is cached for all later calls.


def _seed_and_trial(seed: Any) -> tuple[int, ...]:
    """A `seed` argument as the pair (seed, trial)."""
    pair = tuple(seed) if isinstance(seed, tuple | list | np.ndarray) else (seed, 0)
    if len(pair) != 2 or not all(isinstance(number, int | np.integer) for number in pair):
        raise ValueError(f"seed must be a whole number, or a pair (seed, trial) of them, not {seed!r}")
    return tuple(map(int, pair))
