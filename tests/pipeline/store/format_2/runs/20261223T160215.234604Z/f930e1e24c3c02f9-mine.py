import numpy as np


def solve(channel, task, *, turn=0.25):
    return np.exp(1j * turn * np.arange(channel.n_elements))
