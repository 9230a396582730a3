"""Check a job's values against the declarations in `pipeline/settings.py`."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from pipeline import values
from pipeline.channels import CHANNEL_MODELS, ChannelModel
from pipeline.config import channel_keys
from pipeline.config.channel_keys import SettingError
from pipeline.config.tree import flatten, nest
from pipeline.errors import InputError
from pipeline.settings import GRID_KEYS, PARAM, POINT_KEYS, SECTIONS, SETTINGS, forms_grid, param_key, takes_list
from pipeline.user_code import Component
from pipeline.user_files import absolute_path
from solvers.keys import Key
from solvers.ranges import OneOf, choices


@dataclass(frozen=True)
class Config:
    """One job's checked values, for one channel.

    Attributes:
        values: By dotted key, `param.NAME` included. Each key of the grid has a list.
        channel: The model, with one value for each `channel.*` key.
        given: The keys that an experiment or the user set.
    """

    values: dict[str, Any]
    channel: ChannelModel
    given: frozenset[str]

    def __getitem__(self, key: str) -> Any:
        return self.values[key]

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """The same config with these checked values."""
        return replace(self, values=self.values | dict(changes))

    def section(self, name: str) -> dict[str, Any]:
        """The keys under a heading such as `figure`, without it."""
        prefix = f"{name}."
        return {key.removeprefix(prefix): value for key, value in self.values.items() if key.startswith(prefix)}

    def point_keys(self) -> dict[str, Key]:
        """The declarations of the keys in `values` that identify a point, `param.*` included."""
        return POINT_KEYS | {name: param_key(name) for name in self.values if name.startswith(PARAM)}

    def schemes(self, problem: Component) -> list[Component]:
        """The schemes to run: those that any config file or the user set, or else the problem's default ones."""
        is_set = "scheme" in self.given or _plain(self["scheme"]) != SETTINGS["scheme"].default
        own = None if is_set else problem.declaration.default_schemes
        return list(map(values.scheme, own) if own else self["scheme"])

    def components(self) -> list[Component]:
        """The channel model, the estimators, the problems, the schemes and the metrics."""
        return [
            self.channel.component,
            *filter(None, self["estimator"]),
            *self["problem"],
            *self["scheme"],
            *self["metrics"],
        ]

    def plain(self) -> dict[str, Any]:
        """Plain data that `validate` reads back, with a one-value list written as the value."""
        data = {key: _plain(value) for key, value in self.values.items()}
        data |= {key: data[key][0] for key in data if forms_grid(key) and len(data[key]) == 1}
        return nest(data | {channel_keys.NAME: self.channel.component.spec} | _plain(self.channel.by_key()))


def _plain(value: Any) -> Any:
    """The value as JSON data, with each component as its name."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.spec if isinstance(value, Component) else value


def dotted(tree: Mapping[str, Any]) -> dict[str, Any]:
    """A config's values by dotted key. Only the sections are opened, and `figure.labels` stays one value."""
    flat: dict[str, Any] = {}
    for name, value in tree.items():
        if name == "channel" and isinstance(value, Mapping):
            flat |= flatten(value, "channel.")
        elif name in SECTIONS and isinstance(value, Mapping):
            flat |= {f"{name}.{key}": item for key, item in value.items()}
        else:
            flat[name] = value
    return {"surface" if key == "surface.name" else key: value for key, value in flat.items()}


def with_defaults(tree: Mapping[str, Any]) -> dict[str, Any]:
    """A config's values by dotted key, with every key that it leaves out at its declared default."""
    flat = dotted(tree)
    name = flat.get(channel_keys.NAME, channel_keys.DEFAULT_MODEL)
    return _defaults(SETTINGS) | {channel_keys.NAME: name} | _defaults(channel_keys.keys_of(name)) | flat


def _defaults(keys: Mapping[str, Key]) -> dict[str, Any]:
    return {name: key.default for name, key in keys.items()}


def validate(tree: Mapping[str, Any], given: Collection[str] | None = None) -> list[Config]:
    """A config for each combination of the `channel.*` lists. Keys that are left out take their declared defaults.

    Args:
        tree: The values, nested as in a YAML file.
        given: The dotted keys that count as set; by default all that `tree` has.

    Raises:
        SettingError: With every mistake.
    """
    flat = dotted(tree)
    given = frozenset(flat if given is None else given)
    model = flat.pop(channel_keys.NAME, channel_keys.DEFAULT_MODEL)
    if not values.names_a_function(model) and model not in list(CHANNEL_MODELS):
        message = f"channel={values.spell(model)} is not one channel model. {choices(model, CHANNEL_MODELS)}."
        raise SettingError({"channel": message})
    checked = read_keys(_defaults(SETTINGS) | flat, model)
    models = channel_keys.models(model, {key: checked.pop(key) for key in flat if key.startswith(ChannelModel.prefix)})
    configs = [Config(checked, model, given) for model in models]
    for name in {each.name for part in configs[0].components() for each in part.signature if each.is_path}:
        if PARAM + name in checked:
            checked[PARAM + name] = list(map(_absolute_if_there, checked[PARAM + name]))
    return configs


