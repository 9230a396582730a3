"""Channels with the keywords to solve them with, and what solving them costs in either source tree."""

import math
import pickle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import trees
from pipeline.channels import CHANNEL_MODELS, Scene

SEED = 2718  # No constant of a solver was tuned on this seed's channels.


class Cost(NamedTuple):
    seconds: float  # CPU time of a solve
    powers: np.ndarray  # dBm, for each channel; NaN if infeasible
    megabytes: float  # the most memory that the first solve allocated, if that was asked for


def draws(count, n_elements=64, n_antennas=6, n_users=3, d_m=None, channel="paper", **constants):
    """`count` channels, as the keywords of `solvers.Channel`. `constants` are `channel.*` keys."""
    model, sizes = CHANNEL_MODELS[channel](**constants), (n_elements, n_antennas, n_users)
    keywords = dict(zip(("n_elements", "n_antennas", "n_users"), sizes, strict=True))
    scene = Scene(model, seed=SEED, d_m=d_m, noise_dbm=(-80.0,) * n_users, **keywords)
    drawn = (model.draw(scene, trial) for trial in range(count))
    return [{name: link for name, link in each.items() if name != "side_info"} for each in drawn]  # 1.1.0 has none


def costs(tree, cases, memory=False):
    """The `Cost` of each case, which is a list of draws and the keywords of `minimize_power`. NaN for no tree."""
    if tree is None:
        return [Cost(math.nan, np.full(len(links), math.nan), math.nan) for links, _ in cases]
    script = Path(__file__).with_name("solving_process.py").resolve()
    answer = trees.python(tree, "-P", script, stdin=pickle.dumps((cases, memory)))
    return [Cost(*cost) for cost in pickle.loads(answer)]


def side_by_side(cases, passes):
    """For each case, its cost in the release and now. Passes alternate the two, and the median time counts."""
    measured = [[costs(tree, cases) for tree in trees.both()] for _ in range(passes)]
    seconds = np.median([[[cost.seconds for cost in side] for side in sides] for sides in measured], axis=0)
    return [
        tuple(measured[0][side][case]._replace(seconds=seconds[side, case]) for side in range(2))
        for case in range(len(cases))
    ]
