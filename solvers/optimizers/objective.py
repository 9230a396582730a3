"""An objective that is a function of the channel H alone."""

import numpy as np

from solvers.kernels.jit import generic


@generic
def measure(objective: tuple, h: np.ndarray, h_gradient: np.ndarray) -> float:
    """The value f(H) to be minimised, or infinity if it has none.

    Args:
        objective: A named tuple of data and scratch space, whose class has a kernel under `measure.register`.
        h: The channel, (K, M), with each row divided by its user's noise.
        h_gradient: (K, M). It is overwritten with the gradient: df = Re Σ conj(h_gradient) · dH.
    """
    raise NotImplementedError(type(objective))
