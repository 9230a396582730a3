"""Decide what goes on the x axis, in the legend, in a panel or in another figure. No setting is ever averaged away."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from analysis.plots.axes import is_name
from analysis.plots.data import PlotData, PlotPoint
from analysis.plots.options import CDF, ITERATION, FigureOptions, require_choice
from analysis.stored.metadata import Metadata
from analysis.stored.settings import SCHEME_KEYS, VERSION_KEYS, Settings, all_keys, distinct, value_order
from solvers.metrics import CORE_METRICS, gain_column
from solvers.problems import PROBLEMS

RESOLUTION = "bits"
"""The one setting that makes curves whether or not it is swept. Each finite value has a marker of its own."""

PANELS_PER_FIGURE = 4
CURVES_PER_PANEL = 8
"""A panel with this many curves is crowded."""


@dataclass
class CurvePlan:
    """The points of one curve, one for each x. `variant` has the settings that tell it from its scheme's others."""

    scheme: str
    variant: Settings
    points: list[PlotPoint]

    def is_horizontal(self, x: str) -> bool:
        """Say whether the curve does not depend on x, so that its one point is drawn as a horizontal line."""
        return len(self.points) == 1 and x in self.points[0].unused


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
                plans += _plan_figures(problem, y, points, options, data.metadata)
    return plans


def check_axes(data: PlotData, options: FigureOptions) -> None:
    """Raise a ValueError that lists the choices, if the data do not have the x or y that was asked for."""
    keys = [key for key in all_keys(data.settings) if distinct(data.settings, key) != [None]]
    if options.x not in (None, ITERATION, *keys):
        raise ValueError(f"x={options.x!r} is not set in these rows. Choose from: {', '.join([ITERATION, *keys])}.")
    objectives = [PROBLEMS[problem].objective for problem in distinct(data.settings, "problem")]
    require_choice("y", options.y, objectives if options.x == ITERATION else data.choices())


def _choose_ys(data: PlotData, problem: str, asked: Sequence[str]) -> list[str]:
    """Return the columns that get a figure when the user has not set y."""
    ys = [*PROBLEMS[problem].plotted, *asked]
    # A design made on an estimate may miss its target, so its power alone would flatter it.
    if not PROBLEMS[problem].has_budget and any(
        each["problem"] == problem and each.get("csi_nmse_db") is not None for each in data.settings
    ):
        ys += CORE_METRICS
    return [gain_column(y) if data.gains_only else y for y in dict.fromkeys(ys)]


def _plan_figures(
    problem: str, y: str, points: list[PlotPoint], options: FigureOptions, metadata: Metadata
) -> list[FigurePlan]:
    """Give each varying setting to the x axis, the curves or the panels, and return the figures that result."""
    settings = [point.settings for point in points]
    varying = [key for key in metadata.varying_keys(settings) if key not in ("scheme", RESOLUTION)]
    own = [key for key in varying if _makes_curves(settings, key, metadata.section(key))]
    shared = [key for key in varying if key not in own]
    usable = options.x and (options.x == ITERATION or distinct(settings, options.x) != [None])
    x = options.x if options.x and usable else _choose_x(points, shared, own)
    splits = [key for key in shared if key != x]
    variants = [key for key in (*own, RESOLUTION) if key != x or options.kind == CDF]
    if options.kind == CDF and x in shared:
        # Each point is a line of its own. They share a panel while they can be told apart.
        fit = all(len(group) <= CURVES_PER_PANEL for _, group in _panels(points, splits))
        (variants if fit else splits).append(x)
    on_x = None if options.kind == CDF else x
    return [
        FigurePlan(problem, on_x, y, split, [PanelPlan(values, _curves(group, variants)) for values, group in panels])
        for split, panels in _paginate(_panels(points, splits), splits)
    ]


