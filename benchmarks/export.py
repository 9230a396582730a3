"""`irs-slp export` beside the sweep that it repeats: time, and peak memory for ten times the trials."""

import tempfile
import time
from pathlib import Path

from benchmarks.launches import command, sweep
from benchmarks.tables import header, row


def timed(function, *arguments):
    """The seconds that a launch takes from start to exit, and what the function returns."""
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def main(scaled):
    few, many = scaled(10_000), scaled(100_000)
    keys = "scheme=slp_direct", "figure.formats=[csv]"
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)

        def export(folder, file):
            seconds, (peak, _) = timed(command, "export", str(scratch / folder), "--output", str(scratch / file))
            (scratch / file).unlink()
            return seconds, peak

        sweep(scratch / "warm", *keys, "trials=1", "runner=serial")
        serial, _ = timed(sweep, scratch / "few", *keys, f"trials={few}", "runner=serial")
        on_ray, _ = timed(sweep, scratch / "ray", *keys, f"trials={few}")
        header(f"export of {few:,} `slp_direct` trials", "s", "over a `serial` sweep", "over a default sweep", "MB")
        peaks = {}
        for suffix in ("h5", "npz", "mat"):
            seconds, peaks[suffix] = export("few", f"data.{suffix}")
            row(suffix, f"{seconds:.1f}", f"{seconds / serial:.2f}", f"{seconds / on_ray:.2f}", f"{peaks[suffix]:.0f}")
        sweep(scratch / "many", *keys, f"trials={many}")
        seconds, peak = export("many", "data.h5")
        row(f"h5, {many:,} trials", f"{seconds:.1f}", "", "", f"{peak:.0f}: {peak / peaks['h5']:.2f} times")
