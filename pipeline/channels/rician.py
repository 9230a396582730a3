"""What the Rician models share. Each link is √g(d) · (√(κ/(κ+1)) LoS + √(1/(κ+1)) CN(0, 1)), with g(d) = C₀ d^−α."""

import math
from typing import Any

from pipeline.channels.model import ChannelModel, Scene
from pipeline.errors import InputError
from solvers.keys import key
from solvers.ranges import Between, Range, real

MIN_DISTANCE_M = 0.01
MAX_DISTANCE_M = 1e6
MAX_FINITE_FACTOR_DB = 100


def _check_factor(value: Any) -> float:
    """A Rician factor in dB, which may be infinite."""
    if not (math.isinf(real(value)) or abs(real(value)) <= MAX_FINITE_FACTOR_DB):
        raise ValueError(
            f"must be in dB, within ±{MAX_FINITE_FACTOR_DB}; or inf for line of sight alone, -inf for Rayleigh"
        )
    return float(value)


def distance(default: float, label: str, **more: Any) -> Any:
    """Declare a key for a distance in metres. ``more`` goes to ``key``, as in the four functions below."""
    return key(default, Between(MIN_DISTANCE_M, MAX_DISTANCE_M, " m"), label, "m", **more)


def coordinate(default: float, label: str, **more: Any) -> Any:
    """Declare a key for a coordinate in metres, of either sign."""
    return key(default, Between(-MAX_DISTANCE_M, MAX_DISTANCE_M, " m"), label, "m", **more)


def exponent(default: float, link: str, **more: Any) -> Any:
    """Declare a key for the path-loss exponent α of a link."""
    return key(default, Between(0, 20), f"Path-loss exponent, {link}", **more)


def reference_gain(default: float, link: str = "", **more: Any) -> Any:
    """Declare a key for C₀, the power gain at 1 m in dB, of one link or of all."""
    return key(default, Between(-200, 100, " dB"), f"Path gain at 1 m, {link}".removesuffix(", "), "dB", **more)


def rician_factor(default: float, link: str = "", **more: Any) -> Any:
    """Declare a key for κ in dB, of one link or of all."""
    label = f"Rician factor κ, {link}".removesuffix(", ")
    meaning = f"{label}; inf is line of sight alone, -inf is Rayleigh"
    return key(default, Range(float, _check_factor), label, "dB", help=meaning, **more)


def scattered_share(factor_db: float) -> float:
    """1/(κ+1), the part of a link's power that is not line of sight."""
    return 1 / (10 ** (factor_db / 10) + 1)


def path_gain(reference_gain_db: float, exponent: float, distance_m: Any) -> Any:
    """g(d) = C₀ d^−α as a power ratio, for one distance or an array of them."""
    return 10 ** (reference_gain_db / 10) * distance_m**-exponent


class RicianModel(ChannelModel):
    """The BS stands at (0, 0) and the IRS on the x axis; ``d_m`` moves the last user to (d_m, moved_user_y_m)."""

    reference_gain_db: float = reference_gain(-30.0, legacy=-30.0)
    rician_factor_db: float = rician_factor(3.0, legacy=3.0)
    exponent_direct: float = exponent(3.5, "BS–user", legacy=3.5)
    exponent_bs_irs: float = exponent(2.5, "BS–IRS", legacy=2.5)
    exponent_irs_user: float = exponent(2.8, "IRS–user", legacy=2.8)
    bs_irs_m: float = distance(50.0, "BS–IRS distance", legacy=50.0)
    irs_user_m: float = distance(3.0, "IRS–user distance", legacy=3.0)
    moved_user_y_m: float = coordinate(0.5, "Moved user's offset", help="The y of the user that d_m moves", legacy=0.5)

    def gain(self, distance_m: float, exponent: float) -> float:
        """The mean power gain of a link of this length and path-loss exponent."""
        return path_gain(self.reference_gain_db, exponent, distance_m)

    def distances(self, x: float, y: float) -> tuple[float, float]:
        """From the BS and from the IRS to a user at (x, y), in metres."""
        return math.hypot(x, y), math.hypot(x - self.bs_irs_m, y)

    def typical_direct_m(self) -> float:
        """A typical distance from the BS to a user."""
        return math.hypot(self.bs_irs_m, self.irs_user_m)

    def mean_gain(self, scene: Scene) -> float:
        reflected = self.gain(self.bs_irs_m, self.exponent_bs_irs) * self.gain(self.irs_user_m, self.exponent_irs_user)
        return self.gain(self.typical_direct_m(), self.exponent_direct) + scene.n_elements * reflected

    def check(self, scene: Scene, trials: int) -> None:
        """Refuse a ``d_m`` that puts the last user on the BS or the IRS."""
        if scene.d_m is not None and min(self.distances(scene.d_m, self.moved_user_y_m)) < MIN_DISTANCE_M:
            raise InputError(
                f"d_m={scene.d_m:g} with channel.moved_user_y_m={self.moved_user_y_m:g} puts the last user on top of "
                f"the BS or the IRS, where path loss is undefined. Keep it at least {MIN_DISTANCE_M} m away."
            )
