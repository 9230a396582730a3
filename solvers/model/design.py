"""What a scheme returns, or raises."""

from dataclasses import dataclass

import numpy as np

from solvers.surfaces import PASSIVE, Surface


class InfeasibleError(Exception):
    """No precoder gives every user its QoS, for any θ that the scheme tried.

    A sweep stores such a trial as `infeasible`. A user's scheme may raise this too.

    Example:
        >>> from solvers import Channel, InfeasibleError, minimize_power
        >>> blocked = Channel(direct=[[0]], bs_irs=[[1e-3]], irs_user=[[1e-2]])
        >>> try:
        ...     minimize_power(blocked, scheme="blp_no_irs")
        ... except InfeasibleError as error:
        ...     print(error)
        no linear precoder gives every user its SINR
    """


class InvalidDesignError(ValueError):
    """A user's scheme returned something that breaks a constraint of its task."""


class InvalidProblemError(ValueError):
    """A user's problem returned something that cannot be optimised, or read something that its link does not have."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """What a scheme chose: the reflection coefficients, and the vector to transmit for each vector of symbols.

    When the users' symbols are `symbols[:, i]`, the base station sends x = `precoders[:, i]`, and the users receive
    `surface.effective(channel, theta) @ x` plus noise.

    Attributes:
        theta: The reflection coefficients θ, in the shape that the surface gives them. For a passive surface that is
            (N,): all zeros without an IRS, and of modulus under 1 for lossy elements.
        symbols: The symbol vectors, (K, S), of unit mean energy.
        precoders: The transmit vector for each of them, (M, S), in √W.
        modulation: The constellation's name, such as `qpsk`.
        trace: The problem's objective after each round, as the scheme saw it. The first entry is its start.
        beamformers: The W of a block-level design, (M, K), in √W, with precoders = W · symbols. Otherwise None.
            Extra streams are further columns of W, and are not in `precoders`.
        receiver_scale: The size at which each user expects a symbol-level QAM constellation, (K,), in √W.
        sampled: Whether `symbols` is a sample of all symbol vectors.
        surface: The surface that θ is for.

    Example:
        >>> from solvers import Channel, minimize_power
        >>> channel = Channel(direct=[[1e-5, 0]], bs_irs=[[1e-3, 0]] * 3, irs_user=[[1e-2] * 3])
        >>> design = minimize_power(channel, modulation="qpsk", scheme="blp_direct")
        >>> design.theta.shape, design.symbols.shape, design.precoders.shape, design.beamformers.shape
        ((3,), (1, 4), (2, 4), (2, 1))
    """

    theta: np.ndarray
    symbols: np.ndarray
    precoders: np.ndarray
    modulation: str
    trace: np.ndarray
    beamformers: np.ndarray | None = None
    receiver_scale: np.ndarray | None = None
    sampled: bool = False
    surface: Surface = PASSIVE

    @property
    def iterations(self) -> int:
        """The number of rounds in `trace`, the start included."""
        return len(self.trace)
