"""Which symbol vectors a design covers: all of them, or a fixed sample when there are too many."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from solvers.modulation import MODULATIONS, Modulation
from solvers.randomness import uniform


@dataclass(frozen=True, eq=False)
class SymbolSet:
    """The vectors that need solving, and the rotations that give the others."""

    modulation: Modulation
    indices: np.ndarray  # (D, K), into the modulation's points
    turns: np.ndarray  # (R,) unit complex numbers; the set holds S = R · D vectors

    @property
    def all_indices(self) -> np.ndarray:
        """(S, K): the distinct vectors, then each of their rotations."""
        order, count = self.modulation.order, len(self.turns)
        return np.concatenate([(self.indices + turn * order // count) % order for turn in range(count)])

    @cached_property
    def symbols(self) -> np.ndarray:
        """(K, S), read-only."""
        symbols = np.ascontiguousarray(self.modulation.points[self.all_indices.T])
        symbols.flags.writeable = False
        return symbols

    def look_up(self, table: np.ndarray) -> np.ndarray:
        """A table of the modulation, (Ω,) or (Ω, 2), for each distinct vector: (D, K) or (D, 2K)."""
        return table[self.indices].reshape(len(self.indices), -1)


@lru_cache(maxsize=16)
def every_vector(modulation: str, n_users: int) -> SymbolSet:
    constellation = MODULATIONS[modulation]
    order, symmetry = constellation.order, constellation.symmetry
    numbers = np.arange(constellation.distinct_vectors(n_users))
    indices = numbers[:, None] // order ** np.arange(n_users)[::-1] % order
    return SymbolSet(constellation, indices, np.exp(2j * np.pi * np.arange(symmetry) / symmetry))


@lru_cache(maxsize=16)
def sample(modulation: str, n_users: int, count: int, stream: str) -> SymbolSet:
    """A Latin hypercube sample: each user sends each symbol equally often, independently of the others."""
    constellation = MODULATIONS[modulation]
    ranks = uniform(stream, (count + 1, n_users))
    shifts = (ranks[0] * constellation.order).astype(int)  # spreads the remainder of count / order without bias
    indices = (np.argsort(ranks[1:], axis=0, kind="stable") + shifts) % constellation.order
    return SymbolSet(constellation, indices, np.ones(1, complex))
