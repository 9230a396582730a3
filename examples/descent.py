"""An iterative scheme with a step size, in two files. Sweep the step beside slp_direct, on a channel of your own:

irs-slp sweep 'scheme=[slp_direct,examples/descent.py:solve]' 'param.step=[0.03,0.1,0.3,1]' \
    channel=examples/clustered.py:draw 'metrics=[examples/energy.py:efficiency]' reference=slp_direct trials=50
"""

import numpy as np
from zf_power import power_and_gradient


def solve(channel, task, *, step=0.3, rounds=30):
    """Descend on the power of zero-forcing, turning no phase by more than `step` radians in a round.

    Each yield is a round of the convergence figure, and the last is the design. A bare θ gets our optimal precoder.
    """
    phases = np.zeros(channel.n_elements)
    power, gradient = power_and_gradient(channel, phases)
    yield on_grid(phases, task.bits)
    for _ in range(rounds):
        tried = phases - step * gradient / abs(gradient).max()
        tried_power, tried_gradient = power_and_gradient(channel, tried)
        if tried_power < power:
            phases, power, gradient = tried, tried_power, tried_gradient
        else:
            step /= 2
        yield on_grid(phases, task.bits)


def on_grid(phases, bits):
    """θ for the nearest phases that a surface with this many bits can set."""
    if np.isfinite(bits):
        spacing = 2 * np.pi / 2**bits
        phases = spacing * np.round(phases / spacing)
    return np.exp(1j * phases)
