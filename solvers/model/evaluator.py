"""Score a design on a channel, from θ and the transmit signal alone. It shares no kernel with the solvers."""

import math
from dataclasses import InitVar, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.model.bit_errors import bit_error_rate
from solvers.model.channel import Channel
from solvers.model.design import Design
from solvers.model.detection import detect
from solvers.model.modulation import MODULATIONS
from solvers.model.rates import noise_with_extra_streams, rates, sinr
from solvers.model.task import Task, checked_weights


def radiated_watts(channel: Channel, design: Design) -> tuple[float, float]:
    """The mean power that the base station radiates, and the mean power that the surface radiates."""
    # W gives the mean over all symbol vectors, sampled or not, and with the extra streams.
    if design.beamformers is not None and (design.sampled or design.beamformers.shape[1] > channel.n_users):
        signal, count = design.beamformers, 1
    else:
        signal, count = design.precoders, design.precoders.shape[1]
    station = np.vdot(signal, signal).real / count
    if not design.surface.spends_power:
        return station, 0.0
    return station, design.surface.watts(channel, design.theta, signal * math.sqrt(signal.shape[1] / count))


class _Reception:
    """What the users receive of a design, in units of their noise's σ. Each score is computed when it is asked for."""

    def __init__(self, channel: Channel, design: Design, user_weights: ArrayLike | None) -> None:
        self.weights = checked_weights(user_weights, channel.n_users)
        sigma = design.surface.sigma(channel, design.theta)
        self.h = design.surface.effective(channel, design.theta) / sigma[:, None]
        self.station_watts, self.surface_watts = radiated_watts(channel, design)
        self.beamformers = None if design.beamformers is None else design.beamformers.copy()
        modulation = MODULATIONS[design.modulation]
        h = self.h
        if design.beamformers is not None:
            if design.beamformers.shape[1] > channel.n_users:  # Extra streams are Gaussian, so they add to the noise.
                h = h / noise_with_extra_streams(h, design.beamformers)[:, None]
            scale = abs((h @ design.beamformers).diagonal())
        elif design.receiver_scale is not None:
            scale = design.receiver_scale / sigma
        elif modulation.is_psk:
            scale = np.ones(channel.n_users)
        else:
            raise ValueError(f"a {modulation.name} design needs receiver_scale or beamformers, to place its boundaries")
        self.points = modulation, h @ design.precoders, design.symbols, scale

    @property
    def sum_rate(self) -> float | None:
        return None if self.beamformers is None else float(rates(self.h, self.beamformers) @ self.weights)

    @property
    def min_rate(self) -> float | None:
        return None if self.beamformers is None else float(rates(self.h, self.beamformers).min())

    @property
    def min_sinr_db(self) -> float | None:
        if self.beamformers is None:
            return None
        smallest = sinr(self.h, self.beamformers).min()
        return 10 * math.log10(smallest) if smallest else -math.inf

    @property
    def surface_power_dbm(self) -> float | None:
        return 10 * math.log10(self.surface_watts) + 30 if self.surface_watts else None

    @cached_property
    def ber(self) -> float:
        return bit_error_rate(*self.points)


class _WithReception:
    """Keeps the reception in a slot, so that `vars` and `dataclasses.asdict` of the scores give numbers only."""

    __slots__ = ("_reception",)
    _reception: _Reception


