"""Warnings about channels that can be read, but whose results a reader might misjudge."""

import numpy as np
import pytest

from tests.pipeline.channels.channel_files import assert_holds, open_file, random_links, saved, warnings_of

LINKS = random_links(trials=100)


def opened(folder, links, **keys):
    return open_file(saved(folder, "plain.npz", links), **keys)


def test_a_clean_file_has_no_warning(tmp_path):
    assert warnings_of(opened(tmp_path, LINKS)) == ""


@pytest.mark.parametrize(
    ("order", "trials", "expected"),
    [
        (np.arange(100) % 10, 100, "only 10 of the 100 trials"),
        (np.arange(100) % 10, 11, "only 10 of the 11 trials"),
        (np.arange(100) % 10, 10, None),
        (np.arange(100) // 10, 25, "only 3 of the 25 trials"),
        (np.zeros(100, int), 100, "only 1 of the 100 trials"),
    ],
)
def test_repeated_draws_are_counted_among_the_trials_used(tmp_path, order, trials, expected):
    said = warnings_of(opened(tmp_path, {link: array[order] for link, array in LINKS.items()}), trials)
    assert expected in said if expected else said == ""


def test_repeats_are_judged_on_the_users_that_are_used(tmp_path):
    links = {link: array[np.arange(100) % 4] for link, array in LINKS.items()}
    links["direct"][:, 1] = LINKS["direct"][:, 1]
    model = opened(tmp_path, links)
    assert "only 4 of the 100 trials" in warnings_of(model, n_users=1)
    assert "of the 100 trials" not in warnings_of(model)


def test_a_link_that_never_changes_or_is_blocked_at_times_is_no_repeat(tmp_path):
    blocked = LINKS["direct"] * (np.arange(100) % 2)[:, None, None]
    assert warnings_of(opened(tmp_path, LINKS | {"bs_irs": LINKS["bs_irs"][[0] * 100], "direct": blocked})) == ""


def test_one_link_that_cycles_is_named(tmp_path):
    model = opened(tmp_path, LINKS | {"bs_irs": LINKS["bs_irs"][np.arange(100) % 10]})
    assert "bs_irs has only 10 distinct draws in the 100 trials" in warnings_of(model)


@pytest.mark.parametrize("first", [0, slice(1)])
def test_a_link_with_one_draw_beside_longer_ones_is_fixed_with_a_warning(tmp_path, first):
    model = opened(tmp_path, LINKS | {"bs_irs": LINKS["bs_irs"][first]})
    assert_holds(model, LINKS | {"bs_irs": LINKS["bs_irs"][[0] * 100]})
    said = warnings_of(model)
    assert "bs_irs" in said and "same in every trial" in said and "distinct" not in said


@pytest.mark.parametrize(
    ("scale", "noise_dbm", "hint"),
    [(1, -80, "lack path loss"), (1e-11, -80, "path loss twice"), (1e-4, -80, None), (1e-4, -115, None), (1, 30, None)],
)
def test_a_scale_that_does_not_suit_the_noise(tmp_path, scale, noise_dbm, hint):
    said = warnings_of(opened(tmp_path, random_links(scale=scale)), noise_dbm=noise_dbm)
    assert said.count(hint) == 1 if hint else said == ""


def test_the_scale_is_judged_after_the_gain(tmp_path):
    gains = {"direct": {"gain_db": -80}, "bs_irs": {"gain_db": -40}, "irs_user": {"gain_db": -40}}
    assert warnings_of(opened(tmp_path, random_links(scale=1), **gains)) == ""
