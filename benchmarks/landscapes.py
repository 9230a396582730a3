"""How far the direct schemes end above the best of 24 starts, and at what cost, beside release 1.1.0."""

import numpy as np

from benchmarks import trees
from benchmarks.cases import costs, draws, side_by_side
from benchmarks.tables import header, number, row

BLOCKED = {"exponent_direct": 10}
SCENARIO = {"channel": "scenario"}

# name: (the channel's keys, keywords of minimize_power)
SETTINGS = {
    "the default": ({}, {}),
    "`channel.exponent_direct=10`": (BLOCKED, {}),
    "… with K = M = 4": (BLOCKED | {"n_users": 4, "n_antennas": 4}, {}),
    "… with `bits=1`": (BLOCKED, {"bits": 1}),
    "… with `blp_direct`": (BLOCKED, {"scheme": "blp_direct"}),
    "… with 16-QAM and K = 2": (BLOCKED | {"n_users": 2}, {"modulation": "16qam"}),
    "… with `min_amplitude=0.2`": (BLOCKED, {"min_amplitude": 0.2}),
    "BPSK": ({}, {"modulation": "bpsk"}),
    "… with M = 2": ({"n_antennas": 2}, {"modulation": "bpsk"}),
    "16-QAM and K = 2": ({"n_users": 2}, {"modulation": "16qam"}),
    "`min_amplitude=0.2`": ({}, {"min_amplitude": 0.2}),
    "`d_m=50`": ({"d_m": 50}, {}),
    "N = 256": ({"n_elements": 256}, {}),
    "`channel=scenario`, 8 rows, `sinc`": (SCENARIO | {"irs_rows": 8, "irs_correlation": "sinc"}, {}),
    "`channel=scenario`, a disc of 10 m": (SCENARIO | {"users": "disc", "users_radius_m": 10, "irs_z_m": 2}, {}),
    "`channel=scenario`, `no_direct`": (SCENARIO | {"no_direct": True, "irs_rows": 8}, {}),
}


def main(scaled):
    cases = [(draws(scaled(50), **keys), keywords) for keys, keywords in SETTINGS.values()]
    best = costs(trees.CURRENT, [(links, keywords | {"solver": {"direct_starts": 24}}) for links, keywords in cases])
    measured = side_by_side(cases, passes=1)
    header("setting", "dB over 24 starts in 1.1.0", "now", "ms in 1.1.0", "now")
    for name, reference, sides in zip(SETTINGS, best, measured, strict=True):
        solved = np.isfinite(reference.powers)
        excesses = (number((cost.powers - reference.powers)[solved].mean(), ".3f") for cost in sides)
        row(name, *excesses, *(number(cost.seconds * 1e3, ".2f") for cost in sides))
    print(f"\nEach figure is a mean over {scaled(50)} channels.")
