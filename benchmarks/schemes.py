"""Time and power of a solve, beside release 1.1.0: at the default setting, and where users wait longest."""

from benchmarks.cases import draws, side_by_side
from benchmarks.tables import header, number, row

LARGE = {"n_elements": 256, "n_antennas": 48, "n_users": 32}

# name: (channels, their keys, keywords of minimize_power)
QUICK = {
    "`slp_rcg`": (200, {}, {"scheme": "slp_rcg"}),
    "`slp_direct`": (500, {}, {"scheme": "slp_direct"}),
    "`slp_direct`, `bits=2`": (200, {}, {"scheme": "slp_direct", "bits": 2}),
    "`blp_direct`": (500, {}, {"scheme": "blp_direct"}),
    "`blp_sdr`": (40, {}, {"scheme": "blp_sdr"}),
    "`blp_sdr`, `d_m=50`": (16, {"d_m": 50}, {"scheme": "blp_sdr"}),
    "`blp_sdr`, `gamma_db=30`": (8, {}, {"scheme": "blp_sdr", "gamma_db": 30}),
}
SLOW = {
    "`slp_direct`, N = 256, M = 48, K = 32": (3, LARGE, {"scheme": "slp_direct"}),
    "the same with `bits=2`": (3, LARGE, {"scheme": "slp_direct", "bits": 2}),
}


def main(scaled):
    lines = []
    for table, passes in ((QUICK, 3), (SLOW, 1)):
        cases = [(draws(scaled(count), **keys), keywords) for count, keys, keywords in table.values()]
        lines += zip(table, side_by_side(cases, passes), strict=True)
    header("solve", "channels", "ms in 1.1.0", "ms now", "times faster", "mean power (dBm)", "over 1.1.0 (dB)")
    for name, (old, new) in lines:
        times = (number(cost.seconds * 1e3, ",.2f" if cost.seconds < 0.1 else ",.0f") for cost in (old, new))
        powers = f"{new.powers.mean():.3f}", number((new.powers - old.powers).mean(), "+.3f")
        row(name, len(new.powers), *times, number(old.seconds / new.seconds, ".1f"), *powers)
