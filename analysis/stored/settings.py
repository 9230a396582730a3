"""A point's settings as a dictionary: how they are compared, sorted and written as text."""

import math
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from analysis.stored.format import PARAM_PREFIX
from solvers.registry import SCHEMES
from solvers.surfaces import SURFACES

Settings = dict[str, Any]
"""Parameter column -> plain Python value, with None for null."""

SCHEME_KEYS = ("scheme", "scheme_hash", "scheme_version")
VERSION_KEYS = ("scheme_hash", "scheme_version", "channel_hash", "channel_version", "numerics_version")
"""The settings that say which code or file gave the results. Rows that differ in one never pool."""

CSI_KEYS = ("csi_nmse_db", "estimator")
"""The two ways to give schemes imperfect channel knowledge. A point has at most one."""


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
    """Return a sort key: null, then numbers, built-in names in their usual order, and text (qpsk, 8psk, 16psk)."""
    if value is None:
        return (0,)
    if not isinstance(value, str):
        return (1, value)
    if value in SCHEMES or value in SURFACES:
        return (2, [*SCHEMES, *SURFACES].index(value))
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


def is_estimated(settings: Settings) -> bool:
    """Say whether a point's scheme saw an estimate of the channel, and not the true one."""
    return any(settings.get(key) is not None for key in CSI_KEYS)


def is_replaced_null(settings: Settings, key: str) -> bool:
    """Say whether `key` is one of CSI_KEYS and is null because the other is set. It then does not mean perfect CSI."""
    return key in CSI_KEYS and settings.get(key) is None and is_estimated(settings)
