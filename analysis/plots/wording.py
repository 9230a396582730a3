"""The labels of schemes, settings, values and curves in a figure."""

import difflib
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.plots.arrangement import RESOLUTION, CurvePlan
from analysis.plots.data import OF_REFERENCE, SURFACE, THRESHOLD, PlotData
from analysis.plots.options import CDF, ITERATION, OUTAGE, y_choices
from analysis.stored.columns import declared_columns
from analysis.stored.format import PARAM_PREFIX
from analysis.stored.metadata import Metadata
from analysis.stored.settings import VERSION_KEYS, Settings, all_keys, distinct, format_value, is_replaced_null
from solvers.metrics import METRICS, USER_PREFIX, metric_of
from solvers.registry import SCHEMES
from solvers.surfaces import SURFACES

_VERSION_WORDS = {key: key.replace("_hash", " file").replace("_", " ") for key in VERSION_KEYS}
_VERSION_WORDS |= {"scheme_hash": "file", "scheme_version": "version", "channel_hash": "channels"}
_VERSION_WORDS |= {"numerics_version": "numerics"}


@dataclass
class Wording:
    """Makes the labels of one figure.

    Attributes:
        metadata: The description of the columns.
        names: A scheme or a column -> the name that the user gave it.
        plain: Use the names of a manuscript, and not those of the config.
        outdated: The (scheme or channel, key, value) of each version that a later launch has replaced.
        self_reported: The schemes that gave their own scores. Their names say so.
    """

    metadata: Metadata
    names: Mapping[str, str]
    plain: bool
    outdated: Collection[tuple[str, str, Any]] = ()
    self_reported: Collection[str] = ()

    def scheme(self, scheme: str, *, credit: bool = False) -> str:
        """Return a scheme's name. With `credit`, the config's name for one of our own says that it is ours."""
        if scheme in self.names or scheme not in SCHEMES:
            return self.names.get(scheme, scheme) + (" (self-reported)" if scheme in self.self_reported else "")
        if self.plain:
            return SCHEMES[scheme].label
        return scheme + (" (ours)" if credit and SCHEMES[scheme].ours else "")

    def value(self, key: str, value: Any) -> str:
        """Return a setting's value as a figure shows it: 8psk as 8-PSK."""
        if key == "scheme":
            return self.scheme(value)
        if key == SURFACE and self.plain and value in SURFACES:
            return SURFACES[value].label
        text = self.metadata.value_text(key, value)
        return re.sub(r"^(\d+)", r"\1-", text.upper()) if key == "modulation" else text

    def axis(self, key: str) -> str:
        """Return a setting's label with its unit."""
        return self.names.get(key) or self.metadata.axis_label(key).removeprefix(PARAM_PREFIX)

    def setting(self, key: str, value: Any) -> str:
        """Return `n_users = 3`, or in plain words `Users K = 3`."""
        of_surface = SURFACE in (key, self.metadata.section(key))
        if (
            key == "modulation"
            or (of_surface and isinstance(value, str))
            or (value is None and self.metadata.null_name(key))
        ):
            return self.value(key, value)
        label, unit = (
            ("B", "") if key == RESOLUTION else self.metadata.label(key) if self.plain or of_surface else (key, "")
        )
        label, unit = (self.names[key], "") if key in self.names else (label.removeprefix(PARAM_PREFIX), unit)
        return f"{label} = {self.value(key, value)} {unit if value is not None else ''}".strip()

    def title(self, values: Settings) -> str:
        """Return the heading of the panel that has these values."""
        named = (self.setting(key, value) for key, value in values.items() if not is_replaced_null(values, key))
        return ", ".join(dict.fromkeys(named))

    def curve(self, line: CurvePlan, others: Sequence[CurvePlan]) -> str:
        """Return a curve's name in the legend, which says only what tells it from the figure's other curves."""
        parts = [self.scheme(line.scheme, credit=True)]
        if RESOLUTION in line.variant and any(other.variant.get(RESOLUTION, math.inf) < math.inf for other in others):
            parts.append(self.setting(RESOLUTION, line.variant[RESOLUTION]))
        return ", ".join([*parts, *dict.fromkeys(self._parameters(line, others)), *self._versions(line, others)])

    def common_scheme(self, lines: Sequence[CurvePlan]) -> str | None:
        """Return the scheme's name if all curves are surfaces under one built-in scheme, and otherwise None."""
        scheme, *others = {line.scheme for line in lines}
        if others or len(lines) < 2 or scheme in self.names or scheme not in SCHEMES:
            return None
        by_surface = all(any(SURFACE in (key, self.metadata.section(key)) for key in line.variant) for line in lines)
        return self.scheme(scheme, credit=True) if by_surface else None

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
            if key == RESOLUTION or _is_version(key) or is_replaced_null(line.points[0].settings, key):
                continue
            if len({each.get(key, value) for each in siblings}) > 1:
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


def typed_order(sweeps: Iterable[Mapping[str, Any]]) -> list[str]:
    """Return the schemes of some sweeps' records in the order in which they were typed, by their stored names."""
    typed = (scheme for sweep in sweeps for config in sweep.get("configs", ()) for scheme in config.get("scheme", ()))
    return list(dict.fromkeys(map(_stored_name, typed)))


def user_labels(labels: Mapping[Any, Any], schemes: Collection[str], columns: Collection[str] = ()) -> dict[str, str]:
    """Return the user's labels by the stored name of each scheme or column, in their order.

    A key may be a scheme, with or without its folder, or a user's function itself. It may be a column, or the config's
    key for one of `columns`, such as `channel.users_x_m`.
    """
    names: dict[str, str] = {}
    for key, label in labels.items():
        if callable(key):
            names |= {scheme: str(label) for scheme in schemes if scheme.endswith(f":{key.__name__}")}
        elif key.replace(".", "_") in columns:
            names[key.replace(".", "_")] = str(label)
        else:
            names[key if key in schemes else _stored_name(key)] = str(label)
    return names


def check_labels(labels: Mapping[Any, Any], data: PlotData, *, strict: bool = False) -> None:
    """Raise a ValueError if a label's key is neither a scheme nor a column.

    One dictionary may serve many selections of rows, so a user's scheme that is absent is refused only if `strict`.
    """
    schemes, columns = distinct(data.settings, "scheme"), [*all_keys(data.settings), *data.choices()]
    known = {*SCHEMES, *schemes, *columns, *y_choices(METRICS), *declared_columns(), CDF, ITERATION, OUTAGE, THRESHOLD}
    for key in user_labels(labels, schemes, known):
        if key not in known and (strict if ":" in key else not key.startswith((USER_PREFIX, PARAM_PREFIX))):
            close = difflib.get_close_matches(key, [*schemes, *columns], n=1)
            hint = f" Did you mean {close[0]}?" if close else ""
            raise ValueError(
                f"labels names {key!r}, which is no scheme and no column.{hint} The schemes are: {', '.join(schemes)}."
            )


def _stored_name(scheme: str) -> str:
    """Return a scheme's name without its folder: `code/mine.py:solve` is stored as `mine.py:solve`."""
    return re.split(r"[/\\]", scheme)[-1]


def _is_version(key: str) -> bool:
    """Say whether a curve's key holds a version of code, its own or its reference's. A metric's key holds its hash."""
    return key.removeprefix(OF_REFERENCE) in VERSION_KEYS or metric_of(key) is not None
