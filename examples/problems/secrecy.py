"""A problem of your own: one user's secrecy rate against several eavesdroppers, with artificial noise."""

import numpy as np

from solvers import describe


@describe(label="Secrecy rate", unit="bit/s/Hz")
def secrecy(link, task):
    """The user's rate less each eavesdropper's. The smallest of these is maximised."""
    heard = abs(link.observed @ link.w) ** 2  # (eavesdroppers, streams)
    overheard = heard[:, 0] / (1 + heard[:, 1:].sum(axis=1))  # the extra streams jam them
    return np.log2(1 + link.sinr[0]) - np.log2(1 + overheard)
