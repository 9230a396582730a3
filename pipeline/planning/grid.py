"""The combinations of one config's lists. A key multiplies only the combinations that use it."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from pipeline.config.schema import Config
from pipeline.settings import GRID_KEYS
from pipeline.values import spell
from solvers.keys import Condition, Key, unused_keys
from solvers.registry import why_undefined

MAX_POINTS = 50_000  # in one launch
_COMPONENT_KEYS = ("problem", "scheme", "estimator")

Combination = dict[str, Any]
"""One value for each dotted key that it uses. Of the other keys, it has those whose `if_unused` is not null."""


def open_channel(config: Config) -> Config:
    """Open the channel source. If it is a file, N, M, K and the trials that were not set follow from it."""
    channel = config.channel.open()
    held = channel.sizes()
    if held:  # the last rows are the observers'
        held["n_users"] = max(1, held["n_users"] - max(config["n_observers"]))
    sizes = {
        key: min(size, config["trials"]) if key == "trials" else [size]
        for key, size in held.items()
        if key not in config.given
    }
    return dataclasses.replace(config.updated(sizes), channel=channel)


def size(config: Config) -> int:
    """How many combinations there are, counted without making them."""
    return sum(math.prod(map(len, axes.values())) for axes in _subgrids(config))


def combinations(config: Config) -> Iterator[Combination]:
    """Each combination of the lists' values that no `skip` rule matches."""
    channel = config.channel.by_key() | {"channel": config.channel.name}
    for axes in _subgrids(config):
        for values in itertools.product(*axes.values()):
            chosen = dict(zip(axes, values, strict=True))
            known = chosen | channel if config["skip"] else chosen
            if not any(all(key in known and known[key] in rule[key] for key in rule) for rule in config["skip"]):
                yield chosen


def why_left_out(chosen: Combination) -> str | None:
    """Why the grid leaves a combination out, such as a PSK-only scheme with QAM, or None if it does not."""
    return why_undefined(chosen["scheme"].name, chosen["problem"].name, chosen["modulation"], chosen["surface"])


def ignored_keys(config: Config) -> dict[str, dict[str, Condition]]:
    """The keys that no combination uses. Each has its causes, as text such as `problem=rate_max` -> the condition."""
    cases = list(_cases(config, config.point_keys() | config.channel.declared()))
    ignored = [name for name in cases[0][1] if all(name in unused for _, unused in cases)]
    return {name: {_cause(unused[name], facts): unused[name] for facts, unused in cases} for name in ignored}


def _cause(condition: Condition, facts: Mapping[str, Any]) -> str:
    """What makes a point with these facts fail the condition, such as `channel.users=disc`."""
    return condition.cause or " with ".join(f"{key}={spell(facts.get(key))}" for key in condition.keys)


def _cases(config: Config, keys: Mapping[str, Key]) -> Iterator[tuple[dict[str, Any], dict[str, Condition]]]:
    """Each choice of the values that the conditions of `keys` read, with the keys that this choice does not use."""
    read = {name for key in keys.values() for condition in key.used_by for name in condition.names}
    deciding = [name for name in GRID_KEYS if name in read and name not in _COMPONENT_KEYS]
    channel = config.channel.by_key() | {"channel": config.channel.name}
    for problem in config["problem"]:
        for scheme, estimator in itertools.product(config.schemes(problem), config["estimator"]):
            components = dict(zip(_COMPONENT_KEYS, (problem, scheme, estimator), strict=True))
            fixed = channel | {key: each and each.name for key, each in components.items()} | {"components": components}
            takers = filter(None, (config.channel.component, *components.values()))
            fixed["parameters"] = {name for each in takers for name in each.parameters}
            for each in (problem, scheme):
                fixed |= {f"{each.kind}.{attribute}": value for attribute, value in vars(each.declaration).items()}
            for values in itertools.product(*(config[name] for name in deciding)):
                facts = fixed | dict(zip(deciding, values, strict=True))
                yield facts, unused_keys(keys, facts)


def _subgrids(config: Config) -> Iterator[dict[str, list[Any]]]:
    """The grid in parts within which all combinations use the same keys. Each part is a list of values by key."""
    keys = config.point_keys()
    lists = {name: [config[name]] if key.range.is_list else config[name] for name, key in keys.items()}
    for facts, unused in _cases(config, keys):
        axes = {name: [facts[name]] if name in facts else lists[name] for name in keys if name not in unused}
        axes |= {name: [keys[name].if_unused] for name in unused if keys[name].if_unused is not None}
        yield axes | {name: [component] for name, component in facts["components"].items()}
