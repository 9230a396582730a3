"""Decide what goes on the x axis, in the legend, in a panel or in another figure. No setting is ever averaged away."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from analysis.plots.axes import is_name
from analysis.plots.options import CDF, ITERATION, FigureOptions, require_choice
from analysis.plots.readings import Points, Reading
from analysis.stored.settings import (
    SCHEME_KEYS,
    VERSION_KEYS,
    Settings,
    all_keys,
    distinct,
    stands_for_all_bits,
    value_order,
    varying_keys,
)
from solvers.metrics import CORE_METRICS, gain_column
from solvers.problems import PROBLEMS

PANELS_PER_SHEET = 4
LINES_PER_PANEL = 8
"""From this many on, curves hide one another."""


@dataclass
class Line:
    """The readings of one curve.

    Attributes:
        scheme: Whose they are.
        bits: Their resolution, or None when that is on the x axis.
        variant: What else tells it from the panel's other curves: a scheme's own parameters, and versions.
        readings: One for each x.
    """

    scheme: str
    bits: float | None
    variant: Settings
    readings: list[Reading]


@dataclass
class Cell:
    """The curves that have these values of the other swept settings."""

    values: Settings
    lines: list[Line]


@dataclass
class Sheet:
    """One figure. `x` is None for a distribution, and `split` tells it from the other sheets of its sweep."""

    problem: str
    x: str | None
    y: str
    split: Settings
    cells: list[Cell]

    def lines(self) -> list[Line]:
        """Return the curves of all its cells."""
        return [line for cell in self.cells for line in cell.lines]

    def readings(self) -> list[Reading]:
        """Return every point that it shows."""
        return [reading for line in self.lines() for reading in line.readings]


def lay_out(points: Points, options: FigureOptions, asked_metrics: Sequence[str] = ()) -> list[Sheet]:
    """Return the figures that show every one of these points. What the options leave open is chosen.

    Args:
        points: What to show.
        options: x, y and kind count here. A problem that does not use x gets an automatic one.
        asked_metrics: Metric columns that get figures besides the problem's own, unless y is given.
    """
    sheets = []
    for problem in distinct(points.settings, "problem"):
        if options.x == ITERATION:
            ys: Sequence[str] = [PROBLEMS[problem].objective]
        else:
            ys = options.y or _choose_ys(points, problem, asked_metrics)
        for y in ys:
            if readings := points.readings(problem, y):
                sheets += _sheets(problem, y, readings, options)
    return sheets


def check_axes(points: Points, options: FigureOptions) -> None:
    """Raise a ValueError that lists the choices, if these points do not have the x or y that was asked for."""
    keys = [key for key in all_keys(points.settings) if distinct(points.settings, key) != [None]]
    if options.x not in (None, ITERATION, *keys):
        raise ValueError(f"x={options.x!r} is not set in these rows. Choose from: {', '.join([ITERATION, *keys])}.")
    objectives = [PROBLEMS[problem].objective for problem in distinct(points.settings, "problem")]
    require_choice("y", options.y, objectives if options.x == ITERATION else points.choices())


def is_level(line: Line, x: str) -> bool:
    """Say whether a curve does not depend on the x axis, so that its one point is drawn as a horizontal line."""
    if len(line.readings) > 1:
        return False
    if x == "bits":
        return stands_for_all_bits(line.scheme)
    return x.startswith(("param_", "solver_")) and line.readings[0].settings.get(x) is None


def _choose_ys(points: Points, problem: str, asked: Sequence[str]) -> list[str]:
    ys = [*PROBLEMS[problem].plotted, *asked]
    # A design made on an estimate may miss its target, so its power alone would flatter it.
    if not PROBLEMS[problem].has_budget and any(
        each["problem"] == problem and each.get("csi_nmse_db") is not None for each in points.settings
    ):
        ys += CORE_METRICS
    return [gain_column(y) if points.gains_only else y for y in dict.fromkeys(ys)]


def _sheets(problem: str, y: str, readings: list[Reading], options: FigureOptions) -> list[Sheet]:
    settings = [reading.settings for reading in readings]
    varying = [key for key in varying_keys(settings) if key not in ("scheme", "bits")]
    own = [key for key in varying if _gets_own_curves(settings, key)]
    shared = [key for key in varying if key not in own]
    usable = options.x and (options.x == ITERATION or distinct(settings, options.x) != [None])
    x = options.x if options.x and usable else _choose_x(settings, shared, own)
    splits = [key for key in shared if key != x]
    variants = [key for key in own if key != x]
    if options.kind == CDF and x in varying:
        # Each point is a line of its own. They share a panel while they can be told apart.
        fit = all(len(group) <= LINES_PER_PANEL for _, group in _groups(readings, splits))
        (variants if fit or x in own else splits).append(x)
    on_x = None if options.kind == CDF else x
    return [
        Sheet(problem, on_x, y, split, [Cell(values, _lines(group, on_x, variants)) for values, group in page])
        for split, page in _paginate(readings, splits)
    ]


def _gets_own_curves(settings: Sequence[Settings], key: str) -> bool:
    """Versions and a user's parameters do, and so does a solver's setting that the schemes do not have in common."""
    if key in VERSION_KEYS or key.startswith("param_"):
        return True
    return key.startswith("solver_") and len(set(_values_by_scheme(settings, key))) > 1


def _values_by_scheme(settings: Iterable[Settings], key: str) -> list[frozenset]:
    values: dict[tuple, set] = {}
    for each in settings:
        values.setdefault(tuple(map(each.get, SCHEME_KEYS)), set()).add(each.get(key))
    return [frozenset(each) for each in values.values()]


def _choose_x(settings: Sequence[Settings], shared: Sequence[str], own: Sequence[str]) -> str:
    """Prefer the number with the most values, then a scheme's own, the resolution, a name, and last the scheme."""
    swept = [key for key in own if key not in VERSION_KEYS and max(map(len, _values_by_scheme(settings, key))) > 1]
    values = {key: distinct(settings, key) for key in (*shared, *swept) if key != "seed"}
    numeric = [key for key in values if not any(map(is_name, values[key]))]
    if (
        not numeric
        and len(distinct((each for each in settings if not stands_for_all_bits(each["scheme"])), "bits")) > 1
    ):
        return "bits"
    return max(numeric or values, key=lambda key: (key in shared, len(values[key])), default="scheme")


