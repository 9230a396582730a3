"""What a scheme is asked to do on a channel."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.model.modulation import MODULATIONS
from solvers.model.settings import TASK_KEYS, SolverSettings
from solvers.model.symbols import SymbolSet, every_vector, sample
from solvers.problems import PROBLEMS, problem_of
from solvers.surfaces import PASSIVE, Surface


def checked_weights(user_weights: ArrayLike | None, n_users: int) -> tuple[float, ...]:
    """The users' weights in the sum rate, as floats; ones for None. Raises a `ValueError` that names what is wrong."""
    if user_weights is None:
        return (1.0,) * n_users
    return _for_each_user("user_weights", user_weights, n_users)


def _for_each_user(name: str, value: Any, n_users: int) -> tuple[float, ...]:
    """The checked value of a key that has one number for each user."""
    if len(numbers := TASK_KEYS[name].checked(name, value)) != n_users:
        raise ValueError(f"{name} must have one number for each of the {n_users} users: {value!r}")
    return numbers


@dataclass(frozen=True, kw_only=True)
class Task:
    """What a scheme is asked to achieve, and under which constraints. A user's function gets one as `task`.

    Attributes:
        problem: A name in `solvers.problems.PROBLEMS`, or the name of a user's problem.
        problem_function: A user's problem, as a function of (link, task). None for a built-in one.
        n_extra_streams: Further columns of W that carry Gaussian signals, under a user's problem.
        n_users: K.
        gamma_db: The QoS target Γ, in dB, if the problem has one. `gamma` has it in linear units for each user.
        budget_dbm: The mean transmit power P, in dBm, if the problem has a budget. `budget_watts` has it in watts.
        gamma_offsets_db: What is added to `gamma_db` for each user.
        modulation: Such as `qpsk` or `16qam`.
        bits: B, for phases that are multiples of 2π / 2^B, or infinity for any phase.
        min_amplitude: The amplitude of an element at its worst phase, from 0 to 1. See `reflect`.
        max_symbol_vectors: Past this many distinct symbol vectors, `symbols` is a sample.
        csi_nmse_db: The error of the channel that the scheme is given, in dB, or None if it is the true one.
        user_weights: Each user's weight in the sum rate, K numbers. None is replaced by ones.
        surface: The surface. It has `effective(channel, theta)`, `sigma(channel, theta)`, `watts(channel, theta, x)`,
            and each `surface.*` key as an attribute.
        extras: (key, value) of each setting that has no field here. See `setting`.
        solver: The `solver.*` constants.

    Example:
        >>> task = Task(problem="power_min", n_users=2, gamma_db=10)
        >>> task.gamma.tolist(), task.symbols.shape, task.user_weights
        ([10.0, 10.0], (2, 16), (1.0, 1.0))
    """

    problem: str
    n_users: int
    problem_function: Callable[..., Any] | None = None
    n_extra_streams: int = 0
    gamma_db: float | None = None
    budget_dbm: float | None = None
    gamma_offsets_db: tuple[float, ...] | None = None
    modulation: str = "qpsk"
    bits: float = math.inf
    min_amplitude: float = 1.0
    max_symbol_vectors: int = 4096
    csi_nmse_db: float | None = None
    user_weights: tuple[float, ...] | None = None
    surface: Surface = PASSIVE
    extras: tuple[tuple[str, Any], ...] = ()
    solver: SolverSettings = SolverSettings()  # noqa: RUF009 (it is frozen)

    def __post_init__(self) -> None:
        if self.problem not in PROBLEMS and self.problem_function is None:
            raise ValueError(f"problem must be one of {', '.join(PROBLEMS)}, not {self.problem!r}")
        level = problem_of(self.problem).level
        for name, value in (*vars(self).items(), *self.extras):
            if name in TASK_KEYS and (value is not None or name == level):
                TASK_KEYS[name].checked(name, value)
        if self.n_extra_streams and self.problem_function is None:
            raise ValueError(f"n_extra_streams is for your own problem, and {self.problem} has none")
        if self.gamma_offsets_db is not None:
            if self.has_budget:
                raise ValueError(f"gamma_offsets_db adds to gamma_db, which {self.problem} does not have")
            _for_each_user("gamma_offsets_db", self.gamma_offsets_db, self.n_users)
        object.__setattr__(self, "n_extra_streams", int(self.n_extra_streams))
        object.__setattr__(self, "modulation", TASK_KEYS["modulation"].range(self.modulation))
        if reason := self.surface.why_undefined(
            bits=self.bits, min_amplitude=self.min_amplitude, has_budget=self.has_budget
        ):
            raise ValueError(reason)
        object.__setattr__(self, "user_weights", checked_weights(self.user_weights, self.n_users))

    @property
    def has_budget(self) -> bool:
        """Whether the transmit power is given. If not, each user's QoS is given and the power is the result."""
        return problem_of(self.problem).has_budget

    def setting(self, key: str) -> Any:
        """The value of a key of the task, or its default if not set. The sizes and the noise are on the channel."""
        if key in (extras := dict(self.extras)):
            return extras[key]
        return TASK_KEYS[key].default if key in TASK_KEYS and not hasattr(self, key) else getattr(self, key)

    @cached_property
    def gamma(self) -> np.ndarray:
        """Each user's linear Γ, (K,). A task with a budget has none."""
        if self.gamma_db is None:
            raise AttributeError(f"a {self.problem} task has budget_watts, and no gamma")
        gamma = 10 ** ((self.gamma_db + np.array(self.gamma_offsets_db or [0.0] * self.n_users)) / 10)
        gamma.flags.writeable = False
        return gamma

    @property
    def weights(self) -> np.ndarray:
        """`user_weights` as an array, (K,)."""
        return np.array(self.user_weights)

    @property
    def budget_watts(self) -> float:
        """P, in watts. A task with a QoS target has none."""
        if self.budget_dbm is None:
            raise AttributeError(f"a {self.problem} task has gamma, and no budget_watts")
        return float(10 ** (self.budget_dbm / 10 - 3))

    def reflect(self, theta: ArrayLike) -> np.ndarray:
        """What the elements reflect when set to the phases of `theta`: β(φ) exp(jφ), in the same shape."""
        return self.surface.reflect(theta, self.min_amplitude)

    @cached_property
    def sampled(self) -> bool:
        """Whether there are too many symbol vectors to cover them all."""
        return MODULATIONS[self.modulation].distinct_vectors(self.n_users) > self.max_symbol_vectors

    @property
    def symbols(self) -> np.ndarray:
        """The symbol vectors that a design is scored on, (K, S)."""
        return self.scoring_set.symbols

    @property
    def scoring_set(self) -> SymbolSet:
        """The vectors of `symbols`, with the rotations among them."""
        if self.sampled:
            return sample(self.modulation, self.n_users, int(self.max_symbol_vectors), "scoring")
        return every_vector(self.modulation, self.n_users)

    @property
    def design_set(self) -> SymbolSet:
        """The vectors that θ is designed on. If sampled, they differ from `symbols`: θ does best on its own sample."""
        if self.sampled:
            return sample(self.modulation, self.n_users, self.solver.design_vectors, "design")
        return self.scoring_set
