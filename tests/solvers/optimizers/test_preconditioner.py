"""The preconditioner against a dense inverse."""

import numpy as np
import pytest

from solvers.optimizers.preconditioner import invert, multiply


def test_it_inverts_a_diagonal_plus_stiff_directions():
    rng = np.random.default_rng(0)
    diagonal, vector = rng.uniform(0.1, 10, 7), rng.normal(size=(2, 7))
    directions = rng.normal(size=(5, 2, 7)) * np.logspace(-1, 3, 5)[:, None, None]
    flat = directions.reshape(5, -1)
    expected = np.linalg.solve(np.diag(np.tile(1 / diagonal, 2)) + flat.T @ flat, vector.ravel())
    found = np.empty_like(vector)
    invert(diagonal, directions, found)
    multiply(diagonal, directions, vector, found)
    assert found.ravel() == pytest.approx(expected, abs=1e-7)
