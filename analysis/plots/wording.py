"""The labels of schemes, settings, values and curves in a figure."""

import difflib
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.plots.arrangement import RESOLUTION, CurvePlan
from analysis.plots.data import OF_REFERENCE
from analysis.stored.format import PARAM_PREFIX
from analysis.stored.metadata import Metadata
from analysis.stored.settings import VERSION_KEYS, Settings, format_value
from solvers.metrics import USER_PREFIX, metric_of
from solvers.registry import SCHEMES

_VERSION_WORDS = {key: key.replace("_hash", " file").replace("_", " ") for key in VERSION_KEYS}
_VERSION_WORDS |= {"scheme_hash": "file", "scheme_version": "version", "channel_hash": "channels"}
_VERSION_WORDS |= {"numerics_version": "numerics"}


@dataclass
class Wording:
    """Makes the labels of one figure.

    Attributes:
        metadata: The description of the columns.
        names: A scheme, or the column on an axis -> the name that the user gave it.
        plain: Use the names of a manuscript, and not those of the config.
        outdated: The (scheme or channel, key, value) of each version that a later launch has replaced.
    """

    metadata: Metadata
    names: Mapping[str, str]
    plain: bool
    outdated: Collection[tuple[str, str, Any]] = ()

    def scheme(self, scheme: str, *, credit: bool = False) -> str:
        """Return a scheme's name. With `credit`, the config's name for one of our own says that it is ours."""
        if scheme in self.names or scheme not in SCHEMES:
            return self.names.get(scheme, scheme)
        if self.plain:
            return SCHEMES[scheme].label
        return scheme + (" (ours)" if credit and SCHEMES[scheme].ours else "")

    def value(self, key: str, value: Any) -> str:
        """Return a setting's value as a figure shows it: 8psk as 8-PSK."""
        if key == "scheme":
            return self.scheme(value)
        text = self.metadata.value_text(key, value)
        return re.sub(r"^(\d+)", r"\1-", text.upper()) if key == "modulation" else text

    def axis(self, key: str) -> str:
        """Return a setting's label with its unit."""
        return self.names.get(key) or self.metadata.axis_label(key).removeprefix(PARAM_PREFIX)

    def setting(self, key: str, value: Any) -> str:
        """Return `n_users = 3`, or in plain words `Users K = 3`."""
        if key == "modulation":
            return self.value(key, value)
        label, unit = ("B", "") if key == RESOLUTION else self.metadata.label(key) if self.plain else (key, "")
        label = self.names.get(key) or label.removeprefix(PARAM_PREFIX)
        return f"{label} = {self.value(key, value)} {unit if value is not None else ''}".strip()

    def title(self, values: Settings) -> str:
        """Return the heading of the panel that has these values."""
        return ", ".join(self.setting(key, value) for key, value in values.items())

    def curve(self, line: CurvePlan, others: Sequence[CurvePlan]) -> str:
        """Return a curve's name in the legend, which says only what tells it from the figure's other curves."""
        parts = [self.scheme(line.scheme, credit=True)]
        if RESOLUTION in line.variant and any(other.variant.get(RESOLUTION, math.inf) < math.inf for other in others):
            parts.append(self.setting(RESOLUTION, line.variant[RESOLUTION]))
        return ", ".join([*parts, *self._parameters(line, others), *self._versions(line, others)])

    def age(self, line: CurvePlan) -> int:
        """Return a sort key that puts the curves of a scheme's newest version first."""
        versions = ((key.removeprefix(OF_REFERENCE), value) for key, value in line.variant.items() if value is not None)
        return -sum(self.metadata.newness(key, value) for key, value in versions if _is_version(key))

    def _parameters(self, line: CurvePlan, others: Sequence[CurvePlan]) -> Iterator[str]:
        """Yield `key = value` for each setting that tells a curve from the other curves of its scheme."""
        versions = [key for key in line.variant if key.startswith("scheme_")]
        siblings = [
            other.variant
            for other in others
            if other.scheme == line.scheme and all(other.variant.get(key) == line.variant[key] for key in versions)
        ]
        for key, value in line.variant.items():
            if key != RESOLUTION and not _is_version(key) and len({each.get(key, value) for each in siblings}) > 1:
                yield self.setting(key, value)

    def _versions(self, line: CurvePlan, others: Sequence[CurvePlan]) -> Iterator[str]:
        """Yield a text such as `file 1a2b3c4d (older)` for each version that differs in the figure or is outdated."""
        settings = line.points[0].settings
        outdated = {
            key: value
            for owner, key, value in self.outdated
            if (owner, value) == (settings.get(key.partition("_")[0]), settings.get(key))
        }
        for key, value in (outdated | line.variant).items():
            bare = key.removeprefix(OF_REFERENCE)
            if value is None or not _is_version(key):
                continue
            # Versions are older or newer only than those of the same scheme, or of the same channel model.
            owner = key.partition("_")[0]
            alike = [other for other in others if other.points[0].settings.get(owner) == settings.get(owner)]
            values = {other.variant.get(key) for other in alike} - {None}
            against, file = "" if bare == key else "against ", self.metadata.file_names.get(value)
            if file:  # a file with another name is another channel, not a version
                values = {each for each in values if self.metadata.file_names.get(str(each)) == file}
            if len(values) > 1 or key in outdated:
                order = sorted({self.metadata.newness(bare, each) for each in values | {value}})
                place = 1 + order.index(self.metadata.newness(bare, value))
                age = " (older)" if key in outdated else ""
                if len(order) > 1 and (place < len(order) or not age):
                    count = f", {place} of {len(order)}" if len(order) > 2 else ""
                    age = " (latest)" if place == len(order) else f" (older{count})"
                yield f"{against}{file or _VERSION_WORDS.get(bare, 'metric')} {format_value('_hash', value)}{age}"
            elif file:
                yield file


def user_labels(
    labels: Mapping[Any, Any], schemes: Collection[str], *, check: bool = True, strict: bool = False
) -> dict[str, str]:
    """Return the user's legend names by the scheme as it is stored: `code/mine.py:solve` is `mine.py:solve`.

    Args:
        labels: A scheme, a user's function itself, or the column of a user's metric or parameter -> its name.
        schemes: The schemes in the rows.
        check: Refuse a name that is neither built in, nor among them, nor a user's scheme.
        strict: Also refuse a user's scheme that is not among them. One dictionary may serve many selections of rows.

    Raises:
        ValueError: A key names no scheme.
    """
    names: dict[str, str] = {}
    for key, label in labels.items():
        if callable(key):
            names |= {scheme: str(label) for scheme in schemes if scheme.endswith(f":{key.__name__}")}
            continue
        if key.startswith((USER_PREFIX, PARAM_PREFIX)) and ":" not in key:
            names[key] = str(label)
            continue
        scheme = key if key in schemes else re.split(r"[/\\]", key)[-1]
        if check and scheme not in schemes and scheme not in SCHEMES and (strict or ":" not in scheme):
            close = difflib.get_close_matches(scheme, [*schemes], n=1)
            hint = f" Did you mean {close[0]}?" if close else ""
            raise ValueError(f"labels names {key!r}, which is no scheme.{hint} Choose from: {', '.join(schemes)}.")
        names[scheme] = str(label)
    return names


def _is_version(key: str) -> bool:
    """Say whether a curve's key holds a version of code, its own or its reference's. A metric's key holds its hash."""
    return key.removeprefix(OF_REFERENCE) in VERSION_KEYS or metric_of(key) is not None
