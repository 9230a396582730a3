"""A point's settings as a dictionary: how they are compared, sorted and written as text."""

import json
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analysis.stored.columns import guess_settings
from analysis.stored.format import PARAM_PREFIX
from solvers.registry import SCHEMES

Settings = dict[str, Any]
"""Parameter column -> plain Python value, with None for null."""

SCHEME_KEYS = ("scheme", "scheme_hash", "scheme_version")
VERSION_KEYS = ("scheme_hash", "scheme_version", "channel_hash", "channel_version", "numerics_version")
"""The settings that say which code or file gave the results. Rows that differ in one never pool."""


def is_users_function(name: Any) -> bool:
    """Say whether a scheme or channel is named as FILE.py:FUNCTION."""
    return isinstance(name, str) and ":" in name


def plain(value: Any) -> Any:
    """Return a table cell as a plain Python value, with None for NaN and other nulls."""
    if pd.isna(value):
        return None
    return value.item() if isinstance(value, np.generic) else value


def key_of(settings: Settings, without: Collection[str] = ()) -> frozenset:
    """Return a dictionary key that is equal for settings that differ in nothing but `without`."""
    items = (item for item in settings.items() if item[1] is not None and item[0] not in without)
    return frozenset((*item, bool) if isinstance(item[1], bool) else item for item in items)  # True is not 1


def pooled(settings: Settings) -> Settings:
    """Return the settings with a null seed, so that seeds pool. Channels from a file keep it, as they ignore it."""
    from_file = settings.get("channel_hash") and not is_users_function(settings.get("channel"))
    return settings if from_file else {**settings, "seed": None}


def value_order(value: Any) -> tuple:
    """Return a sort key: null, then numbers, built-in schemes in their usual order, and text (qpsk, 8psk, 16psk)."""
    if value is None:
        return (0,)
    if not isinstance(value, str):
        return (1, value)
    if value in SCHEMES:
        return (2, list(SCHEMES).index(value))
    return (3, len(value) - len(value.lstrip("0123456789")), value)


def distinct(all_settings: Iterable[Settings], key: str) -> list[Any]:
    """Return the values that a key takes, in order."""
    return sorted({settings.get(key) for settings in all_settings}, key=value_order)


def all_keys(all_settings: Iterable[Settings]) -> list[str]:
    """Return every key of these settings, in the order of first appearance."""
    return list(dict.fromkeys(key for keys in dict.fromkeys(map(tuple, all_settings)) for key in keys))


def format_value(key: str, value: Any) -> str:
    """Return a setting's value as a table shows it. A hash is cut to eight characters."""
    if value is None:
        return "none"
    if key.endswith("_hash") and not key.startswith(PARAM_PREFIX):
        return str(value)[:8]
    if isinstance(value, float):
        return "∞" if value == math.inf else f"{value:.10g}"
    return str(value)


def describe(settings: Settings, keys: Iterable[str]) -> str:
    """Return `key=value, key=value`, in the names that the config uses."""
    return ", ".join(f"{key}={format_value(key, settings.get(key))}" for key in keys)


# What follows is replaced by `Metadata`, and goes when the figures use that.
Labels = Mapping[str, Sequence[str]]
CHANNEL_KEYS = ("channel", "channel_hash", "channel_version")
_UNITS = {"db": "dB", "dbm": "dBm", "m": "m"}
_AUTOMATIC = {("solver_direct_starts", 0): 1}


def is_channel_constant(key: str) -> bool:
    """Say whether a column holds a `channel.*` key, such as a model's distance or the gain applied to a file."""
    return key.startswith("channel_") and key not in CHANNEL_KEYS


def stands_for_all_bits(scheme: str) -> bool:
    """Say whether a scheme uses no IRS, so that its one point, stored at B = ∞, stands for every resolution."""
    return scheme in SCHEMES and not SCHEMES[scheme].uses_irs


def comparable(key: str, value: Any) -> Any:
    """Return what the schemes that ignore a `solver.*` constant store where the others store `value`.

    That is the value itself, except for a word such as `auto`, which only the schemes that obey it store.
    """
    return _AUTOMATIC.get((key, value), value)


def varying_keys(all_settings: Sequence[Settings]) -> list[str]:
    """Return the keys that tell these settings apart, less those that only follow from the channel or the scheme."""
    keys = [key for key in all_keys(all_settings) if len({settings.get(key) for settings in all_settings}) > 1]
    return [key for key in keys if not _follows(all_settings, key)]


def _follows(all_settings: Sequence[Settings], key: str) -> bool:
    causes: tuple[str, ...]
    if key == "channel_hash":  # another gain or subcarrier gives another hash, and says better what changed
        causes = ("channel", *filter(is_channel_constant, all_keys(all_settings)))
    elif key == "channel_version":
        causes = ("channel",)
    elif is_channel_constant(key):
        causes = ("channel", "channel_version")
    elif key == "seed":
        causes = CHANNEL_KEYS
    elif key in SCHEME_KEYS[1:]:
        causes = ("scheme",)
    elif key.startswith(PARAM_PREFIX):
        causes = (*CHANNEL_KEYS, *SCHEME_KEYS) if _belongs_to_schemes(all_settings, key) else CHANNEL_KEYS
    elif key.startswith("solver_") and len({comparable(key, each.get(key)) for each in all_settings} - {None}) == 1:
        causes = ("problem", *SCHEME_KEYS)
    else:
        return False
    seen = {(tuple(map(settings.get, causes)), settings.get(key)) for settings in all_settings}
    return len(seen) == len({cause for cause, _ in seen})


def _belongs_to_schemes(all_settings: Sequence[Settings], key: str) -> bool:
    """Say whether a `param_NAME` cannot be what tells two draws of one of these channels apart."""
    values: dict[tuple, set] = {}
    for settings in all_settings:
        if is_users_function(settings.get("channel")):
            values.setdefault(tuple(map(settings.get, CHANNEL_KEYS)), set()).add(settings.get(key))
    return all(len(found) == 1 or None in found for found in values.values())


def axis_label(key: str, labels: Labels) -> str:
    """Return `label (unit)`. A frame that has lost the table's labels still has the unit, in the column's name."""
    stem, _, ending = key.rpartition("_")
    label, unit = labels.get(key) or ((stem, _UNITS[ending]) if ending in _UNITS else (key, ""))
    return f"{label} ({unit})" if unit else label


def attached_labels(frame: pd.DataFrame) -> Labels:
    """Return the labels that a frame has kept from its folder, if any."""
    kept = json.loads(frame.attrs.get("irs_slp_metadata", "{}"))
    return labels_from(kept.get("fields", {}), kept.get("file_names", {}))


def labels_from(fields: Mapping[str, Any], files: Mapping[str, str]) -> Labels:
    """Return each column's label and unit."""
    labels = {key: (each["label"], each.get("unit", "")) for key, each in fields.items() if each.get("label")}
    return labels | {key: (name, "") for key, name in files.items()}


def attached_hash_order(frame: pd.DataFrame) -> dict[str, int]:
    """Return the order of hashes."""
    return json.loads(frame.attrs.get("irs_slp_metadata", "{}")).get("hash_order", {})


def possible_settings(frame: pd.DataFrame, first_result: str) -> list[str]:
    """Return a frame's columns less those that a user added, as far as `guess_settings` can tell."""
    return guess_settings(list(frame.columns), first_result, attached_labels(frame))
