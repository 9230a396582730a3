"""What a table's schema and its launches say about its columns: their labels, and which points use each of them."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from analysis.stored.columns import declared_columns, field_metadata, guess_settings
from analysis.stored.format import COMPONENTS, PARAM_PREFIX
from analysis.stored.launches import History
from analysis.stored.settings import Settings, all_keys, format_value, is_users_function
from solvers.metrics import USER_PREFIX

_UNITS = {"db": "dB", "dbm": "dBm", "m": "m"}
_ATTRIBUTE = "irs_slp_metadata"


def identity_keys(component: str) -> tuple[str, str, str]:
    """Return the columns that hold a component's name, hash and version."""
    return component, f"{component}_hash", f"{component}_version"


def component_of(key: str) -> str | None:
    """Return the component whose name, hash or version a column holds, or None."""
    return next((name for name in COMPONENTS if key in identity_keys(name)), None)


def is_binary(values: np.ndarray) -> bool:
    """Say whether every value is 0, 1 or NaN."""
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all())


_IDENTITY_KEYS = [key for name in COMPONENTS for key in identity_keys(name)]


@dataclass
class Metadata:
    """The description of one folder or frame. A column that it does not describe is as this release declares it.

    Attributes:
        fields: For each parameter column, the metadata of its field in the Parquet schema.
        hash_order: A number for each hash that a launch recorded, higher for a later launch.
        file_names: The channel files behind each `channel_hash`.
        newest: The hash of each user's function in the latest launch that ran it.
        descriptions: What `describe` said of each user's metric, by its column, and of each user's problem.
        not_binary: The hashes of each user's metric under which it has had a value other than 0 and 1.
    """

    fields: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    hash_order: Mapping[str, int] = field(default_factory=dict)
    file_names: Mapping[str, str] = field(default_factory=dict)
    newest: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    not_binary: dict[str, list[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._arguments: dict[tuple, set[str]] = {}
        self._unused: dict[tuple, frozenset[str]] = {}

    @classmethod
    def of_folder(cls, schema: pa.Schema, history: History, has_hashes: bool) -> "Metadata":
        """Describe a folder's rows. Its launch records are read only if the rows have hashes of code or files."""
        if not has_hashes:
            return cls(field_metadata(schema))
        return cls(field_metadata(schema), history.hash_order, history.file_names, history.newest, history.descriptions)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, all_settings: Iterable[Settings] = ()) -> "Metadata":
        """Return what `attach` kept with a frame, if anything. `all_settings` are those of the frame's points."""
        metadata = cls(**json.loads(frame.attrs.get(_ATTRIBUTE, "{}")))
        for settings in all_settings:
            metadata.note_arguments(settings)
        return metadata

    def attach(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Keep this description with a frame. It is kept as text, since pandas deep-copies `attrs` in each step."""
        frame.attrs[_ATTRIBUTE] = json.dumps({name: getattr(self, name) for name in self.__dataclass_fields__})
        return frame

    def settings_in(self, frame: pd.DataFrame, first_result: str) -> list[str]:
        """Return the columns of a frame that may hold settings, which excludes those that a user added."""
        return guess_settings(list(frame.columns), first_result, self.fields)

    def note_arguments(self, settings: Settings, recorded: Iterable[str] = ()) -> None:
        """Remember which `param_NAME` a point's functions take: those with a value, and those that were `recorded`."""
        named = (*(key for key, value in settings.items() if value is not None), *recorded)
        taken = self._arguments.setdefault(tuple(map(settings.get, _IDENTITY_KEYS)), set())
        taken.update(key for key in named if key.startswith(PARAM_PREFIX))

    def note_values(self, column: str, content_hash: str, values: np.ndarray) -> None:
        """Remember if a version of a user's metric has a value other than 0 and 1."""
        if self.is_binary(column, content_hash) and not is_binary(values):
            self.not_binary.setdefault(column, []).append(content_hash)

    def is_binary(self, column: str, content_hash: str | None) -> bool:
        """Say whether a column is a user's metric whose values under this hash are all 0 or 1."""
        return column.startswith(USER_PREFIX) and content_hash not in self.not_binary.get(column, ())

    def complete(self, settings: Settings, keys: Iterable[str] = ()) -> Settings:
        """Return a point's settings with the values that they had before the columns existed.

        That is done for those of `keys` that the settings lack, and for the nulls of an old frame joined to a new one.
        """
        filled = dict.fromkeys(keys) | settings
        for key in [key for key, value in filled.items() if value is None]:
            facts = self._declarations.get(key) or self.fields.get(key, {})
            if "default" in facts and not ("nullable" in facts and key in settings):
                filled[key] = json.loads(facts["default"])
                if key in self._conditions and self._fails(filled, key):
                    filled[key] = json.loads(facts.get("if_unused", "null"))
        return filled | {key: int(filled[key] or 1) for key in ("scheme_version", "channel_version") if key in filled}

    def label(self, key: str) -> tuple[str, str]:
        """Return a setting's label and unit. Without a stored label, they are the column's name and ""."""
        facts = self.fields.get(key, {})
        return facts.get("label") or key, facts.get("unit", "")

    def axis_label(self, key: str) -> str:
        """Return `label (unit)`. Without a stored label, the unit is read from the end of the column's name."""
        label, unit = self.label(key)
        stem, _, ending = key.rpartition("_")
        if label == key and ending in _UNITS:
            label, unit = stem, _UNITS[ending]
        return f"{label} ({unit})" if unit else label

    def null_name(self, key: str) -> str:
        """Return what null is called for a key, such as "fully connected", or "" if it has no name."""
        return json.loads(self._declarations.get(key, {}).get("null_name", '""'))

    def value_text(self, key: str, value: Any) -> str:
        """Return a setting's value as a table shows it, with the files' names before a `channel_hash`."""
        text = (value is None and self.null_name(key)) or format_value(key, value)
        return f"{self.file_names[value]} {text}" if key == "channel_hash" and value in self.file_names else text

    def newness(self, key: str, value: Any) -> int:
        """Return a number that is higher for a newer version or hash. A hash that no launch recorded gives 0."""
        return int(value or 0) if key.endswith("_version") else self.hash_order.get(value, -1) + 1

    def latest(self, all_settings: Sequence[Settings]) -> list[bool | None]:
        """Say of each point whether it comes from the newest version of its code, or None if no record can tell."""
        owners = {key: name for name in COMPONENTS for key in identity_keys(name)[1:]} | {"numerics_version": ""}
        codes = [
            [
                (each.get(name), key, each[key])
                for key, name in owners.items()
                if each.get(key) and (key.endswith("_version") or is_users_function(each.get(name)))
            ]
            for each in all_settings
        ]
        versions: dict[tuple, set] = {}
        for name, key, value in {code for own in codes for code in own}:
            versions.setdefault((name, key), set()).add(value)

        def is_newest(name: Any, key: str, value: Any) -> bool | None:
            if key.endswith("_version"):
                return bool(value == max(versions[name, key]))
            return value == self.newest[name] if name in self.newest else len(versions[name, key]) == 1 or None

        answers = ({is_newest(*code) for code in own} for own in codes)
        return [False if False in own else None if None in own else True for own in answers]

    def section(self, key: str) -> str:
        """Return the part of the config that a column comes from: channel, surface, solver, param, or ""."""
        return "param" if key.startswith(PARAM_PREFIX) else self._declarations.get(key, {}).get("section", "")

    def uses(self, settings: Settings, key: str) -> bool:
        """Say whether a key applies to a point. If not, the point stands for every value of the key."""
        return key not in self.unused(settings)

    def unused(self, settings: Settings) -> frozenset[str]:
        """Return the keys that do not apply to a point, such as `bits` to a scheme without an IRS."""
        identity = tuple(map(settings.get, _IDENTITY_KEYS))
        nulls = tuple(key for key, value in settings.items() if value is None)
        if (case := (identity, nulls, *map(settings.get, self._tested))) not in self._unused:
            arguments = {key for key in nulls if key.startswith(PARAM_PREFIX)} - self._arguments.get(identity, set())
            self._unused[case] = frozenset(arguments | {key for key in self._conditions if self._fails(settings, key)})
        return self._unused[case]

    @cached_property
    def words(self) -> dict[tuple[str, Any], Any]:
        """Map each (key, number) that encodes a word such as `auto` to the key's default, which other schemes store."""
        return {
            (key, value): json.loads(facts["default"])
            for key, facts in self._declarations.items()
            for value in json.loads(facts.get("words", "{}")).values()
        }

    def owner(self, key: str, all_settings: Sequence[Settings]) -> str | None:
        """Return the component that gives a key its default value, or None if the key is common to all points.

        A `param_NAME` belongs to the scheme, unless all the points of one of a user's other functions use it.
        """
        if self.section(key) == "param":
            for name in COMPONENTS[:-1]:
                functions = [(tuple(map(each.get, identity_keys(name))), self.uses(each, key)) for each in all_settings]
                without = {function for function, used in functions if not used}
                if any(is_users_function(function[0]) and function not in without for function, _ in functions):
                    return name
            return "scheme"
        if key == "seed":  # it is null where seeds are pooled, which depends on the channel
            return "channel"
        owner = component_of(key) or self.section(key)
        return owner if owner in COMPONENTS and owner != key else None

    def varying_keys(self, all_settings: Sequence[Settings]) -> list[str]:
        """Return the swept keys: those that differ between points which use them and have the same owner of them."""
        keys = all_keys(all_settings)
        differing = [key for key in keys if len({each.get(key) for each in all_settings}) > 1]
        unused = [self.unused(each) for each in all_settings] if differing else []
        varying = []
        for key in differing:
            causes = self._causes(key, keys, all_settings)
            points = zip(all_settings, unused, strict=True)
            cases = {(key in own, *map(each.get, causes), each.get(key)) for each, own in points}
            if len({case[:-1] for case in cases}) < len(cases):
                varying.append(key)
        return varying

    def _causes(self, key: str, keys: Sequence[str], all_settings: Sequence[Settings]) -> Sequence[str]:
        """Return the columns from which a key's value may follow without the key being swept."""
        owner = self.owner(key, all_settings)
        if owner is None:
            values = {each.get(key) for each in all_settings} - {None}
            differs_by_word = len({self.words.get((key, value), value) for value in values}) == 1 < len(values)
            return ("problem", *identity_keys("scheme")) if differs_by_word else ()
        _, content_hash, version = identity_keys(owner)
        if key == content_hash:  # a file that is read with another gain has another hash, but the gain says more
            return owner, *(other for other in keys if self.section(other) == owner)
        if key == version:
            return (owner,)
        return (owner, version) if self.section(key) == owner else identity_keys(owner)

    def _fails(self, settings: Settings, key: str) -> bool:
        """Say whether a point fails one of the conditions under which a key is used."""
        for condition in self._conditions[key]:
            value = settings.get(condition["columns"][0])
            if "in" in condition or "not_in" in condition:
                if value not in condition.get("in", [value]) or value in condition.get("not_in", ()):
                    return True
            elif settings.get(key) is None and "nullable" not in self._declarations[key]:
                return True  # a condition that the schema cannot state shows only in the null that it leaves
        return False

    @cached_property
    def _declarations(self) -> dict[str, Mapping[str, str]]:
        """The metadata of each setting but `param_NAME`: as stored with the rows, or else as this release declares."""
        stored = {key: facts for key, facts in self.fields.items() if "used_by" in facts}
        return {key: facts for key, facts in (declared_columns() | stored).items() if not key.startswith(PARAM_PREFIX)}

    @cached_property
    def _conditions(self) -> dict[str, list[dict[str, Any]]]:
        """For each key, the conditions that a point must meet to use the key."""
        return {key: json.loads(facts["used_by"]) for key, facts in self._declarations.items()}

    @cached_property
    def _tested(self) -> list[str]:
        """The first column of each condition in `_conditions`, once each."""
        return list({each["columns"][0] for conditions in self._conditions.values() for each in conditions})
