"""``channel=scenario`` against computations from the coordinates, written out entry by entry."""

import cmath
import itertools
import json
import math
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from pipeline.channels import CHANNEL_MODELS, Scene
from pipeline.channels.scenario import surface
from pipeline.channels.scenario.model import ScenarioModel
from pipeline.errors import InputError

LINKS = ["direct", "bs_irs", "irs_user"]
SIGNIFICANCE = 1e-4
SIGHT_ALONE = {f"rician_factor_{link}_db": math.inf for link in LINKS}
RAYLEIGH = {f"rician_factor_{link}_db": -math.inf for link in LINKS}
NO_LOSS = {f"exponent_{link}": 0 for link in LINKS} | {f"reference_gain_{link}_db": 0 for link in LINKS}
BS, IRS, USERS = (3.0, -20.0, 10.0), (40.0, 5.0, 4.0), [(35.0, 9.0, 1.5), (-12.0, 30.0, -2.0)]


def at(prefix, position):
    return {f"{prefix}_{axis}_m": value for axis, value in zip("xyz", position, strict=True)}


PLACED = at("bs", BS) | at("irs", IRS) | {"user_positions_m": USERS}


def scene(n_elements=7, n_antennas=3, n_users=2, d_m=None, n_observers=0, **keys):
    return Scene(ScenarioModel(**keys), 0, n_elements, n_antennas, n_users, d_m, (-80.0,) * n_users, n_observers)


def draws(scene, trials=1):
    drawn = [scene.model.draw(scene, trial) for trial in range(trials)]
    return {link: np.array([links[link] for links in drawn]) for link in LINKS}


