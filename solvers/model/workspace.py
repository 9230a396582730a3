"""Everything that is solved on one channel, with the steps that tasks have in common done once."""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from importlib import import_module
from time import perf_counter
from typing import Any, TypeVar

from solvers.model.channel import Channel
from solvers.model.design import Design
from solvers.model.modulation import MODULATIONS
from solvers.model.task import Task
from solvers.registry import SCHEMES

_Result = TypeVar("_Result")


@dataclass(eq=False, slots=True)
class _Step:
    result: Any = None
    seconds: float = 0.0  # without the shared steps that it called
    uses: set["_Step"] = field(default_factory=set)


class Workspace:
    """A shared step is a pure function of the channel and its arguments, so company never changes a result.

    Designs from one workspace may share arrays: do not write to them.
    """

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self._done: dict[Hashable, _Step] = {}
        self._solves: list[_Step] = []
        self._running = _Step()

    def solve(self, task: Task, scheme: str | Callable[[Channel, Task], Any]) -> Design:
        """Run a built-in scheme, by name, or a user's function."""
        self._solves.append(step := _Step())
        if callable(scheme):
            return self._run(step, import_module("solvers.schemes.user_scheme").solve, task, scheme)
        if scheme not in SCHEMES:
            raise ValueError(f"scheme must be one of {', '.join(SCHEMES)}, not {scheme!r}")
        if SCHEMES[scheme].psk_only and not MODULATIONS[task.modulation].is_psk:
            raise ValueError(f"{scheme} is defined for PSK only, not for {task.modulation}: use slp_direct")
        return self._run(step, import_module(SCHEMES[scheme].module).solve, task)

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
        """The time of each call of `solve`, with every shared step divided among the calls that used it."""
        users = Counter(step for solve in self._solves for step in solve.uses)
        return [solve.seconds + sum(step.seconds / users[step] for step in solve.uses) for solve in self._solves]

    def _run(self, step: _Step, function: Callable[..., _Result], *arguments: Any) -> _Result:
        caller, self._running, start = self._running, step, perf_counter()
        try:
            result = function(self, *arguments)
            caller.seconds -= perf_counter() - start  # A step that raises stays on its caller's account.
            return result
        finally:
            step.seconds += perf_counter() - start
            self._running = caller
