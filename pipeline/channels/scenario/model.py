"""The keys of ``channel=scenario``, the layouts that it refuses, and the steps of one draw."""

import math
import random
from typing import Any, TypeAlias

import numpy as np

from pipeline.channels.model import ChannelModel, Links, Scene
from pipeline.channels.rician import MAX_DISTANCE_M, coordinate, exponent, reference_gain, rician_factor
from pipeline.channels.scenario import links, surface
from pipeline.channels.scenario.regions import REGIONS
from pipeline.errors import InputError
from solvers.keys import key, only, unless, where
from solvers.model.limits import MAX_ELEMENTS
from solvers.ranges import Between, Count, Flag, OneOf, Range, optional

Position: TypeAlias = tuple[float, float, float]

NEAREST_M = 1.0  # a shorter link has the path gain of this distance
SAME_PLACE_M = 1e-6
BS_SPACING = 0.5  # wavelengths
MAX_CORRELATED_ELEMENTS = 8192  # the factor then takes 512 MiB in each worker
SAMPLE_USERS = 40  # in the picture of the layout

_LINK_KEYS = ("reference_gain_{}_db", "exponent_{}", "rician_factor_{}_db")

_HAS_DIRECT = [unless("channel.no_direct", True)]
_DRAWS_USERS = [
    where(
        "channel.user_positions_m",
        "n_users",
        holds=lambda positions, n_users: len(positions or ()) < n_users,
        cause="a scenario with a position in channel.user_positions_m for every user",
    )
]


def _read_positions(value: Any) -> tuple[Position, ...] | None:
    """Check a list of [x,y,z], and return it as floats, so that equal positions give one ``point_id``."""

    def is_coordinate(number: Any) -> bool:
        return isinstance(number, int | float) and not isinstance(number, bool) and abs(number) <= MAX_DISTANCE_M

    if not isinstance(value, list | tuple) or not all(
        isinstance(one, list | tuple) and len(one) == 3 and all(map(is_coordinate, one)) for one in value
    ):
        raise ValueError(
            f"must be a list with one [x,y,z] for each user, in metres within ±{MAX_DISTANCE_M:,.0f}, "
            "such as [[48,2,0]] or [[48,2,0],[52,-2,0]]"
        )
    return tuple((x + 0.0, y + 0.0, z + 0.0) for x, y, z in value) or None


