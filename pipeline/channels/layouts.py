"""Collects a sweep's layouts (where everything stands) for the launch's record, from which the report draws them."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from pipeline.channels.model import Scene

T = TypeVar("T")

MAX_KEPT = 12  # more would hide one another in the picture
MAX_EXAMINED = 1000


def distinct_layouts(scenes: Iterable[Scene], sides: Iterable[tuple[int, int]] = ()) -> dict[str, Any] | None:
    """The different layouts among the scenes as JSON data, or None if no scene's model has one.

    Args:
        scenes: Those of a sweep's points.
        sides: For the points with a STAR surface: K, and the number of users on the transmitting side.

    Returns:
        ``kept``, a list of what ``ChannelModel.layout`` gives, spread from the first scene to the last;
        ``complete``, which is false if the sweep may have others; and the distinct ``sides``, if there are any.
    """
    candidates = list({(id(scene.model), scene.n_users, scene.n_observers): scene for scene in scenes}.values())
    layouts = (scene.model.layout(scene) for scene in _evenly_spaced(candidates, MAX_EXAMINED))
    distinct = list({json.dumps(layout): layout for layout in layouts if layout}.values())
    complete = len(candidates) <= MAX_EXAMINED and len(distinct) <= MAX_KEPT
    if not distinct:
        return None
    record = {"kept": _evenly_spaced(distinct, MAX_KEPT), "complete": complete}
    return record | {"sides": found} if (found := sorted(set(sides))) else record


def _evenly_spaced(items: Sequence[T], most: int) -> list[T]:
    """At most this many items, evenly spaced, with the first and the last."""
    if len(items) <= most:
        return list(items)
    return [items[step * (len(items) - 1) // (most - 1)] for step in range(most)]
