"""Speed and memory against their targets, side by side in one run: `python -m benchmarks [PART ...]`."""

import os
import platform
import sys
from importlib import import_module
from pathlib import Path

from pipeline.execution.runners import ONE_THREAD

PARTS = ("solves", "floor", "sweeps", "driver")


def processor():
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    return names[0].partition(": ")[2] if names else platform.processor()


if __name__ == "__main__":
    os.environ.update(ONE_THREAD)  # before NumPy is imported
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {min(unknown)!r}. Choose from {', '.join(PARTS)}.")
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in sys.argv[1:] or PARTS:
        import_module(f"benchmarks.{part}").main()
