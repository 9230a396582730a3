"""A cache of the work done on one channel, so that a step which several tasks need runs once."""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, TypeVar

from solvers.model.channel import Channel

_Result = TypeVar("_Result")


@dataclass(eq=False, slots=True)
class _Step:
    """One call of a function: its result, its time, and the shared steps that it used."""

    result: Any = None
    seconds: float = 0.0  # without the shared steps that it called
    uses: set["_Step"] = field(default_factory=set)


class Workspace:
    """One channel, and a cache of the steps that have been solved on it.

    Many points of a sweep repeat each other's work: every Γ of a symbol-level scheme has the same θ, for example.
    A scheme hands such a step to `shared`, which runs it once. The step depends only on this workspace and on its
    arguments, so a result is the same whichever other tasks are solved here. Designs from one workspace may share
    arrays: do not write to them.

    Args:
        channel: The channel as the schemes know it.
        seed: What schemes with random phases draw them from. A sweep passes (seed, trial).
    """

    def __init__(self, channel: Channel, seed: tuple[int, ...] = (0, 0)) -> None:
        self.channel = channel
        self.seed = seed
        self._done: dict[Hashable, _Step] = {}
        self._solves: list[_Step] = []
        self._running = _Step()

    def timed(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        """`function(self, *arguments)`, with its time recorded for `seconds` even if it raises."""
        self._solves.append(step := _Step())
        return self._run(step, function, *arguments)

    def shared(self, function: Callable[..., _Result], *arguments: Hashable) -> _Result:
        """`function(self, *arguments)`, computed once."""
        step = self._done.get(key := (function, arguments))
        if step is None:
            step = _Step()
            step.result = self._run(step, function, *arguments)
            self._done[key] = step
        self._running.uses.update(step.uses, (step,))
        return step.result

    def seconds(self) -> list[float]:
        """The time of each call of `timed`, with every shared step divided among the calls that used it."""
        if len(self._solves) == 1:  # the usual case, and much quicker
            return [self._solves[0].seconds + sum([step.seconds for step in self._solves[0].uses])]
        users = Counter(step for solve in self._solves for step in solve.uses)
        return [solve.seconds + sum(step.seconds / users[step] for step in solve.uses) for solve in self._solves]

    def _run(self, step: _Step, function: Callable[..., _Result], *arguments: Any) -> _Result:
        """`function(self, *arguments)`, with its time charged to `step` and not to the step that called it."""
        caller, self._running, start = self._running, step, perf_counter()
        try:
            result = function(self, *arguments)
            caller.seconds -= perf_counter() - start  # If the step raises, its caller keeps this time.
            return result
        finally:
            step.seconds += perf_counter() - start
            self._running = caller
