import numpy as np
import pytest
from scipy.stats import chisquare, kstest

from pipeline import sweep
from solvers import balance_qos, maximize_rate, minimize_power
from tests.solvers.oracles import random_channel


def phases(elements=16, scheme="slp_random", **settings):
    return minimize_power(random_channel(0, elements=elements), scheme=scheme, **settings).theta


def test_both_baselines_share_their_phases_under_every_problem_and_on_every_channel():
    expected, other = phases(seed=(3, 7), bits=2), random_channel(1, users=2, elements=16)
    for solve in (minimize_power, balance_qos, maximize_rate):
        assert np.array_equal(solve(other, scheme="blp_random", seed=(3, 7), bits=2).theta, expected)
    assert np.array_equal(phases(4, seed=(3, 7), bits=2), expected[:4])
    assert abs(np.angle(phases(seed=(3, 7)) / expected)).max() <= np.pi / 4


def test_seed_and_trial_each_change_the_phases():
    assert len({phases(seed=seed).tobytes() for seed in [(1, 11), (11, 1), (1, 1), (0, 1), 1]}) == 5
    assert np.array_equal(phases(seed=5), phases(seed=np.array([5, 0])))
    for seed in (1.5, "1", None, (1, 2, 3)):
        with pytest.raises(ValueError, match="seed must be"):
            phases(seed=seed)


def test_the_phases_are_uniform_on_the_circle_and_on_the_grid():
    assert kstest(np.angle(phases(4096)), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
    steps = np.angle(phases(4096, bits=3)) * 4 / np.pi
    assert steps == pytest.approx(steps.round())
    assert chisquare(np.bincount(steps.round().astype(int) % 8, minlength=8)).pvalue > 1e-3


def test_each_trial_of_a_sweep_has_the_phases_that_its_seed_gives_in_python(tmp_path):
    def fixed(scene, rng):
        return {"direct": np.full((1, 1), 1e-5), "cascade": np.full((scene.n_elements, 1, 1), 1e-5)}

    sizes = {"n_elements": 4, "n_antennas": 1, "n_users": 1}
    rows = sweep(scheme="blp_random", channel=fixed, seed=5, trials=3, runner="serial", output=tmp_path, **sizes)
    gains = [abs(1e-5 * (1 + phases(4, seed=(5, trial)).sum())) ** 2 for trial in rows.trial]
    assert rows.power_dbm.tolist() == pytest.approx(10 - 80 - 10 * np.log10(gains))
