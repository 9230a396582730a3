"""The active surface: each element amplifies what it receives, together with noise of its own.

θ is any complex vector. With F = `irs_user`, G = `bs_irs` and the amplifiers' noise power σᵥ²:

    user k's noise power    σₖ² + σᵥ² Σₙ |F[k, n] θₙ|²
    the surface's output    E ‖diag(θ) G x‖² + σᵥ² ‖θ‖²
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from solvers.keys import key
from solvers.ranges import Decibels, Range, noise_power, optional
from solvers.surfaces.surface import TOLERANCE, Chart, Surface, System, Uniform, check_phase_grid, rounded_phases

if TYPE_CHECKING:
    from solvers.model.channel import Channel
    from solvers.model.task import Task


class Active(Surface):
    """A diagonal surface of amplifiers. θ is (N,), and |θₙ|² is element n's power gain."""

    name = "active"
    label = "Active"
    description = "Each element amplifies, adds noise, and radiates power that counts toward `power_dbm`."
    search = "solvers.searches.active:ActiveSearch"
    needs_links = True
    spends_power = True
    metrics = ("surface_power_dbm",)
    examples = ({}, {"budget_dbm": 10, "max_gain_db": 6})

    noise_dbm: float | None = key(
        None,
        optional(Decibels(-300, 100, "dBm")),
        "Amplifier noise",
        "dBm",
        help="the noise of each amplifier; null takes the users' noise_dbm",
        config_range=optional(Range(float, noise_power)),
    )
    budget_dbm: float | None = key(
        None,
        optional(Decibels(-200, 200, "dBm")),
        "Surface budget",
        "dBm",
        null_name="shared budget",
        help="the surface's own budget, beside the base station's budget_dbm; with null, budget_dbm bounds their sum",
    )
    max_gain_db: float | None = key(
        None,
        optional(Decibels(-100, 200)),
        "Largest gain",
        "dB",
        help="the largest power gain of an element",
        null_name="no gain limit",
    )

    def why_undefined(self, *, bits: float, min_amplitude: float, has_budget: bool) -> str | None:
        """Why the task is not defined here, or None. The surface's own budget needs a budget at the base station."""
        if self.budget_dbm is not None and not has_budget:
            return (
                "surface.budget_dbm is not defined under power_min, which minimises the power of the base station and "
                "the surface together. Set surface.budget_dbm=null, or take a problem with a budget"
            )
        return super().why_undefined(bits=bits, min_amplitude=min_amplitude, has_budget=has_budget)

    def _fitted(self, system: System) -> Self:
        """This surface, with the users' noise as the amplifiers' noise if `noise_dbm` is not set."""
        if self.noise_dbm is not None:
            return self
        if len(set(system.noise_dbm)) > 1:
            raise ValueError("the users' noises differ, so the amplifiers' noise has no default. Set surface.noise_dbm")
        return replace(self, noise_dbm=system.noise_dbm[0])

    @property
    def noise_watts(self) -> float:
        """σᵥ², the noise power of each amplifier."""
        if self.noise_dbm is None:
            raise ValueError("surface.noise_dbm is not set: give it, or use the surface that `fitted` returns")
        return float(10 ** (self.noise_dbm / 10 - 3))

    @property
    def own_budget_watts(self) -> float | None:
        """`budget_dbm` in watts."""
        return None if self.budget_dbm is None else 10 ** (self.budget_dbm / 10 - 3)

    @property
    def max_amplitude(self) -> float:
        """The largest |θₙ|, or infinity."""
        return math.inf if self.max_gain_db is None else 10 ** (self.max_gain_db / 20)

    def sigma(self, channel: Channel, theta: ArrayLike) -> np.ndarray:
        """Each receiver's noise amplitude, (K,), in √W, with the amplified noise that reaches the receiver."""
        irs_user, _ = _links(channel)
        return np.sqrt(channel.sigma**2 + self.noise_watts * (abs(irs_user * np.asarray(theta)) ** 2).sum(axis=1))

    def watts(self, channel: Channel, theta: ArrayLike, x: ArrayLike) -> float:
        """The amplified signal and noise, averaged over the transmit vectors `x`, (M, S)."""
        return float(abs(np.asarray(theta)) ** 2 @ self._input_watts(channel, np.asarray(x)))

    def _input_watts(self, channel: Channel, x: np.ndarray) -> np.ndarray:
        """The mean power of signal and noise that enters each amplifier, (N,)."""
        (_, bs_irs), x = _links(channel), x.reshape(len(x), -1)
        return ((bs_irs @ (x @ x.conj().T)) * bs_irs.conj()).real.sum(axis=1) / x.shape[1] + self.noise_watts

    def checked(self, theta: np.ndarray, task: Task) -> np.ndarray:
        """Check θ against the largest gain and the B-bit grid, and that its amplified noise leaves some budget."""
        amplitudes, worst = abs(theta), abs(theta).argmax()
        if amplitudes[worst] > self.max_amplitude * (1 + TOLERANCE):
            gain_db = 20 * math.log10(amplitudes[worst])
            raise ValueError(
                f"breaks the largest gain: |θ[{worst}]|² is {gain_db:.4f} dB, and surface.max_gain_db is "
                f"{self.max_gain_db:g}"
            )
        check_phase_grid(theta, task.bits)
        noise = self.noise_watts * amplitudes @ amplitudes
        if task.has_budget and noise >= (self.own_budget_watts or task.budget_watts):
            noise_dbm = 10 * math.log10(noise) + 30
            raise ValueError(f"breaks the budget: the amplified noise alone is {noise_dbm:.4f} dBm. Lower the gains")
        return rounded_phases(self.clipped(theta), task.bits)

    def clipped(self, theta: np.ndarray) -> np.ndarray:
        """`theta` with each amplitude that is over the largest lowered to it."""
        return theta / np.maximum(abs(theta) / self.max_amplitude, 1)

    def common_amplitude(self, channel: Channel, watts: float) -> float:
        """A first guess at |θₙ|, if the base station radiates evenly in all directions. It ignores the largest gain.

        The surface then spends its own budget while the base station spends `watts`, or else each spends half of that.
        """
        _, bs_irs = _links(channel)
        station, surface = (watts, own) if (own := self.own_budget_watts) else (watts / 2, watts / 2)
        entering = station * np.vdot(bs_irs, bs_irs).real / channel.n_antennas + channel.n_elements * self.noise_watts
        return math.sqrt(surface / (entering + channel.n_elements * self.noise_watts))

    def chart(self, channel: Channel, task: Task, uniform: Uniform) -> Chart:
        """The real and imaginary parts, around uniform phases at the `common_amplitude`."""
        guess = self.common_amplitude(channel, task.budget_watts if task.has_budget else 1.0)
        phases = np.exp(2j * np.pi * uniform((channel.n_elements,)))
        return _Gains(phases.view(float), min(guess, 1.5 * self.max_amplitude), self.max_amplitude)

    def random_chart(self, channel: Channel, task: Task, uniform: Uniform) -> Chart:
        """The gain that all elements share, for the phases of `random_theta`."""
        theta = self.random_theta(channel, task, uniform)
        return _CommonGain(np.zeros(1), theta, self.max_amplitude)

    def gradient(self, channel: Channel, theta: np.ndarray, d_h: np.ndarray) -> np.ndarray:
        """The gradient in θ, through both H and the receivers' noise."""
        (irs_user, bs_irs), sigma = _links(channel), self.sigma(channel, theta)
        d_effective = d_h / sigma[:, None]
        d_log_scale = (d_effective.conj() * self.effective(channel, theta)).real.sum(axis=1)  # of each row
        through_noise = self.noise_watts * (d_log_scale / sigma**2) @ abs(irs_user) ** 2
        return (irs_user.conj() * (d_effective @ bs_irs.conj().T)).sum(axis=0) - through_noise * theta

    def watts_gradient(self, channel: Channel, theta: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradients of `watts` in θ and in x."""
        return 2 * self._input_watts(channel, x) * theta, 2 / x.shape[1] * output_matrix(channel, theta) @ x


def output_matrix(channel: Channel, theta: np.ndarray) -> np.ndarray:
    """Gᴴ diag(|θ|²) G, (M, M): its quadratic form in x is the signal power that the surface radiates."""
    amplified = theta[:, None] * _links(channel)[1]
    return amplified.conj().T @ amplified


def bounded(free: np.ndarray, max_amplitude: float) -> np.ndarray:
    """Map any complex w smoothly onto |θ| ≤ a, by θ = w / (1 + |w / 2a|²). With a = ∞, θ is w."""
    return free / (1 + abs(free / (2 * max_amplitude)) ** 2)


def _links(channel: Channel) -> tuple[np.ndarray, np.ndarray]:
    """The channel's `irs_user` and `bs_irs`. Raises ValueError if the channel has only their cascade."""
    if channel.irs_user is None or channel.bs_irs is None:
        raise ValueError("an active surface needs the links bs_irs and irs_user apart, and not only their cascade")
    return channel.irs_user, channel.bs_irs


@dataclass(frozen=True, eq=False)
class _Gains(Chart):
    """The real and imaginary parts of the w of `bounded`, in turn, as multiples of `unit`."""

    unit: float
    max_amplitude: float

    def theta(self, v: np.ndarray) -> np.ndarray:
        return bounded(self.unit * (self.center + v).view(complex), self.max_amplitude)

    def gradient(self, v: np.ndarray, d_theta: np.ndarray) -> np.ndarray:
        free, theta = self.unit * (self.center + v).view(complex), self.theta(v)
        shrink = 1 / (1 + abs(free / (2 * self.max_amplitude)) ** 2)
        d_free = shrink * d_theta - theta * (d_theta.conj() * theta).real / (2 * self.max_amplitude**2)
        return self.unit * d_free.view(float)


@dataclass(frozen=True, eq=False)
class _CommonGain(Chart):
    """√N times the logarithm of one factor on the w of `bounded`, whose entries `free` all have the same modulus."""

    free: np.ndarray
    max_amplitude: float

    def theta(self, v: np.ndarray) -> np.ndarray:
        return bounded(self._scaled(v), self.max_amplitude)

    def gradient(self, v: np.ndarray, d_theta: np.ndarray) -> np.ndarray:
        ratio = abs(self._scaled(v)[0] / (2 * self.max_amplitude)) ** 2
        slope = np.vdot(d_theta, self.theta(v)).real * (1 - ratio) / (1 + ratio)
        return np.array([slope / math.sqrt(len(self.free))])

    def _scaled(self, v: np.ndarray) -> np.ndarray:
        """The elements' gains at the coordinate `v`, before `bounded` limits their amplitudes."""
        return self.free * np.exp((self.center + v) / math.sqrt(len(self.free)))
