"""How close `blp_sdr` comes to its relaxation's optimum, with one user beside the surface (d_m = 50)."""

import time

import cvxpy as cp
import numpy as np

from benchmarks.cases import draws
from benchmarks.tables import header, row
from solvers import Channel, minimize_power
from solvers.objectives.relaxation import Relaxation
from solvers.objectives.scaled_channel import ScaledChannel
from solvers.surfaces.elements import to_phases

ROUNDS = (1, 5, 15)


def solved(channel, rounds, gamma_db=10):
    """The relaxation that follows this many rounds: each user's matrix C_k, and our V and multipliers.

    User k's slack, over Γ, is tr(C_k V) − 1.
    """
    design = minimize_power(channel, scheme="blp_sdr", gamma_db=gamma_db, solver={"max_rounds": rounds})
    surface = ScaledChannel(channel.direct / channel.sigma[0], channel.cascade / channel.sigma[0])
    relaxation, gamma = Relaxation(surface, to_phases(np.angle(design.theta))), 10 ** (gamma_db / 10)
    problem = relaxation.solve(design.beamformers, np.full(channel.n_users, gamma))
    paths = np.concatenate([surface.cascade, surface.direct[None]]) @ design.beamformers
    weights = np.where(np.eye(channel.n_users, dtype=bool), 1 / gamma, -1)
    factor = relaxation.factor[::2] + 1j * relaxation.factor[1::2]
    return np.einsum("kj,mkj,nkj->kmn", weights, paths.conj(), paths), factor.T @ factor.conj(), problem.multipliers


def slacks(matrices, v):
    return np.einsum("kmn,nm->k", matrices, v).real - 1


def upper_bound(matrices, v, multipliers):
    """A value that no feasible V exceeds, by weak duality. It is valid for any `v` and any `multipliers` ≥ 0."""
    weighted = np.tensordot(1 + multipliers, matrices, 1)
    duals = (weighted @ v).diagonal().real
    shortfall = max(0, np.linalg.eigvalsh(weighted - np.diag(duals))[-1])
    return duals.sum() + len(duals) * shortfall - (1 + multipliers).sum()


def cvxpy_optimum(matrices):
    v = cp.Variable(matrices.shape[1:], hermitian=True)
    each = cp.hstack([cp.real(cp.sum(cp.multiply(matrix.T, v))) - 1 for matrix in matrices])
    return cp.Problem(cp.Maximize(cp.sum(each)), [v >> 0, cp.diag(v) == 1, each >= 0]).solve(cp.SCS, eps=1e-8)


def main(scaled):
    """CVXPY solves only the first round. In later ones the optimum is small, and SCS takes minutes to converge."""
    channels = [Channel(**links) for links in draws(scaled(20), d_m=50)]
    header("the first relaxation of channel", "our value", "CVXPY's", "relative difference", "CVXPY's seconds")
    for trial, channel in enumerate(channels[: scaled(2)]):
        matrices, v, _ = solved(channel, 1)
        ours, start = slacks(matrices, v).sum(), time.process_time()
        theirs = cvxpy_optimum(matrices)
        difference, seconds = abs(ours / theirs - 1), time.process_time() - start
        row(trial, f"{ours:.6f}", f"{theirs:.6f}", f"{difference:.0e}", f"{seconds:.0f}")
    header(f"round, on {len(channels)} channels", "largest relative distance from the dual bound", "least slack over Γ")
    for rounds in ROUNDS:
        problems = [solved(channel, rounds) for channel in channels]
        found = np.array([slacks(matrices, v) for matrices, v, _ in problems])
        distances = abs(np.array([upper_bound(*problem) for problem in problems]) / found.sum(axis=1) - 1)
        row(rounds, f"{distances.max():.0e}", f"{found.min():.0e}")
