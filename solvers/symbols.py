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

    @cached_property
    def symbols(self) -> np.ndarray:
        """(K, S), read-only."""
        order, count = self.modulation.order, len(self.turns)
        turned = np.concatenate([(self.indices + turn * order // count) % order for turn in range(count)])
        symbols = np.ascontiguousarray(self.modulation.points[turned.T])
        symbols.flags.writeable = False
        return symbols

    @cached_property
    def half_planes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Normals, levels and pins of the distinct vectors, each (D, 2K). User k has columns 2k and 2k + 1."""
        normals, levels, pinned = (
            table[self.indices].reshape(len(self.indices), -1)
            for table in (self.modulation.normals, self.modulation.levels, self.modulation.pinned)
        )
        return normals, levels, pinned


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
