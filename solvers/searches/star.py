"""The searches on a STAR surface. `split` has a kernel of its own, and the other modes reduce to passive surfaces."""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers.kernels.jit import inner_kernel
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.objectives.scaled_channel import ScaledChannel, combine, combine_adjoint
from solvers.optimizers.lbfgs import lbfgs
from solvers.optimizers.manifold import evaluate
from solvers.optimizers.objective import measure
from solvers.precoders.precoding import Precoding
from solvers.searches.discrete import search_phases
from solvers.searches.passive import PassiveSearch
from solvers.searches.search import Candidate, Search
from solvers.searches.starts import random_phases
from solvers.surfaces import elements
from solvers.surfaces.star import COUPLING, conventional_mask, switch_mask, to_point, to_theta


class OfTwoSides(NamedTuple):
    """An objective of H, as a function of a real (4, N) point. See `surfaces.star.to_point`."""

    inner: tuple
    direct: np.ndarray
    planes: np.ndarray
    n_reflect_users: int
    holds_phases: bool  # whether the imaginary parts stay at 0, so that only the shares move
    h: np.ndarray
    h_gradient: np.ndarray


@evaluate.register(OfTwoSides)
@inner_kernel
def _evaluate_of_two_sides(objective: OfTwoSides, point: np.ndarray, gradient: np.ndarray) -> float:
    """Form each side's rows of H, measure the inner objective, and carry its gradient back to the point."""
    users, h, planes = objective.n_reflect_users, objective.h, objective.planes
    entries = users * h.shape[1]
    combine(planes[:entries], point[:2], h[:users])
    combine(planes[entries:], point[2:], h[users:])
    for i in range(h.size):
        h.flat[i] += objective.direct.flat[i]
    value = measure(objective.inner, h, objective.h_gradient)
    combine_adjoint(planes[:entries], objective.h_gradient[:users], gradient[:2])
    combine_adjoint(planes[entries:], objective.h_gradient[users:], gradient[2:])
    for n in range(point.shape[1] if objective.holds_phases else 0):
        gradient[1, n] = gradient[3, n] = 0.0
    return float(value)


def _as_passive(search: Search, factors: np.ndarray) -> ScaledChannel:
    """The passive channel of P · N elements that equals the STAR surface θ = Σₚ factors[p] · (the p-th N phases).

    `factors` is (P, 2, N), or broadcasts to that.
    """
    by_user = factors[:, search.surface.sides(search.channel)].swapaxes(1, 2)
    cascade = np.multiply(by_user[..., None], search.scaled.cascade, order="C")
    return ScaledChannel(search.scaled.direct, cascade.reshape(-1, *search.scaled.direct.shape))


class _FixedFactorsSearch(PassiveSearch):
    """`coupled` as a passive surface of 2N elements, or `conventional` as one whose elements reach one side each."""

    def __init__(self, workspace: Workspace, task: Task, precoding: Precoding) -> None:
        super().__init__(workspace, task, precoding)
        is_coupled = self.surface.mode == "coupled"
        self._factors = COUPLING[..., None] if is_coupled else conventional_mask(self.channel.n_elements)[None]
        self.scaled = _as_passive(self, self._factors)

    def theta(self, point: np.ndarray) -> np.ndarray:
        """The θ, (2, N), of the passive surface's phases."""
        return (self._factors * super().theta(point).reshape(len(self._factors), 1, -1)).sum(axis=0)


