"""The `channel.*` keys of one job: which model they belong to, and one instance of it for each combination."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

from pipeline import values
from pipeline.channels import CHANNEL_MODELS, ChannelModel
from pipeline.channels.user_channel import UserChannel
from pipeline.config.tree import nest
from pipeline.errors import InputError
from pipeline.user_code import UserFunction
from solvers.keys import Key
from solvers.ranges import choices

PREFIX = "channel."
NAME = "channel.name"
DEFAULT_MODEL = "paper"


class SettingError(InputError):
    """Bad values, by dotted key, so that the caller can add which file set each."""

    def __init__(self, problems: dict[str, str]) -> None:
        super().__init__("\n".join(problems.values()))
        self.problems = problems


def keys_of(model_name: Any) -> dict[str, Key]:
    """The `channel.*` keys of the built-in model of this name. Anything else has none."""
    return CHANNEL_MODELS[model_name].declared() if _is_built_in(model_name) else {}


def owners(key: str) -> list[str]:
    """The names of the channel models that have this key."""
    return [name for name in CHANNEL_MODELS if key in keys_of(name)]


def models(given: Mapping[str, Any]) -> list[ChannelModel]:
    """A model for each combination of the lists of these `channel.*` keys. Raises SettingError."""
    given = dict(given)
    name = given.pop(NAME, DEFAULT_MODEL)
    if not _is_built_in(name) and not values.names_a_function(name):
        message = f"channel={values.spell(name)} is not one channel model. {choices(name, CHANNEL_MODELS)}."
        raise SettingError({"channel": message})
    declared = keys_of(name)
    if strays := {key: _why_not_a_key(key, name) for key in given if key not in declared}:
        raise SettingError(strays)
    if not _is_built_in(name):
        return [UserChannel(function=UserFunction.read(name, "channel"))]

    lists, problems = {}, {}
    for key, value in given.items():
        read = values.reader(declared[key])
        try:
            lists[key] = [read(value)] if declared[key].range.is_list else values.several(read)(value)
        except ValueError as error:
            problems[key] = f"{key}={values.spell(value)} {error}."
    if problems:
        raise SettingError(problems)
    if (count := math.prod(map(len, lists.values()))) > values.MAX_VALUES:
        swept = ", ".join(key for key in lists if len(lists[key]) > 1)
        raise InputError(f"{swept} make {count:,} channels, and the limit is {values.MAX_VALUES:,}. Sweep fewer.")
    combinations = (nest(dict(zip(lists, each, strict=True))) for each in itertools.product(*lists.values()))
    try:
        return [CHANNEL_MODELS[name](name=name, **each.get("channel", {})) for each in combinations]
    except ValueError as error:  # from a check across keys, which names them itself
        raise SettingError({"channel": f"{error}."}) from None


def _is_built_in(model_name: Any) -> bool:
    return isinstance(model_name, str) and model_name in CHANNEL_MODELS


def _why_not_a_key(key: str, model_name: Any) -> str:
    """The message about a `channel.*` key that the chosen model does not have."""
    if others := owners(key):
        return f"{key} needs channel={' or '.join(others)}."
    if not _is_built_in(model_name):
        return f"{key} is not a key. An argument of your own channel is param.{key.removeprefix(PREFIX)}."
    if below := [other for other in keys_of(model_name) if other.startswith(f"{key}.")]:
        return f"{key} takes no value of its own. Set its keys: {', '.join(below)}."
    return f"{key} is not a key. {choices(key, keys_of(model_name))}."
