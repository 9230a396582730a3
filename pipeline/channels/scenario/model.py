"""The keys of ``channel=scenario``, the layouts that it refuses, and the steps of one draw."""

import math
import random
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from pipeline.channels.model import ChannelModel, Links, Scene
from pipeline.channels.rician import MAX_DISTANCE_M, coordinate, exponent, path_gain, reference_gain, rician_factor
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
_ONE_SURFACE = [
    where("channel.irs_positions_m", holds=lambda positions: not positions, cause="channel.irs_positions_m"),
]
_DRAWS_USERS = [
    where(
        "channel.user_positions_m",
        "n_users",
        "channel.observer_positions_m",
        "n_observers",
        holds=lambda users, n_users, observers, n_observers: (
            len(users or ()) < n_users or len(observers or ()) < (n_observers or 0)
        ),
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
            f"must be a list with one [x,y,z] for each position, in metres within ±{MAX_DISTANCE_M:,.0f}, "
            "such as [[48,2,0]] or [[48,2,0],[52,-2,0]]"
        )
    return tuple((x + 0.0, y + 0.0, z + 0.0) for x, y, z in value) or None


def _positions(label: str, meaning: str, **more: Any) -> Any:
    """Declare a key for a list of positions in metres."""
    positions = optional(Range(str, _read_positions, is_list=True))
    return key(None, positions, label, "m", help=f"[[x,y,z], ...]: {meaning}", **more)


def _size(name: str, default: float, label: str, meaning: str) -> Any:
    """Declare a size in metres, which is used where users are drawn in a region that has it."""
    in_region = only("channel.users", *(shape for shape, region in REGIONS.items() if name in region.keys))
    return key(default, Between(0, MAX_DISTANCE_M, " m"), label, "m", help=meaning, used_by=[*_DRAWS_USERS, in_region])


class ScenarioModel(ChannelModel):
    """Rician links between a BS, planar surfaces and receivers at given or drawn positions.

    Each link is √g(d) · (√(κ/(κ+1)) LoS + √(1/(κ+1)) scatter) with g(d) = C₀ d^−α, where C₀, α and κ are the link's
    own and d is the distance between its ends. Whatever the keys are, a trial has the same scattering, and each user
    the same place in the region.

    Example:
        >>> model = ScenarioModel(irs_rows=4, users="disc", users_y_m=10)
        >>> scene = Scene(model, seed=0, n_elements=16, n_antennas=4, n_users=2, d_m=None, noise_dbm=(-80, -80))
        >>> channel = scene.draw(trial=0)
        >>> channel.bs_irs.shape, channel.side_info["user_positions_m"].shape
        ((16, 4), (2, 3))
    """

    name: str = "scenario"

    bs_x_m: float = coordinate(0.0, "BS position x")
    bs_y_m: float = coordinate(0.0, "BS position y")
    bs_z_m: float = coordinate(0.0, "BS height z")
    irs_x_m: float = coordinate(50.0, "IRS position x", used_by=_ONE_SURFACE)
    irs_y_m: float = coordinate(0.0, "IRS position y", used_by=_ONE_SURFACE)
    irs_z_m: float = coordinate(0.0, "IRS height z", used_by=_ONE_SURFACE)
    irs_positions_m: tuple[Position, ...] | None = _positions(
        "IRS positions", "several surfaces, which share the N elements equally and in order", sparse=True
    )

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
    user_positions_m: tuple[Position, ...] | None = _positions(
        "Fixed users", "the first users stand here, and any others are drawn"
    )
    observer_positions_m: tuple[Position, ...] | None = _positions(
        "Fixed observers", "the first observers stand here, and any others are drawn as users are", sparse=True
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
    wavelength_m: float | None = key(
        None, optional(Between(1e-12, 1000, " m. For a frequency in Hz, give 3e8 divided by it")), "Wavelength", "m",
        help="If set, each line-of-sight phase comes from the exact distance between two elements (the near field)",
        sparse=True,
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
    def surfaces(self) -> tuple[Position, ...]:
        """The position of each surface in metres."""
        return self.irs_positions_m or ((self.irs_x_m, self.irs_y_m, self.irs_z_m),)

    @property
    def n_surfaces(self) -> int:
        return len(self.surfaces)

    @property
    def fixed_users(self) -> tuple[Position, ...]:
        """The positions of the first users, in metres."""
        return self.user_positions_m or ()

    @property
    def fixed_observers(self) -> tuple[Position, ...]:
        """The positions of the first observers, in metres."""
        return self.observer_positions_m or ()

    def check(self, scene: Scene, trials: int) -> None:
        """Refuse ``d_m``, too many positions, an N that the surfaces cannot share, and ends that coincide."""
        if scene.d_m is not None:
            raise InputError(
                "d_m does not apply to channel=scenario. Set d_m=null, and sweep channel.users_x_m or channel.irs_x_m."
            )
        for who, fixed, count in (
            ("user", self.fixed_users, scene.n_users),
            ("observer", self.fixed_observers, scene.n_observers),
        ):
            if len(fixed) > count:
                raise InputError(
                    f"channel.{who}_positions_m has {len(fixed)} positions for n_{who}s={count}. "
                    f"Give at most one for each {who}, or raise n_{who}s."
                )
        if scene.n_elements % self.n_surfaces:
            raise InputError(
                f"The {self.n_surfaces} surfaces of channel.irs_positions_m cannot share n_elements={scene.n_elements} "
                f"equally. Set n_elements to a multiple of {self.n_surfaces}."
            )
        for ends, keys, one, other in self._fixed_links(scene):
            if math.dist(one, other) < SAME_PLACE_M:
                place = ", ".join(f"{value:g}" for value in one)
                raise InputError(
                    f"{ends} coincide at ({place}) m, so the link between them has no direction. "
                    f"Move them apart with {keys}."
                )
        if self.irs_correlation == "sinc" and scene.n_elements > MAX_CORRELATED_ELEMENTS * self.n_surfaces:
            raise InputError(
                f"channel.irs_correlation=sinc needs an N × N matrix in every worker, and n_elements="
                f"{scene.n_elements} is past its limit of {MAX_CORRELATED_ELEMENTS} a surface. Lower n_elements."
            )

    def warnings(self, scene: Scene, trials: int) -> list[str]:
        """Say where fixed ends are so close that their distance no longer changes the path gain."""
        return [
            f"{ends} are less than {NEAREST_M:g} m apart, so their link has the path gain of {NEAREST_M:g} m."
            for ends, _, one, other in self._fixed_links(scene)
            if math.dist(one, other) < NEAREST_M - SAME_PLACE_M
        ]

    def mean_gain(self, scene: Scene) -> float:
        """The mean over the fixed users and, if any users are drawn, over four places in their region."""
        drawn = [self._user_position(number, number) for number in (0.125, 0.375, 0.625, 0.875)]
        users = [*self.fixed_users, *(drawn if len(self.fixed_users) < scene.n_users else [])]

        def gain(link: str, one: Position, other: Position) -> float:
            reference_gain_db, path_exponent, _ = self._link_constants(link)
            return path_gain(reference_gain_db, path_exponent, max(math.dist(one, other), NEAREST_M))

        direct = 0 if self.no_direct else sum(gain("direct", self.bs, user) for user in users)
        paths = (gain("bs_irs", self.bs, irs) * gain("irs_user", irs, user) for irs in self.surfaces for user in users)
        return (direct + scene.n_elements / self.n_surfaces * sum(paths)) / len(users)

    def layout(self, scene: Scene) -> dict[str, Any]:
        """The arrays, the fixed receivers, and the region with a sample from it, in metres.

        The sample shows the distribution, and is not any trial's users: those would need compiled code on the driver.
        """
        generator = random.Random(0)
        outline = [self._user_position(*corner) for corner in REGIONS[self.users].outline]
        sample = [self._user_position(generator.random(), generator.random()) for _ in range(SAMPLE_USERS)]
        drawn = self._draws_receivers(scene)
        first, *others = (
            {"position": list(at), "axes": self.irs_plane[: 1 + (self.irs_rows > 1)]} for at in self.surfaces
        )
        where_used = {
            "other_irs": others,
            "fixed_observers": [list(position) for position in self.fixed_observers],
            "draws_observers": len(self.fixed_observers) < scene.n_observers,
        }
        return {
            "bs": {"position": list(self.bs), "axes": self.bs_axis},
            "irs": first,
            "fixed_users": [list(position) for position in self.fixed_users],
            "outline": _rounded(outline) if drawn else [],
            "sample": _rounded(sample) if drawn else [],
        } | {name: value for name, value in where_used.items() if value}

    def draw(self, scene: Scene, trial: int) -> Links:
        """Place the receivers, and draw the links by way of each surface. ``side_info`` has the users' positions."""
        from pipeline.channels import fading  # imports Numba, which checking a config must not

        trial_key = fading.trial_key(scene.seed, trial)
        fixed = dict(enumerate(self.fixed_users)) | dict(enumerate(self.fixed_observers, scene.n_users))
        pairs = fading.uniform(trial_key, fading.GEOMETRY, scene.n_receivers, 2).tolist()
        receivers = np.array([fixed.get(row) or self._user_position(*pair) for row, pair in enumerate(pairs)])
        # A further surface has random numbers of its own, so a smaller N is still a part of each surface.
        keys = [trial_key, *(fading.trial_key(int(trial_key), index) for index in range(1, self.n_surfaces))]
        part = replace(scene, n_elements=scene.n_elements // self.n_surfaces)
        drawn = links.stacked(
            [self._draw_surface(part, *each, receivers) for each in zip(keys, self.surfaces, strict=True)]
        )
        if self.no_direct:
            drawn["direct"][:] = 0
        return drawn | {"side_info": {"user_positions_m": receivers[: scene.n_users]}}

    def _draw_surface(self, scene: Scene, random_key: Any, position: Position, receivers: np.ndarray) -> Links:
        """The three links of a scene with one surface: each line of sight from the positions, plus the scattering."""
        from pipeline.channels import fading

        # After its place, row k has the phases of receiver k's two links. Row 0 ends with that of the BS–IRS link.
        numbers = fading.uniform(random_key, fading.GEOMETRY, scene.n_receivers, 5)
        phases = {"direct": numbers[:, 2], "irs_user": numbers[:, 3], "bs_irs": numbers[:1, 4]}
        bs = links.planar_array(self.bs, scene.n_antennas, self.bs_axis, 1, BS_SPACING)
        irs = links.planar_array(position, scene.n_elements, self.irs_plane, self.irs_rows, self.irs_spacing)
        scatter = fading.scattering(random_key, scene)
        if self.irs_correlation == "sinc":
            scatter = surface.correlated(scatter, self.irs_rows, self.irs_spacing)
        return {
            link: links.rician_link(
                self._link_constants(link), np.maximum(distances, NEAREST_M), line_of_sight, phases[link], scatter[link]
            )
            for link, (distances, line_of_sight) in links.lines_of_sight(bs, irs, receivers, self.wavelength_m).items()
        }

    def _link_constants(self, link: str) -> tuple[float, ...]:
        """A link's C₀ in dB, α, and κ in dB."""
        return tuple(getattr(self, name.format(link)) for name in _LINK_KEYS)

    def _draws_receivers(self, scene: Scene) -> bool:
        """Whether any user or observer has a random position, and not a fixed one."""
        return len(self.fixed_users) + len(self.fixed_observers) < scene.n_receivers

    def _region_size(self) -> list[float]:
        return [getattr(self, name) for name in REGIONS[self.users].keys]

    def _user_position(self, first: float, second: float) -> Position:
        """A user's position, from two numbers that are uniform in [0, 1)."""
        x, y = REGIONS[self.users].place(first, second, *self._region_size())
        return self.users_x_m + x, self.users_y_m + y, self.users_z_m

    def _fixed_links(self, scene: Scene) -> list[tuple[str, str, Position, Position]]:
        """The links whose ends are the same in every trial: their names, the keys that move them, and the ends."""
        receivers = [
            (f"{who} {number}", f"channel.{who}_positions_m", position)
            for who, fixed in (("user", self.fixed_users), ("observer", self.fixed_observers))
            for number, position in enumerate(fixed, start=1)
        ]
        if self._draws_receivers(scene) and max(self._region_size()) < SAME_PLACE_M:
            centre = self._user_position(0, 0)
            receivers.append(("the users, whose region is a point,", _position_keys("users"), centre))
        surfaces = {f"IRS {number}" if self.n_surfaces > 1 else "IRS": at for number, at in enumerate(self.surfaces, 1)}
        surface_keys = "channel.irs_positions_m" if self.irs_positions_m else _position_keys("irs")
        arrays = {"BS": self.bs} | surfaces
        return [
            *((f"The BS and the {name}", surface_keys, self.bs, at) for name, at in surfaces.items()),
            *((f"The {name} and {who}", keys, at, end) for who, keys, end in receivers for name, at in arrays.items()),
        ]


def _position_keys(prefix: str) -> str:
    """The three keys that set a position, as text for a message."""
    return f"channel.{prefix}_x_m, channel.{prefix}_y_m or channel.{prefix}_z_m"


def _rounded(positions: list[Position]) -> list[list[float]]:
    """The positions in metres, rounded to three decimals to keep the launch's record short."""
    return [[round(value, 3) for value in position] for position in positions]
