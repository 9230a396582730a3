"""What a scheme is asked to do on a channel."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.model.limits import MAX_BITS, MAX_SYMBOL_VECTORS
from solvers.model.modulation import MODULATIONS, modulation_name
from solvers.model.settings import SolverSettings
from solvers.model.symbols import SymbolSet, every_vector, sample

_LEVEL_KEYS = {"power_min": "gamma_db", "qos_balance": "budget_dbm"}
_MAX_DECIBELS = 300


@dataclass(frozen=True, kw_only=True)
class Task:
    """`power_min` takes `gamma_db`, with `gamma_offsets_db` added for each user; `qos_balance` takes `budget_dbm`."""

    problem: str
    n_users: int
    gamma_db: float | None = None
    budget_dbm: float | None = None
    gamma_offsets_db: tuple[float, ...] | None = None
    modulation: str = "qpsk"
    bits: float = math.inf
    min_amplitude: float = 1.0
    max_symbol_vectors: int = 4096
    csi_nmse_db: float | None = None
    user_weights: tuple[float, ...] | None = None
    extras: tuple[tuple[str, Any], ...] = ()  # (key, value) of each setting that has no field here
    solver: SolverSettings = SolverSettings()  # noqa: RUF009 (it is frozen)

    def __post_init__(self) -> None:
        if self.problem not in _LEVEL_KEYS:
            raise ValueError(f"problem must be one of {', '.join(_LEVEL_KEYS)}, not {self.problem!r}")
        key = _LEVEL_KEYS[self.problem]
        level = getattr(self, key)
        if level is None or not abs(level) <= _MAX_DECIBELS:
            raise ValueError(f"{key} must be in decibels, from -{_MAX_DECIBELS} to {_MAX_DECIBELS}, not {level!r}")
        if (offsets := self.gamma_offsets_db) is not None:
            if self.problem != "power_min":
                raise ValueError("gamma_offsets_db applies to power_min only")
            if len(offsets) != self.n_users:
                raise ValueError(f"Γ needs one value for each of the {self.n_users} users")
            if not all(abs(offset) <= _MAX_DECIBELS for offset in offsets):
                raise ValueError(f"each user's Γ must be in decibels, from -{_MAX_DECIBELS} to {_MAX_DECIBELS}")
        if self.bits != math.inf and self.bits not in range(1, MAX_BITS + 1):
            raise ValueError(f"bits must be a whole number from 1 to {MAX_BITS}, or inf, not {self.bits!r}")
        if not 0 <= self.min_amplitude <= 1:
            raise ValueError(f"min_amplitude must be from 0 to 1, not {self.min_amplitude!r}")
        if self.max_symbol_vectors not in range(1, MAX_SYMBOL_VECTORS + 1):
            raise ValueError(
                f"max_symbol_vectors must be from 1 to {MAX_SYMBOL_VECTORS:,}, not {self.max_symbol_vectors!r}"
            )
        object.__setattr__(self, "modulation", modulation_name(self.modulation))

    def setting(self, key: str) -> Any:
        """The value of a config key, whether or not it has a field of its own here."""
        return dict(self.extras)[key] if key in dict(self.extras) else getattr(self, key)

    @cached_property
    def gamma(self) -> np.ndarray:
        """Each user's linear Γ, (K,), for `power_min`."""
        if self.gamma_db is None:
            raise AttributeError("a qos_balance task has budget_watts, and no gamma")
        gamma = 10 ** ((self.gamma_db + np.array(self.gamma_offsets_db or [0.0] * self.n_users)) / 10)
        gamma.flags.writeable = False
        return gamma

    @property
    def budget_watts(self) -> float:
        """P, for `qos_balance`."""
        if self.budget_dbm is None:
            raise AttributeError("a power_min task has gamma, and no budget_watts")
        return float(10 ** (self.budget_dbm / 10 - 3))

    def reflect(self, theta: ArrayLike) -> np.ndarray:
        """What the elements reflect when set to the phases of `theta`: β(φ) exp(jφ), in the same shape."""
        from solvers.model import elements  # not at the top: a task is made without Numba

        angles = np.angle(np.asarray(theta, dtype=complex))
        return elements.coefficients(elements.to_phases(angles.ravel()), self.min_amplitude).reshape(angles.shape)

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
        if self.sampled:
            return sample(self.modulation, self.n_users, int(self.max_symbol_vectors), "scoring")
        return every_vector(self.modulation, self.n_users)

    @property
    def design_set(self) -> SymbolSet:
        """The vectors that θ is designed on. A sample flatters the θ fitted to it, so scoring takes a fresh one."""
        if self.sampled:
            return sample(self.modulation, self.n_users, self.solver.design_vectors, "design")
        return self.scoring_set
