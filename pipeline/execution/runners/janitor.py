"""A program that outlives its parent, the driver, to end what Ray leaves running and to remove Ray's folder.

After SIGKILL the driver can do neither, and Ray's agents would stay. The janitor sets to work when its input closes.
"""

import os
import select
import shutil
import signal
import sys
from collections.abc import Iterable
from contextlib import suppress

import psutil


def kill(processes: Iterable[psutil.Process]) -> None:
    """psutil spares a process that merely has the id of one of these, reused."""
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def main(folder: str, driver_id: int) -> None:
    """Orphans cannot be traced to their parent, so note them beforehand: often while Ray starts, seldom after."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    started: set[psutil.Process] = set()
    with suppress(psutil.Error):
        driver = psutil.Process(driver_id)
        pause = 0.1
        while not select.select([sys.stdin], [], [], pause)[0]:
            started = {process for process in started if process.is_running()} | set(driver.children(recursive=True))
            pause = min(1.1 * pause, 10.0)
    kill(process for process in started if process.pid != os.getpid())
    for _ in range(2):  # a process may write one more file as it dies
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
