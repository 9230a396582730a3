"""How time and memory grow at ten times the usual number of elements, users and trials."""

import tempfile
from pathlib import Path

from benchmarks import trees
from benchmarks.cases import costs, draws
from benchmarks.launches import mean_power, sweep, timing
from benchmarks.tables import header, number, row

# name: (channels, their keys). M grows with K, since most problems need as many antennas as users.
SIZES = {
    "N = 64, K = 3, M = 6": (20, {}),
    "N = 640": (4, {"n_elements": 640}),
    "K = 30, M = 60": (1, {"n_users": 30, "n_antennas": 60}),
}
SCHEMES = {
    "`slp_rcg`": {"scheme": "slp_rcg"},
    "`slp_direct`": {"scheme": "slp_direct"},
    "`slp_direct`, `bits=2`": {"scheme": "slp_direct", "bits": 2},
    "`blp_direct`": {"scheme": "blp_direct"},
    "`blp_sdr`": {"scheme": "blp_sdr"},
}


def with_size(scaled):
    channels = [draws(scaled(count), **keys) for count, keys in SIZES.values()]
    header("ms a solve; MB that it allocates; mean power (dBm)", *SIZES)
    for name, keywords in SCHEMES.items():
        measured = costs(trees.CURRENT, [(links, keywords) for links in channels], memory=True)
        row(name, *(f"{1e3 * each.seconds:,.1f}; {each.megabytes:.2f}; {each.powers.mean():.1f}" for each in measured))


def with_trials(scaled):
    header("trials of the default sweep, `runner=serial`", "seconds past start-up", "peak MB", "mean power (dBm)")
    for trials in (scaled(1000), 10 * scaled(1000)):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch, "out")
            peak = sweep(folder, f"trials={trials}", "runner=serial")
            row(
                f"{trials:,}",
                f"{timing(folder)['sweep_seconds']:.1f}",
                number(peak, ".0f"),
                f"{mean_power(folder):.2f}",
            )


def main(scaled):
    with_size(scaled)
    with_trials(scaled)
