"""The constants that the Rician models share. Each link is √PL(d) · (√(κ/(κ+1)) LoS + √(1/(κ+1)) CN(0, 1))."""

import math
from typing import Annotated

from pydantic import field_validator

from pipeline.channels.model import NOT_BOOLEAN, ChannelModel, Scene, constant
from pipeline.errors import InputError

Number = Annotated[float, NOT_BOOLEAN]

MIN_DISTANCE_M = 0.01
MAX_DISTANCE_M = 1e6
MAX_FINITE_FACTOR_DB = 100


def distance(default: float, label: str) -> float:
    return constant(default, label, "m", ge=MIN_DISTANCE_M, le=MAX_DISTANCE_M)


def exponent(default: float, link: str) -> float:
    return constant(default, f"Path-loss exponent, {link}", ge=0, le=20)


class RicianModel(ChannelModel):
    """The BS stands at (0, 0) and the IRS on the x axis; ``d_m`` moves the last user to (d_m, moved_user_y_m)."""

    reference_gain_db: Number = constant(-30.0, "Path gain at 1 m", "dB", ge=-200, le=100)
    rician_factor_db: Number = constant(3.0, "Rician factor κ", "dB")
    exponent_direct: Number = exponent(3.5, "BS–user")
    exponent_bs_irs: Number = exponent(2.5, "BS–IRS")
    exponent_irs_user: Number = exponent(2.8, "IRS–user")
    bs_irs_m: Number = distance(50.0, "BS–IRS distance")
    irs_user_m: Number = distance(3.0, "IRS–user distance")
    moved_user_y_m: Number = constant(0.5, "Moved user's offset", "m", ge=-MAX_DISTANCE_M, le=MAX_DISTANCE_M)

    @field_validator("rician_factor_db")
    @classmethod
    def _check_factor(cls, value: float) -> float:
        if not (math.isinf(value) or abs(value) <= MAX_FINITE_FACTOR_DB):
            raise ValueError(
                f"must be in dB, within ±{MAX_FINITE_FACTOR_DB}; or inf for line of sight alone, -inf for Rayleigh"
            )
        return value

    @property
    def scattered_share(self) -> float:
        """1/(κ+1), the part of a link's power that is not line of sight."""
        return 1 / (10 ** (self.rician_factor_db / 10) + 1)

    def gain(self, distance_m: float, exponent: float) -> float:
        """PL(d) = C₀ d^−α."""
        return 10 ** (self.reference_gain_db / 10) * distance_m**-exponent

    def distances(self, x: float, y: float) -> tuple[float, float]:
        """From the BS and from the IRS to a user at (x, y)."""
        return math.hypot(x, y), math.hypot(x - self.bs_irs_m, y)

    def check(self, scene: Scene, trials: int) -> None:
        if scene.d_m is not None and min(self.distances(scene.d_m, self.moved_user_y_m)) < MIN_DISTANCE_M:
            raise InputError(
                f"d_m={scene.d_m:g} with channel.moved_user_y_m={self.moved_user_y_m:g} puts the last user on top of "
                f"the BS or the IRS, where path loss is undefined. Keep it at least {MIN_DISTANCE_M} m away."
            )
