"""The `channel.*` keys of one job: which model they belong to, and one instance of it for each combination."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from pipeline import values
from pipeline.channels import CHANNEL_MODELS, ChannelModel
from pipeline.channels.user_channel import UserChannel
from pipeline.config.tree import nest
from pipeline.errors import InputError
from pipeline.user_code import UserFunction

PREFIX = "channel."
NAME = "channel.name"
DEFAULT_MODEL = "paper"


class SettingError(InputError):
    """Bad values, by dotted key, so that the caller can add which file set each."""

    def __init__(self, problems: dict[str, str]) -> None:
        super().__init__("\n".join(problems.values()))
        self.problems = problems


def defaults_of(name: Any, model: type[BaseModel] | None = None, prefix: str = PREFIX) -> dict[str, Any]:
    """Each key that the channel model of this name has, with its default. A user's function has none."""
    model = model or (CHANNEL_MODELS.get(name) if isinstance(name, str) else None)
    found: dict[str, Any] = {}
    for key, field in model.model_fields.items() if model else ():
        if isinstance(field.default, BaseModel):
            found |= defaults_of(name, type(field.default), f"{prefix}{key}.")
        elif prefix + key != NAME:
            found[prefix + key] = field.default
    return found


def owners(key: str) -> list[str]:
    """The channel models that have this key."""
    return [name for name in CHANNEL_MODELS if key in defaults_of(name)]


def models(keys: Mapping[str, Any]) -> list[ChannelModel]:
    """A model for each combination of the keys' lists. Raises SettingError with every mistake."""
    keys = dict(keys)
    name = keys.pop(NAME, DEFAULT_MODEL)
    is_own = values.names_a_function(name)
    if not is_own and not (isinstance(name, str) and name in CHANNEL_MODELS):
        message = f"channel={values.spell(name)} is not one channel model. {values.choices(name, CHANNEL_MODELS)}."
        raise SettingError({"channel": message})
    known = defaults_of(name)
    if strays := {key: _not_its_key(key, name, known) for key in keys if key not in known}:
        raise SettingError(strays)
    if is_own:
        return [UserChannel(function=UserFunction.read(name, "channel"))]

    model = CHANNEL_MODELS[name]
    lists = {key: _read(model, key, value) for key, value in keys.items()}
    if (count := math.prod(map(len, lists.values()))) > values.MAX_VALUES:
        swept = ", ".join(key for key in lists if len(lists[key]) > 1)
        raise InputError(f"{swept} make {count:,} channels, and the limit is {values.MAX_VALUES:,}. Sweep fewer.")
    try:
        combinations = itertools.product(*lists.values())
        return [
            model.model_validate(nest(dict(zip(lists, each, strict=True))).get("channel", {})) for each in combinations
        ]
    except ValidationError as failure:
        raise SettingError(dict(map(_explain, failure.errors()))) from None


def _read(model: type[ChannelModel], key: str, value: Any) -> list[Any]:
    constant = model.constants().get(key.removeprefix(PREFIX))
    if constant is not None and constant.is_list:
        return [value]

    def read(item: Any) -> Any:
        if isinstance(item, list | dict):
            raise ValueError("is not one value")
        return values.number(item) if constant and constant.kind in (int, float) and item is not None else item

    try:
        return values.several(read)(value)
    except ValueError as error:
        raise SettingError({key: f"{key}={values.spell(value)} {error}."}) from None


def _not_its_key(key: str, name: Any, known: Mapping[str, Any]) -> str:
    if others := owners(key):
        return f"{key} needs channel={' or '.join(others)}."
    if values.names_a_function(name):
        return f"{key} is not a key. An argument of your own channel is param.{key.removeprefix(PREFIX)}."
    if below := [other for other in known if other.startswith(f"{key}.")]:
        return f"{key} takes no value of its own. Set its keys: {', '.join(below)}."
    return f"{key} is not a key. {values.choices(key, known)}."


def _explain(error: Any) -> tuple[str, str]:
    """One of pydantic's findings as a sentence that names the key and the value."""
    key = ".".join(["channel", *(part for part in error["loc"] if isinstance(part, str))])
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if reason.startswith(PREFIX):  # a check across keys, which names them itself
        return key, f"{reason}."
    return key, f"{key}={values.spell(error['input'])} {reason}."