def _absolute_if_there(value: Any) -> Any:
    """The absolute path, if the value names a file. A stored config then finds it from any working directory."""
    path = absolute_path(str(value))
    return path if value is not None and os.path.isfile(path) else value  # noqa: PTH113


def read_keys(flat: Mapping[str, Any], model: Any = None) -> dict[str, Any]:
    """The canonical value of each dotted key, with a list for those of the grid. Raises SettingError.

    `model` names the channel model that the `channel.*` keys are for.
    """
    checked, problems, declared = {}, {}, SETTINGS | channel_keys.keys_of(model)
    for key, value in flat.items():
        if (declaration := param_key(key) if key.startswith(PARAM) else declared.get(key)) is None:
            problems[key] = _not_a_key(key, declared, model)
            continue
        read = _skip_rules if key == "skip" else values.reader(declaration)
        try:
            checked[key] = (
                values.several(read)(value) if forms_grid(key) and not declaration.range.is_list else read(value)
            )
        except InputError as error:
            problems[key] = str(error)
        except ValueError as error:
            reason = str(error)
            if isinstance(value, list) and not takes_list(key):
                reason = f"is a list, and this key takes one value. To sweep it: -m {key}={values.spell(value)[1:-1]}"
            problems[key] = f"{reason}." if reason.startswith(key) else f"{key}={values.spell(value)} {reason}."
    if problems:
        raise SettingError(problems)
    return checked


def _skip_rules(rules: Any) -> list[dict[str, list[Any]]]:
    """The value of `skip` as a list of rules, each of which has a list of values for some keys of the grid."""
    rules = [] if rules is None else [rules] if isinstance(rules, dict) else rules
    if not isinstance(rules, list) or not all(isinstance(rule, dict) and rule for rule in rules):
        raise ValueError("must be a list of settings, such as [{scheme:blp_sdr,bits:[1,2,3]}]")
    return [{key: _skip_values(key, value) for key, value in flatten(rule).items()} for rule in rules]


def _skip_values(key: str, value: Any) -> list[Any]:
    """The values that one `skip` rule names for a key."""
    in_channel = key == "channel" or bool(channel_keys.owners(key))
    if not (in_channel or key in GRID_KEYS or key.startswith(PARAM)):
        raise ValueError(f"names {key}, which is not a key of the grid. {choices(key, [*GRID_KEYS, 'channel'])}")
    try:
        if key == "channel":
            return values.several(_channel_name)(value)
        return values.several(values.reader(SETTINGS[key]) if key in SETTINGS else _number_or_argument)(value)
    except ValueError as error:
        raise ValueError(f"has a {key} that {error}") from None


def _channel_name(value: Any) -> str:
    return values.scheme_name(value) if values.names_a_function(value) else OneOf(*CHANNEL_MODELS)(value)


def _number_or_argument(value: Any) -> Any:
    """Read a value as an argument of a user's function, except that text such as `inf` becomes a number."""
    return values.number(value) if str(value).lstrip("-.").lower() == "inf" else values.argument(value)


def _not_a_key(key: str, declared: Collection[str], model: Any) -> str:
    """The message about a key that is not among the `declared` ones, with the keys that may have been meant."""
    if owners := channel_keys.owners(key):
        return f"{key} needs channel={' or '.join(owners)}."
    if key.startswith("channel.") and values.names_a_function(model):
        return f"{key} is not a key. An argument of your own channel is param.{key.removeprefix('channel.')}."
    if below := [other for other in declared if other.startswith(f"{key}.") and other != "runner.name"]:
        return f"{key} takes no value of its own. Set its keys: {', '.join(below)}."
    if key in ("channel", "param"):
        return f"{key} takes no value of its own. Set its keys, as {key}.NAME=VALUE."
    if section := key.partition(".")[0] if "." in key else "":
        siblings = [other for other in declared if other.startswith(f"{section}.") and other != "runner.name"]
        return f"{key} is not a key. {choices(key, siblings or SECTIONS)}."
    valid = dict.fromkeys([*(other for other in SETTINGS if "." not in other), *SECTIONS, "experiment"])
    advice = choices(key, valid, meant=_meant(key))
    return f"{key} is not a key. {advice}. An argument of your own function is param.{key}."


def _meant(key: str) -> str | None:
    """The key meant by a symbol such as `N`, or by a name that lacks its section such as `workers`; or None."""
    nested = [*SETTINGS, *(other for name in CHANNEL_MODELS for other in channel_keys.keys_of(name))]
    by_end = {other.partition(".")[2]: other for other in nested}
    by_symbol = {setting.symbol.lower(): other for other, setting in SETTINGS.items()}
    return (by_end | by_symbol).get(key.lower()) if key else None
