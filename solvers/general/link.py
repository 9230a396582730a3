"""What a user's problem sees of a design."""

import math
from functools import cached_property

import numpy as np

from solvers.model import rates
from solvers.model.design import InvalidProblemError
from solvers.model.modulation import Modulation

FIELDS = ("h", "observed", "w", "sinr", "x", "margins", "watts")
"""The attributes of a `Link` that depend on the design."""


class _MissingFieldError(InvalidProblemError, AttributeError):
    """A problem read an attribute that this kind of design does not have."""


def read_only(array: np.ndarray) -> np.ndarray:
    """A view of `array` that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


class Link:
    """The channel and the transmit signal of one design. A user's problem gets one as `link`, and must not change it.

    Attributes:
        h: The users' channel H(θ), (K, M). Each row is divided by its receiver's noise amplitude.
        observed: The same for the observers, (E, M).
        w: The precoder in √W, (M, K + `n_extra_streams`). Block-level designs only.
        sinr: Each user's SINR, not in decibels, (K,). Block-level designs only.
        x: What is sent for each vector of symbols, in √W, (M, S). Extra streams are not in it.
        symbols: Those vectors, (K, S).
        margins: For PSK, the distances from each noise-free received point to its two decision boundaries, (K, S, 2),
            in units of the noise amplitude. Extra streams count as noise. `min_qos` is the smallest of them.
        watts: All the radiated power, an active surface's included.
        side_info: The channel's dict of arrays.
        block_level: Whether the design is block-level.
    """

    def __init__(
        self,
        rows: np.ndarray,
        signal: np.ndarray,
        watts: float,
        symbols: np.ndarray,
        modulation: Modulation,
        side_info: dict[str, np.ndarray],
        block_level: bool,
    ) -> None:
        self._rows, self._signal, self._watts, self._modulation = rows, signal, watts, modulation
        self._n_users = len(symbols)
        self._h = rows[: self._n_users]
        self.symbols, self.side_info, self.block_level = symbols, side_info, block_level

    @cached_property
    def h(self) -> np.ndarray:
        return read_only(self._h)

    @cached_property
    def observed(self) -> np.ndarray:
        return read_only(self._rows[self._n_users :])

    @cached_property
    def w(self) -> np.ndarray:
        self._require_block_level("w")
        return read_only(self._signal)

    @cached_property
    def sinr(self) -> np.ndarray:
        self._require_block_level("sinr")
        return read_only(rates.sinr(self._h, self._signal))

    @cached_property
    def x(self) -> np.ndarray:
        return read_only(self._x)

    @cached_property
    def margins(self) -> np.ndarray:
        if not self._modulation.is_psk:
            raise _MissingFieldError(f"link.margins is defined for PSK only, not for {self._modulation.name}")
        received = self._h @ self._x / self._noise[:, None]
        return read_only((self._normals.conj() * received[:, :, None]).real.copy())

    @cached_property
    def watts(self) -> float:
        return np.float64(self._watts)

    def _require_block_level(self, name: str) -> None:
        if not self.block_level:
            raise _MissingFieldError(
                f"the problem reads link.{name}, which a symbol-level design does not have. "
                "Use link.x and link.margins, or take a block-level scheme such as blp_direct"
            )

    @cached_property
    def _x(self) -> np.ndarray:
        """The transmit vectors, (M, S): the users' beamformers times the symbols, or the symbol-level signal."""
        return self._signal[:, : self._n_users] @ self.symbols if self.block_level else self._signal

    @cached_property
    def _noise(self) -> np.ndarray:
        """The amplitude of each user's noise and extra streams together, over that of the noise alone."""
        return rates.noise_with_extra_streams(self._h, self._signal) if self.block_level else np.ones(self._n_users)

    @cached_property
    def _normals(self) -> np.ndarray:
        """The unit normals of each symbol's two decision boundaries, pointing inward, (K, S, 2)."""
        return self.symbols[:, :, None] * np.exp(np.array([1j, -1j]) * (math.pi / 2 - math.pi / self._modulation.order))


def fields_read(link: Link) -> dict[str, np.ndarray]:
    """Those of the link's `FIELDS` that have been read so far, by name."""
    known = vars(link)
    return {name: known[name] for name in FIELDS if name in known}


def chain_rule(link: Link, gradients: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray, float]:
    """Turn a function's gradients in some of the `FIELDS` into its gradients in the rows, the signal and the watts."""
    h, signal, users = link._h, link._signal, link._n_users
    d_rows, d_signal = np.zeros(link._rows.shape, complex), np.zeros(signal.shape, complex)
    d_h, d_x = d_rows[:users], gradients.get("x")
    for name, target in (("h", d_h), ("observed", d_rows[users:]), ("w", d_signal)):
        if name in gradients:
            target += gradients[name]

    def through_product(d_product: np.ndarray, right: np.ndarray) -> np.ndarray:
        """For the product h @ right: add its share to `d_h`, and return the gradient in `right`."""
        d_h[:] += d_product @ right.conj().T
        return h.conj().T @ d_product

    if "sinr" in gradients:
        received = h @ signal
        factors = -link.sinr[:, None].repeat(signal.shape[1], axis=1)
        factors.flat[:: signal.shape[1] + 1] = 1
        interference = (1 + np.vecdot(received, received).real) / (1 + link.sinr)
        d_signal += through_product((2 * gradients["sinr"] / interference)[:, None] * factors * received, signal)
    if "margins" in gradients:
        d_margins, noise = gradients["margins"], link._noise[:, None]
        d_sent = through_product((d_margins * link._normals).sum(axis=2) / noise, link._x)
        d_x = d_sent if d_x is None else d_x + d_sent
        if link.block_level and (extra := signal[:, users:]).size:
            d_noise = -(d_margins * link.margins).sum(axis=(1, 2))[:, None] / noise
            d_signal[:, users:] += through_product(d_noise / noise * (h @ extra), extra)
    if d_x is not None and link.block_level:
        d_signal[:, :users] += d_x @ link.symbols.conj().T
    elif d_x is not None:
        d_signal += d_x
    return d_rows, d_signal, float(gradients.get("watts", 0.0))
