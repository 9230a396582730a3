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

NAME = "channel.name"
DEFAULT_MODEL = "paper"


class SettingError(InputError):
    """Bad values, by dotted key, so that the caller can add which file set each."""

    def __init__(self, problems: dict[str, str]) -> None:
        super().__init__("\n".join(problems.values()))
        self.problems = problems


def keys_of(model_name: Any) -> dict[str, Key]:
    """The `channel.*` keys of the built-in model of this name. Anything else has none."""
    return CHANNEL_MODELS[model_name].declared() if model_name in list(CHANNEL_MODELS) else {}


def owners(key: str) -> list[str]:
    """The names of the channel models that have this key."""
    return [name for name in CHANNEL_MODELS if key in keys_of(name)]


def models(name: Any, given: Mapping[str, Any]) -> list[ChannelModel]:
    """A model for each combination of the checked values of these `channel.*` keys. Raises SettingError."""
    if values.names_a_function(name):
        return [UserChannel(function=UserFunction.read(name, "channel"))]
    lists = {key: [value] if keys_of(name)[key].range.is_list else value for key, value in given.items()}
    if (count := math.prod(map(len, lists.values()))) > values.MAX_VALUES:
        swept = ", ".join(key for key in lists if len(lists[key]) > 1)
        raise InputError(f"{swept} make {count:,} channels, and the limit is {values.MAX_VALUES:,}. Sweep fewer.")
    combinations = (nest(dict(zip(lists, each, strict=True))) for each in itertools.product(*lists.values()))
    try:
        return [CHANNEL_MODELS[name](name=name, **each.get("channel", {})) for each in combinations]
    except ValueError as error:  # from a check across keys, which names them itself
        raise SettingError({"channel": f"{error}."}) from None
