"""Decide what goes on the x axis, in the legend, in a panel or in another figure. No setting is ever averaged away."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from analysis.stats.estimates import OBJECTIVES
from analysis.stored.settings import (
    WITHOUT_IRS,
    Settings,
    distinct,
    format_value,
    value_order,
    varying_keys,
)

ITERATION = "iteration"
PANELS_PER_SHEET = 4

_VERSION_WORDS = {"scheme_hash": "file", "channel_hash": "channels", "numerics_version": "numerics"}


@dataclass
class Curve:
    """`members` index the settings that were laid out. `bits` is None when it is on the x axis.

    `version` names the hashes or the numerics version that tell this curve from others; `rank` counts those others.
    """

    scheme: str
    bits: float | None
    version: str
    rank: int
    members: list[int]


@dataclass
class Panel:
    x: str
    y: str
    title: str
    curves: list[Curve]


@dataclass
class Sheet:
    """One figure, a column wide. `split` holds the values that tell it from the other sheets of its sweep."""

    panels: list[Panel]
    split: Settings

    def members(self) -> list[int]:
        return sorted({member for panel in self.panels for curve in panel.curves for member in curve.members})


def lay_out(settings: Sequence[Settings], x: str | None = None, ys: Sequence[str] | None = None) -> list[Sheet]:
    """Return the figures that show every one of these pooled settings. What is not given is chosen."""
    sheets = []
    for problem in distinct(settings, "problem"):
        members = [index for index, each in enumerate(settings) if each["problem"] == problem]
        chosen = [settings[index] for index in members]
        varying = varying_keys(chosen)
        swept = [key for key in varying if key not in ("scheme", "bits", *_VERSION_WORDS)]
        usable = x is not None and (x == ITERATION or distinct(chosen, x) != [None])
        x_key = x if x and usable else _choose_x(chosen, swept)
        versions = [key for key in varying if key in _VERSION_WORDS and key != x_key]
        splits = [key for key in swept if key != x_key]
        pages = [
            (split, [(_title(values), _curves(settings, inside, x_key, versions)) for values, inside in cells])
            for split, cells in _paginate(settings, members, splits)
        ]
        for y in [OBJECTIVES[problem]] if x_key == ITERATION else ys or _choose_ys(chosen):
            sheets += [Sheet([Panel(x_key, y, *cell) for cell in cells], split) for split, cells in pages]
    return sheets


def _choose_x(settings: Sequence[Settings], swept: Sequence[str]) -> str:
    """Prefer the number with the most values, then the resolution, then a name. With nothing swept, show schemes."""
    values = {key: distinct(settings, key) for key in swept if key != "seed"}
    numeric = [key for key in values if not isinstance(values[key][-1], str)]
    if not numeric and len(distinct((each for each in settings if each["scheme"] not in WITHOUT_IRS), "bits")) > 1:
        return "bits"
    return max(numeric or values, key=lambda key: len(values[key]), default="scheme")


def _choose_ys(settings: Sequence[Settings]) -> list[str]:
    if settings[0]["problem"] == "qos_balance":
        return ["min_qos", "ser"]
    # A design made on an estimate may miss its target, so its power alone would flatter it.
    return ["power_dbm"] if distinct(settings, "csi_nmse_db") == [None] else ["power_dbm", "min_qos", "ser"]


Cell = tuple[Settings, list[int]]


def _paginate(settings: Sequence[Settings], members: list[int], keys: list[str]) -> list[tuple[Settings, list[Cell]]]:
    """Give each combination of `keys` a panel, and stack the panels along the key that leaves the fewest sheets."""
    cells = _cells(settings, members, keys)
    if not keys:
        return [({}, cells)]
    options = [_stack(cells, key) for key in sorted(keys, key=lambda key: key != "modulation")]
    return min(options, key=len)


def _cells(settings: Sequence[Settings], members: list[int], keys: list[str]) -> list[Cell]:
    groups: dict[tuple, list[int]] = {}
    for index in members:
        groups.setdefault(tuple(map(settings[index].get, keys)), []).append(index)
    ordered = sorted(groups, key=lambda values: list(map(value_order, values)))
    return [(dict(zip(keys, values, strict=True)), groups[values]) for values in ordered]


def _stack(cells: list[Cell], key: str) -> list[tuple[Settings, list[Cell]]]:
    stacks: dict[tuple, list[Cell]] = {}
    for cell in cells:
        stacks.setdefault(tuple(item for item in cell[0].items() if item[0] != key), []).append(cell)
    pages = []
    for split, stack in stacks.items():
        size = math.ceil(len(stack) / math.ceil(len(stack) / PANELS_PER_SHEET))
        for start in range(0, len(stack), size):
            first = {key: stack[start][0][key]} if size < len(stack) else {}
            pages.append((dict(split) | first, stack[start : start + size]))
    return pages


def _curves(settings: Sequence[Settings], members: list[int], x: str, versions: list[str]) -> list[Curve]:
    groups: dict[tuple, list[int]] = {}
    for index in members:
        each = settings[index]
        identity = (each["scheme"], None if x == "bits" else each.get("bits"), tuple(map(each.get, versions)))
        groups.setdefault(identity, []).append(index)
    curves = []
    for scheme, bits, values in sorted(groups, key=_curve_order):
        rivals = sorted({key[2] for key in groups if key[0] == scheme}, key=lambda row: list(map(value_order, row)))
        version = ", ".join(
            f"{_VERSION_WORDS[key]} {format_value(key, value)}"
            for key, value in zip(versions, values, strict=True)
            if value is not None
        )
        curves.append(Curve(scheme, bits, version, rivals.index(values), groups[scheme, bits, values]))
    return curves


def _curve_order(identity: tuple) -> tuple:
    scheme, bits, versions = identity
    return value_order(scheme), list(map(value_order, versions)), value_order(bits)


def is_level(curve: Curve, x: str) -> bool:
    """Say whether a curve does not depend on the x axis, so that its one point is drawn as a horizontal line."""
    return x == "bits" and curve.scheme in WITHOUT_IRS and len(curve.members) == 1


def value_label(key: str, value: object) -> str:
    """Return a value as a figure shows it: 8psk as 8-PSK."""
    text = format_value(key, value)
    if key != "modulation":
        return text
    name = text.lstrip("0123456789")
    return "-".join(filter(None, [text.removesuffix(name), name.upper()]))


def _title(values: Settings) -> str:
    return ", ".join(
        value_label(key, value) if key == "modulation" else f"{key} = {value_label(key, value)}"
        for key, value in values.items()
    )
