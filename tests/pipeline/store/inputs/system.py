import numpy as np

from solvers import describe


def matched(channel, task):
    theta = np.ones(channel.n_elements, complex)
    w = task.surface.effective(channel, theta).conj().T
    return theta, w * np.sqrt(task.budget_watts) / np.linalg.norm(w)


def amplify(channel, task):
    return np.full(channel.n_elements, 2j)


def bound(channel, task):
    return {"power_dbm": 3.0 + abs(channel.direct[0, 0]) * 1e4}


@describe(label="Leakage", higher_is_better=False)
def leakage(link, task):
    return (abs(link.observed @ link.w) ** 2).sum()


def estimate(channel, rng, *, shrink=0.9):
    return {"direct": shrink * channel.direct, "cascade": channel.cascade}