class _SplitSearch(PassiveSearch):
    """`split`: each element is a point on the unit sphere in four real dimensions."""

    def start(self, number: int) -> np.ndarray:
        """Independent uniform phases, and equal shares."""
        phases = random_phases(2 * self.channel.n_elements, number) / math.sqrt(2)
        return phases.reshape(2, 2, -1).swapaxes(0, 1).reshape(4, -1)

    def theta(self, point: np.ndarray) -> np.ndarray:
        """The complex θ, (2, N), of a point."""
        return to_theta(point)

    def descend(self, objective: Any, point: np.ndarray, max_steps: int) -> tuple[np.ndarray, np.ndarray]:
        """L-BFGS on the phases and the shares together."""
        self._last_descent = self.lift(objective, self.scaled, holds_phases=False)
        return point, lbfgs(self._last_descent, point, max_steps, self.settings.direct_tolerance)

    def quantize(self, candidate: Candidate, bits: float) -> Candidate:
        """Round the phases and descend on the shares; then search the phases, and descend on the shares again."""
        objective, theta = self.fresh_objective(candidate), to_theta(candidate.point)
        phases = elements.quantize(elements.to_phases(np.angle(theta).ravel()), bits)
        theta, first = self._descend_on_shares(objective, abs(theta), phases)
        each_side = _as_passive(self, np.eye(2)[..., None] * abs(theta))
        phases = elements.to_phases(np.angle(theta).ravel())
        phases, second = search_phases(each_side, objective, phases, bits, 1.0, self.settings.search_rounds)
        theta, third = self._descend_on_shares(objective, abs(theta), phases)
        values = np.concatenate([first[:1], second, third[-1:]])
        return Candidate(to_point(theta), values, self.precoding.best_powers(objective))

    def _descend_on_shares(self, objective: Any, sizes: np.ndarray, phases: np.ndarray) -> tuple[np.ndarray, ...]:
        """Optimise the amplitudes `sizes`, (2, N), at fixed `phases`, (2, 2N). Returns θ and the objective's history.

        An amplitude may turn negative, which is a phase of 180° more, and so is on every grid.
        """
        turns, point = elements.coefficients(phases, 1.0).reshape(sizes.shape), to_point(sizes)
        lifted = self.lift(objective, _as_passive(self, turns[None]), holds_phases=True)
        values = lbfgs(lifted, point, self.settings.direct_steps, self.settings.direct_tolerance)
        return to_theta(point) * turns, values

    def lift(self, objective: Any, channel: ScaledChannel, holds_phases: bool) -> Any:
        """Turn an objective of H into an objective of the point."""
        reflecting = self.channel.n_users - self.surface.n_transmit_users
        scratch = np.empty_like(channel.direct), np.zeros_like(channel.direct)
        return OfTwoSides(objective, channel.direct, channel.planes, reflecting, holds_phases, *scratch)


class _SwitchSearch(_SplitSearch):
    """`switch`: solve `split`, give each element to its stronger side, and optimise the phases of that surface."""

    def refine(self, candidate: Candidate) -> Candidate:
        """Fix each element's side, and descend on the phases. The history of the relaxed problem is dropped."""
        mask, channel, phases = self._switched(candidate)
        objective = self.fresh_objective(candidate)
        values = lbfgs(channel.lift(objective), phases, self.settings.direct_steps, self.settings.direct_tolerance)
        return self._candidate(mask, phases, values, objective)

    def quantize(self, candidate: Candidate, bits: float) -> Candidate:
        """Search the B-bit phases, with each element kept on its side."""
        mask, channel, phases = self._switched(candidate)
        objective = self.fresh_objective(candidate)
        phases, values = search_phases(channel, objective, phases, bits, 1.0, self.settings.search_rounds)
        return self._candidate(mask, phases, values, objective)

    def _switched(self, candidate: Candidate) -> tuple[np.ndarray, ScaledChannel, np.ndarray]:
        """The mask of each element's stronger side, the passive channel under that mask, and the phases there."""
        theta = to_theta(candidate.point)
        mask = switch_mask(abs(theta[0]) ** 2, self.surface.least_elements(self.channel))
        return mask, _as_passive(self, mask[None]), elements.to_phases(np.angle((theta * mask).sum(axis=0)))

    def _candidate(self, mask: np.ndarray, phases: np.ndarray, values: np.ndarray, objective: Any) -> Candidate:
        """The candidate whose elements have these phases, each on the side that `mask` gives it."""
        point = to_point(mask * elements.coefficients(phases, 1.0))
        return Candidate(point, values, self.precoding.best_powers(objective))


def star_search(workspace: Workspace, task: Task, precoding: Precoding) -> Search:
    """The search for the mode of the task's STAR surface."""
    surface: Any = task.surface
    search = {"split": _SplitSearch, "switch": _SwitchSearch}.get(surface.mode, _FixedFactorsSearch)
    return search(workspace, task, precoding)
