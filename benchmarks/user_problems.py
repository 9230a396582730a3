"""Problems as a user would write them, in NumPy or in `jax.numpy`, with the reference channels that they are run on."""

from pathlib import Path

import numpy as np

from benchmarks.reference import reference_links
from solvers import Channel, describe


def array_library(name):
    if name == "numpy":
        return np
    import jax.numpy

    return jax.numpy


@describe(unit="dBm", higher_is_better=False)
def block_power(link, task, *, xp=np):
    return 10 * xp.log10(link.watts) + 30, link.sinr / 10 - 1


@describe(unit="dBm", higher_is_better=False)
def symbol_power(link, task, *, xp=np):
    return 10 * xp.log10(link.watts) + 30, link.margins / np.sqrt(5) - 1


def smallest_sinr_db(link, task, *, xp=np):
    return 10 * xp.log10(link.sinr)


def smallest_margin(link, task, *, xp=np):
    return xp.asarray(link.margins)


def sum_rate(link, task, *, xp=np):
    return xp.log2(1 + link.sinr).sum()


def efficiency(link, task, *, xp=np):
    return xp.log2(1 + link.sinr).sum() / (link.watts / 0.8 + 0.1)


def secrecy(link, task, *, xp=np):
    heard, k = abs(link.observed[0] @ link.w) ** 2, len(link.sinr)
    overheard = heard[:k] / (1 + heard[k:].sum())
    return (xp.log2(1 + link.sinr) - xp.log2(1 + overheard)).sum()


def sensing(link, task, *, xp=np):
    return xp.sum(abs(link.observed[0] @ link.w) ** 2), link.sinr / 10 - 1


def slp_sensing(link, task, *, xp=np):
    return xp.mean(abs(link.observed[0] @ link.x) ** 2), link.margins / np.sqrt(5) - 1


def slp_peak(link, task, *, xp=np):
    return link.margins, 1 - xp.abs(link.x) ** 2 * len(link.x) / task.budget_watts


# column of reference/objectives.csv: the function, the number of observers, and the keywords of `optimize`
REFERENCE_PROBLEMS = {
    "efficiency": (efficiency, 0, {"budget_dbm": 30}),
    "secrecy": (secrecy, 1, {"budget_dbm": 10}),
    "sensing": (sensing, 1, {"budget_dbm": 20}),
    "slp_sensing": (slp_sensing, 1, {"budget_dbm": 20, "scheme": "slp_direct"}),
    "slp_peak": (slp_peak, 0, {"budget_dbm": 20, "scheme": "slp_direct"}),
}


def reference_channels(count, n_observers=0):
    """The first draws of `paper.npz`. An observer is the file's third user."""
    return [Channel.from_rows(n_observers, **links) for links in reference_links("paper")[:count]]


def best_known():
    return np.genfromtxt(Path(__file__).parent / "reference" / "objectives.csv", delimiter=",", names=True)
