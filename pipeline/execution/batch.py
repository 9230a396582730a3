"""The unit of work: some points of one scene, on some trials. The driver makes batches without importing Numba."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.channels.model import Links, Scene
from pipeline.planning.point import Point

MAX_BATCH_TRIALS = 10_000
MAX_PAYLOAD_BYTES = 4 * 2**20


@dataclass(frozen=True)
class Batch:
    """The points share one scene. ``links`` has each trial's arrays if the worker cannot draw them itself."""

    points: tuple[Point, ...]
    trials: Sequence[int]
    links: list[Links] | None

    @property
    def scene(self) -> Scene:
        """The channel model and sizes that all points of the batch share."""
        return self.points[0].scene


def make_batch(points: Sequence[Point], trials: Sequence[int]) -> Batch:
    """Return the batch of these points and trials, with any arrays that must be read from files."""
    scene = points[0].scene
    numbers = trials if isinstance(trials, range) else tuple(map(int, trials))  # a range travels in a few bytes
    return Batch(tuple(points), numbers, scene.model.fetch(scene, numbers))


def max_batch_trials(scene: Scene) -> int:
    """Return the most trials in one batch, such that the arrays that are sent with it stay small."""
    return min(MAX_BATCH_TRIALS, max(1, MAX_PAYLOAD_BYTES // len(pickle.dumps(scene.model.fetch(scene, [0])))))
