"""The direct method: choose θ on the best precoder's objective itself, which is differentiable in θ. It is local."""

import math
from operator import attrgetter

import numpy as np

from solvers.model.design import Design, InfeasibleError
from solvers.model.settings import AUTOMATIC
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.precoders.precoding import Precoding, Reflection
from solvers.searches.search import Candidate, Search, search_for
from solvers.searches.starts import MOST_AUTOMATIC_STARTS, SPARE_STARTS

_HELD_STEPS = 4  # taken before the precoder's powers may move, so that θ turns toward the users whom a start favours
_VALUE = attrgetter("value")
_NO_STEPS = np.empty(0)


def solve(workspace: Workspace, task: Task, precoding: Precoding) -> Design:
    """Descend from several random starts, search for B bits from the best few, and return the best design.

    Raises:
        InfeasibleError: No start has a precoder.
    """
    search = search_for(workspace, task, precoding)
    return search.design(workspace, task, workspace.shared(_best_reflection, search, task.bits))


def _best_reflection(workspace: Workspace, search: Search, bits: float) -> Reflection:
    """The best θ with B bits. All B share the continuous candidates."""
    candidates = workspace.shared(continuous_candidates, search)
    if bits != math.inf:  # The best continuous design is not always the best one after rounding.
        candidates = [search.quantize(candidate, bits) for candidate in candidates[: search.precoding.finalists]]
    best = min(candidates, key=_VALUE)
    if best.powers is None and bits != math.inf:  # A rounded start may have had no precoder.
        best = Candidate(best.point, best.values[best.values < math.inf])
    return search.reflection(best)


def continuous_candidates(workspace: Workspace, search: Search) -> list[Candidate]:
    """The local minimum that each start reaches with continuous phases, the best first.

    A precoder with local optima of its own gives the number of starts, and the uplink powers of each. For any other,
    `solver.direct_starts` gives that number, and a start that has no precoder is replaced.
    """
    precoding, wanted = search.precoding, search.settings.direct_starts
    if (powers := precoding.joint_starts(search.scaled)) is not None:
        wanted = len(powers)
    found = []
    for number in range((MOST_AUTOMATIC_STARTS if wanted == AUTOMATIC else wanted) + SPARE_STARTS):
        start = Candidate(search.start(number), _NO_STEPS)
        if powers is not None:
            held = precoding.with_powers_held(precoding.restart(search.objective, powers[number]))
            start = Candidate(*search.descend(held, start.point, _HELD_STEPS), powers[number])
        candidate = search.resume(start)
        if powers is None and not candidate.value < math.inf:
            continue
        if wanted == AUTOMATIC:
            wanted = search.starts_needed()
        found.append(search.refine(candidate))
        if len(found) == wanted:
            break
    if not found:
        raise InfeasibleError("no precoder meets the QoS at any of the starting phases")
    return sorted(found, key=_VALUE)
