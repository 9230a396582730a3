"""The general solver, beside the compiled solvers, the best known values, a closed form and Pymanopt."""

import math
import time
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pymanopt
import scipy.linalg

from benchmarks import user_problems as written
from benchmarks.cases import draws
from benchmarks.tables import header, row
from solvers import Channel, balance_qos, evaluate, maximize_rate, minimize_power, optimize
from solvers.general.solver import Climber
from solvers.general.starts import start
from solvers.general.variables import Candidate, Setup
from solvers.model.task import Task

SURFACES = {
    "passive": "passive",
    "star": "star",
    "beyond_diagonal, g = 4": {"name": "beyond_diagonal", "group_size": 4},
    "beyond_diagonal, g = 64": "beyond_diagonal",
    "active": "active",
}

# name: the compiled call, the same problem as a user's, the scheme, the budget in dBm, and the metric
BUILT_IN = {
    "least power, BLP": (minimize_power, written.block_power, "blp_direct", 30, "power_dbm"),
    "least power, SLP": (minimize_power, written.symbol_power, "slp_direct", 30, "power_dbm"),
    "smallest SINR": (partial(balance_qos, budget_dbm=20), written.smallest_sinr_db, "blp_direct", 20, "min_sinr_db"),
    "smallest margin": (partial(balance_qos, budget_dbm=20), written.smallest_margin, "slp_direct", 20, "min_qos"),
    "sum rate": (partial(maximize_rate, budget_dbm=10), written.sum_rate, "blp_direct", 10, "sum_rate"),
}


def timed(solve, channels):
    """What `solve` returns for each channel, and the median CPU time, which leaves out compiling."""
    results, seconds = [], []
    for channel in channels:
        before = time.process_time()
        results.append(solve(channel))
        seconds.append(time.process_time() - before)
    return results, np.median(seconds)


def beside_compiled(count, surfaces=SURFACES):
    header("surface", "problem", "compiled", "general", "general is worse by", "s a solve, in JAX")
    channels = written.reference_channels(count)
    for label in surfaces:
        for name, (compiled, problem, scheme, budget_dbm, metric) in BUILT_IN.items():
            keywords = {"scheme": scheme, "surface": SURFACES[label]}
            general = partial(optimize, problem=partial(problem, xp=jnp), budget_dbm=budget_dbm, **keywords)
            designs, seconds = timed(general, channels)
            theirs = np.mean([getattr(evaluate(each, compiled(each, **keywords)), metric) for each in channels])
            ours = np.mean([getattr(evaluate(*pair), metric) for pair in zip(channels, designs, strict=True)])
            in_decibels = {"power_dbm": ours - theirs, "min_sinr_db": theirs - ours}
            loss = f"{in_decibels[metric]:.3f} dB" if metric in in_decibels else f"{1 - ours / theirs:.2%}"
            row(label, name, f"{theirs:.4f}", f"{ours:.4f}", loss, f"{seconds:.2f}")


def smallest_constraint(channel, problem, design, budget_dbm):
    task = Task(problem="mine", problem_function=problem, n_users=channel.n_users, budget_dbm=budget_dbm)
    block_level = design.beamformers is not None
    link = Setup(channel, task, block_level).link(design.theta, design.beamformers if block_level else design.precoders)
    result = problem(link, task)
    return result[1].min() if isinstance(result, tuple) else math.inf


def beside_best_known(count):
    header("problem", "route", "channels", "of the best known: mean", "lowest", "smallest constraint", "s a solve")
    for name, (problem, n_observers, keywords) in written.REFERENCE_PROBLEMS.items():
        for route, xp in (("JAX", jnp), ("NumPy", np)):
            is_slow = xp is np and "scheme" in keywords
            if is_slow and name != "slp_sensing":  # One symbol-level problem shows what differences cost.
                continue
            channels = written.reference_channels(1 if is_slow else count, n_observers)
            designs, seconds = timed(partial(optimize, problem=partial(problem, xp=xp), **keywords), channels)
            shares = [design.trace[-1] for design in designs] / written.best_known()[name][: len(channels)]
            least = min(
                smallest_constraint(channel, problem, design, keywords["budget_dbm"])
                for channel, design in zip(channels, designs, strict=True)
            )
            constraint = f"{least:.1e}" if least < math.inf else "–"
            row(name, route, len(channels), f"{shares.mean():.2%}", f"{shares.min():.2%}", constraint, f"{seconds:.2f}")


def beside_eigenvalue(count):
    errors = []
    for channel in (Channel.from_rows(1, **links) for links in draws(count, n_users=2)):
        design = optimize(channel, written.secrecy, budget_dbm=10)
        rows = (each.effective(design.theta) / each.sigma for each in (channel, channel.observers))
        largest = scipy.linalg.eigvalsh(*(np.eye(6) + 0.01 * h.conj().T @ h for h in rows))[-1]
        errors.append(abs(design.trace[-1] / math.log2(largest) - 1))
    header("one user and one eavesdropper", "largest relative error")
    row("secrecy rate beside the generalised eigenvalue at the final θ", f"{max(errors):.1e}")


