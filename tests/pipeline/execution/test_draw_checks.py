"""Warnings about the draws of a user's channel function."""

import pytest

CHANNELS = """
import numpy as np
OWN = np.random.default_rng(0)

def links(scene, first, second, size=1e-3):
    N, M, K = scene.n_elements, scene.n_antennas, scene.n_users
    return {"direct": size * first.normal(size=(K, M)), "cascade": size * second.normal(size=(N, K, M))}

def good(scene, rng): return links(scene, rng, rng)
def fixed_link(scene, rng): return links(scene, np.random.default_rng(1), rng)
def blocked_at_times(scene, rng): return good(scene, rng) | ({"direct": np.zeros((3, 6))} if scene.trial % 2 else {})
def module(scene, rng): return links(scene, OWN, OWN)
def one_link(scene, rng): return links(scene, np.random.default_rng(scene.trial % 3), rng)
def no_path_loss(scene, rng): return links(scene, rng, rng, 1e3)
def seeded(scene, rng):
    np.random.seed(7)
    return links(scene, np.random, np.random)
"""


@pytest.fixture
def run(bench):
    (bench.folder / "field.py").write_text(CHANNELS)
    words = ["runner=serial", "scheme=[slp_random,slp_no_irs]", "n_elements=4", "n_antennas=6", "n_users=3"]
    return lambda function, trials=6: bench.call(*words, f"channel=field.py:{function}", f"trials={trials}")


@pytest.mark.parametrize("function", ["good", "fixed_link", "blocked_at_times"])
def test_independent_draws_get_no_warning(run, function):
    assert "warning" not in run(function, 3) + run(function)


def test_a_modules_own_generator_is_caught_across_launches(run):
    assert "repeat:" not in run("module", 4)
    # The second launch uses its first draw to check a stored row, and then repeats three of the first launch's.
    assert "only 5 of the 8 trials are distinct (field.py:module)" in run("module", 8)
    assert "only 5 of the 8" in run("module", 8)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        ("seeded", "the same channel in all 6 trials. If that is meant"),
        ("one_link", "link direct repeat: only 3 of 6"),
        ("no_path_loss", "They may lack path loss"),
    ],
)
def test_a_faulty_draw_is_named_once_and_kept_for_the_report(bench, run, function, words):
    assert run(function).count(words) == 1
    assert words in next(bench.output.glob("runs/*/warnings.json")).read_text()


def test_built_in_channels_store_no_hashes(undisturbed):
    assert "draw_hash" not in undisturbed.rows()
