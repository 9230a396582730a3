"""The Rician models and the estimator: their statistics, and the pairing of their draws."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from pipeline.channels import CHANNEL_MODELS, ChannelModel, Scene, fading
from pipeline.channels.estimation import estimate
from pipeline.errors import InputError
from pipeline.settings import COLUMNS
from solvers import Channel, balance_qos, evaluate, minimize_power
from solvers.keys import Section, key, subsection
from solvers.ranges import Count, Flag, OneOf, Range, Text, optional

RICIAN = ["paper", "authors"]
LINKS = ["direct", "bs_irs", "irs_user"]
SIGNIFICANCE = 1e-4  # for each of some forty tests


def scene(name, n_elements=8, n_antennas=4, n_users=3, d_m=None, seed=0, **constants):
    return Scene(CHANNEL_MODELS[name](**constants), seed, n_elements, n_antennas, n_users, d_m, (-80.0,) * n_users)


def draws(scene, trials):
    drawn = [scene.model.draw(scene, trial) for trial in range(trials)]
    return {link: np.array([links[link] for links in drawn]) for link in LINKS}


def line_of_sight(name, trials=1000, **settings):
    return draws(scene(name, rician_factor_db=math.inf, **settings), trials)


def distances(link, exponent):
    return (np.abs(link) ** 2 / 1e-3) ** (-1 / exponent)


def sines(link):
    """sin ψ of each row a(ψ)ᴴ, which must be a uniform linear array's."""
    steps = link[..., 1:] / link[..., :-1]
    np.testing.assert_allclose(steps, np.broadcast_to(steps[..., :1], steps.shape))
    return -np.angle(steps[..., 0]) / np.pi


def assert_uniform(values, low, high):
    assert stats.kstest(values.ravel(), stats.uniform(low, high - low).cdf).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("name", RICIAN)
@pytest.mark.parametrize("factor_db", [3.0, 10.0, -math.inf])
@pytest.mark.parametrize("link", LINKS)
def test_amplitudes_follow_the_rice_distribution(name, factor_db, link):
    amplitudes = np.abs(draws(scene(name, rician_factor_db=factor_db), 1000)[link] / line_of_sight(name)[link])
    factor = 10 ** (factor_db / 10)
    rice = stats.rice(math.sqrt(2 * factor), scale=math.sqrt(0.5 / (factor + 1)))
    assert stats.kstest(amplitudes.ravel(), rice.cdf).pvalue > SIGNIFICANCE


def test_scattering_is_independent_across_entries_links_trials_seeds_and_the_estimator():
    def scattering(seed):
        links = draws(scene("paper", 3, 2, 2, seed=seed, rician_factor_db=-math.inf, exponent_direct=0), 4001)
        keys = [fading.trial_key(seed, trial) for trial in range(4001)]
        errors = [
            [fading.complex_normal(key, stream, 2, 2, 2) for key in keys]
            for stream in (fading.DIRECT_ERROR, fading.CASCADE_ERROR)
        ]
        return np.hstack([np.reshape(values, (4001, -1)) for values in (*links.values(), *errors)])

    first, second = scattering(0), scattering(1)
    values = np.hstack([first[:-1], first[1:], second[:-1]])
    parts = np.hstack([values.real, values.imag])
    for statistic in (parts, np.abs(values) ** 2):
        correlations = np.corrcoef(statistic.T)[np.triu_indices(statistic.shape[1], 1)]
        assert np.abs(correlations).max() < 5 / math.sqrt(len(values))


def test_the_paper_s_users_stand_on_the_circle_with_angles_from_their_positions():
    links = line_of_sight("paper")
    to_bs, sine_at_irs = distances(links["direct"][..., 0], 3.5), sines(links["irs_user"])
    np.testing.assert_allclose(distances(links["irs_user"], 2.8), 3)
    np.testing.assert_allclose(links["bs_irs"], math.sqrt(1e-3 * 50**-2.5))
    np.testing.assert_allclose(sines(links["direct"]) * to_bs, 3 * sine_at_irs, atol=1e-9)
    cosine_at_irs = (to_bs**2 - 50**2 - 3**2) / (2 * 50 * 3)
    np.testing.assert_allclose(np.hypot(sine_at_irs, cosine_at_irs), 1)
    assert_uniform(np.arctan2(sine_at_irs, cosine_at_irs), -np.pi, np.pi)


def test_the_authors_distances_and_angles():
    links = line_of_sight("authors")
    assert_uniform(distances(links["direct"][..., 0], 3.5), 53, 59)
    np.testing.assert_allclose(distances(links["bs_irs"], 2.8), 50)
    np.testing.assert_allclose(distances(links["irs_user"], 2.5), 3)
    angles = [sines(links["direct"]), np.angle(links["direct"][..., 0]) / np.pi]
    for link in ("bs_irs", "irs_user"):
        angles += [sines(links[link])[:, :1], sines(links[link].swapaxes(1, 2))[:, :1]]
    angles = np.arcsin(np.hstack(angles))
    assert_uniform(angles, -np.pi / 2, np.pi / 2)
    assert np.abs(np.corrcoef(angles.T) - np.eye(angles.shape[1])).max() < 4.5 / math.sqrt(len(angles))


