"""A problem of your own: energy efficiency, which may leave part of the budget unspent."""

import numpy as np

from solvers import describe


@describe(label="Energy efficiency", unit="bit/J/Hz")
def efficiency(link, task, *, amplifier=0.8, circuit_watts=0.1):
    """The sum rate for each watt drawn. The amplifier turns the share `amplifier` of its supply into signal."""
    return np.log2(1 + link.sinr).sum() / (link.watts / amplifier + circuit_watts)
