"""Which pools are compared with which: those that differ in the one setting, and in nothing else that both use."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

from analysis.stored.format import PARAM_PREFIX
from analysis.stored.results import Pool
from analysis.stored.settings import (
    CHANNEL_KEYS,
    SCHEME_KEYS,
    Settings,
    all_keys,
    comparable,
    is_channel_constant,
    is_users_function,
    key_of,
    stands_for_all_bits,
    varying_keys,
)


class _Family:
    """The pools of one version of a scheme, on one version of a channel, under one problem. They use the same keys."""

    def __init__(self, pools: list[Pool]) -> None:
        self.pools = pools
        settings = pools[0].settings
        self.problem = settings["problem"]
        self.scheme = tuple(map(settings.get, SCHEME_KEYS))
        self.channel = tuple(map(settings.get, CHANNEL_KEYS))

    @cached_property
    def values(self) -> dict[str, set]:
        """The values of each key that the family uses. A null beside other values is a value too."""
        keys = all_keys(pool.settings for pool in self.pools)
        taken = {name for pool in self.pools for point in pool.points for name in point.null_params}
        found = {key: {pool.settings.get(key) for pool in self.pools} for key in keys}
        return {key: values for key, values in found.items() if values != {None} or key in taken}

    def is_automatic(self, key: str) -> bool:
        """Say whether the family stores a word such as `auto` for this key."""
        return any(comparable(key, value) != value for value in self.values.get(key, ()))


def matches(pools: Sequence[Pool], by: str, reference: Any) -> Iterator[tuple[Pool, Pool, Settings]]:
    """Yield each pool with each pool at `by` = `reference` that it can be compared with, and the settings of the pair.

    Those are the pool's own, but for the keys that it ignores and that tell its references apart.
    """
    groups: dict[tuple, list[Pool]] = {}
    for pool in pools:
        groups.setdefault(tuple(map(pool.settings.get, ("problem", *SCHEME_KEYS, *CHANNEL_KEYS))), []).append(pool)
    families = [_Family(members) for members in groups.values()]
    rules = _Rules(families, by)
    found: dict[int, list[tuple[Pool, Settings]]] = {}
    for theirs in families:
        references = [pool for pool in theirs.pools if pool.settings.get(by) == reference]
        for ours in (family for family in families if references and rules.may_pair(family, theirs)):
            key, by_key = rules.key(ours, theirs), {}  # type: ignore[var-annotated]
            for pool in references:
                by_key.setdefault(key(pool.settings), []).append(pool)
            for pool in (pool for pool in ours.pools if pool.settings.get(by) != reference):
                found.setdefault(id(pool), []).extend(_among(pool, by_key.get(key(pool.settings), []), by))
    for pool in pools:
        yield from ((pool, other, settings) for other, settings in found.get(id(pool), ()))


def _among(pool: Pool, candidates: list[Pool], by: str) -> Iterator[tuple[Pool, Settings]]:
    """Resolutions must be equal, except that a scheme without an IRS stands for all of them."""
    equal = [other for other in candidates if by == "bits" or other.settings["bits"] == pool.settings["bits"]]
    borrowed = []
    if not equal and stands_for_all_bits(pool.settings["scheme"]):
        borrowed.append("bits")
    elif not (candidates and stands_for_all_bits(candidates[0].settings["scheme"])):
        candidates = equal
    if len(candidates) > 1:
        keys = all_keys(other.settings for other in candidates)
        borrowed += [key for key in keys if len({other.settings.get(key) for other in candidates}) > 1]
    return ((other, pool.settings | {key: other.settings.get(key) for key in borrowed}) for other in candidates)


class _Rules:
    """What may differ between the two sides of a comparison by one key."""

    def __init__(self, families: Sequence[_Family], by: str) -> None:
        self._families, self._by = families, by
        settings = [pool.settings for family in families for pool in family.pools]
        self._keys = all_keys(settings)
        self._ignored = {by, *SCHEME_KEYS, "bits"} if by == "scheme" else {by}
        swept = varying_keys(settings) if by.startswith("channel") else []
        # One file that is read with two gains, or at two subcarriers, has two hashes.
        self._across_hashes = is_channel_constant(by) and "channel_hash" not in swept
        if self._across_hashes:
            self._ignored.add("channel_hash")
        if by in CHANNEL_KEYS:  # each model or file brings constants of its own
            self._ignored |= {key for key in self._keys if key.startswith(("channel_", "seed")) and key not in swept}

    def may_pair(self, ours: _Family, theirs: _Family) -> bool:
        return (
            ours.problem == theirs.problem
            and (self._by in SCHEME_KEYS or ours.scheme == theirs.scheme)
            and (self._by in CHANNEL_KEYS or ours.channel == theirs.channel or self._is_one_source(ours, theirs))
        )

    def key(self, ours: _Family, theirs: _Family) -> Callable[[Settings], frozenset]:
        """Return a function that is equal for the settings of two pools of these families that match."""
        ignored, automatic = set(self._ignored), []
        for key in self._keys:
            one_sided = key not in ours.values or key not in theirs.values
            if ours.channel != theirs.channel:
                ignored |= {key} if one_sided and key.startswith(("channel_", PARAM_PREFIX)) else set()
            elif ours.scheme == theirs.scheme:
                continue
            elif key.startswith(PARAM_PREFIX):
                # Two functions may each have a default of their own for an argument of one name.
                unswept = one_sided or len(ours.values[key]) == len(theirs.values[key]) == 1
                ignored |= {key} if unswept and not self._may_change_draws(key, ours.channel) else set()
            elif key.startswith("solver_"):
                ignored |= {key} if one_sided else set()
                automatic += [key] if ours.is_automatic(key) != theirs.is_automatic(key) else []
        return lambda each: key_of(each | {key: comparable(key, each.get(key)) for key in automatic}, ignored)

    def _is_one_source(self, ours: _Family, theirs: _Family) -> bool:
        return self._across_hashes and ours.channel[0] == theirs.channel[0]

    def _may_change_draws(self, key: str, channel: tuple) -> bool:
        """An argument of a user's channel is one that every scheme on that channel has."""
        on_channel = (family for family in self._families if family.channel == channel)
        return is_users_function(channel[0]) and all(key in family.values for family in on_channel)
