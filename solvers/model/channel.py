"""One draw of the links between base station, IRS and users."""

import copy
import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

LINK_AXES = {"direct": "KM", "bs_irs": "NM", "irs_user": "KN", "cascade": "NKM"}
"""The axes of each link: K counts users, M antennas and N elements."""


def _checked_link(name: str, value: ArrayLike) -> np.ndarray:
    """A complex copy of `value`. Raises a `ValueError` that names the link if it is not finite."""
    link = np.array(value, dtype=complex, order="C")
    if not (math.isfinite(np.vdot(link, link).real) or np.isfinite(link).all()):  # the first test is quicker
        raise ValueError(f"{name} holds NaN or infinity")
    return link


@lru_cache(maxsize=64)
def _sizes(**shapes: tuple[int, ...]) -> tuple[int, int, int]:
    """K, M and N, read from the shapes of the named links. Raises a `ValueError` if the shapes disagree."""
    sizes: dict[str, int] = {}
    for name, shape in shapes.items():
        axes = LINK_AXES[name]
        if len(shape) != len(axes) or 0 in shape or shape != tuple(map(sizes.get, axes, shape)):
            expected = ", ".join(f"{axis}={sizes[axis]}" if axis in sizes else axis for axis in axes)
            raise ValueError(f"{name} must have the shape ({expected}), not {shape}")
        sizes.update(zip(axes, shape, strict=True))
    return sizes["K"], sizes["M"], sizes["N"]


@lru_cache(maxsize=64)
def _noise(levels_dbm: tuple[float, ...], n_users: int) -> tuple[np.ndarray, np.ndarray]:
    """Each user's noise power in dBm and its amplitude σ in √W, as two arrays (K,)."""
    if len(levels_dbm) != n_users or not all(abs(level) <= 500 for level in levels_dbm):
        raise ValueError(f"noise_dbm must be one level in dBm, or one for each of the {n_users} users")
    noise_dbm = np.array(levels_dbm)
    return noise_dbm, 10 ** (noise_dbm / 20 - 1.5)


