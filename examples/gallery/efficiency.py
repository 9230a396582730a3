"""Energy efficiency, as a metric."""

import numpy as np

from solvers import describe, evaluate


@describe(label="Energy efficiency", unit="bit/J/Hz")
def efficiency(channel, design, task):
    """The sum rate for each watt drawn: by an amplifier of 40% efficiency, 100 mW of circuits and 2 mW an element."""
    scores = evaluate(channel, design)
    watts = 10 ** (scores.power_dbm / 10 - 3) / 0.4 + 0.1 + 0.002 * np.count_nonzero(design.theta)
    return scores.sum_rate / watts
