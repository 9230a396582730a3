"""Decide what goes on the x axis, in the legend, in a panel or in another figure. No setting is ever averaged away."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from analysis.plots.axes import is_name
from analysis.plots.data import PlotData, PlotPoint
from analysis.plots.options import CDF, ITERATION, FigureOptions, require_choice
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

PANELS_PER_FIGURE = 4
CURVES_PER_PANEL = 8
"""A panel with this many curves is crowded."""


@dataclass
class CurvePlan:
    """The points of one curve, one for each x.

    `bits` is None when the resolution is on the x axis. `variant` has the other settings that tell the curve from the
    rest of its panel, such as a scheme's own parameters and its version.
    """

    scheme: str
    bits: float | None
    variant: Settings
    points: list[PlotPoint]


@dataclass
class PanelPlan:
    """One panel: its values of the swept settings that make panels, and its curves."""

    values: Settings
    curves: list[CurvePlan]


@dataclass
class FigurePlan:
    """One figure. `x` is None for a distribution. `split` has the settings that tell it from its sweep's others."""

    problem: str
    x: str | None
    y: str
    split: Settings
    panels: list[PanelPlan]

    def points(self) -> list[PlotPoint]:
        """Return every point that the figure shows."""
        return [point for panel in self.panels for curve in panel.curves for point in curve.points]


def arrange(data: PlotData, options: FigureOptions, asked_metrics: Sequence[str] = ()) -> list[FigurePlan]:
    """Return plans for the figures that together show every point. What the options leave open is chosen.

    A problem that does not use `options.x` gets an automatic x. Without `options.y`, the problem's own metrics and
    `asked_metrics` each get figures.
    """
    plans = []
    for problem in distinct(data.settings, "problem"):
        ys = [PROBLEMS[problem].objective] if options.x == ITERATION else options.y
        for y in ys or _choose_ys(data, problem, asked_metrics):
            if points := data.points(problem, y):
                plans += _plan_figures(problem, y, points, options)
    return plans


def check_axes(data: PlotData, options: FigureOptions) -> None:
    """Raise a ValueError that lists the choices, if the data do not have the x or y that was asked for."""
    keys = [key for key in all_keys(data.settings) if distinct(data.settings, key) != [None]]
    if options.x not in (None, ITERATION, *keys):
        raise ValueError(f"x={options.x!r} is not set in these rows. Choose from: {', '.join([ITERATION, *keys])}.")
    objectives = [PROBLEMS[problem].objective for problem in distinct(data.settings, "problem")]
    require_choice("y", options.y, objectives if options.x == ITERATION else data.choices())


def is_horizontal(line: CurvePlan, x: str) -> bool:
    """Say whether a curve does not depend on the x axis, so that its one point is drawn as a horizontal line."""
    if len(line.points) > 1:
        return False
    if x == "bits":
        return stands_for_all_bits(line.scheme)
    return x.startswith(("param_", "solver_")) and line.points[0].settings.get(x) is None


def _choose_ys(data: PlotData, problem: str, asked: Sequence[str]) -> list[str]:
    """Return the columns that get a figure when the user has not set y."""
    ys = [*PROBLEMS[problem].plotted, *asked]
    # A design made on an estimate may miss its target, so its power alone would flatter it.
    if not PROBLEMS[problem].has_budget and any(
        each["problem"] == problem and each.get("csi_nmse_db") is not None for each in data.settings
    ):
        ys += CORE_METRICS
    return [gain_column(y) if data.gains_only else y for y in dict.fromkeys(ys)]


def _plan_figures(problem: str, y: str, points: list[PlotPoint], options: FigureOptions) -> list[FigurePlan]:
    """Give each varying setting to the x axis, the curves or the panels, and return the figures that result."""
    settings = [point.settings for point in points]
    varying = [key for key in varying_keys(settings) if key not in ("scheme", "bits")]
    own = [key for key in varying if _gets_own_curves(settings, key)]
    shared = [key for key in varying if key not in own]
    usable = options.x and (options.x == ITERATION or distinct(settings, options.x) != [None])
    x = options.x if options.x and usable else _choose_x(settings, shared, own)
    splits = [key for key in shared if key != x]
    variants = [key for key in own if key != x]
    if options.kind == CDF and x in varying:
        # Each point is a line of its own. They share a panel while they can be told apart.
        fit = all(len(group) <= CURVES_PER_PANEL for _, group in _groups(points, splits))
        (variants if fit or x in own else splits).append(x)
    on_x = None if options.kind == CDF else x
    return [
        FigurePlan(
            problem, on_x, y, split, [PanelPlan(values, _plan_curves(group, on_x, variants)) for values, group in page]
        )
        for split, page in _paginate(points, splits)
    ]


