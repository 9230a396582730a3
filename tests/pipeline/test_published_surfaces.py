"""The built-in experiments on STAR and beyond-diagonal surfaces at fewer trials, against figures from elsewhere."""

import numpy as np
import pytest
from scipy.special import gamma

from tests.pipeline.test_published import ERRORS, replay


def assert_means(samples, expected, their_error=0.0):
    """Each group's mean lies within sampling error, ours and theirs, of its expected value."""
    slack = ERRORS * np.hypot(samples.sem(), their_error)
    assert (abs(samples.mean() - expected) <= slack).all(), (samples.mean(), slack)


def linear_snr_by_group_size(rows):
    return (10 ** (rows.min_sinr_db / 10)).groupby(rows.surface_group_size.astype(float).fillna(np.inf))


def test_channel_gain_against_group_size(tmp_path):
    gains = linear_snr_by_group_size(replay(tmp_path, "gain_vs_group_size", "trials=40"))
    assert_means(gains, [4.050, 5.757, 6.325, 6.485, 6.523], their_error=0.06)  # Zhao et al., 100 draws


def test_received_power_of_each_group_size_has_the_mean_of_the_closed_form(tmp_path):
    """The best amplitude is |direct| + Σ ‖F_b‖ ‖G_b‖, and the norm of g Rayleigh entries has a known mean."""
    powers = linear_snr_by_group_size(replay(tmp_path, "group_sizes", "trials=100", "n_elements=64"))
    direct, cascade = 1e-3 * 52**-3.5, 1e-6 * np.hypot(50, 2) ** -2 * np.hypot(2, 2) ** -2.8
    sizes = np.array([1, 2, 4, 64])
    groups, mean = 64 / sizes, (gamma(sizes + 0.5) / gamma(sizes)) ** 2
    reflected = cascade * (groups * sizes**2 + groups * (groups - 1) * mean**2)
    microwatts = 1e7 * (direct + reflected + np.sqrt(np.pi * direct * cascade) * groups * mean)
    assert microwatts == pytest.approx([0.695, 0.858, 0.958, 1.065], abs=1e-3)
    assert_means(powers, microwatts)


def test_the_star_modes_need_the_powers_of_an_independent_solver(tmp_path):
    rows = replay(tmp_path, "star_modes", "trials=40", "n_elements=[10,50]")
    expected = {
        "conventional": [6.28, -6.88],
        "coupled": [3.47, -9.88],
        "split": [3.32, -10.14],
        "switch": [4.08, -9.31],
    }
    powers = rows.groupby(["surface_mode", "n_elements"]).power_dbm
    assert_means(powers, np.ravel(list(expected.values())), their_error=0.14)
