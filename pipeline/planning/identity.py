"""The hash that identifies a point in every launch and release."""

import hashlib
import itertools
import json
from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.settings import SETTINGS
from solvers.keys import column_name

# The stored numbers that stand for a word, such as 0 for automatic starts.
_WORDS = {column_name(name): key.range.words.values() for name, key in SETTINGS.items() if key.range.words}


def identify(settings: Mapping[str, Any], legacy: Mapping[str, Any]) -> str:
    """Hash the settings that are neither null nor at their legacy value.

    Leaving those out is what lets a release add a setting without changing the id of any stored row.
    """
    named = {key: _spell(value) for key, value in settings.items() if value is not None and value != legacy.get(key)}
    return hashlib.sha256(json.dumps(named, sort_keys=True).encode()).hexdigest()[:16]


def earlier_ids(
    settings: Mapping[str, Any],
    legacy: Mapping[str, Any],
    scheme_changes: Sequence[str],
    channel_changes: Sequence[str],
) -> dict[str, str]:
    """The ids that the same command gave under older versions of the scheme or the channel, each with what changed."""
    before_words = {name: legacy[name] for name, numbers in _WORDS.items() if settings.get(name) in numbers}
    found = {}
    for scheme, channel in itertools.product(range(len(scheme_changes) + 1), range(len(channel_changes) + 1)):
        since = [
            (settings["scheme"], scheme_changes, scheme),
            (f"channel={settings['channel']}", channel_changes, channel),
        ]
        reasons = [
            f"{name} is now at version {len(changes) + 1}. {' '.join(changes[then:])}"
            for name, changes, then in since
            if changes[then:]
        ]
        for variant in ({}, before_words) if reasons else ():
            old = {**settings, **variant, "scheme_version": scheme + 1, "channel_version": channel + 1}
            found[identify(old, legacy)] = " ".join(reasons)
    return found


def _spell(value: Any) -> Any:
    """A whole float as an int, so that 1 and 1.0, or 0.0 and -0.0, hash alike."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
