"""The keys of ``channel=scenario``, the layouts that it refuses, and the steps of one draw."""

import math
import random
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator

from pipeline.channels.constants import Integer, Number, constant
from pipeline.channels.model import ChannelModel, Links, Scene
from pipeline.channels.rician import MAX_DISTANCE_M, FactorDb, coordinate, exponent, reference_gain, rician_factor
from pipeline.channels.scenario.regions import REGIONS
from pipeline.errors import InputError
from solvers.model.limits import MAX_ELEMENTS

Position: TypeAlias = tuple[float, float, float]

NEAREST_M = 1.0  # a shorter link has the path gain of this distance
SAME_PLACE_M = 1e-6
BS_SPACING = 0.5  # wavelengths
MAX_CORRELATED_ELEMENTS = 8192  # the factor then takes 512 MiB in each worker
SAMPLE_USERS = 40  # in the picture of the layout

_CENTRE_KEYS = ("users_x_m", "users_y_m", "users_z_m")
_SIZE_KEYS = tuple(dict.fromkeys(key for region in REGIONS.values() for key in region.keys))
_LINK_KEYS = ("reference_gain_{}_db", "exponent_{}", "rician_factor_{}_db")


def _read_positions(value: Any) -> tuple[Position, ...] | None:
    """One spelling for equal positions, since their text goes into ``point_id``."""

    def is_coordinate(number: Any) -> bool:
        return isinstance(number, int | float) and not isinstance(number, bool) and abs(number) <= MAX_DISTANCE_M

    if value is None:
        return None
    if not isinstance(value, list | tuple) or not all(
        isinstance(one, list | tuple) and len(one) == 3 and all(map(is_coordinate, one)) for one in value
    ):
        raise ValueError(
            f"must be a list with one [x,y,z] for each user, in metres within ±{MAX_DISTANCE_M:,.0f}, "
            "such as [[48,2,0]] or [[48,2,0],[52,-2,0]]"
        )
    return tuple((x + 0.0, y + 0.0, z + 0.0) for x, y, z in value) or None


def _size(default: float, label: str, description: str) -> Any:
    return constant(default, label, "m", description=description, ge=0, le=MAX_DISTANCE_M)


