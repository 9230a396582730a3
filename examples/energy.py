"""A metric of your own: energy efficiency."""

import numpy as np

from solvers import evaluate


def efficiency(channel, design, task, *, circuit_dbm=20.0, element_dbm=0.0, amplifier=0.4):
    """The bits of correctly received symbols for each watt drawn, per channel use: bit/J/Hz.

    The amplifier turns the share `amplifier` of its supply into signal. The base station's circuits draw `circuit_dbm`,
    and each element that reflects draws `element_dbm`.
    """
    scores = evaluate(channel, design)
    bits = np.log2(len(np.unique(design.symbols.round(6))))
    delivered = channel.n_users * bits * (1 - scores.ser)
    surface = np.count_nonzero(design.theta) * watts(element_dbm)
    return delivered / (watts(scores.power_dbm) / amplifier + watts(circuit_dbm) + surface)


def watts(dbm):
    return 10 ** (dbm / 10 - 3)