def _gets_own_curves(settings: Sequence[Settings], key: str) -> bool:
    """Say whether a setting makes curves: a version, a parameter, or a solver key that differs between schemes."""
    if key in VERSION_KEYS or key.startswith("param_"):
        return True
    return key.startswith("solver_") and len(set(_values_by_scheme(settings, key))) > 1


def _values_by_scheme(settings: Iterable[Settings], key: str) -> list[frozenset]:
    """Return the set of values that a key takes under each version of each scheme."""
    values: dict[tuple, set] = {}
    for each in settings:
        values.setdefault(tuple(map(each.get, SCHEME_KEYS)), set()).add(each.get(key))
    return [frozenset(each) for each in values.values()]


def _choose_x(settings: Sequence[Settings], shared: Sequence[str], own: Sequence[str]) -> str:
    """Return the automatic x: the number with the most values, else `bits`, else a swept name, else the scheme."""
    swept = [key for key in own if key not in VERSION_KEYS and max(map(len, _values_by_scheme(settings, key))) > 1]
    values = {key: distinct(settings, key) for key in (*shared, *swept) if key != "seed"}
    numeric = [key for key in values if not any(map(is_name, values[key]))]
    if (
        not numeric
        and len(distinct((each for each in settings if not stands_for_all_bits(each["scheme"])), "bits")) > 1
    ):
        return "bits"
    return max(numeric or values, key=lambda key: (key in shared, len(values[key])), default="scheme")


Group = tuple[Settings, list[PlotPoint]]


def _groups(points: Sequence[PlotPoint], keys: Sequence[str]) -> list[Group]:
    """Group points by their values of `keys`, in ascending order of those values."""
    groups: dict[tuple, list[PlotPoint]] = {}
    for point in points:
        groups.setdefault(tuple(map(point.settings.get, keys)), []).append(point)
    ordered = sorted(groups, key=lambda values: list(map(value_order, values)))
    return [(dict(zip(keys, values, strict=True)), groups[values]) for values in ordered]


def _paginate(points: Sequence[PlotPoint], keys: Sequence[str]) -> list[tuple[Settings, list[Group]]]:
    """Give each combination of `keys` a panel, and stack the panels along the key that leaves the fewest figures."""
    groups = _groups(points, keys)
    if not keys:
        return [({}, groups)]
    return min((_stack_along(groups, key) for key in sorted(keys, key=lambda key: key != "modulation")), key=len)


def _stack_along(groups: list[Group], key: str) -> list[tuple[Settings, list[Group]]]:
    """Put panels that differ only in `key` into one figure, or into several if there are too many."""
    stacks: dict[tuple, list[Group]] = {}
    for group in groups:
        stacks.setdefault(tuple(item for item in group[0].items() if item[0] != key), []).append(group)
    pages = []
    for split, stack in stacks.items():
        size = math.ceil(len(stack) / math.ceil(len(stack) / PANELS_PER_FIGURE))
        for start in range(0, len(stack), size):
            first = {key: stack[start][0][key]} if size < len(stack) else {}
            pages.append((dict(split) | first, stack[start : start + size]))
    return pages


def _plan_curves(points: Sequence[PlotPoint], x: str | None, variants: Sequence[str]) -> list[CurvePlan]:
    """Group a panel's points into curves, by scheme, resolution, `variants` and versions."""
    lines = []
    for values, group in _groups(points, ["scheme", *variants, *(["bits"] if x != "bits" else [])]):
        by_versions: dict[tuple, list[PlotPoint]] = {}
        for point in group:
            by_versions.setdefault(tuple(point.versions.items()), []).append(point)
        variant = {key: values[key] for key in variants}
        lines += [
            CurvePlan(values["scheme"], values.get("bits"), variant | dict(versions), members)
            for versions, members in by_versions.items()
        ]
    return lines
