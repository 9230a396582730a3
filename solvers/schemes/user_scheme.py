"""Turn what a user's function returns into a design, after checking it against the task.

The function takes a `Channel` and a `Task`. It returns θ (N,), or θ with X (M, S) for `task.symbols`, or θ with
W (M, K). Lossy elements apply their amplitude to θ's phases; θ may have it already.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from solvers.model import elements
from solvers.model.channel import Channel
from solvers.model.design import Design, InvalidDesignError
from solvers.model.evaluator import evaluate
from solvers.model.modulation import MODULATIONS
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.precoders.block_level import sinr
from solvers.precoders.precoding import Reflection
from solvers.precoders.symbol_level import SymbolLevel

TOLERANCE = 1e-4  # relative; wide enough for a general-purpose convex solver, and worth under 0.001 dB


def solve(workspace: Workspace, task: Task, function: Callable[[Channel, Task], Any]) -> Design:
    channel = workspace.channel
    answer = function(copy.deepcopy(channel), task)
    is_pair = isinstance(answer, tuple | list) and len(answer) == 2 and np.ndim(answer[0]) > 0
    theta = _checked_theta(_numbers("θ", answer[0] if is_pair else answer), channel, task)
    if not is_pair or answer[1] is None:
        return SymbolLevel.of(task).design(workspace, task, Reflection(theta))

    signal, h = _numbers("the precoder", answer[1]), channel.effective(theta) / channel.sigma[:, None]
    symbol_shape, block_shape = (channel.n_antennas, task.symbols.shape[1]), (channel.n_antennas, channel.n_users)
    if signal.shape not in (symbol_shape, block_shape):
        raise InvalidDesignError(f"the precoder must be X {symbol_shape} or W {block_shape}, not {signal.shape}")
    if symbol_shape == block_shape:
        raise InvalidDesignError("X and W have the same shape here: set max_symbol_vectors above n_users")
    if not signal.any():
        raise InvalidDesignError("the precoder is all zeros, so it meets no QoS target")
    design = Design(
        theta=theta,
        symbols=task.symbols,
        precoders=signal,
        modulation=task.modulation,
        trace=np.empty(0),
        sampled=task.sampled,
    )
    design = _block_level(design, h, task) if signal.shape == block_shape else _symbol_level(design, h, channel, task)
    metrics = evaluate(channel, design)
    if task.problem == "power_min":
        return replace(design, trace=np.array([metrics.power_dbm]))
    if 10 ** (metrics.power_dbm / 10 - 3) > task.budget_watts * (1 + TOLERANCE):
        raise InvalidDesignError(f"breaks the budget: it spends {metrics.power_dbm:.4f} dBm of {task.budget_dbm:g} dBm")
    return replace(design, trace=np.array([metrics.min_qos]))


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        numbers = np.array(value, dtype=complex)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or value is None:
        raise InvalidDesignError(f"{name} must be an array, not {type(value).__name__}: return θ, (θ, X) or (θ, W)")
    if not np.isfinite(numbers).all():
        raise InvalidDesignError(f"{name} is not finite: it holds NaN or infinity")
    return numbers


def _checked_theta(theta: np.ndarray, channel: Channel, task: Task) -> np.ndarray:
    """θ as the elements give it, exactly on the phase grid."""
    if theta.shape not in ((channel.n_elements,), (channel.n_elements, 1)):
        raise InvalidDesignError(f"θ must have the shape ({channel.n_elements},), not {theta.shape}")
    theta = theta.ravel()
    phases = elements.to_phases(np.angle(theta))
    error = abs(abs(theta) - 1)
    if error.max() > TOLERANCE and abs(theta - task.reflect(theta)).max() > TOLERANCE:
        raise InvalidDesignError(f"breaks unit modulus: |θ[{error.argmax()}]| is {abs(theta[error.argmax()]):.6g}")
    rounded = elements.quantize(phases, task.bits)
    error = np.hypot(*(rounded - phases))
    if error.max() > TOLERANCE:
        raise InvalidDesignError(
            f"breaks the phase grid: θ[{error.argmax()}] is at {np.angle(theta[error.argmax()], deg=True):.6g}°, "
            f"and {task.bits:g}-bit phases are multiples of {360 / 2**task.bits:g}°"
        )
    return elements.coefficients(rounded, task.min_amplitude)


def _block_level(design: Design, h: np.ndarray, task: Task) -> Design:
    """Each column of W is turned to make h_kᴴw_k real and positive, which changes no SINR."""
    beamformers = design.precoders * np.exp(-1j * np.angle((h @ design.precoders).diagonal()))
    if task.problem == "power_min":
        _check_target(task, "SINR", sinr(h, beamformers), task.gamma)
    return replace(design, precoders=beamformers @ task.symbols, beamformers=beamformers)


def _symbol_level(design: Design, h: np.ndarray, channel: Channel, task: Task) -> Design:
    """QAM receivers expect the scale √Γ; under a budget, the one that fits the inner levels best."""
    modulation, received = MODULATIONS[task.modulation], h @ design.precoders
    indices = task.scoring_set.all_indices.T
    reach = (modulation.normals[indices].conj() * received[:, :, None]).real
    levels, pinned = modulation.levels[indices], modulation.pinned[indices]
    if task.problem == "power_min":
        scale = np.sqrt(task.gamma)
        excess = reach - scale[:, None, None] * levels
        excess = np.where(pinned, -abs(excess), excess).min(axis=(1, 2))
        _check_target(task, "margin", scale * modulation.margin + excess, scale * modulation.margin)
    else:
        weights = levels * pinned if pinned.any() else levels
        scale = np.full(task.n_users, math.fabs(np.vdot(weights, reach) / np.vdot(weights, weights)))
    return replace(design, receiver_scale=scale * channel.sigma)


def _check_target(task: Task, name: str, reached: np.ndarray, target: np.ndarray) -> None:
    user = (reached / target).argmin()
    if reached[user] < target[user] * (1 - TOLERANCE):
        loss = ", on lossy elements that reflect task.reflect(θ)" if task.min_amplitude < 1 else ""
        raise InvalidDesignError(
            f"breaks the QoS target: user {user} has {name} {reached[user]:.6g} of {target[user]:.6g}{loss}"
        )
