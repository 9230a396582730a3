"""The interface that each kind of surface fills in.

A complex gradient g of a real function f of z is defined by df = Re Σ conj(g) · dz.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from solvers.keys import Section

if TYPE_CHECKING:
    from solvers.model.channel import Channel
    from solvers.model.task import Task

TOLERANCE = 1e-4
"""The relative error by which a user's design may miss a constraint. It is worth under 0.001 dB."""

Uniform = Callable[[tuple[int, ...]], np.ndarray]
"""Gives random numbers in [0, 1) of the requested shape. Call it once: a second call repeats the numbers."""


@dataclass(frozen=True, kw_only=True)
class System:
    """What is known of a channel before it is drawn.

    Attributes:
        noise_dbm: The users' noise: one level, or one for each user.
        n_surfaces: How many separate surfaces share the N elements equally, in order.
        has_links: Whether the channel has `bs_irs` and `irs_user`, and not only their cascade.
    """

    n_elements: int
    n_antennas: int
    n_users: int
    noise_dbm: tuple[float, ...]
    n_observers: int = 0
    n_surfaces: int = 1
    has_links: bool = True

    @classmethod
    def of(cls, channel: Channel) -> Self:
        """The system of a drawn channel, taken as one surface."""
        return cls(
            n_elements=channel.n_elements,
            n_antennas=channel.n_antennas,
            n_users=channel.n_users,
            noise_dbm=tuple(channel.noise_dbm.tolist()),
            has_links=channel.bs_irs is not None,
        )


@dataclass(frozen=True, eq=False)
class Chart:
    """Unconstrained real coordinates v, (size,), for the feasible θ around one point, which is v = 0.

    A change of 1 in a coordinate is about as large as a radian of one element's phase.

    Attributes:
        center: The point. Unless a subclass overrides `size` and `moved`, it is a real vector that v is added to.
    """

    center: np.ndarray

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return self.center.size

    def moved(self, v: np.ndarray) -> Self:
        """The chart whose centre is the point at `v`."""
        return replace(self, center=self.center + v)

    def theta(self, v: np.ndarray) -> np.ndarray:
        """The θ at `v`."""
        raise NotImplementedError

    def gradient(self, v: np.ndarray, d_theta: np.ndarray) -> np.ndarray:
        """Turn a gradient in θ, taken at `theta(v)`, into the gradient in v, (size,)."""
        raise NotImplementedError

    def restricted(self) -> Chart | None:
        """If this chart relaxes a discrete choice, the chart near its centre with that choice made. Otherwise None.

        An optimiser must call this at the end of its descent, and descend again on the chart that it gets.
        """
        return None


class FixedTheta(Chart):
    """A chart with no coordinates, for optimising the signal alone. Its centre is θ."""

    size = 0

    def moved(self, v: np.ndarray) -> Self:
        return self

    def theta(self, v: np.ndarray) -> np.ndarray:
        return self.center

    def gradient(self, v: np.ndarray, d_theta: np.ndarray) -> np.ndarray:
        return np.empty(0)


