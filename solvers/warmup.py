"""Run the kernels once, so that they are compiled, or loaded from the cache, before any solve is timed."""

import math
from collections.abc import Iterable

from solvers.api import minimize_power
from solvers.model.channel import Channel
from solvers.model.evaluator import evaluate
from solvers.model.randomness import gaussian
from solvers.registry import SCHEMES


def exercise(schemes: Iterable[str] = SCHEMES) -> None:
    """Both problems, all modulations and all sizes use the same kernels. Users' schemes use those of `slp_no_irs`."""
    direct, bs_irs, irs_user = gaussian("warm-up", (3, 2, 2))
    channel = Channel(direct, bs_irs, irs_user, noise_dbm=0)
    for scheme in sorted({*schemes, "slp_no_irs"} & SCHEMES.keys()):
        for bits in (math.inf, 1):
            evaluate(channel, minimize_power(channel, scheme=scheme, bits=bits))