def offsets(count, plane, rows, spacing):
    steps = [dict(zip(plane, (n // rows, n % rows), strict=False)) for n in range(count)]
    return [[spacing * step.get(axis, 0) for axis in "xyz"] for step in steps]


def response(here, there, places):
    unit = [(b - a) / math.dist(here, there) for a, b in zip(here, there, strict=True)]
    return np.array([cmath.exp(2j * math.pi * np.dot(unit, place)) for place in places])


def sinc_covariance(*geometry):
    places = offsets(geometry[0], "yz", *geometry[1:])
    return np.sinc([[2 * math.dist(one, other) for one in places] for other in places])


def positions(trials, **keys):
    """The drawn users' (x, y) about (50, 0), and their distance from an IRS far above, read off the line of sight."""
    keys |= SIGHT_ALONE | NO_LOSS | at("irs", (50, 0, 100)) | {"exponent_irs_user": 2}
    link = draws(scene(4, 1, irs_plane="xy", irs_rows=2, **keys), trials)["irs_user"]
    distance = 1 / np.abs(link[..., 0])
    x, y = (distance * np.angle(link[..., element] / link[..., 0]) / np.pi for element in (2, 1))
    return x, y, distance


def assert_uniform(values, low, high):
    assert stats.kstest(values.ravel(), stats.uniform(low, high - low).cdf).pvalue > SIGNIFICANCE


@pytest.mark.parametrize(("bs_axis", "plane"), list(itertools.product("xyz", ["yz", "xz", "xy"])))
def test_line_of_sight_and_path_gains_follow_from_the_coordinates(bs_axis, plane):
    constants = {"direct": (-32.0, 3.7), "bs_irs": (-27.0, 2.1), "irs_user": (-35.0, 2.6)}
    keys = {f"reference_gain_{link}_db": gain for link, (gain, _) in constants.items()}
    keys |= {f"exponent_{link}": exponent for link, (_, exponent) in constants.items()}
    links = draws(scene(bs_axis=bs_axis, irs_plane=plane, irs_rows=3, irs_spacing=0.3, **PLACED, **SIGHT_ALONE, **keys))

    def amplitude(link, one, other):
        return math.sqrt(10 ** (constants[link][0] / 10) * math.dist(one, other) ** -constants[link][1])

    antennas, elements = offsets(3, bs_axis, 1, 0.5), offsets(7, plane, 3, 0.3)
    between = np.outer(response(IRS, BS, elements), response(BS, IRS, antennas))
    terms = [(links["bs_irs"][0], amplitude("bs_irs", BS, IRS) * between)]
    for k, user in enumerate(USERS):
        terms.append((links["direct"][0, k], amplitude("direct", BS, user) * response(BS, user, antennas)))
        terms.append((links["irs_user"][0, k], amplitude("irs_user", IRS, user) * response(IRS, user, elements)))
    for drawn, expected in terms:
        np.testing.assert_allclose(drawn, expected * cmath.exp(1j * cmath.phase(drawn.flat[0])), rtol=1e-12)


def test_each_line_of_sight_has_a_uniform_phase_of_its_own():
    links = draws(scene(1, 1, **PLACED, **SIGHT_ALONE), 600)
    phases = np.angle(np.hstack([link[..., 0] for link in links.values()]))
    assert phases.shape[1] == 2 * len(USERS) + 1
    for column in phases.T:
        assert_uniform(column, -np.pi, np.pi)
    assert np.abs(np.corrcoef(phases.T) - np.eye(5)).max() < 4.5 / math.sqrt(600)


def test_each_link_mixes_line_of_sight_and_scattering_by_its_own_factor():
    factors = {"direct": -4.0, "bs_irs": 12.0, "irs_user": 5.0}
    mixed = draws(scene(**{f"rician_factor_{link}_db": factor for link, factor in factors.items()}))
    sight, scatter = draws(scene(**SIGHT_ALONE)), draws(scene(**RAYLEIGH))
    for link, factor_db in factors.items():
        factor = 10 ** (factor_db / 10)
        np.testing.assert_allclose(mixed[link], (math.sqrt(factor) * sight[link] + scatter[link]) / (1 + factor) ** 0.5)


def test_users_are_uniform_on_the_circle():
    x, y, _ = positions(400, users_radius_m=5, users_x_m=52, users_y_m=-1)
    np.testing.assert_allclose(np.hypot(x - 2, y + 1), 5)
    assert_uniform(np.arctan2(y + 1, x - 2), -np.pi, np.pi)


def test_users_are_uniform_over_the_area_of_the_disc():
    x, y, _ = positions(600, users="disc", users_radius_m=5)
    assert_uniform(x**2 + y**2, 0, 25)
    assert_uniform(np.arctan2(y, x), -np.pi, np.pi)
    assert abs(np.corrcoef((x**2 + y**2).ravel(), np.arctan2(y, x).ravel())[0, 1]) < 4.5 / math.sqrt(x.size)


def test_users_are_uniform_and_independent_over_the_rectangle_at_its_height():
    x, y, distance = positions(600, users="rectangle", users_size_x_m=10, users_size_y_m=30, users_z_m=-20)
    assert_uniform(x, -5, 5)
    assert_uniform(y, -15, 15)
    np.testing.assert_allclose(distance**2 - x**2 - y**2, 120**2)
    assert np.abs(np.corrcoef(np.hstack([x, y]).T) - np.eye(4)).max() < 4.5 / math.sqrt(600)


def test_users_keep_their_place_in_the_region_when_it_moves_grows_or_another_is_fixed():
    x, y, _ = positions(3, users="disc")
    moved_x, moved_y, _ = positions(3, users="disc", users_x_m=60, users_radius_m=6, user_positions_m=[[51, 2, 0]])
    np.testing.assert_allclose([moved_x[:, 1], moved_y[:, 1]], [10 + 2 * x[:, 1], 2 * y[:, 1]])
    np.testing.assert_allclose([moved_x[:, 0], moved_y[:, 0]], [[1] * 3, [2] * 3])


def test_the_scattering_is_that_of_the_paper_s_model_wherever_things_stand():
    paper = CHANNEL_MODELS["paper"](
        rician_factor_db=-math.inf, reference_gain_db=0, **{f"exponent_{link}": 0 for link in LINKS}
    )
    expected = paper.draw(scene(), 0)
    for keys in ({}, PLACED, {"users": "rectangle", "irs_rows": 2, "irs_plane": "xy", "bs_axis": "z"}):
        for link, drawn in draws(scene(**keys, **RAYLEIGH, **NO_LOSS)).items():
            np.testing.assert_array_equal(drawn[0], expected[link])


def test_a_link_shorter_than_a_metre_counts_as_a_metre_with_a_warning():
    near = scene(user_positions_m=[[50, 0.2, 0]], **SIGHT_ALONE)
    np.testing.assert_allclose(draws(near)["irs_user"][0, 0] / draws(near)["irs_user"][0, 0, 0], (-1) ** np.arange(7))
    np.testing.assert_allclose(np.abs(draws(near)["irs_user"][0, 0]) ** 2, 1e-3)
    (warning,) = near.model.warnings(near, 1)
    assert "The IRS and user 1" in warning
    assert scene().model.warnings(scene(), 1) == []


def test_a_blocked_direct_link_is_zero_and_changes_no_other():
    blocked, free = draws(scene(no_direct=True)), draws(scene())
    assert not blocked["direct"].any()
    assert all(np.array_equal(blocked[link], free[link]) for link in LINKS[1:])


def test_the_scattering_has_the_sinc_covariance_along_the_surface_alone():
    keys = RAYLEIGH | NO_LOSS | {"irs_rows": 3, "irs_spacing": 0.2}
    links = draws(scene(8, 2, 2, irs_correlation="sinc", **keys), 2000)
    entries = np.hstack([links["bs_irs"].swapaxes(1, 2), links["irs_user"]]).reshape(2000, -1)
    expected = np.kron(np.eye(4), sinc_covariance(8, 3, 0.2))
    assert np.abs(entries.T @ entries.conj() / 2000 - expected).max() < 4.5 / math.sqrt(2000)
    assert np.abs(entries.T @ entries / 2000).max() < 4.5 * math.sqrt(2 / 2000)
    np.testing.assert_array_equal(links["direct"][:1], draws(scene(8, 2, 2, **keys))["direct"])


@pytest.mark.parametrize("spacing", [1e-4, 0.05, 0.125, 0.5])
def test_a_singular_covariance_has_a_factor_that_rounding_cannot_move(spacing):
    covariance, factor = sinc_covariance(144, 12, spacing), surface.correlation_factor(144, 12, spacing)
    np.testing.assert_allclose(factor @ factor.T, covariance, rtol=0, atol=1.1e-8)
    # Another machine's sine and sums differ in the last digit.
    rounding = np.random.default_rng(0).normal(size=covariance.shape) * 1e-16
    other = np.linalg.cholesky((1 - 1e-8) * covariance + 1e-8 * np.eye(144) + rounding + rounding.T)
    np.testing.assert_allclose(other, factor, rtol=0, atol=1e-7)


@pytest.mark.parametrize(("correlation", "tolerance"), [("none", 1e-14), ("sinc", 1e-7)])
def test_smaller_sizes_see_a_part_of_the_same_draw(correlation, tolerance):
    keys = NO_LOSS | {"users": "disc", "irs_rows": 8, "irs_spacing": 0.1, "irs_correlation": correlation}
    large = draws(scene(200, 5, 4, **keys), 2)
    for sizes in itertools.product([1, 13, 128], [1, 4], [1, 3]):
        for link, small in draws(scene(*sizes, **keys), 2).items():
            np.testing.assert_allclose(small, large[link][tuple(map(slice, small.shape))], rtol=0, atol=tolerance)


@pytest.fixture
def factorised(monkeypatch):
    """The size of each matrix that is factorised from here on."""
    sizes, factorise = [], surface._factorise
    monkeypatch.setattr(surface, "_factors", {})
    monkeypatch.setattr(surface, "_factorise", lambda size, *rest: sizes.append(size) or factorise(size, *rest))
    return sizes


def test_a_surface_is_factorised_once_for_all_trials_and_positions(factorised):
    for x, n_elements in itertools.product([30, 40], [1024, 64]):
        draws(scene(n_elements, irs_x_m=x, irs_rows=32, irs_spacing=0.25, irs_correlation="sinc"), 3)
    assert factorised == [1024, 64]


def test_factorising_needs_no_second_matrix(factorised):
    surface.correlation_factor(2, 1, 0.25)  # imports SciPy
    tracemalloc.start()
    factor = surface.correlation_factor(400, 20, 0.25)
    surface.correlated({"bs_irs": np.ones((400, 3), complex), "irs_user": np.ones((2, 400), complex)}, 20, 0.25)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * factor.nbytes


def test_the_oldest_factor_makes_room(factorised, monkeypatch):
    monkeypatch.setattr(surface, "MAX_KEPT_BYTES", 8 * (11**2 + 12**2))
    for n_elements in (10, 11, 12, 11, 12, 10):
        surface.correlation_factor(n_elements, 2, 0.25)
    assert factorised == [10, 11, 12, 10]


def test_draws_do_not_change_between_releases():
    """If they must, add the reason to ``ScenarioModel.changes``."""
    links = draws(scene(users="disc", irs_rows=2, irs_spacing=0.25, irs_correlation="sinc", **NO_LOSS), 3)
    assert sum(link.sum() for link in links.values()) == pytest.approx(-13.4025918241 + 6.43001320213j, rel=1e-9)


TWO = [IRS, (10.0, 25.0, 6.0)]


def relative(link, axis=None):
    """A line of sight without its random phases: each row, or the whole link, over its first entry."""
    return link / (link[:, :1] if axis else link[0, 0])


@pytest.mark.parametrize("keys", [{}, {"irs_correlation": "sinc", "irs_spacing": 0.2}, {"wavelength_m": 0.3}])
def test_the_first_of_several_surfaces_is_drawn_as_if_alone_and_a_smaller_n_is_a_part_of_each(keys):
    alone = draws(scene(4, **at("irs", IRS), **keys), 2)
    listed, both, larger = (
        draws(scene(n, irs_positions_m=at, **keys), 2) for n, at in ((4, [IRS]), (8, TWO), (12, TWO))
    )
    for link in LINKS:
        np.testing.assert_array_equal(listed[link], alone[link])
        np.testing.assert_array_equal(both[link][tuple(map(slice, alone[link].shape))], alone[link])
    kept = [0, 1, 2, 3, 6, 7, 8, 9]
    np.testing.assert_allclose(both["bs_irs"], larger["bs_irs"][:, kept], rtol=1e-7)
    np.testing.assert_allclose(both["irs_user"], larger["irs_user"][..., kept], rtol=1e-7)


def test_each_surface_has_its_own_distances_directions_and_phases():
    keys = PLACED | SIGHT_ALONE | {"irs_rows": 2}
    both, second = draws(scene(8, irs_positions_m=TWO, **keys), 400), draws(scene(4, **keys | at("irs", TWO[1])))
    for link, part, axis in (("bs_irs", both["bs_irs"][0, 4:], None), ("irs_user", both["irs_user"][0, :, 4:], 1)):
        np.testing.assert_allclose(abs(part), abs(second[link][0]))
        np.testing.assert_allclose(relative(part, axis), relative(second[link][0], axis))
    for ratio in (
        both["bs_irs"][:, 4, 0] / both["bs_irs"][:, 0, 0],
        both["irs_user"][:, 0, 4] / both["irs_user"][:, 0, 0],
    ):
        assert stats.kstest(np.angle(ratio), "uniform", (-math.pi, math.tau)).pvalue > SIGNIFICANCE


def test_scattering_is_correlated_within_a_surface_and_not_between_two():
    keys = NO_LOSS | RAYLEIGH | {"irs_correlation": "sinc", "irs_spacing": 0.1, "irs_positions_m": TWO}
    samples = draws(scene(6, 20, 1, **keys), 200)["bs_irs"].transpose(1, 0, 2).reshape(6, -1)
    expected = np.kron(np.eye(2), sinc_covariance(3, 1, 0.1))
    np.testing.assert_allclose(samples @ samples.conj().T / 4000, expected, atol=4.5 / math.sqrt(4000))


def test_the_near_field_has_the_phase_of_each_pair_of_elements_and_the_gain_of_the_arrays():
    wavelength, keys = 0.7, PLACED | SIGHT_ALONE | {"irs_rows": 3, "irs_plane": "xz", "irs_spacing": 2}
    near, far = draws(scene(wavelength_m=wavelength, **keys)), draws(scene(**keys))
    antennas = BS + wavelength * np.array(offsets(3, "y", 1, 0.5))
    elements = IRS + wavelength * np.array(offsets(7, "xz", 3, 2))
    ends = {"direct": (USERS, antennas), "bs_irs": (elements, antennas), "irs_user": (USERS, elements)}
    for link, (rows, columns) in ends.items():
        exact = np.array([[cmath.exp(-2j * math.pi * math.dist(a, b) / wavelength) for b in columns] for a in rows])
        axis, first = (None, far[link][0, 0, 0]) if link == "bs_irs" else (1, far[link][0, :, :1])
        np.testing.assert_allclose(near[link][0], first * relative(exact, axis), rtol=1e-10)
    assert not np.allclose(near["irs_user"], far["irs_user"], rtol=0.1, atol=0)


def test_the_near_field_becomes_the_far_field_as_the_wavelength_shrinks():
    near, far = draws(scene(wavelength_m=1e-11, irs_rows=3), 3), draws(scene(irs_rows=3), 3)
    for link in LINKS:
        np.testing.assert_allclose(near[link], far[link], rtol=1e-8)


def test_fixed_observers_stand_where_users_would_and_side_info_has_the_users_positions():
    channel = scene(n_users=2, n_observers=2, user_positions_m=USERS[:1], observer_positions_m=USERS[1:]).draw(3)
    drawn_user = channel.side_info["user_positions_m"][1]
    assert channel.side_info["user_positions_m"].shape == (2, 3)
    assert math.dist(drawn_user, (50, 0, 0)) == pytest.approx(3)
    as_users = scene(n_users=4, user_positions_m=[USERS[0], drawn_user.tolist(), USERS[1]]).draw(3)
    for link in ("direct", "irs_user"):
        np.testing.assert_array_equal(getattr(as_users, link)[:2], getattr(channel, link))
        np.testing.assert_array_equal(getattr(as_users, link)[2:], getattr(channel.observers, link))


OTHER_VALUES = {
    "users": "disc",
    "user_positions_m": [[1, 2, 3], [4, 5, 6]],
    "observer_positions_m": [[7, 8, 9]],
    "irs_positions_m": [[20, 5, 0]],
    "wavelength_m": 0.1,
    "bs_axis": "x",
    "irs_plane": "xy",
    "irs_rows": 3,
    "irs_correlation": "sinc",
    "no_direct": True,
}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"users": "rectangle"},
        {"no_direct": True},
        {"irs_positions_m": [IRS]},
        {"user_positions_m": USERS[:1]},
        {"user_positions_m": USERS},
        {"user_positions_m": USERS, "observer_positions_m": [IRS]},
    ],
)
def test_a_key_has_a_value_in_its_column_exactly_if_it_changes_the_draw(keys):
    keys = keys | {"irs_rows": 2, "n_observers": 1}
    base = scene(**keys)
    for key in (name.removeprefix("channel.") for name in ScenarioModel.declared()):
        value = getattr(base.model, key)
        other = not value if key == "no_direct" else OTHER_VALUES[key] if key in OTHER_VALUES else value + 0.25
        changed = scene(**keys | {key: other})
        differs = any((draws(changed)[link] != draws(base)[link]).any() for link in LINKS)
        assert differs == (changed.columns() != base.columns()) == (changed.columns()[f"channel_{key}"] is not None), (
            key
        )


def test_equal_positions_are_stored_as_equal_text():
    spellings = ([[1, -0.0, 2.5]], ((1.0, 0, 2.5),))
    assert {scene(user_positions_m=one).columns()["channel_user_positions_m"] for one in spellings} == {
        "[[1.0, 0.0, 2.5]]"
    }
    assert scene(user_positions_m=[]) == scene()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"irs_x_m": 0}, r"The BS and the IRS coincide at \(0, 0, 0\)"),
        ({"user_positions_m": [[1, 1, 1], [50, 0, 0]]}, "The IRS and user 2 coincide.*user_positions_m"),
        ({"user_positions_m": [[0, 0, 0]]}, "The BS and user 1 coincide"),
        ({"users_radius_m": 0}, "The IRS and the users.*channel.users_x_m"),
        ({"users": "rectangle", "users_size_x_m": 0, "users_size_y_m": 0, "users_x_m": 0}, "The BS and the users"),
        ({"user_positions_m": [[1, 1, 1]] * 3}, "3 positions for n_users=2"),
        ({"observer_positions_m": [[1, 1, 1]] * 2, "n_observers": 1}, "2 positions for n_observers=1"),
        ({"observer_positions_m": [[50, 0, 0]], "n_observers": 1}, "IRS and observer 1 coincide.*observer_positions_m"),
        ({"irs_positions_m": [IRS, BS]}, "2 surfaces .* cannot share n_elements=7"),
        ({"irs_positions_m": [IRS, (0, 0, 0)], "n_elements": 4}, "BS and the IRS 2 coincide.*irs_positions_m"),
        ({"d_m": 45.0}, "d_m does not apply.*channel.users_x_m"),
        ({"n_elements": 10_000, "irs_correlation": "sinc"}, "limit of 8192"),
    ],
)
def test_impossible_scenes_are_refused_with_the_cause(keys, cause):
    bad = scene(**keys)
    with pytest.raises(InputError, match=cause):
        bad.model.check(bad, 1)


