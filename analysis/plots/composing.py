"""Turn figure plans into a chart: compute the points, and choose axes, labels, looks and footnotes."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from analysis.plots import curves
from analysis.plots.arrangement import CURVES_PER_PANEL, PANELS_PER_FIGURE, RESOLUTION, CurvePlan, FigurePlan, PanelPlan
from analysis.plots.axes import is_constant, is_name, limits_of, place_values
from analysis.plots.chart import DOUBTFUL, INCOMPLETE, Axis, Chart, Curve, Form, Panel, Spot
from analysis.plots.data import PlotData, Quantity
from analysis.plots.looks import Identity, choose_looks
from analysis.plots.options import ITERATION, FigureOptions
from analysis.plots.styles import Style
from analysis.plots.wording import Wording, user_labels
from analysis.stored.settings import Settings, distinct, key_of
from solvers.problems import LEVELS, PROBLEMS
from solvers.registry import SCHEMES

_MOST_PARTS = 4
_OFF_AXIS = "Values that the axis has no place for, such as 0 on a logarithmic one, still count."
_SHARED_TIME = "Built-in schemes share work among values of Γ, P and B, so a solve alone takes longer than shown."


def compose(
    plans: Sequence[FigurePlan],
    data: PlotData,
    options: FigureOptions,
    style: Style,
    outdated: Collection[tuple] = (),
    *,
    may_split: bool = True,
) -> Chart:
    """Return one chart that shows all these plans. See `Wording` for `outdated`. A crowded panel `may_split`."""
    names = user_labels(options.labels, distinct(data.settings, "scheme"), check=False)
    wording = Wording(data.metadata, names, style.for_manuscript, outdated)
    composer = _Composer(plans, data, wording, style)
    several_problems = len({plan.problem for plan in plans}) > 1
    rows: list[list[Panel]] = []
    for plan in plans:
        for cell in plan.panels:
            heading = [plan.problem] * several_problems + [wording.title(cell.values)]
            parts = _split_crowded(cell.curves, wording) if may_split else {"": cell.curves}
            whole = composer.panel(plan, cell, len(parts))
            by_line = dict(zip(map(id, cell.curves), whole.curves, strict=True))
            if len(parts) > 1:
                whole = replace(_with_limits(whole), group=len(rows))
            rows.append(
                [
                    replace(
                        whole,
                        title=", ".join(filter(None, [*heading, name])),
                        curves=[by_line[id(line)] for line in lines if by_line[id(line)].drawn],
                    )
                    for name, lines in parts.items()
                ]
            )
    panels = list(_place_in_grid(rows, style))
    signs, sign_notes = _signs([spot for panel in panels for curve in panel.curves for spot in curve.drawn])
    method = "Distributions over trials." if plans[0].x is None else "Means with 95% intervals."
    return Chart(panels, options.title, [*sign_notes, *composer.notes()], method, signs)


class _Composer:
    """Makes the panels of one chart, in which a curve has the same name and look throughout."""

    def __init__(self, plans: Sequence[FigurePlan], data: PlotData, wording: Wording, style: Style) -> None:
        self.data, self.wording, self.style = data, wording, style
        self._notes: dict[str, None] = {}
        self._undrawn: dict[str, dict[str, None]] = {}
        lines = {_curve_key(line): line for plan in plans for cell in plan.panels for line in cell.curves}
        self._labels = {key: wording.curve(line, list(lines.values())) for key, line in lines.items()}
        variants: dict[str, dict[frozenset, int]] = {}
        identities = {}
        for key, line in sorted(lines.items(), key=lambda item: wording.age(item[1])):
            own = variants.setdefault(line.scheme, {})
            variant = own.setdefault(key_of(line.variant, [RESOLUTION]), len(own))
            identities[key] = Identity(line.scheme, variant, line.variant.get(RESOLUTION))
        looks = choose_looks([identities[key] for key in lines], style)
        self._looks = {key: looks[identity] for key, identity in identities.items()}
        traced = [point for plan in plans if plan.x == ITERATION for point in plan.points()]
        self._histories = dict(zip(map(id, traced), data.histories(traced), strict=True)) if traced else {}

    def notes(self) -> list[str]:
        """Return the footnotes of the panels made so far."""
        undrawn = [
            f"Not drawn: {'; '.join(_shortened(list(labels)))}, as {why}." for why, labels in self._undrawn.items()
        ]
        return [*self._notes, *undrawn]

    def panel(self, plan: FigurePlan, cell: PanelPlan, parts: int) -> Panel:
        """Return the panel of a plan. `parts` is the number of panels that it will be split into."""
        quantity = self.data.quantity(plan.y, self.wording.scheme)
        quantity = quantity._replace(label=self.wording.names.get(plan.y, quantity.label))
        if plan.y == "solve_seconds" and _shares_solves(self.data.settings):
            self._notes[_SHARED_TIME] = None
        if plan.x is None:
            return self._distributions(cell, quantity)
        if plan.x == ITERATION:
            x, drawn = self._traces(cell)
        else:
            x, drawn = self._means(plan.x, cell, 7 if parts > 1 else 11)
        heights = [spot.y for curve in drawn for spot in curve.drawn]
        logarithmic = quantity.is_logarithmic(heights)
        for curve in drawn:
            self._explain_gaps(curve, quantity, sum(not math.isnan(spot.x) for spot in curve.spots))
            if logarithmic:
                self._drop_zeros(curve)
        panel = Panel(x, Axis(plan.y, quantity.label, logarithmic), drawn)
        return _with_limits(panel) if heights and is_constant(min(heights), max(heights)) else panel

    def _curve(self, line: CurvePlan, cell: PanelPlan, spots: list[Spot], form: Form) -> Curve:
        settings = {"scheme": line.scheme, **line.variant, **cell.values}
        return Curve(self._labels[_curve_key(line)], self._looks[_curve_key(line)], spots, form, settings)

    def _means(self, key: str, cell: PanelPlan, most_ticks: int) -> tuple[Axis, list[Curve]]:
        """Return the x axis for the setting `key`, and the curves of means against it."""
        along = [line for line in cell.curves if not line.is_horizontal(key)]
        values = distinct((point.settings for line in along or cell.curves for point in line.points), key)
        texts = {value: self.wording.value(key, value) for value in values}
        axis, positions = place_values(key, self.wording.axis(key), texts, most_ticks)
        named = any(map(is_name, values))
        drawn = []
        for line in cell.curves:
            if along and line.is_horizontal(key):
                ends = dict.fromkeys([values[0], values[-1]], line.points[0].measure())
                spots = [at for at in curves.mean_spots(ends, positions, 0 if named else None) if at.trials]
                drawn.append(self._curve(line, cell, spots, "band" if len(spots) > 1 else "line"))
                continue
            # On an axis of names, points are not joined, and the curves stand side by side.
            beside = [id(other) for other in along or cell.curves if key != "scheme" or other.scheme == line.scheme]
            shift = (beside.index(id(line)) - (len(beside) - 1) / 2) * min(0.15, 0.7 / len(beside)) if named else None
            measured = {point.settings.get(key): point.measure() for point in line.points}
            spots = curves.mean_spots(measured, positions, shift)
            drawn.append(self._curve(line, cell, spots, "markers" if named else "line"))
        return axis, drawn

    def _traces(self, cell: PanelPlan) -> tuple[Axis, list[Curve]]:
        """Return the axis of iterations, and the curves of the mean objective against it."""
        histories = [self._histories[id(line.points[0])] for line in cell.curves]
        count = curves.rounds_to_show([rounds for rounds, _ in histories])
        self._notes |= dict.fromkeys(_trace_notes([line.points[0].settings for line in cell.curves], self.wording))
        drawn = [
            self._curve(line, cell, curves.trace_spots(rounds, count, final) or [Spot(1, math.nan)], "band")
            for line, (rounds, final) in zip(cell.curves, histories, strict=True)
        ]
        return Axis(ITERATION, "Iteration", whole_numbers=True), drawn

    def _distributions(self, cell: PanelPlan, quantity: Quantity) -> Panel:
        """Return a panel with the empirical distribution function of each curve's trials."""
        samples = [line.points[0].values() for line in cell.curves]
        ends = [end for values in samples if len(values) for end in (values.min(), values.max())]
        logarithmic = quantity.is_logarithmic(ends) and max(ends, default=0) > 30 * min(ends, default=0)
        drawn = []
        for line, values in zip(cell.curves, samples, strict=True):
            measured = line.points[0].measure()
            incomplete = measured.leaves_trials_out or len(values) < measured.trials
            spots = curves.distribution_spots(values, incomplete, logarithmic)
            drawn.append(curve := self._curve(line, cell, spots, "steps"))
            if len(values) and (spots[0].y != 0 or spots[-1].y != 1):
                self._notes[_OFF_AXIS] = None
            elif not len(values):
                self._explain_gaps(curve, quantity, 1)
        x = Axis(quantity.column, quantity.label, logarithmic)
        along = [spot.x for curve in drawn for spot in curve.drawn]
        if along and is_constant(min(along), max(along)):
            x.limits = limits_of(along, logarithmic)
        return Panel(x, Axis("cdf", "Fraction of trials (CDF)", limits=(-0.02, 1.02)), drawn)

    def _explain_gaps(self, curve: Curve, quantity: Quantity, expected: int) -> None:
        """Add a footnote if fewer than the `expected` points of a curve can be drawn."""
        if len(curve.drawn) == expected:
            return
        if not curve.drawn:
            why = quantity.metric.undefined or "every trial is infeasible, failed or without a value"
            self._undrawn.setdefault(why, {})[curve.label] = None
        elif curve.form == "band" and curve.drawn:
            self._notes["Rounds in which a design has no score are not drawn."] = None
        else:
            self._notes["Points without an ok trial that has a value are not drawn."] = None

    def _drop_zeros(self, curve: Curve) -> None:
        """Blank the points and lower limits that a logarithmic axis cannot show, with a footnote."""
        if any(spot.y <= 0 for spot in curve.spots):
            self._notes["A mean that underflows to 0 is not drawn."] = None
        curve.spots = [
            spot._replace(y=spot.y if spot.y > 0 else math.nan, low=spot.low if spot.low > 0 else math.nan)
            for spot in curve.spots
        ]


