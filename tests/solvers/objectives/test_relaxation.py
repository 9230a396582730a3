"""The semidefinite relaxation against CVXPY and weak duality, and its randomisation against plain NumPy."""

import numpy as np
import pytest

from benchmarks.cases import draws
from benchmarks.relaxation import cvxpy_optimum, slacks, solved, upper_bound
from solvers import Channel
from solvers.objectives.scaled_channel import to_planes
from solvers.objectives.slacks import Lagrangian, best_candidate
from tests.solvers.oracles import normal


def test_a_user_beside_the_surface_gets_cvxpys_optimum():
    matrices, v, _ = solved(Channel(**draws(1, n_elements=16, d_m=50)[0]), rounds=1)
    assert slacks(matrices, v).sum() == pytest.approx(cvxpy_optimum(matrices), rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "gamma_db"),
    [({"d_m": 50}, 10), ({}, 30), ({"exponent_direct": 10}, 10), ({"n_users": 6, "n_antennas": 8}, 10)],
)
def test_the_solution_is_feasible_and_meets_the_dual_bound(keys, gamma_db):
    ranks = set()
    for links in draws(6, **keys):
        for rounds in (1, 4):
            matrices, v, multipliers = solved(Channel(**links), rounds, gamma_db)
            assert v.diagonal() == pytest.approx(1)
            assert slacks(matrices, v).min() > -1e-6
            assert multipliers.min() >= 0
            assert slacks(matrices, v).sum() == pytest.approx(upper_bound(matrices, v, multipliers), rel=1e-4)
            ranks.add(np.linalg.matrix_rank(v, 1e-4, hermitian=True))
    assert max(ranks) > 1  # Each began at rank one.


@pytest.mark.parametrize("seed", range(4))
def test_the_candidate_with_the_largest_smallest_slack_wins(seed):
    rng = np.random.default_rng(seed)
    paths, factor, gaussians = normal(rng, 9, 12), normal(rng, 2, 12), normal(rng, 200, 2)
    signs, floors = np.where(np.eye(3, dtype=bool), 1, -rng.uniform(size=(3, 1))), rng.uniform(size=3)
    problem = Lagrangian(to_planes(paths), signs, floors, np.zeros(3), 1.0, np.empty(3), np.empty((2, 3, 3), complex))
    candidates = np.exp(1j * np.angle(gaussians.conj() @ factor))
    each = (signs * abs(candidates @ paths.T).reshape(-1, 3, 3) ** 2).sum(axis=2) - floors
    real, imag = best_candidate(problem, to_planes(factor), gaussians)
    assert real + 1j * imag == pytest.approx(candidates[each.min(axis=1).argmax()])