def _makes_curves(settings: Sequence[Settings], key: str, section: str) -> bool:
    """Say whether a setting makes curves: a version, a parameter, or a solver key that differs between schemes."""
    if key in VERSION_KEYS or section == "param":
        return True
    return section == "solver" and len(set(_values_by_scheme(settings, key))) > 1


def _values_by_scheme(settings: Iterable[Settings], key: str) -> list[frozenset]:
    """Return the set of values that a key takes under each version of each scheme."""
    values: dict[tuple, set] = {}
    for each in settings:
        values.setdefault(tuple(map(each.get, SCHEME_KEYS)), set()).add(each.get(key))
    return [frozenset(each) for each in values.values()]


def _choose_x(points: Sequence[PlotPoint], shared: Sequence[str], own: Sequence[str]) -> str:
    """Return the automatic x: the number with the most values, else `bits`, else a swept name, else the scheme."""
    settings = [point.settings for point in points]
    swept = [key for key in own if key not in VERSION_KEYS and max(map(len, _values_by_scheme(settings, key))) > 1]
    values = {key: distinct(settings, key) for key in (*shared, *swept) if key != "seed"}
    numeric = [key for key in values if not any(map(is_name, values[key]))]
    if not numeric and len(_panels(points, [RESOLUTION])) > 1:
        return RESOLUTION
    return max(numeric or values, key=lambda key: (key in shared, len(values[key])), default="scheme")


Group = tuple[Settings, list[PlotPoint]]


def _groups(points: Sequence[PlotPoint], keys: Sequence[str]) -> list[Group]:
    """Group points by their values of those `keys` that they use, in ascending order of the values."""
    groups: dict[tuple, list[PlotPoint]] = {}
    for point in points:
        groups.setdefault(tuple(point.values_of(keys).items()), []).append(point)
    found = [(dict(values), members) for values, members in groups.items()]
    return sorted(found, key=lambda group: [value_order(group[0].get(key)) for key in keys])


def _panels(points: Sequence[PlotPoint], keys: Sequence[str]) -> list[Group]:
    """Group points into panels by `keys`. A point that does not use a key is in the panel of each of its values."""
    groups = _groups(points, keys)
    partial = [group for group in groups if len(group[0]) < len(keys)]
    absorbed = [values for values, _ in partial if any(values.items() < other.items() for other, _ in groups)]
    return [
        (values, members + [point for other, more in partial if other.items() < values.items() for point in more])
        for values, members in groups
        if values not in absorbed
    ]


def _paginate(panels: list[Group], keys: Sequence[str]) -> list[tuple[Settings, list[Group]]]:
    """Share out panels among figures, stacking them along the key that leaves the fewest figures."""
    choices = (_stack_along(panels, key) for key in sorted(keys, key=lambda key: key != "modulation"))
    return min(choices, key=len, default=[({}, panels)])


def _stack_along(groups: list[Group], key: str) -> list[tuple[Settings, list[Group]]]:
    """Put panels that differ only in `key` into one figure, or into several if there are too many."""
    stacks: dict[tuple, list[Group]] = {}
    for group in groups:
        stacks.setdefault(tuple(item for item in group[0].items() if item[0] != key), []).append(group)
    pages = []
    for split, stack in stacks.items():
        size = math.ceil(len(stack) / math.ceil(len(stack) / PANELS_PER_FIGURE))
        for start in range(0, len(stack), size):
            first = {key: stack[start][0].get(key)} if size < len(stack) else {}
            pages.append((dict(split) | first, stack[start : start + size]))
    return pages


def _curves(points: Sequence[PlotPoint], variants: Sequence[str]) -> list[CurvePlan]:
    """Group a panel's points into curves, by scheme, `variants` and versions."""
    curves: dict[tuple, CurvePlan] = {}
    for values, group in _groups(points, ["scheme", *variants]):
        scheme = values.pop("scheme")
        for point in group:
            variant = values | point.versions
            curves.setdefault((scheme, *variant.items()), CurvePlan(scheme, variant, [])).points.append(point)
    return list(curves.values())
