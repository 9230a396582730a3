"""What the direct and random schemes need of a surface, with defaults that use its NumPy methods alone."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import cache, partial
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np

from solvers.model.channel import Channel
from solvers.model.design import Design
from solvers.model.randomness import uniform
from solvers.model.task import Task
from solvers.model.workspace import Workspace
from solvers.optimizers.objective import measure
from solvers.precoders.precoding import Precoding, Reflection, row_scales
from solvers.surfaces.surface import Uniform

_resolved = cache(resolve_name)


class Candidate(NamedTuple):
    """Where one start of a search has got to."""

    point: Any  # what the search holds in place of θ; see `Search.theta`
    values: np.ndarray  # the objective after each step
    powers: np.ndarray | None = None  # (K,): the precoder's uplink powers, if it has several local optima

    @property
    def value(self) -> float:
        """The objective at `point`."""
        return float(self.values[-1])


class Search:
    """The search for the θ that minimises a precoder's objective, on one surface and one channel.

    `schemes.direct` runs it: for each `start`, `descend` and then `refine`; for B bits, `quantize` the best few; and
    make the `design` of the best. A subclass chooses what a point is, and overrides `start`, `descend` and `theta`
    together. Here a point is a `Chart`, and SciPy descends on it.

    Searches with an equal `key` are equal, so that a workspace solves only the first of them.

    Attributes:
        task: The task. A result that is shared may depend on no more of it than `key` holds.
        scaled: The channel in the units of the precoder's objective.
        key: All that the result for continuous phases depends on, besides the channel.
    """

    _hash: int | None = None
    _objective: Any = None

    def __init__(self, workspace: Workspace, task: Task, precoding: Precoding) -> None:
        self.channel, self.task, self.precoding = workspace.channel, task, precoding
        self.surface: Any = task.surface
        self.settings = task.solver
        self.scaled = precoding.scaled_channel(workspace)
        self.key: Hashable = (task.surface, precoding, task.min_amplitude, task.solver)

    def __hash__(self) -> int:
        if self._hash is None:  # A key is slow to hash, and a subclass may extend it.
            self._hash = hash(self.key)
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Search) and self.key == other.key

    @property
    def objective(self) -> Any:
        """The precoder's objective that all continuous descents share, for its warm start."""
        if self._objective is None:
            self._objective = self.precoding.objective()
        return self._objective

    def fresh_objective(self, candidate: Candidate) -> Any:
        """A new objective of the precoder, which starts from the candidate's powers."""
        return self.precoding.restart(self.precoding.objective(), candidate.powers)

    def start(self, number: int) -> Any:
        """The random point with this number. Its random numbers are the same on every channel."""
        return self.surface.chart(self.channel, self.task, partial(uniform, f"start {number}"))

    def theta(self, point: Any) -> np.ndarray:
        """The θ of a point."""
        return point if isinstance(point, np.ndarray) else point.theta(np.zeros(point.size))

    def descend(self, objective: Any, point: Any, max_steps: int) -> tuple[Any, np.ndarray]:
        """Minimise `objective`, a function of H for `measure`, by at most `max_steps` steps from `point`.

        Returns:
            The point reached, which may be `point` overwritten, and the objective at the start and after each step.
            That is a single infinity if the start has no precoder.
        """
        from scipy.optimize import minimize  # slow to import, and the compiled searches do not need it

        def value_and_gradient(v: np.ndarray) -> tuple[float, np.ndarray]:
            value, d_theta = self._measure(objective, point.theta(v))
            return (value, point.gradient(v, d_theta)) if value < math.inf else (values[0] + 1, np.zeros_like(v))

        values = [self._measure(objective, self.theta(point))[0]]
        while values[-1] < math.inf and len(values) <= max_steps:
            before, options = values[-1], {"maxiter": min(50, max_steps + 1 - len(values)), "gtol": 0}
            result = minimize(value_and_gradient, np.zeros(point.size), jac=True, method="L-BFGS-B", options=options)
            if result.fun < before:
                point = point.moved(result.x)
                values += [before] * (result.nit - 1) + [result.fun]
            if not result.fun < before - self.settings.direct_tolerance:
                break
        return point, np.array(values)

    def _measure(self, objective: Any, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective at θ, and its gradient in θ."""
        scales = (row_scales(self.channel, self.precoding.amplitudes) * self.channel.sigma)[:, None]
        h = np.ascontiguousarray(scales * self.surface.normalized(self.channel, theta))
        value = measure(objective, h, h_gradient := np.zeros_like(h))
        return value, self.surface.gradient(self.channel, theta, scales * h_gradient)

    def resume(self, candidate: Candidate) -> Candidate:
        """Descend from a candidate to a local minimum. The steps are added to its history."""
        objective = self.precoding.restart(self.objective, candidate.powers)
        point, values = self.descend(objective, candidate.point, self.settings.direct_steps)
        if len(candidate.values) > 1:
            values = np.concatenate([candidate.values[:-1], values])
        return Candidate(point, values, self.precoding.best_powers(objective))

    def starts_needed(self) -> int:
        """How many starts `solver.direct_starts=auto` takes. It is asked after the first descent."""
        return 2

    def refine(self, candidate: Candidate) -> Candidate:
        """Improve or finish a candidate after its descent, before the starts are compared."""
        return candidate

    def quantize(self, candidate: Candidate, bits: float) -> Candidate:
        """The best candidate with B-bit phases that can be found from a continuous one, which must stay as it is."""
        theta = self.surface.quantized(self.theta(candidate.point), replace(self.task, bits=bits))
        objective = self.fresh_objective(candidate)
        value, _ = self._measure(objective, theta)
        return Candidate(theta, np.array([value]), self.precoding.best_powers(objective))

    def reflection(self, candidate: Candidate) -> Reflection:
        """The θ of the winning candidate, with its history, for `design`."""
        return Reflection(self.theta(candidate.point), candidate.values, candidate.powers)

    def random(self, workspace: Workspace, task: Task) -> Reflection:
        """The θ of the random schemes, which depends on the workspace's seed."""
        return workspace.shared(_random_reflection, self, task.bits)

    def design(self, workspace: Workspace, task: Task, reflection: Reflection) -> Design:
        """The best transmit signal for a θ of this surface. Raises `InfeasibleError` if there is none."""
        fixed, switched_off = workspace.shared(_with_theta_fixed, self, reflection)
        design = self.precoding.design(fixed, task, switched_off)
        return replace(design, theta=reflection.theta, surface=task.surface)


def search_for(workspace: Workspace, task: Task, precoding: Precoding) -> Search:
    """The search that the task's surface declares."""
    search: Search = _resolved(task.surface.search)(workspace, task, precoding)
    return search


def random_numbers(workspace: Workspace) -> Uniform:
    """The random schemes' numbers. They depend on the seed alone, so every B, scheme and level gets the same."""
    return partial(uniform, f"random phases {' '.join(map(str, workspace.seed))}")


def scaled_links(channel: Channel, precoding: Precoding) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`direct`, `irs_user` and `bs_irs` in the units of the precoder's objective."""
    assert channel.irs_user is not None and channel.bs_irs is not None
    scales = row_scales(channel, precoding.amplitudes)[:, None]
    return scales * channel.direct, scales * channel.irs_user, channel.bs_irs


def direct_link_only(h: np.ndarray, sigma: np.ndarray, reflection: Reflection) -> tuple[Workspace, Reflection]:
    """A workspace whose whole channel is `h`, with noise amplitudes `sigma`, and `reflection` with θ = 0 for it.

    A precoder sees only H, so with these two it serves a θ of any surface.
    """
    channel = Channel(h, cascade=np.zeros((1, *h.shape)), noise_dbm=20 * np.log10(sigma) + 30)
    return Workspace(channel), Reflection(np.zeros(1, complex), reflection.values, reflection.powers)


def _with_theta_fixed(workspace: Workspace, search: Search, reflection: Reflection) -> tuple[Workspace, Reflection]:
    """Fold the surface at this θ into the direct link. Returns what `direct_link_only` does."""
    channel, surface, theta = workspace.channel, search.surface, reflection.theta
    return direct_link_only(surface.effective(channel, theta), surface.sigma(channel, theta), reflection)


def _random_reflection(workspace: Workspace, search: Search, bits: float) -> Reflection:
    """Draw the random schemes' θ. `bits` repeats that of `search.task`, so that each B is cached separately."""
    return Reflection(search.surface.random_theta(workspace.channel, search.task, random_numbers(workspace)))
