"""The sum-rate schemes through `maximize_rate`, beside a plain NumPy loop of WMMSE and RCG on the same channels."""

import csv
import time
from pathlib import Path

import numpy as np

from benchmarks.reference import MODELS, reference_links
from benchmarks.tables import header, row
from solvers import Channel, evaluate, maximize_rate

BUDGETS_DBM = (0, 10, 25)
SIGMA = 10 ** ((-80 - 30) / 20)
PASSES = 3

# name: keywords of maximize_rate
SCHEMES = {
    "`blp_wmmse`": {"scheme": "blp_wmmse"},
    "`blp_direct`": {"scheme": "blp_direct"},
    "… with `solver.rate_starts=1`": {"scheme": "blp_direct", "solver": {"rate_starts": 1}},
}


def best_known(budget_dbm):
    """The highest sum rate known for each reference draw, in the order of `MODELS`."""
    with Path(__file__).with_name("reference").joinpath("sum_rate.csv").open(encoding="utf-8") as file:
        lines = [line for line in csv.DictReader(file) if float(line["budget_dbm"]) == budget_dbm]
    rates = {(line["model"], int(line["trial"])): float(line["best_sum_rate"]) for line in lines}
    return np.array([rates[model, trial] for model in MODELS for trial in range(len(rates) // len(MODELS))])


def sum_rate(amplitudes):
    """From the (K, K) matrix H W, in units of the noise."""
    gains = abs(amplitudes) ** 2
    received = gains.sum(1) + 1
    return np.log2(received / (received - gains.diagonal())).sum()


def wmmse(h, w, watts):
    """Shi et al.'s updates of the precoder, with a bisection for the multiplier of the power."""
    rate = sum_rate(h @ w)
    for _ in range(100):
        amplitudes = h @ w
        receivers = amplitudes.diagonal() / ((abs(amplitudes) ** 2).sum(1) + 1)
        weights = 1 / (1 - (receivers.conj() * amplitudes.diagonal()).real)
        values, vectors = np.linalg.eigh(h.conj().T * (weights * abs(receivers) ** 2) @ h)
        targets = vectors.conj().T @ h.conj().T * (weights * receivers)
        energies = (abs(targets) ** 2).sum(1)
        low, high = 0, np.sqrt(energies.sum() / watts)
        while high - low > 1e-6 * high and high > 1e-12:
            middle = (low + high) / 2
            low, high = (middle, high) if (energies / (values + middle) ** 2).sum() > watts else (low, middle)
        w = vectors @ (targets / (values + high)[:, None])
        rate, previous = sum_rate(h @ w), rate
        if rate - previous < 1e-4 * rate:
            break
    return w


def rcg(offset, slopes, theta):
    """Polak–Ribière ascent with Armijo steps on the sum rate of H W = offset + slopes · θ, for (K, K, N) slopes."""

    def gradient(theta):
        amplitudes = offset + slopes @ theta
        gains = abs(amplitudes) ** 2
        received = gains.sum(1) + 1
        shares = 1 / received[:, None] - (1 - np.eye(len(gains))) / (received - gains.diagonal())[:, None]
        return tangent(2 / np.log(2) * np.tensordot(shares * amplitudes, slopes.conj()), theta)

    def tangent(vector, theta):
        return vector - (vector * theta.conj()).real * theta

    rate, step = sum_rate(offset + slopes @ theta), 1.0
    direction = ascent = gradient(theta)
    for _ in range(200):
        if np.sqrt(len(theta)) * np.linalg.norm(ascent) < 4e-3 * rate:
            break
        if np.vdot(ascent, direction).real <= 0:
            direction = ascent
        slope, step = np.vdot(ascent, direction).real, 2 * step
        for _ in range(30):
            trial = theta + step * direction
            trial /= abs(trial)
            if (reached := sum_rate(offset + slopes @ trial)) >= rate + 0.5 * step * slope:
                break
            step /= 2
        else:
            break
        theta, rate, previous, ascent = trial, reached, ascent, gradient(trial)
        beta = max(0, np.vdot(ascent, ascent - tangent(previous, theta)).real / np.vdot(previous, previous).real)
        direction = ascent + beta * tangent(direction, theta)
    return theta


def plain_loop(links, budget_dbm):
    """The yardstick's sum rate: one start from θ = 1 and regularised zero forcing, and `blp_wmmse`'s rule to stop."""
    direct, bs_irs, irs_user = links["direct"] / SIGMA, links["bs_irs"], links["irs_user"] / SIGMA
    watts, theta = 10 ** (budget_dbm / 10 - 3), np.ones(len(bs_irs), complex)
    h = direct + (irs_user * theta) @ bs_irs
    w = h.conj().T @ np.linalg.inv(h @ h.conj().T + len(h) / watts * np.eye(len(h)))
    w *= np.sqrt(watts) / np.linalg.norm(w)
    rate = sum_rate(h @ w)
    for _ in range(20):
        theta = rcg(direct @ w, np.einsum("kn,nj->kjn", irs_user, bs_irs @ w), theta)
        h = direct + (irs_user * theta) @ bs_irs
        w = wmmse(h, w, watts)
        rate, previous = sum_rate(h @ w), rate
        if rate - previous < 1e-3 * rate:
            break
    return rate


def time_plain_loop(draws, budget_dbm):
    """The CPU seconds of a solve, and the mean rate."""
    start = time.process_time()
    rates = [plain_loop(links, budget_dbm) for links in draws]
    return (time.process_time() - start) / len(draws), np.mean(rates)


def time_scheme(draws, budget_dbm, keywords):
    """The same for one of our schemes."""
    channels = [Channel(**links) for links in draws]
    start = time.process_time()
    designs = [maximize_rate(channel, budget_dbm=budget_dbm, **keywords) for channel in channels]
    seconds = (time.process_time() - start) / len(draws)
    return seconds, np.mean([evaluate(*pair).sum_rate for pair in zip(channels, designs, strict=True)])


def show(power, results, best):
    for name, (seconds, rate) in zip(["NumPy loop", *SCHEMES], results, strict=True):
        row(power, name, f"{seconds * 1e3:.2f}", f"{results[0, 0] / seconds:.1f}", f"{rate:.3f}", f"{rate / best:.2%}")


def main(scaled):
    draws = [links for model in MODELS for links in reference_links(model)]
    draws = draws[: scaled(len(draws))]
    for keywords in SCHEMES.values():  # loads the kernels
        time_scheme(draws[:1], 0, keywords)
    header("P (dBm)", "scheme", "ms a solve", "times faster", "mean rate (bit/s/Hz)", "of the best known")
    results, best = [], [best_known(budget_dbm)[: len(draws)].mean() for budget_dbm in BUDGETS_DBM]
    for budget_dbm, known in zip(BUDGETS_DBM, best, strict=True):
        passes = [
            [time_plain_loop(draws, budget_dbm), *(time_scheme(draws, budget_dbm, keys) for keys in SCHEMES.values())]
            for _ in range(PASSES)
        ]
        results.append(np.median(passes, axis=0))
        show(budget_dbm, results[-1], known)
    show("all three", np.mean(results, axis=0), np.mean(best))
