"""The solvers' own random numbers. They are fixed, so a solver is a function of its channel and settings alone."""

import math
from functools import lru_cache

import numpy as np


@lru_cache(maxsize=16)
def uniform(stream: str, shape: tuple[int, ...]) -> np.ndarray:
    """Read-only uniform numbers in [0, 1). The name `stream` is their seed, so it always gives the same ones.

    NumPy keeps a bit generator's raw output the same in every version, which it does not promise for distributions.
    """
    bits = np.random.PCG64(list(stream.encode())).random_raw(math.prod(shape))
    numbers = ((bits >> np.uint64(11)) * 2.0**-53).reshape(shape)
    numbers.flags.writeable = False
    return numbers


@lru_cache(maxsize=16)
def gaussian(stream: str, shape: tuple[int, ...]) -> np.ndarray:
    """Read-only CN(0, 1) numbers, seeded as in `uniform`."""
    radius, angle = uniform(stream, (2, *shape))
    numbers = np.sqrt(-np.log1p(-radius)) * np.exp(2j * np.pi * angle)
    numbers.flags.writeable = False
    return numbers
