import math

import numpy as np
import pytest
from scipy import stats

from analysis.stats.intervals import mean_interval, needs_more_trials, ratio_interval

SAMPLES = 1_000
STANDARD_ERROR = math.sqrt(0.95 * 0.05 / SAMPLES)


def ser_like(margin, shape, seed=0):
    """Return samples of Q(d) for a Gaussian margin d, and their exact mean.

    A spread of a twelfth of the margin is what slp_direct gives at N = 64; a margin of 5.5 is its P = 20 dBm.
    """
    spread = margin / 12
    distances = np.random.default_rng(seed).normal(margin, spread, shape)
    return stats.norm.sf(distances), stats.norm.sf(margin / math.hypot(1, spread))


def covers(intervals, truth):
    return np.array([low <= truth <= high for _, low, high in intervals])


@pytest.mark.parametrize(("margin", "trials"), [(1.5, 100), (3, 100), (4, 100), (3, 1_000), (5, 1_000)])
def test_coverage_is_95_percent_with_few_flags(margin, trials):
    samples, truth = ser_like(margin, (SAMPLES, trials))
    assert covers(map(mean_interval, samples), truth).mean() == pytest.approx(0.95, abs=3 * STANDARD_ERROR)
    assert np.mean(list(map(needs_more_trials, samples))) < 0.25


@pytest.mark.parametrize(("margin", "trials"), [(6.5, 100), (8, 100), (8, 1_000)])
def test_where_coverage_falls_short_the_samples_that_missed_the_tail_are_flagged(margin, trials):
    samples, truth = ser_like(margin, (SAMPLES, trials))
    missed = ~covers(map(mean_interval, samples), truth)
    assert missed.mean() > 0.05 + 3 * STANDARD_ERROR
    assert np.mean(list(map(needs_more_trials, samples[missed]))) > 0.9


def test_a_power_law_is_flagged():
    samples = 1 / np.random.default_rng(0).exponential(size=(100, 1_000))  # The power of one user on one antenna.
    assert np.mean(list(map(needs_more_trials, samples))) > 0.9


def test_signed_coverage():
    samples = 0.2 - np.random.default_rng(0).gamma(4, size=(SAMPLES, 100))
    intervals = (mean_interval(sample, signed=True) for sample in samples)
    assert covers(intervals, -3.8).mean() == pytest.approx(0.95, abs=3 * STANDARD_ERROR)


def test_coverage_of_a_paired_ratio():
    (top, top_mean), (bottom, bottom_mean) = ser_like(2.5, (SAMPLES, 100)), ser_like(3, (SAMPLES, 100))
    bottom *= np.random.default_rng(1).gamma(20, 1 / 20, bottom.shape)
    coverage = covers(map(ratio_interval, top, bottom), top_mean / bottom_mean).mean()
    assert coverage == pytest.approx(0.95, abs=3 * STANDARD_ERROR)


def test_the_interval_leans_with_the_tail_in_any_order_and_at_any_scale():
    values, _ = ser_like(5, 100)
    mean, low, high = interval = mean_interval(values)
    assert 0 < low < mean < high
    assert high - mean > 1.5 * (mean - low)
    assert mean_interval(np.random.default_rng(1).permutation(values)) == interval
    assert np.array(mean_interval(values * 1e-280)) * 1e280 == pytest.approx(interval, rel=1e-9, abs=0)


def test_a_symmetric_signed_sample_gets_students_interval():
    values = np.arange(10.0)
    assert mean_interval(values, signed=True)[1:] == pytest.approx(stats.t.interval(0.95, 9, 4.5, stats.sem(values)))


def test_degenerate_samples():
    assert np.isnan(mean_interval(np.array([]))).all()
    np.testing.assert_equal(mean_interval(np.array([2.0])), (2, np.nan, np.nan))
    assert mean_interval(np.full(50, 0.1)) == (0.1, 0.1, 0.1)
    assert mean_interval(np.zeros(50)) == (0, 0, 0)
    assert np.isfinite(mean_interval(np.array([0, 0, 5e-324]))).all()
    assert np.isnan(ratio_interval(np.ones(50), np.zeros(50))).all()


@pytest.mark.parametrize(
    ("values", "expected"),
    [([], True), ([1] * 29, True), ([1] * 30, False), ([0] * 100, True), ([1] * 99 + [1_000], True)],
    ids=["none", "few", "constant", "underflow", "one trial dominates"],
)
def test_flags_of_degenerate_samples(values, expected):
    assert needs_more_trials(np.array(values, dtype=float)) is expected