@pytest.mark.parametrize(("d_m", "rank"), [(None, 1), (50.0, 3)])
def test_the_authors_line_of_sight_to_the_users_has_rank_one_unless_one_is_moved(d_m, rank):
    assert np.linalg.matrix_rank(line_of_sight("authors", 1, d_m=d_m)["irs_user"][0], rtol=1e-9) == rank


@pytest.mark.parametrize("name", RICIAN)
def test_d_m_places_the_last_user(name):
    links, model = line_of_sight(name, 2, d_m=46.0), CHANNEL_MODELS[name]()
    np.testing.assert_allclose(distances(links["direct"][:, -1], 3.5), math.hypot(46, 0.5))
    np.testing.assert_allclose(distances(links["irs_user"][:, -1], model.exponent_irs_user), math.hypot(4, 0.5))
    np.testing.assert_allclose(distances(links["irs_user"][:, :-1], model.exponent_irs_user), 3)


@pytest.mark.parametrize("name", RICIAN)
def test_moving_a_user_keeps_the_scattering(name):
    def scattering(d_m):
        mean, full = line_of_sight(name, 3, d_m=d_m), draws(scene(name, d_m=d_m, rician_factor_db=0), 3)
        return [(full[link] - mean[link] / math.sqrt(2)) / np.abs(mean[link]) for link in LINKS]

    for d_m in (45.0, 50.0):
        for moved, unmoved in zip(scattering(d_m), scattering(None), strict=True):
            np.testing.assert_allclose(moved, unmoved, atol=1e-12)


@pytest.mark.parametrize("name", RICIAN)
def test_smaller_sizes_see_a_corner_of_the_same_draw_bit_for_bit(name):
    large = draws(scene(name, 67, 9, 5), 3)
    for sizes in itertools.product([1, 16, 33], [1, 6], [1, 3]):
        for link, small in draws(scene(name, *sizes), 3).items():
            np.testing.assert_array_equal(small, large[link][tuple(map(slice, small.shape))])


def test_the_generator_is_splitmix64_so_stored_results_stay_reproducible():
    # The published first outputs for the seed 1234567.
    assert [fading._splitmix(np.uint64(1234567), index) for index in range(2)] == [
        6457827717110365317,
        3203168211198807973,
    ]


@pytest.mark.parametrize(
    ("name", "expected"),
    [("paper", 3.32274431008e-4 + 9.12016148029e-5j), ("authors", -7.9156157364e-5 + 2.25418777472e-5j)],
)
def test_draws_do_not_change_between_releases(name, expected):
    """If they must, add the reason to the model's ``changes``."""
    drawn = scene(name, seed=7)
    assert Channel(**drawn.model.draw(drawn, 123)).effective(np.ones(8)).sum() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", RICIAN)
def test_every_constant_changes_the_draw_and_has_a_column(name):
    original = draws(scene(name, d_m=48.0), 1)
    for dotted, value in CHANNEL_MODELS[name]().by_key().items():
        changed = scene(name, d_m=48.0, **{dotted.removeprefix("channel."): value + 0.5})
        assert any((draws(changed, 1)[link] != original[link]).any() for link in LINKS), dotted
        assert dotted in COLUMNS and dotted.replace(".", "_") in changed.model.columns()


def legacy(model):
    return {name[8:]: each.legacy for name, each in model.declared().items() if each.legacy is not None}


def test_legacy_values_are_the_defaults_of_the_first_release():
    """Stored point_ids depend on them, so they stay even if a default changes."""
    shared = {"reference_gain_db": -30, "rician_factor_db": 3, "exponent_direct": 3.5}
    shared |= {"bs_irs_m": 50, "irs_user_m": 3, "moved_user_y_m": 0.5}
    authors = {"exponent_bs_irs": 2.8, "exponent_irs_user": 2.5, "bs_user_min_m": 53, "bs_user_max_m": 59}
    assert legacy(CHANNEL_MODELS["paper"]) == shared | {"exponent_bs_irs": 2.5, "exponent_irs_user": 2.8}
    assert legacy(CHANNEL_MODELS["authors"]) == shared | authors
    assert legacy(CHANNEL_MODELS["scenario"]) == {}