@pytest.mark.parametrize(
    "keys",
    [
        {"users_radius_m": 0, "users_y_m": 2},
        {"users_radius_m": 0, "user_positions_m": USERS},
        {"users": "rectangle", "users_radius_m": 0, "users_size_x_m": 0},
        {"user_positions_m": [USERS[0]] * 2},
    ],
)
def test_users_may_share_a_place_and_an_unused_region_may_be_anywhere(keys):
    fine = scene(**keys)
    fine.model.check(fine, 1)
    assert all(np.isfinite(link).all() for link in draws(fine).values())


@pytest.mark.parametrize(
    "keys",
    [
        *({"user_positions_m": bad} for bad in ([1, 2, 3], [[1, 2]], [[1, 2, math.nan]], [[1, 2, True]], "abc", 3)),
        *({"irs_rows": bad} for bad in (0, 2.5, True)),
        *({"irs_spacing": bad} for bad in (0, math.nan)),
        {"users_radius_m": -1},
        {"bs_x_m": math.inf},
        {"rician_factor_bs_irs_db": math.nan},
        {"irs_plane": "zy"},
        {"users": "square"},
    ],
)
def test_bad_values_are_refused(keys):
    with pytest.raises(ValueError, match=next(iter(keys))):
        ScenarioModel(**keys)