def _curve_key(line: CurvePlan) -> tuple:
    return line.scheme, *line.variant.items()


def _shares_solves(all_settings: Sequence[Settings]) -> bool:
    """Say whether a built-in scheme has points that differ only in Γ, P or B, and so share one solve."""
    rest = [key_of(each, ("problem", *LEVELS, RESOLUTION)) for each in all_settings if each["scheme"] in SCHEMES]
    return len(set(rest)) < len(rest)


def _shortened(labels: list[str]) -> list[str]:
    return labels if len(labels) <= 4 else [*labels[:3], f"{len(labels) - 3} more"]


def _split_crowded(lines: list[CurvePlan], wording: Wording) -> dict[str, list[CurvePlan]]:
    """Split a crowded panel's curves into titled parts: by resolution if there are more schemes, else by scheme."""
    present = {(line.scheme, line.variant.get(RESOLUTION)) for line in lines}
    resolutions = Counter(scheme for scheme, _ in present)
    large = [scheme for scheme in dict.fromkeys(line.scheme for line in lines) if resolutions[scheme] > 1]
    if len(lines) < CURVES_PER_PANEL or len(large) < 2:
        return {"": lines}
    bits = sorted({each for _, each in present if each is not None})
    if len(bits) < len(large) and len(bits) <= _MOST_PARTS:
        return {wording.setting(RESOLUTION, b): [a for a in lines if a.variant.get(RESOLUTION, b) == b] for b in bits}
    size = math.ceil(len(large) / (_MOST_PARTS - 1))
    groups = [large[start : start + size] for start in range(0, len(large), size)]
    titles = [" and ".join(map(wording.scheme, group)) for group in groups]
    parts: dict[str, list[CurvePlan]] = {title: [] for title in titles}
    for line in lines:
        name = titles[large.index(line.scheme) // size] if line.scheme in large else "other schemes"
        parts.setdefault(name, []).append(line)
    return parts


def _with_limits(panel: Panel) -> Panel:
    """Return the panel with both axes' limits fixed to the range of its data."""
    spots = [spot for curve in panel.curves for spot in curve.drawn]
    heights = (height for spot in spots for height in (spot.y, spot.low, spot.high))
    x = replace(panel.x, limits=panel.x.limits or limits_of((spot.x for spot in spots), panel.x.logarithmic))
    y = replace(panel.y, limits=panel.y.limits or limits_of(heights, panel.y.logarithmic))
    return replace(panel, x=x, y=y)


def _place_in_grid(rows: list[list[Panel]], style: Style) -> Iterator[Panel]:
    """Give each panel a row and a column. Parts of a split panel stand side by side, or stacked in `ieee`."""
    if any(len(row) > 1 for row in rows):
        upright = style.one_column and len(rows) <= 2
        for cell, row in enumerate(rows):
            for part, panel in enumerate(row):
                yield replace(panel, row=part, column=cell) if upright else replace(panel, row=cell, column=part)
        return
    columns = min(math.ceil(len(rows) / PANELS_PER_FIGURE), 2 if style.one_column else len(rows))
    height = math.ceil(len(rows) / columns)
    for index, (panel,) in enumerate(rows):
        yield replace(panel, row=index % height, column=index // height)


def _signs(spots: Sequence[Spot]) -> tuple[str, list[str]]:
    """Return the signs to put beside points, and their footnotes. If every point is doubtful, a note alone says so."""
    doubtful = sum(DOUBTFUL in spot.marks for spot in spots)
    notes = {}
    if doubtful == len(spots) > 0:
        notes[""] = "Every interval needs more trials."
    elif doubtful:
        notes[DOUBTFUL] = f"{DOUBTFUL} The interval needs more trials."
    if any(INCOMPLETE in spot.marks for spot in spots):
        notes[INCOMPLETE] = f"{INCOMPLETE} This leaves out trials that are infeasible, failed or without a value."
    return "".join(notes), list(notes.values())


def _trace_notes(all_settings: Sequence[Settings], wording: Wording) -> Iterator[str]:
    """Yield a footnote for each way in which these points' traces differ from the evaluator's score."""
    for settings in (each for each in all_settings if each["scheme"] in SCHEMES):
        scheme = SCHEMES[settings["scheme"]]
        if scheme.trace_ignores_loss and settings.get("min_amplitude") not in (None, 1):
            yield f"{wording.scheme(settings['scheme'])} is shown as if elements were lossless."
        if scheme.block_level and (note := PROBLEMS[settings["problem"]].block_level_trace):
            yield note
    if any(settings.get("csi_nmse_db") is not None for settings in all_settings):
        yield "Measured on the estimate, not on the true channel."