def test_a_key_has_a_column_if_it_has_a_label_and_takes_its_name_from_the_nesting():
    class Link(Section):
        index: int | None = key(None, optional(Count(0, 9)), "Index of the {}")
        path: str | None = key(None, optional(Text()))

    class Toy(ChannelModel):
        shape: str = key("round", OneOf("round", "flat"), "Shape", legacy="round")
        blocked: bool = key(False, Flag(), "Blocked", legacy=False)
        corners: tuple = key((1, 2), Range(str, tuple, is_list=True), "Corners", "m")
        direct: Link = subsection(Link, "direct link")

    assert Toy.declared()["channel.direct.index"].label == "Index of the direct link"
    assert legacy(Toy) == {"shape": "round", "blocked": False}
    with pytest.raises(ValueError, match=r"channel\.direct\.index=10 must be"):
        Toy(name="toy", direct={"index": 10})
    assert Toy(name="toy", direct={"index": 4}).columns() == {
        "channel": "toy",
        "channel_shape": "round",
        "channel_blocked": False,
        "channel_corners": "[1, 2]",
        "channel_direct_index": 4,
    }


@pytest.mark.parametrize(
    "constants",
    [
        {"rician_factor_db": math.nan},
        {"rician_factor_db": 1000},
        {"exponent_direct": -1},
        {"exponent_direct": math.nan},
        {"exponent_direct": True},
        {"bs_irs_m": 0},
        {"bs_irs_m": math.inf},
        {"bs_user_min_m": 60},
        {"kappa": 3},
    ],
)
def test_bad_constants_are_refused(constants):
    with pytest.raises((ValueError, TypeError), match=next(iter(constants))):
        CHANNEL_MODELS["authors"](**constants)


def test_a_user_cannot_be_moved_onto_the_irs():
    moved = scene("paper", d_m=50.0, moved_user_y_m=0)
    with pytest.raises(InputError, match="d_m=50"):
        moved.model.check(moved, 1)


@pytest.mark.parametrize(
    ("name", "no_irs_dbm", "direct_dbm", "no_irs_ser"),
    [("paper", (21.82, 1.74), (15.25, 0.70), 1.6e-2), ("authors", (20.91, 1.86), (16.21, 0.91), 1.0e-2)],
)
def test_powers_and_ser_agree_with_an_independent_implementation(name, no_irs_dbm, direct_dbm, no_irs_ser):
    """Its figures are means (and standard deviations) over 4,000 draws, rounded as written here."""
    full = scene(name, 64, 6, 3)
    channels = [Channel(**full.model.draw(full, trial)) for trial in range(2000)]

    def tolerance(values, rounding):
        return 3.5 * np.std(values) * math.sqrt(1 / len(values) + 1 / 4000) + rounding

    for scheme, (mean, deviation), trials in (("slp_no_irs", no_irs_dbm, 2000), ("slp_direct", direct_dbm, 1000)):
        powers = [evaluate(one, minimize_power(one, gamma_db=10, scheme=scheme)).power_dbm for one in channels[:trials]]
        assert np.mean(powers) == pytest.approx(mean, abs=tolerance(powers, 0.005))
        squares = (powers - np.mean(powers)) ** 2
        assert np.mean(squares) == pytest.approx(deviation**2, abs=tolerance(squares, 0.01 * deviation))
    sers = [evaluate(one, balance_qos(one, budget_dbm=20, scheme="slp_no_irs")).ser for one in channels]
    assert np.mean(sers) == pytest.approx(no_irs_ser, abs=tolerance(sers, 5e-4))


@pytest.fixture
def truth():
    """Three users 40 dB apart from one another."""
    drawn = scene("paper")
    links, weakening = drawn.model.draw(drawn, 0), np.array([[1], [1e-2], [1e-4]])
    return Channel(links["direct"] * weakening, links["bs_irs"], links["irs_user"] * weakening, [-80, -70, -90])


@pytest.mark.parametrize("link", ["direct", "cascade"])
def test_each_user_s_error_is_complex_normal_with_the_stated_share_of_its_energy(truth, link):
    true = getattr(truth, link)
    errors = np.array([getattr(estimate(truth, -10, 0, trial), link) - true for trial in range(500)])
    for user in range(3):
        scaled = errors[..., user, :] / math.sqrt(0.1 * np.mean(np.abs(true[..., user, :]) ** 2))
        assert stats.kstest(np.abs(scaled).ravel() ** 2, "expon").pvalue > SIGNIFICANCE
        assert_uniform(np.angle(scaled), -np.pi, np.pi)


def test_errors_are_paired_across_levels_and_differ_between_trials_and_seeds(truth):
    def error(*arguments):
        return estimate(truth, *arguments).effective(np.ones(8)) - truth.effective(np.ones(8))

    np.testing.assert_allclose(error(-10, 0, 0), 10 * error(-30, 0, 0), rtol=1e-9)
    assert (error(-10, 0, 0) != error(-10, 0, 1)).all()
    assert (error(-10, 0, 0) != error(-10, 1, 0)).all()


def test_the_estimate_keeps_the_noise_and_a_blocked_link_and_reveals_no_true_link(truth):
    blocked = Channel(0 * truth.direct, truth.bs_irs, truth.irs_user, truth.noise_dbm)
    seen = estimate(blocked, 0, 0, 0)
    assert not seen.direct.any()
    assert list(seen.noise_dbm) == [-80, -70, -90]
    assert seen.bs_irs is None and seen.irs_user is None