def test_the_layout_is_plain_data_with_the_sample_inside_its_region():
    keys = PLACED | {"users": "rectangle", "users_size_y_m": 20, "users_z_m": 1.5, "irs_rows": 2}
    layout = scene(**keys).model.layout(scene(n_users=3, **keys))
    assert json.loads(json.dumps(layout)) == layout
    assert (layout["bs"], layout["irs"]) == ({"position": [*BS], "axes": "y"}, {"position": [*IRS], "axes": "yz"})
    outline, sample = np.array(layout["outline"]), np.array(layout["sample"])
    assert [outline.min(axis=0).tolist(), outline.max(axis=0).tolist()] == [[47, -10, 1.5], [53, 10, 1.5]]
    assert (sample >= outline.min(axis=0)).all() and (sample <= outline.max(axis=0)).all()
    all_fixed = scene(**keys).model.layout(scene(**keys))
    assert (all_fixed["outline"], all_fixed["sample"], len(all_fixed["fixed_users"])) == ([], [], 2)


def test_checking_a_scene_and_laying_it_out_load_no_numba():
    program = (
        "import sys; from pipeline.channels import CHANNEL_MODELS, Scene; model = CHANNEL_MODELS['scenario']();"
        "scene = Scene(model, 0, 4, 2, 2, None, (0, 0)); model.check(scene, 1); model.layout(scene);"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
