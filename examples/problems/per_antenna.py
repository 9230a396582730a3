"""A problem of your own: the sum rate when each antenna has an amplifier of limited power."""

import numpy as np

from solvers import describe


@describe(label="Sum rate", unit="bit/s/Hz")
def limited(link, task, *, antenna_dbm=10.0):
    """No antenna may radiate more than `antenna_dbm`, and all together no more than the budget."""
    antenna_watts = (abs(link.w) ** 2).sum(axis=1)
    return np.log2(1 + link.sinr).sum(), 1 - antenna_watts / 10 ** (antenna_dbm / 10 - 3)
