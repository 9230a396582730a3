"""How often the 95% intervals cover the true mean, on real rows: `python -m benchmarks.coverage [FOLDER]`.

A large run stands for the population and its mean for the truth. Samples are drawn from it with replacement.
The first call solves that run, in a few minutes on one core; later calls find it in FOLDER.
`--events` measures only the intervals of metrics of zeros and ones, on simulated events, which needs no run.
"""

import argparse
import itertools
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from analysis.stats.intervals import (
    clopper_pearson,
    from_decibels,
    mean_interval,
    needs_more_trials,
    ratio_interval,
    share_difference,
    share_ratio,
)
from analysis.stored.reading import read_results
from analysis.stored.settings import describe

BOTH = ["problem=[power_min,qos_balance]", "budget_dbm=[15,18,20,23]"]
SWEEPS = [
    [*BOTH, "scheme=[slp_no_irs,slp_direct]", "trials=40000"],
    [*BOTH, "scheme=slp_rcg", "bits=[inf,2]", "trials=10000"],
    # With as many users as antennas, power has a power-law tail: the hardest case.
    ["scheme=slp_no_irs", "n_antennas=3", "n_elements=1", "trials=20000"],
]
SIZES = (30, 100, 1000)
SAMPLES = 2000
BOOTSTRAP_SAMPLES = 300


def populations(folder: Path) -> Iterator[tuple[str, str, np.ndarray]]:
    """Yield the quantity, the scheme, and the values in order of trial."""
    for pool in read_results(folder).pools():
        settings = pool.settings
        unusual = [key for key, usual in (("bits", np.inf), ("n_antennas", 6)) if settings[key] != usual]
        scheme = f"{settings['scheme']} {describe(settings, unusual)}".strip()
        if settings["problem"] == "power_min":
            yield "power", scheme, from_decibels(pool.values("power_dbm"))
            continue
        if settings["budget_dbm"] == 20:
            yield "min QoS", scheme, pool.values("min_qos")
        yield f"SER at {settings['budget_dbm']:g} dBm", scheme, pool.values("ser")


def student(sample: np.ndarray) -> tuple[float, float]:
    reach = stats.t.ppf(0.975, len(sample) - 1) * sample.std(ddof=1) / np.sqrt(len(sample))
    return sample.mean() - reach, sample.mean() + reach


def bootstrap(sample: np.ndarray) -> tuple[float, float]:
    means = np.random.default_rng(0).choice(sample, (500, len(sample))).mean(axis=1)
    return tuple(np.quantile(means, [0.025, 0.975]))


def covered(method: Callable, samples: np.ndarray, truth: float) -> np.ndarray:
    return np.array([low <= truth <= high for *_, low, high in map(method, samples)])


def measure(values: np.ndarray, size: int, signed: bool) -> dict[str, float]:
    samples = np.random.default_rng(size).choice(values, (SAMPLES, size))
    truth = values.mean()
    ours = covered(lambda sample: mean_interval(sample, signed=signed), samples, truth)
    flagged = np.array([needs_more_trials(sample, signed=signed) for sample in samples])
    return {
        "student": covered(student, samples, truth).mean(),
        "bootstrap": covered(bootstrap, samples[:BOOTSTRAP_SAMPLES], truth).mean(),
        "ours": ours.mean(),
        "flagged": flagged.mean(),
        "silent miss": (~ours & ~flagged).mean(),
    }


def measure_gain(values: np.ndarray, reference: np.ndarray, size: int) -> dict[str, float]:
    """The same for the ratio of two schemes' means, on the draws that both have."""
    pairs = np.column_stack([reference, values[: len(reference)]])
    samples = np.random.default_rng(size).choice(pairs, (SAMPLES, size))
    ours = covered(lambda sample: ratio_interval(*sample.T), samples, pairs[:, 0].mean() / pairs[:, 1].mean())
    flagged = np.array([any(map(needs_more_trials, sample.T)) for sample in samples])
    return {"ours": ours.mean(), "flagged": flagged.mean(), "silent miss": (~ours & ~flagged).mean()}


def measure_events(share: float, factor: float, overlap: float, size: int) -> dict[str, float]:
    """Coverage for two schemes' events, of probabilities `share` and `share / factor`.

    In the share `overlap` of trials one random number decides both events, and in the others they are independent.
    """
    first, own, choice = np.random.default_rng(size).random((3, SAMPLES, size))
    pairs = np.stack([first < share, np.where(choice < overlap, first, own) < share / factor], axis=1).astype(float)
    return {
        "share": covered(lambda pair: clopper_pearson(int(pair[0].sum()), size), pairs, share).mean(),
        "difference": covered(lambda pair: share_difference(*pair), pairs, share - share / factor).mean(),
        "factor": covered(lambda pair: share_ratio(*pair), pairs, factor).mean(),
    }


def show_events() -> None:
    cases = itertools.product((0.003, 0.03, 0.3, 0.9), (1, 1.2, 3, 10), (0, 0.9, 1), SIZES)
    frame = 100 * pd.DataFrame({case: measure_events(*case) for case in cases}).T
    table = frame.groupby(level=0).agg(["min", "median"]).rename_axis("probability")
    print(f"Metrics of zeros and ones, in % of samples\n{table.to_string(float_format='%.1f')}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("results/coverage"))
    parser.add_argument("--events", action="store_true")
    arguments = parser.parse_args()
    if arguments.events:
        return show_events()
    folder = arguments.folder
    for overrides in SWEEPS:
        command = [Path(sys.executable).with_name("irs-slp"), "sweep", *overrides, "runner=serial", f"output={folder}"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    found = {(quantity, scheme): values for quantity, scheme, values in populations(folder)}
    means = {
        (quantity, scheme, size): measure(values, size, signed=quantity == "min QoS")
        for (quantity, scheme), values in found.items()
        for size in SIZES
    }
    gains = {
        (quantity, f"{scheme} over slp_rcg", size): measure_gain(values, found[quantity, "slp_rcg"], size)
        for (quantity, scheme), values in found.items()
        if scheme in ("slp_direct", "slp_no_irs") and quantity != "min QoS"
        for size in SIZES
    }
    for title, table in (("Means", means), ("Paired gains", gains)):
        frame = pd.DataFrame(table).T.rename_axis(["quantity", "scheme", "trials"]).sort_index()
        print(f"\n{title}, in % of samples\n{(100 * frame).to_string(float_format='%.1f')}")


if __name__ == "__main__":
    main()
