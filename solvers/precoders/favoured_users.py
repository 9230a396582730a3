"""Starts for the sum rate. Its local maxima differ mainly in which users are served, so the starts do too."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, cycle, islice, zip_longest

import numpy as np

from solvers.model.randomness import uniform

_RANDOM_GROUPS = 256


def favoured_users(lone_rates: np.ndarray, n_antennas: int, count: int) -> np.ndarray:
    """Which users each start serves at first, (count, K), as ones and zeros. A larger count only adds rows.

    The first start serves everyone. Then single users, the most promising first, take turns with groups. When all
    sets are used up, they repeat.

    Args:
        lone_rates: The weighted rate that each user could have alone, (K,). A user with 0 is never served, unless all
            have 0.
        n_antennas: M. No group is larger, as few more users than antennas are ever worth serving.
        count: The number of starts.
    """
    ranked = np.argsort(-lone_rates, kind="stable")[: np.count_nonzero(lone_rates) or None]
    served = np.zeros((count, len(lone_rates)))
    served[:, ranked] = _by_rank(len(ranked), n_antennas, count)
    return served


@lru_cache(maxsize=32)
def _by_rank(users: int, antennas: int, count: int) -> np.ndarray:
    """`favoured_users` for users who are sorted from the best to the worst."""
    singles = (frozenset([rank]) for rank in range(users))
    in_turn = filter(None, chain.from_iterable(zip_longest(singles, dict.fromkeys(_groups(users, antennas)))))
    sets = islice(cycle(chain([frozenset(range(users))], in_turn)), count)
    return np.array([[rank in members for rank in range(users)] for members in sets], float)


def _groups(users: int, antennas: int) -> Iterator[frozenset[int]]:
    """Sets of ranks, of every size in turn: first the best ranks, and then random ones that lean toward the best."""
    sizes = range(min(users - 1, antennas), 1, -1)
    yield from (frozenset(range(size)) for size in sizes[:: max(len(sizes) // 2, 1)])
    for size, draws in zip(cycle(sizes), uniform("groups", (_RANDOM_GROUPS, users))):
        yield frozenset(np.argsort(draws * (1 + np.arange(users)), kind="stable")[:size].tolist())