Group = tuple[Settings, list[Reading]]


def _groups(readings: Sequence[Reading], keys: Sequence[str]) -> list[Group]:
    groups: dict[tuple, list[Reading]] = {}
    for reading in readings:
        groups.setdefault(tuple(map(reading.settings.get, keys)), []).append(reading)
    ordered = sorted(groups, key=lambda values: list(map(value_order, values)))
    return [(dict(zip(keys, values, strict=True)), groups[values]) for values in ordered]


def _paginate(readings: Sequence[Reading], keys: Sequence[str]) -> list[tuple[Settings, list[Group]]]:
    """Give each combination of `keys` a panel, and stack the panels along the key that leaves the fewest sheets."""
    groups = _groups(readings, keys)
    if not keys:
        return [({}, groups)]
    return min((_stack(groups, key) for key in sorted(keys, key=lambda key: key != "modulation")), key=len)


def _stack(groups: list[Group], key: str) -> list[tuple[Settings, list[Group]]]:
    stacks: dict[tuple, list[Group]] = {}
    for group in groups:
        stacks.setdefault(tuple(item for item in group[0].items() if item[0] != key), []).append(group)
    pages = []
    for split, stack in stacks.items():
        size = math.ceil(len(stack) / math.ceil(len(stack) / PANELS_PER_SHEET))
        for start in range(0, len(stack), size):
            first = {key: stack[start][0][key]} if size < len(stack) else {}
            pages.append((dict(split) | first, stack[start : start + size]))
    return pages


def _lines(readings: Sequence[Reading], x: str | None, variants: Sequence[str]) -> list[Line]:
    lines = []
    for values, group in _groups(readings, ["scheme", *variants, *(["bits"] if x != "bits" else [])]):
        by_footing: dict[tuple, list[Reading]] = {}
        for reading in group:
            by_footing.setdefault(tuple(reading.footing.items()), []).append(reading)
        variant = {key: values[key] for key in variants}
        lines += [
            Line(values["scheme"], values.get("bits"), variant | dict(footing), members)
            for footing, members in by_footing.items()
        ]
    return lines