class ScenarioModel(ChannelModel):
    """Rician links between a BS, a planar surface and users at given or drawn positions.

    Each link is √g(d) · (√(κ/(κ+1)) LoS + √(1/(κ+1)) scatter) with g(d) = C₀ d^−α, where C₀, α and κ are the link's
    own and d is the distance between its ends. Whatever the keys are, a trial has the same scattering, and each user
    the same place in the region.

    Example:
        >>> model = ScenarioModel(irs_rows=4, users="disc", users_y_m=10)
        >>> scene = Scene(model, seed=0, n_elements=16, n_antennas=4, n_users=2, d_m=None, noise_dbm=(-80, -80))
        >>> {name: link.shape for name, link in model.draw(scene, trial=0).items()}
        {'direct': (2, 4), 'bs_irs': (16, 4), 'irs_user': (2, 16)}
    """

    name: Literal["scenario"] = "scenario"

    bs_x_m: Number = coordinate(0.0, "BS position x")
    bs_y_m: Number = coordinate(0.0, "BS position y")
    bs_z_m: Number = coordinate(0.0, "BS height z")
    irs_x_m: Number = coordinate(50.0, "IRS position x")
    irs_y_m: Number = coordinate(0.0, "IRS position y")
    irs_z_m: Number = coordinate(0.0, "IRS height z")

    users: Literal["circle", "disc", "rectangle"] = constant(
        "circle", "User region", description="Where users are drawn: on a circle, in a disc or in a rectangle"
    )
    users_x_m: Number = coordinate(50.0, "Users' centre x")
    users_y_m: Number = coordinate(0.0, "Users' centre y")
    users_z_m: Number = coordinate(0.0, "Users' height z")
    users_radius_m: Number = _size(3.0, "Users' radius", "Radius of the circle or the disc; 0 is a point")
    users_size_x_m: Number = _size(6.0, "Users' extent in x", "The rectangle's whole side along x")
    users_size_y_m: Number = _size(6.0, "Users' extent in y", "The rectangle's whole side along y")
    user_positions_m: Annotated[tuple[Position, ...] | None, BeforeValidator(_read_positions)] = constant(
        None, "Fixed users", "m", description="[[x,y,z], ...]: the first users stand here, and any others are drawn"
    )

    bs_axis: Literal["x", "y", "z"] = constant(
        "y", "BS array axis", description="The antennas lie along x, y or z, half a wavelength apart"
    )
    irs_plane: Literal["yz", "xz", "xy"] = constant(
        "yz", "IRS plane", description="yz, xz or xy: columns advance along the first letter, rows along the second"
    )
    irs_rows: Integer = constant(1, "IRS rows", description="Elements in each column", ge=1, le=MAX_ELEMENTS)
    irs_spacing: Number = constant(
        0.5, "Element spacing", "wavelengths", description="Between neighbouring elements", gt=0, le=1000
    )
    irs_correlation: Literal["none", "sinc"] = constant(
        "none", "IRS correlation", description="none, or sinc for isotropic scattering across the surface"
    )

    reference_gain_direct_db: Number = reference_gain(-30.0, "BS–user")
    reference_gain_bs_irs_db: Number = reference_gain(-30.0, "BS–IRS")
    reference_gain_irs_user_db: Number = reference_gain(-30.0, "IRS–user")
    exponent_direct: Number = exponent(3.5, "BS–user")
    exponent_bs_irs: Number = exponent(2.5, "BS–IRS")
    exponent_irs_user: Number = exponent(2.8, "IRS–user")
    rician_factor_direct_db: FactorDb = rician_factor(3.0, "BS–user")
    rician_factor_bs_irs_db: FactorDb = rician_factor(3.0, "BS–IRS")
    rician_factor_irs_user_db: FactorDb = rician_factor(3.0, "IRS–user")
    no_direct: bool = constant(False, "Direct link blocked", description="true blocks the link from the BS to users")

    @property
    def bs(self) -> Position:
        """The base station's position in metres."""
        return self.bs_x_m, self.bs_y_m, self.bs_z_m

    @property
    def irs(self) -> Position:
        """The surface's position in metres."""
        return self.irs_x_m, self.irs_y_m, self.irs_z_m

    @property
    def fixed_users(self) -> tuple[Position, ...]:
        """The positions of the first users, in metres."""
        return self.user_positions_m or ()

    def unused(self, scene: Scene) -> dict[str, str]:
        """The sizes of other regions, the region itself if every user is fixed, and a blocked link's constants."""
        unused = {key: f"channel.users={self.users}" for key in _SIZE_KEYS if key not in REGIONS[self.users].keys}
        if not self._draws_users(scene):
            cause = "a position in channel.user_positions_m for every user"
            unused |= dict.fromkeys(("users", *_CENTRE_KEYS, *_SIZE_KEYS), cause)
        if self.no_direct:
            unused |= {key.format("direct"): "channel.no_direct=true" for key in _LINK_KEYS}
        return unused

    def check(self, scene: Scene, trials: int) -> None:
        """Refuse ``d_m``, more positions than users, ends that coincide, and a correlation too large to factorise."""
        if scene.d_m is not None:
            raise InputError(
                "d_m does not apply to channel=scenario. Set d_m=null, and sweep channel.users_x_m or channel.irs_x_m."
            )
        if len(self.fixed_users) > scene.n_users:
            raise InputError(
                f"channel.user_positions_m has {len(self.fixed_users)} positions for n_users={scene.n_users}. "
                "Give at most one for each user, or raise n_users."
            )
        for ends, keys, one, other in self._fixed_links(scene):
            if math.dist(one, other) < SAME_PLACE_M:
                place = ", ".join(f"{value:g}" for value in one)
                raise InputError(
                    f"{ends} coincide at ({place}) m, so the link between them has no direction. "
                    f"Move them apart with {keys}."
                )
        if self.irs_correlation == "sinc" and scene.n_elements > MAX_CORRELATED_ELEMENTS:
            raise InputError(
                f"channel.irs_correlation=sinc needs an N × N matrix in every worker, and n_elements="
                f"{scene.n_elements} is past its limit of {MAX_CORRELATED_ELEMENTS}. Lower n_elements."
            )

    def warnings(self, scene: Scene, trials: int) -> list[str]:
        """Say where fixed ends are so close that their distance no longer changes the path gain."""
        return [
            f"{ends} are less than {NEAREST_M:g} m apart, so their link has the path gain of {NEAREST_M:g} m."
            for ends, _, one, other in self._fixed_links(scene)
            if math.dist(one, other) < NEAREST_M - SAME_PLACE_M
        ]

    def layout(self, scene: Scene) -> dict[str, Any]:
        """The arrays, the fixed users, and the region with a sample from it, in metres.

        The sample shows the distribution, and is not any trial's users: those would need compiled code on the driver.
        """
        region, generator = REGIONS[self.users], random.Random(0)
        outline = [self._from_centre(*corner) for corner in region.outline(*self._region_size())]
        sample = [self._place(generator.random(), generator.random()) for _ in range(SAMPLE_USERS)]
        drawn = self._draws_users(scene)
        return {
            "bs": {"position": list(self.bs), "axes": self.bs_axis},
            "irs": {"position": list(self.irs), "axes": self.irs_plane[: 1 + (self.irs_rows > 1)]},
            "fixed_users": [list(position) for position in self.fixed_users],
            "outline": _to_millimetres(outline) if drawn else [],
            "sample": _to_millimetres(sample) if drawn else [],
        }

    def draw(self, scene: Scene, trial: int) -> Links:
        """Place the users, find each link's line of sight from the positions, and add the scattering."""
        import numpy as np  # checking a config must not load NumPy or Numba

        from pipeline.channels import fading
        from pipeline.channels.scenario import links

        key = fading.trial_key(scene.seed, trial)
        # Row k has user k's place and the phases of its two links. The BS–IRS link takes the last number of row 0.
        numbers = fading.uniform(key, fading.GEOMETRY, scene.n_users, 5)
        turns = {"direct": numbers[:, 2], "irs_user": numbers[:, 3], "bs_irs": numbers[:1, 4]}
        drawn_users = [self._place(*pair) for pair in numbers[len(self.fixed_users) :, :2].tolist()]

        bs = links.planar_array(self.bs, scene.n_antennas, self.bs_axis, 1, BS_SPACING)
        irs = links.planar_array(self.irs, scene.n_elements, self.irs_plane, self.irs_rows, self.irs_spacing)
        paths = links.lines_of_sight(bs, irs, np.array([*self.fixed_users, *drawn_users]))
        scatter = fading.scattering(key, scene)
        if self.irs_correlation == "sinc":
            scatter = links.correlated(scatter, self.irs_rows, self.irs_spacing)

        drawn = {
            link: links.rician_link(
                self._link_constants(link), np.maximum(distances, NEAREST_M), line_of_sight, turns[link], scatter[link]
            )
            for link, (distances, line_of_sight) in paths.items()
        }
        if self.no_direct:
            drawn["direct"][:] = 0
        return drawn

    def _link_constants(self, link: str) -> tuple[float, float, float]:
        reference_gain_db, path_exponent, factor_db = (getattr(self, key.format(link)) for key in _LINK_KEYS)
        return reference_gain_db, path_exponent, factor_db

    def _draws_users(self, scene: Scene) -> bool:
        return len(self.fixed_users) < scene.n_users

    def _region_size(self) -> list[float]:
        return [getattr(self, key) for key in REGIONS[self.users].keys]

    def _from_centre(self, x: float, y: float) -> Position:
        return self.users_x_m + x, self.users_y_m + y, self.users_z_m

    def _place(self, first: float, second: float) -> Position:
        """A user's position, from two numbers that are uniform in [0, 1)."""
        return self._from_centre(*REGIONS[self.users].place(first, second, *self._region_size()))

    def _fixed_links(self, scene: Scene) -> list[tuple[str, str, Position, Position]]:
        """The links whose ends are the same in every trial: their names, the keys that move them, and the ends."""
        users = [
            (f"user {number}", "channel.user_positions_m", position)
            for number, position in enumerate(self.fixed_users, start=1)
        ]
        if self._draws_users(scene) and max(self._region_size()) < SAME_PLACE_M:
            users.append(("the users, whose region is a point,", _position_keys("users"), self._from_centre(0, 0)))
        arrays = {"BS": self.bs, "IRS": self.irs}
        return [
            ("The BS and the IRS", _position_keys("irs"), self.bs, self.irs),
            *((f"The {array} and {who}", keys, at, user) for who, keys, user in users for array, at in arrays.items()),
        ]


def _position_keys(prefix: str) -> str:
    return f"channel.{prefix}_x_m, channel.{prefix}_y_m or channel.{prefix}_z_m"


def _to_millimetres(positions: list[Position]) -> list[list[float]]:
    """Still in metres, rounded to keep the launch's record short."""
    return [[round(value, 3) for value in position] for position in positions]
