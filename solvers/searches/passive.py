"""The search on a passive surface: L-BFGS on the phases, and a local search for B bits."""

from dataclasses import replace
from typing import Any

import numpy as np

from solvers.kernels.jit import inner_kernel
from solvers.kernels.linalg import along
from solvers.model.design import Design
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.optimizers.lbfgs import lbfgs
from solvers.precoders.precoding import Reflection
from solvers.searches.discrete import search_phases
from solvers.searches.search import Candidate, Search
from solvers.searches.starts import MOST_AUTOMATIC_STARTS, random_phases
from solvers.surfaces import elements

_WEAK_DIRECT_SHARE = 1 / 3
_WEAK_USERS_SHORTFALL = 0.08  # of the whole slope; about one in a thousand of the paper's channels reaches it
_WEAK_DIRECT_STARTS = 4
_ESCAPE_BITS = 4  # the resolution of the search that frees lossy elements


class PassiveSearch(Search):
    """A point is a real (2, N) array of cos φ and sin φ.

    It also serves any surface whose H is linear in phases: replace `scaled`, and override `theta`.
    """

    def start(self, number: int) -> np.ndarray:
        """Independent uniform phases."""
        return random_phases(len(self.scaled.cascade), number)

    def theta(self, point: np.ndarray) -> np.ndarray:
        """What the elements reflect at these phases."""
        return elements.coefficients(point, self.task.min_amplitude)

    def descend(self, objective: Any, point: np.ndarray, max_steps: int) -> tuple[np.ndarray, np.ndarray]:
        """L-BFGS on the product of N circles."""
        self._last_descent = self.scaled.lift(objective, self.task.min_amplitude)
        return point, lbfgs(self._last_descent, point, max_steps, self.settings.direct_tolerance)

    def starts_needed(self) -> int:
        """One start, unless the problem has many local minima.

        With half-planes, or more users than antennas, users share spatial directions in one of several ways, and each
        way is a local minimum. Otherwise a strong direct link fixes the phase that the reflected paths should have.
        """
        users, antennas = self.scaled.direct.shape
        if users == 1:
            return 1
        if self.precoding.has_half_planes or users > antennas:
            return MOST_AUTOMATIC_STARTS
        last = self._last_descent
        return _WEAK_DIRECT_STARTS if _has_weak_direct_links(last.h_gradient, last.h, last.direct) else 1

    def refine(self, candidate: Candidate) -> Candidate:
        """For lossy elements, search each element's whole circle and descend again, and keep the better result.

        A lossy element near its weakest phase has almost no gradient, so a descent alone leaves it there.
        """
        if self.task.min_amplitude == 1:
            return candidate
        freed = self.resume(self._search_grid(candidate, _ESCAPE_BITS, rounds=0))
        if freed.value < candidate.value:
            return freed._replace(values=np.append(candidate.values, freed.value))
        return candidate

    def quantize(self, candidate: Candidate, bits: float) -> Candidate:
        """Round the phases, and then run `solver.search_rounds` of a local search on the objective itself."""
        return self._search_grid(candidate, bits, self.settings.search_rounds)

    def _search_grid(self, candidate: Candidate, bits: float, rounds: int) -> Candidate:
        objective = self.fresh_objective(candidate)
        phases, values = search_phases(self.scaled, objective, candidate.point, bits, self.task.min_amplitude, rounds)
        return Candidate(phases, values, self.precoding.best_powers(objective))

    def design(self, workspace: Workspace, task: Task, reflection: Reflection) -> Design:
        """A precoder takes a passive θ as it is, which is quicker than the general way."""
        if task.surface.name != Design.surface.name:
            return super().design(workspace, task, reflection)
        design = self.precoding.design(workspace, task, reflection)
        return design if task.surface == design.surface else replace(design, surface=task.surface)


@inner_kernel
def _has_weak_direct_links(h_gradient: np.ndarray, h: np.ndarray, direct: np.ndarray) -> bool:
    """Whether the direct links give under a third of the objective's slope, or those of some users fall well short.

    The slope is Re⟨gradient, H⟩, the change as all links grow together. It splits by user, and each user's part by
    link. So a user counts by what it costs: one who is blocked matters, and one beside the surface does not.
    """
    slope = net_shortfall = weak_users_shortfall = 0.0
    for k in range(len(h)):
        whole = by_direct_link = 0.0
        for m in range(h.shape[1]):
            whole -= along(h_gradient[k, m], h[k, m])
            by_direct_link -= along(h_gradient[k, m], direct[k, m])
        shortfall = _WEAK_DIRECT_SHARE * whole - by_direct_link
        slope += whole
        net_shortfall += shortfall
        weak_users_shortfall += max(shortfall, 0.0)
    return net_shortfall > 0 or weak_users_shortfall > _WEAK_USERS_SHORTFALL * slope
