"""Decide what goes on the x axis, in the legend, in a panel or in another figure. No setting is ever averaged away."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from analysis.plots.axes import is_name
from analysis.plots.data import SURFACE, PlotData, PlotPoint
from analysis.plots.options import CDF, HEATMAP, ITERATION, MEAN, OUTAGE, FigureOptions, require_choice
from analysis.stored.settings import SCHEME_KEYS, VERSION_KEYS, Settings, all_keys, distinct, value_order
from solvers.metrics import CORE_METRICS, gain_column
from solvers.problems import problem_of
from solvers.registry import SCHEMES

RESOLUTION = "bits"
"""The one setting that makes curves whether or not it is swept. Each finite value has a marker of its own."""

_DATA_FILE = re.compile(r".+#[0-9a-f]{8}")  # as a parameter's column holds it

PANELS_PER_FIGURE = 4
CURVES_PER_PANEL = 8
"""A panel with this many curves is crowded."""


@dataclass
class CurvePlan:
    """The points of one curve, one for each x.

    `variant` has the settings that tell it from its scheme's others. `repeats` are further points with the same means.
    """

    scheme: str
    variant: Settings
    points: list[PlotPoint]
    repeats: list[PlotPoint] = field(default_factory=list)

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
    """One figure.

    Attributes:
        problem: The problem that its points solve.
        kind: One of `options.KINDS`.
        x: The key that is swept along each curve, or None for a distribution.
        y: The metric or gain.
        split: The settings that tell it from the other figures of its sweep.
        panels: Its panels.
        x2: A heat map's second key.
        x_metric: The metric on the x axis, in place of the key `x`.
        has_overlay: Whether it shows the overlay. Of a problem's figures, those of its first y do.
    """

    problem: str
    kind: str
    x: str | None
    y: str
    split: Settings
    panels: list[PanelPlan]
    x2: str | None = None
    x_metric: str | None = None
    has_overlay: bool = False

    def points(self) -> list[PlotPoint]:
        """Return every point that the figure shows."""
        return [point for panel in self.panels for curve in panel.curves for point in curve.points + curve.repeats]


def arrange(data: PlotData, options: FigureOptions, asked_metrics: Sequence[str] = ()) -> list[FigurePlan]:
    """Return plans for the figures that together show every point. What the options leave open is chosen.

    A problem that does not use `options.x` gets an automatic x. Without `options.y`, the problem's own metrics and
    `asked_metrics` each get figures.
    """
    plans = []
    for problem in distinct(data.settings, "problem"):
        ys = [problem_of(problem).objective] if options.x == ITERATION else options.y
        ys = ys or [y for y in _choose_ys(data, problem, asked_metrics) if y != options.x]
        for y in ys:
            if points := _points(data, problem, y, options):
                plans += [
                    replace(plan, has_overlay=y == ys[0]) for plan in _plan_figures(problem, y, points, options, data)
                ]
    return plans


def check_options(data: PlotData, options: FigureOptions, trusted: Iterable[str | None] = ()) -> None:
    """Raise a ValueError if the options do not fit one another or the data. The `trusted` columns may be absent."""
    keys = [key for key in all_keys(data.settings) if distinct(data.settings, key) != [None]]
    absent = [name for name in trusted if name and name not in (ITERATION, *keys, *data.choices())]
    options.check([*keys, *absent], [*data.choices(), *(name for name in absent if name in options.y)])
    if options.x == ITERATION:
        require_choice(
            "y", options.y, [problem_of(problem).objective for problem in distinct(data.settings, "problem")]
        )


def _points(data: PlotData, problem: str, y: str, options: FigureOptions) -> list[PlotPoint]:
    """Return the points to draw of one problem and y: its means, its outage, or its means with those of x."""
    if options.kind == OUTAGE:
        return data.outage_points(problem, y, options.threshold)
    points = data.points(problem, y)
    if options.x not in data.choices():
        return points
    pairs = zip(points, data.points(problem, str(options.x)), strict=True)
    return [replace(point, measure_x=other.measure, versions=other.versions | point.versions) for point, other in pairs]


def _choose_ys(data: PlotData, problem: str, asked: Sequence[str]) -> list[str]:
    """Return the columns that get a figure when the user has not set y."""
    ys = [*problem_of(problem).plotted, *asked]
    # A design made on an estimate may miss its target, so its power alone would flatter it.
    if not problem_of(problem).has_budget and any(
        each["problem"] == problem and (each.get("csi_nmse_db") is not None or each.get("estimator"))
        for each in data.settings
    ):
        ys += CORE_METRICS
    return [gain_column(y) if data.gains_only else y for y in dict.fromkeys(ys)]


def _plan_figures(
    problem: str, y: str, points: list[PlotPoint], options: FigureOptions, data: PlotData
) -> list[FigurePlan]:
    """Give each varying setting to an axis, the curves or the panels, and return the figures that result."""
    settings = [point.settings for point in points]
    x, x2 = (key if key and distinct(settings, key) != [None] else None for key in (options.x, options.x2))
    kind = MEAN if options.kind == HEATMAP and not (x and x2) else options.kind  # this problem lacks one of the keys
    x2 = x2 if kind == HEATMAP else None
    varying = [key for key in data.metadata.varying_keys(settings) if key not in ("scheme", RESOLUTION, x2)]
    own = [key for key in varying if _makes_curves(settings, key, data.metadata.section(key), options.curves)]
    shared = [key for key in varying if key not in own]
    if options.x == ITERATION:
        x = ITERATION
    x = x or _choose_x(points, shared, own, options.curves or [SURFACE])
    splits = [key for key in shared if key != x]
    variants = [key for key in (*own, RESOLUTION) if key not in (x, x2) or kind == CDF]
    if kind == CDF and x in shared:
        # Each point is a line of its own. They share a panel while they can be told apart.
        fit = all(len(group) <= CURVES_PER_PANEL for _, group in _panels(points, splits))
        (variants if fit else splits).append(x)
    along = [] if kind == CDF or x == ITERATION else [key for key in (x, x2) if key]
    x_metric = options.x if points[0].measure_x else None
    plans = []
    for split, groups in _paginate(_panels(points, splits), splits):
        panels = [PanelPlan(values, _curves(group, variants, along, data)) for values, group in groups]
        plans.append(FigurePlan(problem, kind, None if kind == CDF else x, y, split, panels, x2, x_metric))
    return plans


def _makes_curves(settings: Sequence[Settings], key: str, section: str, chosen: Sequence[str] | None) -> bool:
    """Say whether a setting makes curves and not panels.

    Versions and parameters do, and solver keys that differ between schemes. So do the keys that the user has `chosen`,
    which by default are the surface and its keys.
    """
    if key in VERSION_KEYS or section == "param" or (SURFACE in (key, section) if chosen is None else key in chosen):
        return True
    return section == "solver" and len(set(_values_by_scheme(settings, key))) > 1


def _values_by_scheme(settings: Iterable[Settings], key: str) -> list[frozenset]:
    """Return the set of values that a key takes under each version of each scheme."""
    values: dict[tuple, set] = {}
    for each in settings:
        values.setdefault(tuple(map(each.get, SCHEME_KEYS)), set()).add(each.get(key))
    return [frozenset(each) for each in values.values()]


def _choose_x(points: Sequence[PlotPoint], shared: Sequence[str], own: Sequence[str], barred: Sequence[str]) -> str:
    """Return the automatic x: the number with the most values, else `bits`, else a swept name, else the scheme."""
    settings = [point.settings for point in points]
    swept = [key for key in own if key not in VERSION_KEYS and max(map(len, _values_by_scheme(settings, key))) > 1]
    values = {key: distinct(settings, key) for key in (*shared, *swept) if key not in ("seed", *barred)}
    numeric = [key for key in values if not any(map(is_name, values[key]))]
    if not numeric and RESOLUTION not in barred and len(_panels(points, [RESOLUTION])) > 1:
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


def _curves(
    points: Sequence[PlotPoint], variants: Sequence[str], along: Sequence[str], data: PlotData
) -> list[CurvePlan]:
    """Group a panel's points into curves, by scheme, `variants` and versions. The keys `along` are on the axes."""
    curves: dict[tuple, CurvePlan] = {}
    for values, own in sorted(_groups(points, ["scheme"]), key=lambda group: data.place(group[0]["scheme"])):
        groups = _groups(own, _without_paired_files(own, variants, along))
        groups.sort(key=lambda group: [data.rank(key, group[0].get(key)) for key in variants])
        for shared, group in groups:
            for point in group:
                scheme, variant = values["scheme"], shared | point.versions
                curves.setdefault((scheme, *variant.items()), CurvePlan(scheme, variant, [])).points.append(point)
    alike: dict[tuple, list[CurvePlan]] = {}
    for line in curves.values():
        versions = line.points[0].versions | line.points[0].values_of(list(VERSION_KEYS))
        is_baseline = line.scheme in SCHEMES and not SCHEMES[line.scheme].uses_irs
        alike.setdefault((line.scheme, *versions.items()) if is_baseline else (id(line),), []).append(line)
    merged = {
        id(line): each for lines in alike.values() for line, each in zip(lines, _merged(lines, along), strict=False)
    }
    return [merged[id(line)] for line in curves.values() if id(line) in merged]


def _merged(lines: list[CurvePlan], along: Sequence[str]) -> list[CurvePlan]:
    """Return these curves as one if all their means are the same, as they are without an IRS for each N."""

    def means(line: CurvePlan) -> frozenset[str]:
        return frozenset(
            repr((point.values_of(along), point.measure(), point.measure_x and point.measure_x()))
            for point in line.points
        )

    first, *others = lines
    if not others or len(set(map(means, lines))) > 1:
        return lines
    variant = dict(item for item in first.variant.items() if all(item in line.variant.items() for line in others))
    return [replace(first, variant=variant, repeats=[point for line in others for point in line.points])]


def _without_paired_files(points: Sequence[PlotPoint], variants: Sequence[str], along: Sequence[str]) -> Sequence[str]:
    """Return `variants` less the data files that only follow the axis, such as one trained network for each N."""
    files = [key for key in variants if any(_DATA_FILE.fullmatch(str(point.settings.get(key))) for point in points)]
    rest = [key for key in variants if key not in files]
    if not files or not along or len(_groups(points, files)) == 1:
        return variants
    return rest if len(_groups(points, [*rest, *along])) == len(_groups(points, [*variants, *along])) else variants
