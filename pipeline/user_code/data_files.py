"""The file that a ``Path`` argument names: read once on the driver, and written out wherever the function runs."""

import os
import secrets
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from weakref import WeakValueDictionary

from pipeline.user_code.sources import short_hash
from pipeline.user_files import read_bounded

MAX_DATA_BYTES = 256 * 2**20
COPIES_VARIABLE = "IRS_SLP_COPIES"
"""Names a folder for the copies, which a runner removes even if it had to kill the process that made them."""

_PROCESS = secrets.token_hex(8)
_thread = threading.local()


@dataclass(frozen=True)
class DataFile:
    """A file's name, without its folder, and its content."""

    name: str
    content_hash: str
    content: bytes = field(compare=False, repr=False)

    @classmethod
    def read(cls, path: Path, name: str | None = None) -> Self:
        """Read the file. The points of a grid that name one file share one copy of it."""
        content = read_bounded(path, MAX_DATA_BYTES, "data file")
        file = cls(name or path.name, short_hash(content), content)
        return _shared.setdefault(file.kept_name, file)

    @property
    def kept_name(self) -> str:
        """The name of the copy that a launch keeps."""
        return f"{self.content_hash}-{self.name}"

    @property
    def label(self) -> str:
        """The value in its ``param_NAME`` column: the name and the start of the hash."""
        return f"{self.name}#{self.content_hash[:8]}"

    def path(self) -> Path:
        """Write a temporary copy and return its path. It lasts until the outermost ``local_copies`` block ends."""
        return local_copy(f"{self.content_hash}/{self.name}", lambda: self.content)


def local_copy(name: str, content: Callable[[], bytes]) -> Path:
    """Write a temporary file unless it exists. Its path never changes, so a function can cache what it loads."""
    parent = os.environ.get(COPIES_VARIABLE) or tempfile.gettempdir()
    folder = Path(parent, f"irs-slp-data-{_PROCESS}-{threading.get_ident()}")
    if getattr(_thread, "folder", None) is None:
        folder.mkdir(mode=0o700, exist_ok=getattr(_thread, "left_behind", False))
        _thread.folder = folder
    if not (path := folder / name).exists():
        path.parent.mkdir(exist_ok=True)
        path.with_name(f".{path.name}").write_bytes(content())
        path.with_name(f".{path.name}").replace(path)
    return path


_shared: WeakValueDictionary = WeakValueDictionary()


@contextmanager
def local_copies() -> Iterator[None]:
    """A block that removes the temporary copies when it ends. A worker may be killed, so it cannot do that at exit."""
    _thread.depth = getattr(_thread, "depth", 0) + 1
    try:
        yield
    finally:
        _thread.depth -= 1
        if not _thread.depth and (folder := getattr(_thread, "folder", None)):
            shutil.rmtree(folder, ignore_errors=True)
            _thread.folder, _thread.left_behind = None, folder.exists()  # Windows keeps a file that is still open
