"""Which pools are compared with which: those that differ in one key, and in no other key that both of them use."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from analysis.stored.metadata import component_of, identity_keys
from analysis.stored.results import Pool
from analysis.stored.settings import SCHEME_KEYS, Settings, all_keys, key_of


def matches(pools: Sequence[Pool], by: str, reference: Any) -> Iterator[tuple[Pool, Pool, Settings]]:
    """Yield each pool with each pool at `by` = `reference` that it can be compared with, and the settings of the pair.

    The pair's settings are the pool's own. For a key that only the reference uses, they may be the reference's.
    """
    if not pools:
        return
    metadata, settings = pools[0].metadata, [pool.settings for pool in pools]
    component = component_of(by)
    # Schemes, channel models and surfaces each bring keys of their own, with their own defaults.
    own_keys = [key for key in all_keys(settings) if component and metadata.owner(key, settings) == component]
    own_keys = [key for key in own_keys if component == "scheme" or metadata.section(key) != "param"]
    always_free = {by, *identity_keys(by)}
    if metadata.section(by) == "channel" and "channel_hash" not in metadata.varying_keys(settings):
        always_free.add("channel_hash")  # one file that is read with two gains has two hashes
    identity = identity_keys(component) if component else ()
    automatic = {
        (tuple(map(each.get, ("problem", *SCHEME_KEYS))), key)
        for each in settings
        for key, value in metadata.words
        if each.get(key) == value
    }

    @cache
    def unswept(*sides: tuple) -> set[str]:
        chosen = [each for each in settings if tuple(map(each.get, identity)) in sides]
        return {*own_keys} - {*identity, *metadata.varying_keys(chosen)} if own_keys else set()

    # The pools of a group use the same keys, so one rule decides what must be equal between two groups.
    groups: dict[tuple, list[Pool]] = {}
    for pool in pools:
        get = pool.settings.get
        group = tuple(map(get, identity)), tuple(map(get, ("problem", *SCHEME_KEYS))), metadata.unused(pool.settings)
        groups.setdefault(group, []).append(pool)
    found: dict[int, dict[tuple, list[Pool]]] = {id(pool): {} for pool in pools}
    for (their_side, their_scheme, their_unused), theirs in groups.items():
        references = [pool for pool in theirs if pool.settings.get(by) == reference]
        for (our_side, our_scheme, our_unused), ours in groups.items() if references else ():
            if not (candidates := [pool for pool in ours if pool.settings.get(by) != reference]):
                continue
            free = always_free | our_unused | their_unused | unswept(*sorted({our_side, their_side}, key=repr))
            words = {key for scheme, key in automatic if scheme == our_scheme}
            words ^= {key for scheme, key in automatic if scheme == their_scheme}
            index: dict[frozenset, list[Pool]] = {}
            for pool in references:
                index.setdefault(_match_key(pool, free, words), []).append(pool)
            for pool in candidates:
                found[id(pool)].setdefault(their_side, []).extend(index.get(_match_key(pool, free, words), ()))
    place = {id(pool): number for number, pool in enumerate(pools)}
    for pool in pools:
        for references in filter(None, found[id(pool)].values()):
            yield from _pairs(pool, sorted(references, key=lambda other: place[id(other)]), by)


def _match_key(pool: Pool, free: set[str], words: set[str]) -> frozenset:
    """Return a pool's settings less the `free` keys. In the keys `words`, `auto` counts as other schemes' default."""
    own, stand_ins = pool.settings, pool.metadata.words
    return key_of(own | {key: stand_ins.get((key, own.get(key)), own.get(key)) for key in words}, free)


def _pairs(pool: Pool, references: list[Pool], by: str) -> Iterator[tuple[Pool, Pool, Settings]]:
    """Yield a pool with each of its references, and with their values of the keys that only the references use.

    A pool may store a number for a key that it does not use, such as B = ∞. If some references have that number, the
    pool is paired with those alone.
    """
    metadata, own = pool.metadata, pool.settings
    unused = metadata.unused(own) & own.keys() - {by}
    placeholders = [key for key in unused if own[key] is not None]
    for key in (key for key in placeholders if not isinstance(own[key], str)):
        references = [other for other in references if other.settings.get(key) == own[key]] or references
    borrowed = [key for key in unused if key in placeholders or metadata.section(key) in placeholders]
    if len(references) > 1:
        borrowed += [key for key in own if len({other.settings.get(key) for other in references}) > 1]
    return ((pool, other, own | {key: other.settings.get(key) for key in borrowed}) for other in references)