@dataclass(frozen=True)
class Metrics(_WithReception):
    """The scores of a design. The rates, `min_sinr_db` and `ber` are computed only when they are read.

    Attributes:
        power_dbm: All the radiated power, in dBm: the mean of ‖x‖² over symbol vectors, and the surface's output.
        min_qos: The smallest distance from a noise-free received point to a decision boundary, in units of the
            noise's σ. It is negative if a point lies on the wrong side.
        ser: The exact symbol error rate, averaged over users and symbol vectors.
    """

    power_dbm: float
    min_qos: float
    ser: float
    reception: InitVar[Any] = None

    def __post_init__(self, reception: _Reception) -> None:
        object.__setattr__(self, "_reception", reception)

    def __reduce__(self) -> tuple[type, tuple]:
        return Metrics, (self.power_dbm, self.min_qos, self.ser, self._reception)

    @property
    def sum_rate(self) -> float | None:
        """Σ ω_k log₂(1 + SINR_k), in bit/s/Hz. None for a symbol-level design, which has no SINR."""
        return self._reception.sum_rate

    @property
    def min_rate(self) -> float | None:
        """The smallest log₂(1 + SINR_k), in bit/s/Hz, whatever the weights. None for a symbol-level design."""
        return self._reception.min_rate

    @property
    def min_sinr_db(self) -> float | None:
        """The smallest SINR_k, in dB. It is −∞ if a user gets no power, and None for a symbol-level design."""
        return self._reception.min_sinr_db

    @property
    def surface_power_dbm(self) -> float | None:
        """The surface's part of `power_dbm`. None if the surface radiates no power of its own."""
        return self._reception.surface_power_dbm

    @property
    def ber(self) -> float:
        """The exact bit error rate under Gray labels, averaged over users and symbol vectors."""
        return self._reception.ber


def evaluate(channel: Channel, design: Design, user_weights: ArrayLike | None = None) -> Metrics:
    """Score a design: the power that it spends, and how well the users receive it.

    Args:
        channel: The true channel. It need not be the one that the design was made for.
        design: The reflection coefficients and the transmit signal.
        user_weights: Each user's weight ω_k in `sum_rate`, (K,), not normalised. All ones by default, even for a
            design that was made for other weights.

    Returns:
        An object with `power_dbm`, `min_qos`, `ser`, `ber`, `sum_rate`, `min_rate` and `min_sinr_db`. See `Metrics`.

    Raises:
        ValueError: The weights are negative, all zero, not finite, or not one for each user.
        FloatingPointError: The design spends no power, or holds numbers that are not finite.

    Example:
        >>> from solvers import Channel, evaluate, minimize_power
        >>> channel = Channel(direct=[[1e-5]], bs_irs=[[1e-3]], irs_user=[[1e-2j]], noise_dbm=-80)
        >>> scores = evaluate(channel, minimize_power(channel, gamma_db=10, scheme="blp_direct"))
        >>> f"{scores.power_dbm:.2f} dBm, BER {scores.ber:.1e}, {scores.sum_rate:.2f} bit/s/Hz"
        '23.98 dBm, BER 7.8e-04, 3.46 bit/s/Hz'
    """
    reception = _Reception(channel, design, user_weights)
    min_qos, ser = detect(*reception.points)
    watts = reception.station_watts + reception.surface_watts
    if not (reception.station_watts > 0 and watts < math.inf and math.isfinite(min_qos + ser)):
        raise FloatingPointError(f"the design scores a power of {watts} W, a minimum QoS of {min_qos} and SER {ser}")
    return Metrics(10 * math.log10(watts) + 30, min_qos, ser, reception)


def sum_rate(channel: Channel, design: Design, task: Task) -> float | None:
    """`Metrics.sum_rate` with the task's weights, in the form that the table of metrics calls."""
    return _Reception(channel, design, task.user_weights).sum_rate


def min_rate(channel: Channel, design: Design, task: Task) -> float | None:
    """`Metrics.min_rate`, in the form that the table of metrics calls."""
    return _Reception(channel, design, None).min_rate


def min_sinr_db(channel: Channel, design: Design, task: Task) -> float | None:
    """`Metrics.min_sinr_db`, in the form that the table of metrics calls."""
    return _Reception(channel, design, None).min_sinr_db


def surface_power_dbm(channel: Channel, design: Design, task: Task) -> float | None:
    """`Metrics.surface_power_dbm`, in the form that the table of metrics calls."""
    return _Reception(channel, design, None).surface_power_dbm


def ber(channel: Channel, design: Design, task: Task) -> float:
    """`Metrics.ber`, in the form that the table of metrics calls."""
    return _Reception(channel, design, None).ber
