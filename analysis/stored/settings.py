"""A point's settings: which of them vary, how they sort, and how they read in a label."""

import json
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

Settings = dict[str, Any]
"""Parameter column -> plain Python value, with None for null."""

Labels = Mapping[str, Sequence[str]]
"""Column -> (label, unit), as the table describes itself."""

SCHEME_ORDER = ("slp_rcg", "slp_no_irs", "blp_sdr", "blp_no_irs", "slp_direct", "blp_direct")
WITHOUT_IRS = ("slp_no_irs", "blp_no_irs")

_UNITS = {"db": "dB", "dbm": "dBm", "m": "m"}
_LABELS_ATTRIBUTE = "irs_slp_labels"
_INDEX_NAMES = ("index", "level_0", "Unnamed: 0")
_LAST_PARAMETERS = ("numerics_version", "channel_hash", "scheme_hash")


def plain(value: Any) -> Any:
    """Return a table cell as a Python value that equals itself, which NaN does not."""
    if pd.isna(value):
        return None
    return value.item() if isinstance(value, np.generic) else value


def key_of(settings: Settings, without: Collection[str] = ()) -> frozenset:
    """Return a dictionary key that is equal for settings that differ in nothing but `without`."""
    return frozenset(item for item in settings.items() if item[1] is not None and item[0] not in without)


def pooled(settings: Settings) -> Settings:
    """Blank the seed, unless the channels come from a file: those repeat under another seed."""
    return settings if settings.get("channel_hash") else {**settings, "seed": None}


def value_order(value: Any) -> tuple:
    """Sort null first, then numbers, then built-in schemes in their usual order, then text (qpsk, 8psk, 16psk)."""
    if value is None:
        return (0,)
    if not isinstance(value, str):
        return (1, value)
    if value in SCHEME_ORDER:
        return (2, SCHEME_ORDER.index(value))
    return (3, len(value) - len(value.lstrip("0123456789")), value)


def distinct(all_settings: Iterable[Settings], key: str) -> list[Any]:
    return sorted({settings.get(key) for settings in all_settings}, key=value_order)


def all_keys(all_settings: Iterable[Settings]) -> list[str]:
    return list(dict.fromkeys(key for keys in dict.fromkeys(map(tuple, all_settings)) for key in keys))


def varying_keys(all_settings: Sequence[Settings]) -> list[str]:
    """Return the keys that tell these settings apart, less those that only follow from the channel or the scheme."""
    keys = [key for key in all_keys(all_settings) if len({settings.get(key) for settings in all_settings}) > 1]
    return [key for key in keys if not _follows(all_settings, key)]


def _follows(all_settings: Sequence[Settings], key: str) -> bool:
    causes: tuple[str, ...]
    if key == "channel_hash":
        causes = ("channel",)
    elif key == "seed" or key.startswith("channel_"):
        causes = ("channel", "channel_hash")
    elif key == "scheme_hash":
        causes = ("scheme",)
    else:
        return False
    seen = {(tuple(map(settings.get, causes)), settings.get(key)) for settings in all_settings}
    return len(seen) == len({cause for cause, _ in seen})


def format_value(key: str, value: Any) -> str:
    if value is None:
        return "none"
    if key.endswith("_hash"):
        return str(value)[:8]
    if isinstance(value, float):
        return "∞" if value == math.inf else f"{value:.10g}"
    return str(value)


def describe(settings: Settings, keys: Iterable[str]) -> str:
    """Return `key=value, key=value`, in the names that the config uses."""
    return ", ".join(f"{key}={format_value(key, settings.get(key))}" for key in keys)


def axis_label(key: str, labels: Labels) -> str:
    """Return `label (unit)`. A frame that has lost the table's labels still has the unit, in the column's name."""
    stem, _, ending = key.rpartition("_")
    label, unit = labels.get(key) or ((stem, _UNITS[ending]) if ending in _UNITS else (key, ""))
    return f"{label} ({unit})" if unit else label


def attach_labels(frame: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """Keep the labels with a frame, as one string, since pandas deep-copies `attrs` in every operation."""
    frame.attrs[_LABELS_ATTRIBUTE] = json.dumps(labels)
    return frame


def attached_labels(frame: pd.DataFrame) -> Labels:
    return json.loads(frame.attrs.get(_LABELS_ATTRIBUTE, "{}"))


def possible_settings(frame: pd.DataFrame, first_result: str) -> list[str]:
    """Return a frame's columns less those that a user added, as far as they can be told.

    Our tables end their parameters with the hashes, before `first_result`. Pandas appends a new column after that, and
    puts an old index in front. If the columns are in another order, any of them may be a parameter.
    """
    names = [name for name in frame.columns if name not in _INDEX_NAMES]
    before = names[: names.index(first_result)] if first_result in names else []
    if not before or before[-1] not in _LAST_PARAMETERS:
        return names
    labels = attached_labels(frame)
    return [name for name in names if name in before or name in labels]