class Surface(Section):
    """A kind of surface with the values of its `surface.*` keys, which are its fields. A task has one as `surface`.

    A subclass writes `checked` and `chart`. The other methods default to those of a diagonal surface that adds no noise
    and spends no power. Each method that takes a channel also takes its `observers`.

    Attributes:
        name: Its name in `SURFACES`.
        label: Its name in a legend.
        description: One sentence for the manual.
        search: MODULE:CLASS of the `Search` that optimises θ. The default descends on `chart` with SciPy.
        needs_links: Whether H depends on `bs_irs` and `irs_user` apart, and not only on their cascade.
        spends_power: Whether `watts` can be positive.
        metrics: Metrics that each of its rows gets, besides those of the problem.
        examples: Sets of keys that fit N = 4 and K = M = 2, and that together use all of its kernels.
    """

    prefix: ClassVar[str] = "surface."
    name: ClassVar[str]
    label: ClassVar[str]
    description: ClassVar[str] = ""
    search: ClassVar[str] = "solvers.searches.search:Search"
    needs_links: ClassVar[bool] = False
    spends_power: ClassVar[bool] = False
    metrics: ClassVar[tuple[str, ...]] = ()
    examples: ClassVar[tuple[dict[str, Any], ...]] = ({},)

    def why_undefined(self, *, bits: float, min_amplitude: float, has_budget: bool) -> str | None:
        """Why a task with these settings is not defined on this surface, with the remedy, or None if it is."""
        if min_amplitude < 1:
            return f"lossy elements are defined for surface=passive only, not for {self.name}. Set min_amplitude=1"
        return None

    def fitted(self, system: System) -> Self:
        """This surface, with a value for each key whose null stands for a property of the system.

        Raises:
            ValueError: The surface is not defined for this system, or the system is past a limit on size.
        """
        if self.needs_links and not system.has_links:
            raise ValueError(
                f"surface={self.name} needs the links bs_irs and irs_user apart, and this channel is only their "
                "cascade. Give both links, or take a surface that needs only the cascade, such as passive"
            )
        return self._fitted(system)

    def _fitted(self, system: System) -> Self:
        """The part of `fitted` that is particular to this kind."""
        return self

    def shape(self, n_elements: int) -> tuple[int, ...]:
        """The shape of θ."""
        return (n_elements,)

    def effective(self, channel: Channel, theta: ArrayLike) -> np.ndarray:
        """The whole channel H(θ), (K, M). It is not divided by the noise."""
        return channel.effective(theta)

    def sigma(self, channel: Channel, theta: ArrayLike) -> np.ndarray:
        """Each receiver's noise amplitude, (K,), in √W, with any noise that the surface adds."""
        return channel.sigma

    def normalized(self, channel: Channel, theta: ArrayLike) -> np.ndarray:
        """H(θ), (K, M), with each row divided by its receiver's noise amplitude."""
        return self.effective(channel, theta) / self.sigma(channel, theta)[:, None]

    def watts(self, channel: Channel, theta: ArrayLike, x: ArrayLike) -> float:
        """The power that the surface radiates, averaged over the transmit vectors `x`, (M, S).

        For a block-level W, pass `W @ task.symbols`, or W times the square root of its number of columns.
        """
        return 0.0

    @property
    def own_budget_watts(self) -> float | None:
        """The bound on `watts`, beside the base station's budget. With None, the task's budget bounds their sum."""
        return None

    def reflect(self, theta: ArrayLike, min_amplitude: float) -> np.ndarray:
        """The coefficients that lossy elements give when set to `theta`. This lossless default copies `theta`."""
        return np.array(theta, dtype=complex)

    def checked(self, theta: np.ndarray, task: Task) -> np.ndarray:
        """Check a user's θ, which is finite, not all zero and of the right shape, and return it exactly feasible.

        Raises:
            ValueError: θ misses a constraint by more than `TOLERANCE`. The message begins with "breaks".
        """
        raise NotImplementedError

    def quantized(self, theta: np.ndarray, task: Task) -> np.ndarray:
        """A feasible θ with each phase rounded to the task's B bits."""
        return rounded_phases(theta, task.bits)

    def chart(self, channel: Channel, task: Task, uniform: Uniform) -> Chart:
        """Coordinates around a random θ with continuous phases, for an optimiser to start from."""
        raise NotImplementedError

    def random_theta(self, channel: Channel, task: Task, uniform: Uniform) -> np.ndarray:
        """A random feasible θ, with the task's B bits."""
        chart = self.chart(channel, task, uniform)
        return self.quantized(chart.theta(np.zeros(chart.size)), task)

    def random_chart(self, channel: Channel, task: Task, uniform: Uniform) -> Chart:
        """Coordinates around `random_theta` for what a random scheme may still optimise in θ. By default, none."""
        return FixedTheta(self.random_theta(channel, task, uniform))

    def gradient(self, channel: Channel, theta: np.ndarray, d_h: np.ndarray) -> np.ndarray:
        """Turn a gradient in `normalized(channel, theta)`, (K, M), into the gradient in θ."""
        d_effective = (d_h / channel.sigma[:, None]).ravel()
        return (channel.cascade.reshape(channel.n_elements, -1) @ d_effective.conj()).conj()

    def watts_gradient(self, channel: Channel, theta: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradients of `watts` in θ and in x."""
        return np.zeros_like(theta), np.zeros_like(x)


def rounded_phases(theta: np.ndarray, bits: float) -> np.ndarray:
    """`theta` with each phase rounded to a multiple of 2π / 2^B. The amplitudes stay."""
    if bits == math.inf:
        return theta
    spacing = 2 * np.pi / 2**bits
    return abs(theta) * np.exp(1j * spacing * np.rint(np.angle(theta) / spacing))


def check_phase_grid(theta: np.ndarray, bits: float) -> None:
    """Raise a `ValueError` if an entry of `theta`, other than 0, has a phase that B bits cannot set."""
    error = abs(np.angle(rounded_phases(theta, bits) * theta.conj())) * (theta != 0)
    if error.max() > TOLERANCE:
        worst = np.unravel_index(error.argmax(), error.shape)
        raise ValueError(
            f"breaks the phase grid: θ[{', '.join(map(str, worst))}] is at {np.angle(theta[worst], deg=True):.6g}°, "
            f"and {bits:g}-bit phases are multiples of {360 / 2**bits:g}°"
        )
