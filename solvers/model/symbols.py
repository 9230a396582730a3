"""Which symbol vectors a design covers: all of them, or a fixed sample when there are too many."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from solvers.model.modulation import MODULATIONS, Modulation
from solvers.model.randomness import uniform

_SWAPS = (64, 2, 64)  # rounds for each user, the two vectors of a swap, and the swaps that a round chooses among


@dataclass(frozen=True, eq=False)
class SymbolSet:
    """A set of symbol vectors, held as the D distinct ones and the R common rotations that give the others."""

    modulation: Modulation
    indices: np.ndarray  # (D, K), into the modulation's points
    turns: np.ndarray  # (R,): the rotations, as unit complex numbers; the set holds S = R · D vectors

    @property
    def all_indices(self) -> np.ndarray:
        """Every vector as indices into the modulation's points, (S, K): the distinct ones, then each rotation."""
        order, count = self.modulation.order, len(self.turns)
        return np.concatenate([(self.indices + turn * order // count) % order for turn in range(count)])

    @cached_property
    def symbols(self) -> np.ndarray:
        """Every vector as a column of complex symbols, (K, S). The array is read-only."""
        symbols = np.ascontiguousarray(self.modulation.points[self.all_indices.T])
        symbols.flags.writeable = False
        return symbols

    def look_up(self, table: np.ndarray) -> np.ndarray:
        """The entries of a table, (Ω,) or (Ω, 2), for the symbols of each distinct vector: (D, K) or (D, 2K)."""
        return table[self.indices].reshape(len(self.indices), -1)


@lru_cache(maxsize=16)
def every_vector(modulation: str, n_users: int) -> SymbolSet:
    """The set of all Ω^K symbol vectors, held as one vector for each group that differs only by a common rotation."""
    constellation = MODULATIONS[modulation]
    order, symmetry = constellation.order, constellation.symmetry
    numbers = np.arange(constellation.distinct_vectors(n_users))
    indices = numbers[:, None] // order ** np.arange(n_users)[::-1] % order
    return SymbolSet(constellation, indices, np.exp(2j * np.pi * np.arange(symmetry) / symmetry))


@lru_cache(maxsize=16)
def sample(modulation: str, n_users: int, count: int, stream: str) -> SymbolSet:
    """A fixed sample of `count` symbol vectors. The name `stream` is its seed.

    It is a Latin hypercube whose symbols, like those of the whole set, have unit energy and no correlation. Every trial
    gets the same sample, so an error in those moments would not average out, and no interval would show it.
    """
    constellation = MODULATIONS[modulation]
    block, ranks = constellation.order // constellation.symmetry, np.arange(count)
    by_energy = np.argsort(abs(constellation.points[:block]).round(9), kind="stable")
    column = by_energy[(2 * ranks + 1) * block // (2 * count)] + ranks % constellation.symmetry * block
    indices = column[np.argsort(uniform(stream, (count, n_users)), axis=0, kind="stable")]
    _decorrelate(indices, constellation.points, (uniform(f"{stream} swaps", _SWAPS) * count).astype(int))
    return SymbolSet(constellation, indices, np.ones(1, complex))


def _decorrelate(indices: np.ndarray, points: np.ndarray, swaps: np.ndarray) -> None:
    """Swap each user's symbols between vectors, in place, to shrink its correlations with the users before it."""
    symbols = np.round(64 * points)[indices]  # Sums of whole numbers are exact, so every machine breaks ties alike.
    for k in range(1, indices.shape[1]):
        own, others = symbols[:, k], symbols[:, :k].conj()
        correlations = own @ others
        for first, second in swaps:
            changes = (own[second] - own[first])[:, None] * (others[first] - others[second])
            growth = (changes.conj() * (2 * correlations + changes)).real.sum(axis=1)
            best = growth.argmin()
            if growth[best] < 0:
                pair = [first[best], second[best]]
                own[pair], indices[pair, k] = own[pair[::-1]], indices[pair[::-1], k]
                correlations += changes[best]
