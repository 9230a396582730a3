"""Points in the form in which they travel to workers."""

import functools
import hashlib
import io
import pickle
import zlib
from collections.abc import Mapping
from typing import Any

from pipeline.execution.runners import Catalogue
from pipeline.planning.point import Point

# Ray sends up to 100 kB inside a task's message, and anything larger through its object store.
ATTACHMENT_BYTES = 50_000
CATALOGUES_KEPT = 16

_attached: dict[str, bytes] = {}
_opened: dict[bytes, dict[int, Point]] = {}


def write_catalogue(points: Mapping[int, Point]) -> Catalogue:
    """Pickle points by number. Large contents, such as a user's data file, become attachments."""
    attachments: dict[str, bytes] = {}

    class Packer(pickle.Pickler):
        def persistent_id(self, value: Any) -> str | None:
            if type(value) is not bytes or len(value) < ATTACHMENT_BYTES:
                return None
            attachments[_name(value)] = value
            return _name(value)

    Packer(buffer := io.BytesIO()).dump(dict(points))
    return Catalogue(zlib.compress(buffer.getvalue()), attachments)


def read_catalogue(catalogue: Catalogue) -> dict[int, Point]:
    """Return the points. An attachment that this process has had before may be left out."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, name: str) -> bytes:
            return _attached.get(name) or _attached.setdefault(name, bytes(catalogue.attachments[name]))

    if (points := _opened.get(catalogue.pickled)) is None:
        if len(_opened) >= CATALOGUES_KEPT:
            _opened.clear()
        points = _opened[catalogue.pickled] = Unpacker(io.BytesIO(zlib.decompress(catalogue.pickled))).load()
    return points


def forget_catalogues() -> None:
    """Free what this process has kept of a launch's points."""
    _name.cache_clear()
    _attached.clear()
    _opened.clear()


@functools.cache
def _name(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
