"""How every key is declared: the settings, and the `solver.*`, `channel.*`, `surface.*` and `param.*` keys.

A `Key` holds the type and range, the default, the legacy value, the label and unit, and the conditions under which a
point uses the key. Checks, the grid, the stored columns and the reference page all follow from it.

    "bits": Key(math.inf, BITS, "Phase resolution B", "bits", used_by=[only("scheme.uses_irs", True)])

    class Foggy(ChannelModel):      # a Section: each field made by `key` is a channel.* key
        loss_db: float = key(3.0, Between(0, 100), "Loss in fog", "dB")
"""

import dataclasses
import functools
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, dataclass_transform

from solvers.ranges import Range


@dataclass(frozen=True)
class Condition:
    """A test that a point must pass to use a key. `only`, `unless` and `where` make one.

    Attributes:
        names: What it reads. Each is a key, such as `channel.users`, or an attribute of the declaration of the point's
            scheme or problem, such as `scheme.uses_irs`.
        holds: Takes their values, with None for a key that the point does not have.
        cause: Says why a point fails the test, if "NAME=VALUE" would not.
        listed: The same test as data for the stored schema, if it has that form: {"in": VALUES} or {"not_in": VALUES}.
    """

    names: tuple[str, ...]
    holds: Callable[..., bool]
    cause: str = ""
    listed: Mapping[str, tuple[Any, ...]] = dataclasses.field(default_factory=dict)

    @property
    def keys(self) -> list[str]:
        """The keys that decide it: `names`, with `scheme` in place of `scheme.uses_irs`."""
        return [name.partition(".")[0] if name.startswith(("scheme.", "problem.")) else name for name in self.names]


def only(name: str, *values: Any) -> Condition:
    """The points at which `name` has one of these values."""
    return Condition((name,), lambda value: value in values, listed={"in": values})


def unless(name: str, *values: Any) -> Condition:
    """The points at which `name` has none of these values."""
    return Condition((name,), lambda value: value not in values, listed={"not_in": values})


def where(*names: str, holds: Callable[..., bool], cause: str = "") -> Condition:
    """The points at which `holds` is true for the values of `names`."""
    return Condition(names, holds, cause)


@dataclass(frozen=True)
class Key:
    """The declaration of one key.

    Attributes:
        default: Its value unless something sets it.
        range: Its type, and the values that it may take.
        label: Its name on a figure's axis. A key has a label exactly if it has a column, and so goes into `point_id`.
        unit: Follows the label in brackets.
        help: A phrase for `--help` and the reference page. The label serves if there is none.
        legacy: What rows stored before the key existed are taken to hold. It is the only value, besides null, that
            stays out of `point_id`. It must give the results of those rows, and must never change.
        used_by: A point uses the key if all these conditions hold. The key does not multiply the other points.
        if_unused: What the other points store. With a value other than null, one such point stands for every value.
        sparse: Whether a results folder has the column only once some point holds a value that is neither null nor
            legacy. Set it for a new key that few sweeps use, since each column slows the writing of every row.
        config_range: A narrower range for a config, where an extreme value is more likely a mistake than meant.
        symbol: What the literature calls it, so that `N=32` can be answered with the key's name.
        null_name: What figures and tables call null, if that is a value of its own, such as "fully connected".
    """

    default: Any
    range: Range
    label: str = ""
    unit: str = ""
    _: KW_ONLY
    help: str = ""
    legacy: Any = None
    used_by: Sequence[Condition] = ()
    if_unused: Any = None
    sparse: bool = False
    config_range: Range | None = None
    symbol: str = ""
    null_name: str = ""

    @property
    def forms_grid(self) -> bool:
        """Whether the key has a column, and a list of values gives a point for each."""
        return bool(self.label) and not self.range.is_list

    def checked(self, name: str, value: Any) -> Any:
        """The value in its canonical form. Raises a ValueError that names the key, if the value is out of range."""
        try:
            return self.range(value)
        except ValueError as error:
            raise ValueError(f"{name}={value!r} {error}") from None

    def stored(self, value: Any) -> Any:
        """A value as the key's column holds it. A list becomes JSON text, since pandas cannot group by a list."""
        return json.dumps(value) if self.range.is_list and value is not None else value


def column_name(name: str) -> str:
    """The column that holds a key: `channel.irs_rows` is `channel_irs_rows`."""
    return name.replace(".", "_")


def unused_keys(keys: Mapping[str, Key], values: Mapping[str, Any]) -> dict[str, Condition]:
    """The keys that a point with these values does not use, each with the first condition that the point fails.

    Keys are taken in order, and one that is not used counts as its `if_unused` value in the conditions of later keys.
    """
    known, unused = dict(values), {}
    for name, declared in keys.items():
        for condition in declared.used_by:
            if not condition.holds(*map(known.get, condition.names)):
                unused[name], known[name] = condition, declared.if_unused
                break
    return unused


def key(default: Any, allowed: Range, label: str = "", unit: str = "", **more: Any) -> Any:
    """Declare a field of a `Section` as a key. The arguments are those of `Key`."""
    declared = Key(default, allowed, label, unit, **more)
    return dataclasses.field(default=allowed(default), metadata={"key": declared})


def subsection(section: "type[Section]", title: str) -> Any:
    """Declare a field of a `Section` that has keys of its own. `title` replaces the {} in their labels."""
    return dataclasses.field(default=section(), metadata={"title": title})


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Section:
    """One value for each key under a heading such as `solver`.

    A subclass is a frozen dataclass with keyword arguments, and needs no decorator. Making an instance checks each
    value against its key, and raises a ValueError that names the key.
    """

    prefix: ClassVar[str] = ""
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value, name = getattr(self, field.name), self.prefix + field.name
            if "key" in field.metadata and value is not field.default:
                object.__setattr__(self, field.name, field.metadata["key"].checked(name, value))
            elif isinstance(field.default, Section) and isinstance(value, Mapping):
                try:
                    object.__setattr__(self, field.name, type(field.default)(**value))
                except ValueError as error:
                    raise ValueError(f"{name}.{error}") from None

    @classmethod
    @functools.cache
    def declared(cls) -> dict[str, Key]:
        """The declaration of each key, by its whole dotted name, such as `channel.direct.gain_db`."""
        found = {}
        for field in dataclasses.fields(cls):
            if "key" in field.metadata:
                found[cls.prefix + field.name] = field.metadata["key"]
            elif isinstance(field.default, Section):
                for name, inner in field.default.declared().items():
                    label = inner.label.format(field.metadata["title"])
                    found[f"{cls.prefix}{field.name}.{name}"] = dataclasses.replace(inner, label=label)
        return found

    def by_key(self) -> dict[str, Any]:
        """The value of each key, under the names of `declared`."""
        paths = {name: name.removeprefix(self.prefix).split(".") for name in self.declared()}
        return {name: functools.reduce(getattr, path, self) for name, path in paths.items()}
