"""Run the benchmarks: `python -m benchmarks [PART ...] [--scale X]`."""

import argparse
import os
import platform
from importlib import import_module
from pathlib import Path

from pipeline.execution.runners import ONE_THREAD

PARTS = (
    "solves",
    "schemes",
    "relaxation",
    "rates",
    "surfaces",
    "objectives",
    "landscapes",
    "growth",
    "floor",
    "sweeps",
    "loop",
    "driver",
    "export",
    "paper",
)


def processor():
    info = Path("/proc/cpuinfo")
    lines = info.read_text(encoding="utf-8").splitlines() if info.exists() else []
    return next((line.partition(": ")[2] for line in lines if "model name" in line), platform.processor())


if __name__ == "__main__":
    os.environ.update(ONE_THREAD)  # before NumPy is imported
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Measure speed, memory and quality.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--scale", type=float, default=1, help="multiplies each part's number of channels or trials")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}. Choose from {', '.join(PARTS)}")
    if not options.scale > 0:
        parser.error("--scale must be positive")
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in options.parts or PARTS:
        import_module(f"benchmarks.{part}").main(lambda usual: max(1, round(usual * options.scale)))
