"""Each kind of surface on the reference channels: the time of a solve over the passive one's, and its quality."""

import time
from functools import partial

import numpy as np

from benchmarks.cases import draws
from benchmarks.reference import reference_links, reference_results
from benchmarks.tables import header, number, row
from solvers import Channel, balance_qos, evaluate, maximize_rate, minimize_power
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.precoders.choice import precoding_for
from solvers.schemes.direct import continuous_candidates
from solvers.searches.search import search_for
from solvers.surfaces import System, as_surface

PASSES = 5
TWO_BUDGETS = {"name": "active", "budget_dbm": 0}

# name: the surface, and the prefix of its columns in reference/surfaces.csv
SURFACES = {
    "`passive`": ("passive", None),
    "`star`": ("star", "star"),
    **{f"… `{mode}`": ({"name": "star", "mode": mode}, None) for mode in ("coupled", "switch", "conventional")},
    "`beyond_diagonal`, g = 4": ({"name": "beyond_diagonal", "group_size": 4}, "bd4"),
    "… g = 64": ("beyond_diagonal", "bd64"),
    "`active`": ("active", None),
    "… with gains up to 30 dB": ({"name": "active", "max_gain_db": 30}, None),
    "… with its own 0 dBm": (TWO_BUDGETS, "active"),
}
# the call, its metric, and the suffix of its columns there
PROBLEMS = (
    (minimize_power, "power_dbm", "slp_dbm"),
    (partial(balance_qos, budget_dbm=10), "min_qos", None),
    (partial(maximize_rate, budget_dbm=10), "sum_rate", "sum_rate"),
)


def timed(function, items):
    """The mean CPU seconds of `function` on each item, and its results."""
    start = time.process_time()
    results = [function(item) for item in items]
    return (time.process_time() - start) / len(items), results


def solves(channels, call, metric, suffix):
    """Print one problem's table. Each pass times every surface, and the median counts."""
    names = [name for name, (surface, _) in SURFACES.items() if surface != TWO_BUDGETS or call is not minimize_power]
    calls = [partial(call, surface=SURFACES[name][0]) for name in names]
    designs = [timed(solve, channels)[1] for solve in calls]  # loads the kernels too
    seconds = np.median([[timed(solve, channels)[0] for solve in calls] for _ in range(PASSES)], axis=0)
    known = reference_results("surfaces")[: len(channels)]
    header("surface", "ms a solve", "over passive", f"mean `{metric}`", "best known")
    for name, taken, found in zip(names, seconds, designs, strict=True):
        mean = np.mean([getattr(evaluate(*pair), metric) for pair in zip(channels, found, strict=True)])
        column = f"{SURFACES[name][1]}_{suffix}"
        best = known[column].mean() if column in known.dtype.names else np.nan
        row(name, f"{taken * 1e3:.2f}", f"{taken / seconds[0]:.1f}", f"{mean:.3f}", number(best, ".3f"))


def search_fully_connected(channel):
    """The search of `slp_direct` for a fully connected surface, and its best point. Θ is not formed."""
    surface, workspace = as_surface("beyond_diagonal").fitted(System.of(channel)), Workspace(channel)
    task = Task(problem="power_min", n_users=channel.n_users, gamma_db=10, surface=surface)
    search = search_for(workspace, task, precoding_for(task))
    return search, continuous_candidates(workspace, search)[0].point


def growth(count):
    """Print the time of a fully connected surface at two sizes, with the search and the forming of Θ apart."""
    sizes = {size: [Channel(**links) for links in draws(count, n_elements=size)] for size in (64, 1024)}

    def times(channels):
        searching, found = timed(search_fully_connected, channels)
        forming, _ = timed(lambda pair: pair[0].theta(pair[1]).shape, found)
        return searching, forming, timed(lambda one: minimize_power(one, surface="beyond_diagonal").trace, channels)[0]

    seconds = np.median([[times(channels) for channels in sizes.values()] for _ in range(PASSES)], axis=0)
    header("N, fully connected", "search (ms)", "over N = 64", "forming Θ (ms)", "whole solve (ms)")
    for size, (searching, forming, whole) in zip(sizes, seconds * 1e3, strict=True):
        row(size, f"{searching:.2f}", f"{searching / 1e3 / seconds[0, 0]:.1f}", f"{forming:.2f}", f"{whole:.2f}")


def main(scaled):
    channels = [Channel(**links) for links in reference_links("paper")[: scaled(16)]]
    for problem in PROBLEMS:
        solves(channels, *problem)
    growth(scaled(8))