def _size(name: str, default: float, label: str, meaning: str) -> Any:
    """Declare a size in metres, which is used where users are drawn in a region that has it."""
    in_region = only("channel.users", *(shape for shape, region in REGIONS.items() if name in region.keys))
    return key(default, Between(0, MAX_DISTANCE_M, " m"), label, "m", help=meaning, used_by=[*_DRAWS_USERS, in_region])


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

    name: str = "scenario"

    bs_x_m: float = coordinate(0.0, "BS position x")
    bs_y_m: float = coordinate(0.0, "BS position y")
    bs_z_m: float = coordinate(0.0, "BS height z")
    irs_x_m: float = coordinate(50.0, "IRS position x")
    irs_y_m: float = coordinate(0.0, "IRS position y")
    irs_z_m: float = coordinate(0.0, "IRS height z")

    # fmt: off
    users: str = key(
        "circle", OneOf(*REGIONS), "User region", used_by=_DRAWS_USERS,
        help="Where users are drawn: on a circle, in a disc or in a rectangle",
    )
    users_x_m: float = coordinate(50.0, "Users' centre x", used_by=_DRAWS_USERS)
    users_y_m: float = coordinate(0.0, "Users' centre y", used_by=_DRAWS_USERS)
    users_z_m: float = coordinate(0.0, "Users' height z", used_by=_DRAWS_USERS)
    users_radius_m: float = _size(
        "users_radius_m", 3.0, "Users' radius", "Radius of the circle or the disc; 0 is a point"
    )
    users_size_x_m: float = _size("users_size_x_m", 6.0, "Users' extent in x", "Whole side along x")
    users_size_y_m: float = _size("users_size_y_m", 6.0, "Users' extent in y", "Whole side along y")
    user_positions_m: tuple[Position, ...] | None = key(
        None, optional(Range(str, _read_positions, is_list=True)), "Fixed users", "m",
        help="[[x,y,z], ...]: the first users stand here, and any others are drawn",
    )

    bs_axis: str = key(
        "y", OneOf("x", "y", "z"), "BS array axis", help="The antennas lie along x, y or z, half a wavelength apart"
    )
    irs_plane: str = key(
        "yz", OneOf("yz", "xz", "xy"), "IRS plane",
        help="yz, xz or xy: columns advance along the first letter, rows along the second",
    )
    irs_rows: int = key(1, Count(1, MAX_ELEMENTS), "IRS rows", help="Elements in each column")
    irs_spacing: float = key(
        0.5, Between(1e-12, 1000), "Element spacing", "wavelengths", help="Between neighbouring elements"
    )
    irs_correlation: str = key(
        "none", OneOf("none", "sinc"), "IRS correlation",
        help="none, or sinc for isotropic scattering across the surface",
    )
    # fmt: on

    reference_gain_direct_db: float = reference_gain(-30.0, "BS–user", used_by=_HAS_DIRECT)
    reference_gain_bs_irs_db: float = reference_gain(-30.0, "BS–IRS")
    reference_gain_irs_user_db: float = reference_gain(-30.0, "IRS–user")
    exponent_direct: float = exponent(3.5, "BS–user", used_by=_HAS_DIRECT)
    exponent_bs_irs: float = exponent(2.5, "BS–IRS")
    exponent_irs_user: float = exponent(2.8, "IRS–user")
    rician_factor_direct_db: float = rician_factor(3.0, "BS–user", used_by=_HAS_DIRECT)
    rician_factor_bs_irs_db: float = rician_factor(3.0, "BS–IRS")
    rician_factor_irs_user_db: float = rician_factor(3.0, "IRS–user")
    no_direct: bool = key(False, Flag(), "Direct link blocked", help="true blocks the link from the BS to users")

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
        generator = random.Random(0)
        outline = [self._user_position(*corner) for corner in REGIONS[self.users].outline]
        sample = [self._user_position(generator.random(), generator.random()) for _ in range(SAMPLE_USERS)]
        drawn = self._draws_users(scene)
        return {
            "bs": {"position": list(self.bs), "axes": self.bs_axis},
            "irs": {"position": list(self.irs), "axes": self.irs_plane[: 1 + (self.irs_rows > 1)]},
            "fixed_users": [list(position) for position in self.fixed_users],
            "outline": _rounded(outline) if drawn else [],
            "sample": _rounded(sample) if drawn else [],
        }

    def draw(self, scene: Scene, trial: int) -> Links:
        """Place the users, find each link's line of sight from the positions, and add the scattering."""
        from pipeline.channels import fading  # imports Numba, which checking a config must not

        trial_key = fading.trial_key(scene.seed, trial)
        # Row k has user k's place and the phases of its two links. The BS–IRS link takes the last number of row 0.
        numbers = fading.uniform(trial_key, fading.GEOMETRY, scene.n_users, 5)
        path_phases = {"direct": numbers[:, 2], "irs_user": numbers[:, 3], "bs_irs": numbers[:1, 4]}
        drawn_users = [self._user_position(*pair) for pair in numbers[len(self.fixed_users) :, :2].tolist()]

        bs = links.planar_array(self.bs, scene.n_antennas, self.bs_axis, 1, BS_SPACING)
        irs = links.planar_array(self.irs, scene.n_elements, self.irs_plane, self.irs_rows, self.irs_spacing)
        paths = links.lines_of_sight(bs, irs, np.array([*self.fixed_users, *drawn_users]))
        scatter = fading.scattering(trial_key, scene)
        if self.irs_correlation == "sinc":
            scatter = surface.correlated(scatter, self.irs_rows, self.irs_spacing)

        drawn = {
            link: links.rician_link(
                self._link_constants(link),
                np.maximum(distances, NEAREST_M),
                line_of_sight,
                path_phases[link],
                scatter[link],
            )
            for link, (distances, line_of_sight) in paths.items()
        }
        if self.no_direct:
            drawn["direct"][:] = 0
        return drawn

    def _link_constants(self, link: str) -> tuple[float, ...]:
        """A link's C₀ in dB, α, and κ in dB."""
        return tuple(getattr(self, name.format(link)) for name in _LINK_KEYS)

    def _draws_users(self, scene: Scene) -> bool:
        return len(self.fixed_users) < scene.n_users

    def _region_size(self) -> list[float]:
        return [getattr(self, name) for name in REGIONS[self.users].keys]

    def _user_position(self, first: float, second: float) -> Position:
        """A user's position, from two numbers that are uniform in [0, 1)."""
        x, y = REGIONS[self.users].place(first, second, *self._region_size())
        return self.users_x_m + x, self.users_y_m + y, self.users_z_m

    def _fixed_links(self, scene: Scene) -> list[tuple[str, str, Position, Position]]:
        """The links whose ends are the same in every trial: their names, the keys that move them, and the ends."""
        users = [
            (f"user {number}", "channel.user_positions_m", position)
            for number, position in enumerate(self.fixed_users, start=1)
        ]
        if self._draws_users(scene) and max(self._region_size()) < SAME_PLACE_M:
            users.append(("the users, whose region is a point,", _position_keys("users"), self._user_position(0, 0)))
        arrays = {"BS": self.bs, "IRS": self.irs}
        return [
            ("The BS and the IRS", _position_keys("irs"), self.bs, self.irs),
            *((f"The {array} and {who}", keys, at, user) for who, keys, user in users for array, at in arrays.items()),
        ]


def _position_keys(prefix: str) -> str:
    return f"channel.{prefix}_x_m, channel.{prefix}_y_m or channel.{prefix}_z_m"


def _rounded(positions: list[Position]) -> list[list[float]]:
    """The positions in metres, rounded to three decimals to keep the launch's record short."""
    return [[round(value, 3) for value in position] for position in positions]