def _checked_side_info(side_info: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
    """A copy of `side_info` whose values are arrays. Raises a `ValueError` unless it maps names to numbers."""
    if not isinstance(side_info, Mapping) or not all(isinstance(name, str) for name in side_info):
        raise ValueError("side_info must be a dict from names to arrays")
    arrays = {}
    for name, value in side_info.items():
        try:
            arrays[name] = np.array(value)
        except ValueError:  # ragged
            arrays[name] = np.array(None)
        if arrays[name].dtype.kind not in "biufc":
            raise ValueError(f"side_info[{name!r}] must be an array of numbers")
    return arrays


class Channel:
    """The links from M antennas to K users, directly and by way of N reflecting elements, and the users' noise.

    The users receive H(θ) x plus noise, with no conjugate anywhere:

        H(θ) = direct + irs_user · diag(θ) · bs_irs = direct + Σₙ θₙ · cascade[n].

    Links are complex amplitude gains, path loss included. They are copied.

    Args:
        direct: From the base station to the users, (K, M). Zeros if it is blocked.
        bs_irs: From the base station to the elements, (N, M).
        irs_user: From the elements to the users, (K, N).
        noise_dbm: The noise power in dBm: one value, or one for each user, (K,).
        cascade: The path through each element, (N, K, M), in place of `bs_irs` and `irs_user`.
        observers: The links to E receivers that get no symbols, such as eavesdroppers or radar targets, as a `Channel`
            with the same M and N.
        side_info: A dict of arrays that schemes and problems may read, such as the users' positions.

    Attributes:
        sigma: Each user's noise amplitude σ, (K,), in √W.
        n_users: K. There are also `n_antennas`, M, and `n_elements`, N.
        are_observers: Whether this channel is the `observers` of another.

    Raises:
        ValueError: The shapes do not fit together, or a number is not finite.

    Example:
        >>> channel = Channel(direct=[[1, 0]], bs_irs=[[1, 1]], irs_user=[[2]], noise_dbm=30)
        >>> channel.effective([1j]).tolist(), channel.sigma.tolist()
        ([[(1+2j), 2j]], [1.0])
    """

    observers: "Channel | None" = None
    are_observers = False

    def __init__(
        self,
        direct: ArrayLike,
        bs_irs: ArrayLike | None = None,
        irs_user: ArrayLike | None = None,
        noise_dbm: ArrayLike = -80.0,
        *,
        cascade: ArrayLike | None = None,
        observers: Any = None,
        side_info: Any = None,
    ) -> None:
        self.direct = _checked_link("direct", direct)
        self.bs_irs: np.ndarray | None = None
        self.irs_user: np.ndarray | None = None
        if cascade is None and bs_irs is not None and irs_user is not None:
            self.bs_irs, self.irs_user = _checked_link("bs_irs", bs_irs), _checked_link("irs_user", irs_user)
            sizes = _sizes(direct=self.direct.shape, bs_irs=self.bs_irs.shape, irs_user=self.irs_user.shape)
        elif cascade is not None and bs_irs is None and irs_user is None:
            self.cascade = _checked_link("cascade", cascade)
            sizes = _sizes(direct=self.direct.shape, cascade=self.cascade.shape)
        else:
            raise ValueError("a channel needs either bs_irs and irs_user, or cascade")
        self.n_users, self.n_antennas, self.n_elements = sizes

        noise = np.asarray(noise_dbm, dtype=float)
        levels = [noise.item()] * self.n_users if noise.ndim == 0 else noise.tolist() if noise.ndim == 1 else []
        self.noise_dbm, self.sigma = map(np.ndarray.copy, _noise(tuple(levels), self.n_users))
        self.side_info = {} if side_info is None else _checked_side_info(side_info)
        if observers is not None:
            if not isinstance(observers, Channel):
                raise ValueError(f"observers must be a Channel, not {type(observers).__name__}")
            if (observers.n_antennas, observers.n_elements) != sizes[1:]:
                raise ValueError(
                    f"observers must have the users' {self.n_antennas} antennas and {self.n_elements} elements, "
                    f"not {observers.n_antennas} and {observers.n_elements}"
                )
            self.observers = copy.deepcopy(observers)
            self.observers.are_observers = True

    @classmethod
    def from_rows(cls, n_observers: int, *, noise_dbm: Any = -80.0, side_info: Any = None, **links: Any) -> Self:
        """A channel from links that have K + E rows: the users first, and then `n_observers` observers."""
        whole = cls(**links, noise_dbm=noise_dbm, side_info=side_info)
        if not n_observers:
            return whole
        if not 0 < n_observers < whole.n_users:
            raise ValueError(
                f"the links have {whole.n_users} rows, too few for n_observers={n_observers} and at least one user. "
                "They need a row for each user, and then one for each observer"
            )
        observers = cls(**whole._rows(slice(-n_observers, None)))
        return cls(**whole._rows(slice(-n_observers)), observers=observers, side_info=side_info)

    def _rows(self, rows: slice) -> dict[str, Any]:
        """The links and the noise of some of the receivers, as arguments of `Channel`."""
        own = {"direct": self.direct[rows], "noise_dbm": self.noise_dbm[rows]}
        if self.irs_user is None:
            return own | {"cascade": self.cascade[:, rows]}
        return own | {"bs_irs": self.bs_irs, "irs_user": self.irs_user[rows]}

    @cached_property
    def cascade(self) -> np.ndarray:
        """The path through each element, (N, K, M): cascade[n, k, m] = irs_user[k, n] · bs_irs[n, m]."""
        assert self.irs_user is not None and self.bs_irs is not None
        return np.multiply(self.irs_user.T[:, :, None], self.bs_irs[:, None, :], order="C")

    def effective(self, theta: ArrayLike) -> np.ndarray:
        """The whole channel H(θ), (K, M), for the reflection coefficients θ, (N,). It is not divided by the noise."""
        reflected = np.asarray(theta) @ self.cascade.reshape(self.n_elements, -1)
        return self.direct + reflected.reshape(self.direct.shape)
