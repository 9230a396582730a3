"""A scheme of your own. Run it beside ours with: irs-slp sweep 'scheme=[slp_direct,examples/greedy.py:solve]'"""

import numpy as np


def solve(channel, task):
    """Give one element at a time the phase that makes zero-forcing cheapest. Returning θ alone adds the precoder."""
    levels = int(2 ** min(task.bits, 5))
    choices = np.exp(2j * np.pi * np.arange(levels) / levels)
    theta = np.ones(channel.n_elements, dtype=complex)
    h = channel.effective(theta)  # H(θ), (K, M)
    for _ in range(3):
        for n, path in enumerate(channel.cascade):  # what element n adds to H for θₙ = 1
            candidates = h + (choices - theta[n])[:, None, None] * path
            gains = np.linalg.svd(candidates / channel.sigma[:, None], compute_uv=False)
            best = np.argmin(np.sum(gains**-2, axis=1))  # the power of zero-forcing
            theta[n], h = choices[best], candidates[best]
    return theta