def negative_secrecy(theta, unit_w, direct, irs_user, bs_irs):
    """The secrecy problem for Pymanopt: the links are over the noise, and times the root of the budget."""
    heard = jnp.abs((direct + (irs_user * theta) @ bs_irs) @ (unit_w[0] + 1j * unit_w[1])) ** 2
    signal = jnp.diagonal(heard[:-1])
    return -(jnp.log2(1 + signal / (1 + heard[:-1].sum(axis=1) - signal)) - jnp.log2(1 + heard[-1])).sum()


COST, GRADIENT = jax.jit(negative_secrecy), jax.jit(jax.grad(negative_secrecy, argnums=(0, 1)))


def pymanopt_secrecy(channel, starts, **stopping):
    """The best of some runs of Pymanopt's conjugate gradient from zero forcing, with JAX's compiled gradient."""
    scale, rng = math.sqrt(0.01) / channel.sigma[0], np.random.default_rng(0)
    direct, irs_user = (
        scale * np.vstack([getattr(each, name) for each in (channel, channel.observers)])
        for name in ("direct", "irs_user")
    )
    factors = pymanopt.manifolds.ComplexCircle(channel.n_elements), pymanopt.manifolds.Sphere(2, 6, 2)
    manifold = pymanopt.manifolds.Product(factors)
    with jax.enable_x64(True):
        links = jax.device_put((direct, irs_user, channel.bs_irs))
        cost = pymanopt.function.numpy(manifold)(lambda theta, w: float(COST(theta, w, *links)))
        gradient = pymanopt.function.numpy(manifold)(
            lambda theta, w: [np.asarray(part).conj() for part in GRADIENT(theta, w, *links)]
        )
        problem = pymanopt.Problem(manifold, cost, euclidean_gradient=gradient)
        optimizer, costs = pymanopt.optimizers.ConjugateGradient(verbosity=0, **stopping), []
        for _ in range(starts):
            theta = np.exp(2j * np.pi * rng.random(channel.n_elements))
            w = np.linalg.pinv(channel.effective(theta))
            costs.append(
                optimizer.run(problem, initial_point=[theta, np.array([w.real, w.imag]) / np.linalg.norm(w)]).cost
            )
    return -min(costs)


def general_secrecy(channel, starts, xp):
    return optimize(channel, partial(written.secrecy, xp=xp), budget_dbm=10, solver={"objective_starts": starts}).trace[
        -1
    ]


def beside_pymanopt(count):
    header("secrecy", "starts", "s a solve", "mean rate (bit/s/Hz)")
    methods = {
        "general solver, JAX": partial(general_secrecy, xp=jnp),
        "general solver, NumPy": partial(general_secrecy, xp=np),
        "Pymanopt, its own stopping rule": pymanopt_secrecy,
        "Pymanopt, stopped at a gradient of 0.01": partial(pymanopt_secrecy, min_gradient_norm=0.01),
    }
    for starts in (4, 1):
        for name, method in methods.items():
            values, seconds = timed(partial(method, starts=starts), written.reference_channels(count, 1))
            row(name, starts, f"{seconds:.3f}", f"{np.mean(values):.4f}")


def gradient_at_start(channel, task):
    """A function that does all the work of one evaluation in a climb: from the variables to their gradient."""
    setup = Setup(channel, task, block_level=True)
    lagrangian, origin = Climber(setup).lagrangian(), start(setup, 0)
    candidate = Candidate(setup, origin)
    lagrangian.rescale(candidate, lagrangian.outputs(candidate))
    return lambda: lagrangian.evaluate(Candidate(setup, origin))


def gradient_times(repeats):
    header("route", "µs a gradient, N = 64", "N = 640", "ratio")
    channels = [Channel.from_rows(1, **draws(1, n_elements=size)[0]) for size in (64, 640)]
    for route, xp in (("JAX", jnp), ("NumPy", np)):
        task = Task(problem="secrecy", problem_function=partial(written.secrecy, xp=xp), n_users=2, budget_dbm=10)
        with jax.enable_x64(True):
            gradients = [gradient_at_start(channel, task) for channel in channels]
            passes = [
                [timed(lambda _, f=f: [f() for _ in range(repeats)], [None])[1] for f in gradients] for _ in range(7)
            ]
        small, large = np.median(passes, axis=0) / repeats * 1e6
        row(route, f"{small:.0f}", f"{large:.0f}", f"{large / small:.2f}")


def main(scaled):
    count = min(scaled(8), 8)
    beside_compiled(scaled(4))
    beside_best_known(count)
    beside_eigenvalue(count)
    beside_pymanopt(scaled(4))
    gradient_times(scaled(100))
