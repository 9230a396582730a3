"""Points in the form in which they are sent to workers."""

import functools
import io
import pickle
import zlib
from collections.abc import Mapping
from typing import Any

from pipeline.execution.runners import PickledPoints
from pipeline.planning.point import Point
from pipeline.user_code.sources import short_hash

# Ray sends up to 100 kB inside a task's message, and anything larger through its object store.
ATTACHMENT_BYTES = 50_000

_attached: dict[str, bytes] = {}
_content_hash = functools.cache(short_hash)


def pickle_points(points: Mapping[int, Point]) -> PickledPoints:
    """Pickle points by number. Large contents, such as a user's data file, become attachments."""
    attachments: dict[str, bytes] = {}

    class Packer(pickle.Pickler):
        def persistent_id(self, value: Any) -> str | None:
            if type(value) is not bytes or len(value) < ATTACHMENT_BYTES:
                return None
            attachments[_content_hash(value)] = value
            return _content_hash(value)

    Packer(buffer := io.BytesIO()).dump(dict(points))
    return PickledPoints(zlib.compress(buffer.getvalue()), attachments)


def unpickle_points(points: PickledPoints) -> dict[int, Point]:
    """Return the points by number. An attachment that this process has received before may be left out."""
    _attached.update({name: bytes(data) for name, data in points.attachments.items() if name not in _attached})
    return _unpickle(points.pickled)


def forget_points() -> None:
    """Free the points and attachments that this process has cached."""
    _content_hash.cache_clear()
    _unpickle.cache_clear()
    _attached.clear()


@functools.lru_cache(16)
def _unpickle(pickled: bytes) -> dict[int, Point]:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, name: str) -> bytes:
            return _attached[name]

    return dict(Unpacker(io.BytesIO(zlib.decompress(pickled))).load())
