"""`irs-slp sweep --watch`: sweep again whenever a file that the sweep was planned from is saved."""

import os
import re
import site
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from pipeline.execution import Interrupts
from pipeline.progress import tell

POLL_SECONDS = 0.05
FILES_NAMED = 5

_ROOT = Path(__file__).parents[2]
_INSTALLED = tuple(
    f"{folder}{os.sep}"
    for folder in (
        *site.getsitepackages(),
        site.getusersitepackages(),
        Path(os.__file__).parent,
        *(_ROOT / package for package in ("pipeline", "analysis", "solvers")),
    )
)


class WatchedFiles:
    """The user's files that planning has read, or tried to, each with its time and size at that moment.

    Python's audit hook reports each file that is opened, so this also knows the files of a plan that was refused.

    Args:
        words: The command's arguments. The files that they name are watched too, even if they do not exist yet.
    """

    def __init__(self, words: Sequence[str]) -> None:
        named = (name for word in words for name in re.findall(r"[^=\[\],'\"]+\.(?:py|ya?ml)\b", word))
        self._stamps = {path: _stamp(path) for path in (Path(name).absolute() for name in named)}
        self._written: set[Path] = set()
        self._recording = False
        sys.addaudithook(self._on_event)

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Add the files that are read inside the block."""
        self._recording = True
        try:
            yield
        finally:
            self._recording = False

    def names(self) -> list[str]:
        """Return the names of the watched files that exist, except the built-in configs."""
        return [path.name for path, stamp in self._stamps.items() if stamp and not path.is_relative_to(_ROOT / "conf")]

    def wait_for_change(self, interrupts: Interrupts) -> list[str]:
        """Wait until files have changed and then stayed the same for a moment, and return their names."""
        latest, previous = self._stamps, None
        while latest == self._stamps or latest != previous:
            time.sleep(POLL_SECONDS)
            interrupts.check()
            previous, latest = latest, {path: _stamp(path) for path in self._stamps}
        changed = [path.name for path, stamp in latest.items() if stamp != self._stamps[path]]
        self._stamps = latest
        return changed

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or not self._recording or isinstance(arguments[0], int):
            return
        path = Path(os.fsdecode(arguments[0])).absolute()
        if arguments[2] & (os.O_WRONLY | os.O_RDWR):  # a scratch file, whose removal must not start a sweep
            self._written.add(path)
        if path in self._written:
            self._stamps.pop(path, None)
        elif path.suffix != ".pyc" and not str(path).startswith((*_INSTALLED, "/proc/", "/sys/", "/dev/")):
            self._stamps.setdefault(path, _stamp(path))


def watch(sweep_once: Callable[[WatchedFiles], object], words: Sequence[str], interrupts: Interrupts) -> NoReturn:
    """Call `sweep_once` now and after each change to its files, until KeyboardInterrupt is raised."""
    files = WatchedFiles(words)
    while True:
        sweep_once(files)
        names = files.names()
        more = f" and {len(names) - FILES_NAMED} more" if len(names) > FILES_NAMED else ""
        tell(f"Watching {', '.join(names[:FILES_NAMED]) or 'no file so far'}{more}. Ctrl-C stops.")
        tell(f"\n{', '.join(files.wait_for_change(interrupts))} changed.")


def _stamp(path: Path) -> tuple[int, ...] | None:
    """Return what changes when a file is saved, or None if there is no such file."""
    try:
        found = path.stat()
    except (OSError, ValueError):
        return None
    return (found.st_mtime_ns, found.st_size, found.st_ino) if path.is_file() else None
