"""The warning about a noise power that does not suit the channels, for every model."""

import numpy as np
import pytest

from pipeline.channels import CHANNEL_MODELS, Scene, scale
from pipeline.planning.planner import plan_sweep
from tests.pipeline.channels.channel_files import random_links


def draw(scene, rng):
    raise AssertionError("planning draws nothing")


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("paper", {}),
        ("paper", {"exponent_direct": 8}),
        ("authors", {"bs_user_min_m": 200, "bs_user_max_m": 220}),
        ("scenario", {"users": "disc", "users_x_m": 20}),
        ("scenario", {"no_direct": True, "irs_positions_m": [[40, 9, 0], [5, 5, 5]], "user_positions_m": [[9, 9, 0]]}),
    ],
)
def test_a_model_s_mean_gain_is_that_of_its_draws(name, keys):
    scene = Scene(CHANNEL_MODELS[name](**keys), 0, 32, 4, 1, None, (-80.0,))
    drawn = np.mean([scale.mean_gain(scene.draw(trial)) for trial in range(200)])
    assert 10 * np.log10(scene.model.mean_gain(scene) / drawn) == pytest.approx(0, abs=1)


@pytest.mark.parametrize("channel", ["paper", "authors", "scenario", "file", draw])
def test_a_density_is_warned_of_once_with_every_channel(tmp_path, channel):
    if channel == "file":
        np.savez(tmp_path / "h.npz", **random_links())
        channel = {"name": "file", "path": str(tmp_path / "h.npz")}
    keys = {"channel": channel, "n_elements": [4, 6], "scheme": "slp_direct"}
    assert plan_sweep([], values=keys).warnings == ()
    (warning,) = plan_sweep([], values=keys | {"noise_dbm": [-80, -174]}).warnings
    assert all(text in warning for text in ("scale", "noise_dbm=-174", "dBm/Hz", "-114 for 1 MHz"))


@pytest.mark.parametrize(("gain_db", "cause"), [(60, "lack path loss"), (-150, "path loss twice")])
def test_a_built_in_model_whose_gain_does_not_suit_the_noise(gain_db, cause):
    (warning,) = plan_sweep([f"channel.reference_gain_db={gain_db}", "n_elements=[4,8]"]).warnings
    assert cause in warning
