"""Each scheme through `minimize_power`, against the yardstick on the same channels."""

import math
import time

import numpy as np

from benchmarks import baseline
from benchmarks.reference import MODELS, reference_links
from benchmarks.tables import header, row
from solvers import Channel, evaluate, minimize_power
from solvers.warmup import exercise

CASES = [
    ("slp_rcg", math.inf),
    *(("slp_direct", bits) for bits in (math.inf, 1, 2, 3)),
    ("blp_direct", math.inf),
    ("blp_sdr", math.inf),
]
PASSES = 3


def time_yardstick(draws):
    start = time.process_time()
    powers = [baseline.minimize_power(links) for links in draws]
    return (time.process_time() - start) / len(draws), np.mean(powers)


def time_scheme(draws, scheme, bits):
    channels = [Channel(**links) for links in draws]
    start = time.process_time()
    designs = [minimize_power(channel, scheme=scheme, bits=bits) for channel in channels]
    seconds = (time.process_time() - start) / len(draws)
    return seconds, np.mean([evaluate(*pair).power_dbm for pair in zip(channels, designs, strict=True)])


def main(scaled):
    draws = [links for model in MODELS for links in reference_links(model)[: scaled(16)]]
    exercise(surfaces=["passive"])
    baseline.minimize_power(draws[0])
    passes = [[time_yardstick(draws), *(time_scheme(draws, *case) for case in CASES)] for _ in range(PASSES)]
    (yardstick, power), *ours = np.median(passes, axis=0)
    header("scheme", "B", "ms a solve", "mean power (dBm)", "times faster")
    row("yardstick", "inf", f"{yardstick * 1e3:.0f}", f"{power:.3f}", 1)
    for (scheme, bits), (seconds, power) in zip(CASES, ours, strict=True):
        row(f"`{scheme}`", bits, f"{seconds * 1e3:.2f}", f"{power:.3f}", f"{yardstick / seconds:,.0f}")
