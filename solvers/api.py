"""The Python calls: one for each problem, on one channel."""

from collections.abc import Callable, Sequence
from dataclasses import fields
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
from solvers.surfaces import System, as_surface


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
    level = {"gamma_db": 0.0, "gamma_offsets_db": tuple(gamma.tolist())} if gamma.ndim else {"gamma_db": float(gamma)}
    return _solve(
        channel, scheme, "power_min", level, modulation, bits, min_amplitude, max_symbol_vectors, solver, seed, surface
    )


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
    level = {"budget_dbm": float(budget_dbm)}
    return _solve(
        channel,
        scheme,
        "qos_balance",
        level,
        modulation,
        bits,
        min_amplitude,
        max_symbol_vectors,
        solver,
        seed,
        surface,
    )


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
    level = {"budget_dbm": float(budget_dbm), "user_weights": user_weights}
    return _solve(
        channel, scheme, "rate_max", level, modulation, bits, min_amplitude, max_symbol_vectors, solver, seed, surface
    )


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
    seed: int | Sequence[int],
    surface: str | dict[str, Any],
) -> Design:
    if solver and (unknown := solver.keys() - (keys := [setting.name for setting in fields(SolverSettings)])):
        raise ValueError(f"solver has no key {min(unknown)!r}; its keys are {', '.join(keys)}")
    task = Task(
        problem=problem,
        n_users=channel.n_users,
        modulation=modulation,
        bits=bits,
        min_amplitude=min_amplitude,
        max_symbol_vectors=max_symbol_vectors,
        solver=SolverSettings(**solver) if solver else Task.solver,
        surface=as_surface(surface).fitted(System.of(channel)),
        **level,
    )
    sizes = {"n_elements": channel.n_elements, "n_antennas": channel.n_antennas, "n_users": channel.n_users}
    check_size(**sizes, modulation=task.modulation, max_symbol_vectors=max_symbol_vectors)
    return solve(Workspace(channel, _seed_and_trial(seed)), task, scheme)


def _seed_and_trial(seed: Any) -> tuple[int, ...]:
    pair = tuple(seed) if isinstance(seed, tuple | list | np.ndarray) else (seed, 0)
    if len(pair) != 2 or not all(isinstance(number, int | np.integer) for number in pair):
        raise ValueError(f"seed must be a whole number, or a pair (seed, trial) of them, not {seed!r}")
    return tuple(map(int, pair))
