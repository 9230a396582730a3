"""Make one panel of each kind from its plan: compute the points, choose the axes, and note what cannot be drawn."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from analysis.plots import curves
from analysis.plots.arrangement import RESOLUTION, CurvePlan, FigurePlan, PanelPlan
from analysis.plots.axes import EVEN, is_constant, is_name, limits_of, place_values
from analysis.plots.chart import UPPER_LIMIT, Axis, Curve, Form, Look, Panel, Spot
from analysis.plots.data import SURFACE, THRESHOLD, PlotData, Quantity
from analysis.plots.looks import Identity, choose_looks, overlay_looks, paled
from analysis.plots.options import BAR, CDF, ITERATION, LINEAR, LOG, OUTAGE, FigureOptions, Limits
from analysis.plots.overlay import read_overlay
from analysis.plots.styles import Style
from analysis.plots.wording import Wording
from analysis.stored.settings import Settings, distinct, is_estimated, key_of, value_order
from solvers.metrics import Metric
from solvers.problems import LEVELS, problem_of
from solvers.registry import SCHEMES
from solvers.surfaces import SURFACES

_OFF_AXIS = "Values that the axis has no place for, such as 0 on a logarithmic one, still count."
_NOT_POSITIVE = "Values of 0 or less have no place on a logarithmic axis, and are not drawn."
_UNDERFLOW = "A mean that underflows to 0 is not drawn."
_NO_VALUE = "Points without an ok trial that has a value are not drawn."
_UNEQUAL_ERRORS = "With the CSI error on each link, the cascade's error is about 3 dB larger for: {}."
_MAY_MISS = "A design that is made on an estimate may miss its target, and so need less power."
_SHARED_TIME = "Built-in schemes share work among values of Γ, P and B, so a solve alone takes longer than shown."


class PanelMaker:
    """Makes the panels of one chart, in which a curve has the same label and look throughout.

    Attributes:
        labels: The label of each curve, in the order of the legend.
    """

    def __init__(
        self,
        plans: Sequence[FigurePlan],
        data: PlotData,
        options: FigureOptions,
        wording: Wording,
        style: Style,
        taken: Sequence[Look],
    ) -> None:
        self.data, self.options, self.wording = data, options, wording
        self._notes: dict[str, None] = {}
        self._undrawn: dict[str, dict[str, None]] = {}
        found = (line for plan in plans for cell in plan.panels for line in cell.curves)
        lines = {_curve_key(line): line for line in sorted(found, key=lambda line: data.place(line.scheme))}
        self.labels = {key: wording.curve(line, list(lines.values())) for key, line in lines.items()}
        if not taken and (scheme := wording.common_scheme(list(lines.values()))):
            self.labels = {key: label.removeprefix(f"{scheme}, ") for key, label in self.labels.items()}
            self._notes[f"Scheme: {scheme}."] = None
        self._notes |= dict.fromkeys(note for plan in plans for note in _estimate_notes(plan, wording))
        variants: dict[str, dict[frozenset, int]] = {}
        identities = {}
        for key, line in sorted(lines.items(), key=lambda item: wording.age(item[1])):
            own = variants.setdefault(line.scheme, {})
            variant = own.setdefault(key_of(line.variant, [RESOLUTION]), len(own))
            identities[key] = Identity(line.scheme, variant, line.variant.get(RESOLUTION))
        looks = choose_looks([identities[key] for key in lines], style, taken)
        if options.kind == BAR:  # black error bars must show on every bar
            looks = {each: look._replace(colour=paled(look.colour, 0.3)) for each, look in looks.items()}
        self._looks = {key: looks[identity] for key, identity in identities.items()}
        self._overlay = read_overlay(options.overlay) if options.overlay else {}
        self._overlay_looks = overlay_looks(len(self._overlay), [*taken, *looks.values()])
        traced = [point for plan in plans if plan.x == ITERATION for point in plan.points()]
        self._histories = dict(zip(map(id, traced), data.histories(traced), strict=True)) if traced else {}

    def notes(self) -> list[str]:
        """Return the footnotes of the panels made so far."""
        undrawn = [
            f"Not drawn: {'; '.join(_shortened(list(labels)))}, as {why}." for why, labels in self._undrawn.items()
        ]
        return [*self._notes, *undrawn]

    def panel(self, plan: FigurePlan, cell: PanelPlan, most_ticks: int) -> Panel:
        """Return a panel with a curve for each of the plan's, followed by those of the overlay."""
        quantity = self._quantity(plan, plan.y)
        if plan.y == "solve_seconds" and _shares_solves(self.data.settings):
            self._notes[_SHARED_TIME] = None
        positions = None
        if plan.x is None:
            x, drawn = self._distributions(cell, quantity)
            quantity = Quantity(CDF, self.wording.names.get(CDF, "Fraction of trials (CDF)"), Metric(label=CDF))
        elif plan.x == ITERATION:
            x, drawn = self._traces(cell)
        elif plan.x_metric:
            x, drawn = self._trade_offs(plan.x, cell, self._quantity(plan, plan.x_metric))
        else:
            x, drawn, positions = self._means(plan.x, cell, most_ticks, bars=plan.kind == BAR)
        if plan.kind == OUTAGE:
            quantity = self._outage(plan, quantity)
        for curve in drawn if plan.x else ():
            self._explain_gaps(curve, quantity, sum(not math.isnan(spot.x) for spot in curve.spots))
        if plan.has_overlay:
            drawn += self._overlay_curves(
                positions or {}, evenly=bool(positions and x.limits), in_order=not plan.x_metric
            )
        y = self._value_axis(quantity, [spot.y for curve in drawn for spot in curve.drawn], "y")
        if plan.x is None and not y.logarithmic:
            y.limits = (-0.02, 1.02)
        for curve in drawn:
            if quantity.metric.scale == "probability" and (y.logarithmic or plan.kind == OUTAGE):
                curve.spots = list(map(_zero_as_upper_limit, curve.spots))
                curve.spots = list(_broken_at_limits(curve.spots)) if curve.form == "line" else curve.spots
            self._drop_off_axis(curve, x, y)
        spots = [spot for curve in drawn for spot in curve.drawn]
        if plan.kind == BAR and not y.logarithmic and (limits := limits_of([0, *_heights(spots)], logarithmic=False)):
            y.limits = (0 if min(_heights(spots), default=0) >= 0 else limits[0], limits[1])
        if not (positions and x.limits):  # an axis of names or bars keeps its own limits and ticks
            along = [spot.x for spot in spots]
            swept = list((positions or {}).values())
            beyond = any(not min(swept) <= each <= max(swept) for each in along) if swept else False
            if (beyond or self.options.xlim) and all(at == value for value, at in (positions or {}).items()):
                x.ticks = None  # the ticks at the swept values would not cover the axis
            x = _limited(x, along, self.options.xlim) if self.options.xlim else x
        return Panel(x, _limited(y, _heights(spots), self.options.ylim, quantity.noise), drawn)

    def heat_maps(self, plans: Sequence[FigurePlan]) -> Iterator[tuple[FigurePlan, Panel]]:
        """Yield a heat map for each curve of these plans, which have one y. All have the same colour scale."""
        maps = [
            (plan, self._heat_map(plan, cell, line)) for plan in plans for cell in plan.panels for line in cell.curves
        ]
        quantity = self._quantity(plans[0], plans[0].y)
        values = [spot.z for _, panel in maps for spot in panel.curves[0].spots if not math.isnan(spot.z)]
        colour = self._value_axis(quantity, values, "y")
        values = [value for value in values if value > 0 or not colour.logarithmic]
        low, high = limits_of(values, colour.logarithmic, quantity.noise) or (1, 2)
        if values and not is_constant(min(values), max(values), quantity.noise):
            low, high = min(values), max(values)
        colour = _limited(replace(colour, limits=(low, high)), values, self.options.ylim)
        for plan, panel in maps:
            (curve,) = panel.curves
            if colour.logarithmic:
                curve.spots = [spot if spot.z > 0 else spot._replace(z=math.nan) for spot in curve.spots]
            if len(curve.drawn) < len(curve.spots):
                self._notes["A blank cell has no value that the colour scale can show."] = None
            yield plan, replace(panel, colour=colour)

    def _heat_map(self, plan: FigurePlan, cell: PanelPlan, line: CurvePlan) -> Panel:
        """Return one curve's means as cells over x and x2, without the colour axis."""
        keys = [str(plan.x), str(plan.x2)]
        axes, values = [], []
        for key in keys:
            using = [point for point in plan.points() if key not in point.unused] or plan.points()
            axis, positions = self._key_axis(key, [point.settings for point in using], 7, EVEN)
            ticks = {at + 0.5: text for at, text in (axis.ticks or {}).items()}
            axes.append(replace(axis, ticks=ticks, limits=(0, len(positions))))
            values.append(list(positions))
        cells = {
            place: Spot(place[0] + 0.5, place[1] + 0.5) for place in product(*(range(len(each)) for each in values))
        }
        for point in line.points:
            mean = curves.spot_at(0, point.measure())
            spans = (
                range(len(along)) if key in point.unused else [along.index(point.settings.get(key))]
                for key, along in zip(keys, values, strict=True)
            )
            for column, row in product(*spans):
                x, x2 = ("none" if each is None else each for each in (values[0][column], values[1][row]))
                cells[column, row] = mean._replace(x=column + 0.5, y=row + 0.5, z=mean.y, stored_x=x, stored_y=x2)
        curve = self._curve(line, cell, list(cells.values()), "cells")
        title = ", ".join(filter(None, [curve.label, self.wording.title(cell.values)]))
        return Panel(axes[0], axes[1], [curve], title)

    def _quantity(self, plan: FigurePlan, column: str) -> Quantity:
        """Describe a metric or gain, under the user's label if it has one."""
        quantity = self.data.quantity(plan.problem, column, self.wording.scheme)
        return quantity._replace(label=self.wording.names.get(column, quantity.label))

    def _outage(self, plan: FigurePlan, of: Quantity) -> Quantity:
        """Describe the outage probability of a metric, and define it in a footnote."""
        thresholds = distinct((point.versions for point in plan.points()), THRESHOLD)
        limit = f"{thresholds[0]:g}" if len(thresholds) == 1 else "the threshold"
        side = "below" if of.metric.higher_is_better else "above"
        self._notes[f"Outage: {of.label} is {side} {limit}, or the trial is infeasible."] = None
        metric = Metric(label=OUTAGE, scale="probability", undefined=of.metric.undefined)
        return Quantity(OUTAGE, self.wording.names.get(OUTAGE, "Outage probability"), metric)

    def _value_axis(self, quantity: Quantity, values: Sequence[float], letter: str) -> Axis:
        """Return the x or y axis for a quantity. Limits that include 0 make an automatic scale linear."""
        scale, limits = (getattr(self.options, f"{letter}{key}") for key in ("scale", "lim"))
        automatic = quantity.is_logarithmic(values) and all(end is None or end > 0 for end in limits or ())
        return Axis(quantity.column, quantity.label, scale == LOG if scale else automatic)

    def _key_axis(
        self, key: str, settings: Sequence[Settings], most_ticks: int, scale: str | None
    ) -> tuple[Axis, dict[Any, float]]:
        """Return the axis for a setting, and the position of each of its values."""
        values = sorted(distinct(settings, key), key=lambda value: self.data.rank(key, value))
        texts = {value: self.wording.value(key, value) for value in values}
        return place_values(key, self.wording.axis(key), texts, most_ticks, scale)

    def _curve(self, line: CurvePlan, cell: PanelPlan, spots: list[Spot], form: Form) -> Curve:
        """Return the curve through these points, with its legend label, look and settings."""
        settings = {"scheme": line.scheme, **line.variant, **cell.values}
        return Curve(self.labels[_curve_key(line)], self._looks[_curve_key(line)], spots, form, settings)

    def _means(self, key: str, cell: PanelPlan, most_ticks: int, *, bars: bool) -> tuple[Axis, list[Curve], dict]:
        """Return the x axis for the setting `key`, the curves of means against it, and the position of each value."""
        along = [line for line in cell.curves if not line.is_horizontal(key)]
        settings = [point.settings for line in along or cell.curves for point in line.points]
        reaches_zero = any(end is not None and end <= 0 for end in self.options.xlim or ())
        scale = EVEN if bars else self.options.xscale or (LINEAR if reaches_zero else None)
        axis, positions = self._key_axis(key, settings, most_ticks, scale)
        if len(positions) < len(distinct(settings, key)):
            self._notes[_NOT_POSITIVE] = None
        apart = bars or any(map(is_name, positions))
        drawn = []
        for line in cell.curves:
            if along and line.is_horizontal(key):
                first, *_, last = sorted(positions, key=positions.__getitem__) * 2
                ends = dict.fromkeys([first, last], line.points[0].measure())
                spots = [at for at in curves.mean_spots(ends, positions, 0 if apart else None) if at.trials]
                curve = self._curve(line, cell, spots, "band" if len(spots) > 1 else "line")
                drawn.append(replace(curve, is_horizontal=True))
                continue
            # Bars, and points on an axis of names, are not joined. The curves stand side by side.
            beside = [id(other) for other in along or cell.curves if key != "scheme" or other.scheme == line.scheme]
            width = 0.8 / len(beside) if bars else min(0.15, 0.7 / len(beside))
            shift = (beside.index(id(line)) - (len(beside) - 1) / 2) * width if apart else None
            measured = {
                value: point.measure() for point in line.points if (value := point.settings.get(key)) in positions
            }
            spots = curves.mean_spots(measured, positions, shift)
            drawn.append(
                replace(self._curve(line, cell, spots, "bars" if bars else "markers" if apart else "line"), width=width)
            )
        return axis, drawn, positions

    def _trade_offs(self, key: str, cell: PanelPlan, across: Quantity) -> tuple[Axis, list[Curve]]:
        """Return the x axis for a metric, and curves that join the means of both metrics in the order of `key`."""
        drawn = []
        for line in cell.curves:
            points = sorted(line.points, key=lambda point: value_order(point.settings.get(key)))
            joined = not any(is_name(point.settings.get(key)) for point in points)
            spots = [curves.trade_off_spot(point, key) for point in points]
            drawn.append(curve := self._curve(line, cell, spots, "line" if joined else "markers"))
            if all(math.isnan(spot.x) for spot in spots):
                self._explain_gaps(curve, across, 1)
            elif any(math.isnan(spot.x) for spot in spots):
                self._notes[_NO_VALUE] = None
        if any(len(curve.spots) > 1 for curve in drawn):
            self._notes[f"Swept along each curve: {self.wording.axis(key)}."] = None
        return self._value_axis(across, [spot.x for curve in drawn for spot in curve.drawn], "x"), drawn

    def _traces(self, cell: PanelPlan) -> tuple[Axis, list[Curve]]:
        """Return the axis of iterations, and the curves of the mean objective against it."""
        histories = [self._histories[id(line.points[0])] for line in cell.curves]
        count = curves.rounds_to_show([rounds for rounds, _ in histories])
        self._notes |= dict.fromkeys(_trace_notes([line.points[0].settings for line in cell.curves], self.wording))
        drawn = [
            self._curve(line, cell, curves.trace_spots(rounds, count, final) or [Spot(1, math.nan)], "band")
            for line, (rounds, final) in zip(cell.curves, histories, strict=True)
        ]
        label, logarithmic = self.wording.names.get(ITERATION, "Iteration"), self.options.xscale == LOG
        return Axis(ITERATION, label, logarithmic, whole_numbers=not logarithmic), drawn

    def _distributions(self, cell: PanelPlan, quantity: Quantity) -> tuple[Axis, list[Curve]]:
        """Return the x axis for a quantity, and the empirical distribution function of each curve's trials."""
        samples = [line.points[0].values() for line in cell.curves]
        ends = [end for values in samples if len(values) for end in (values.min(), values.max())]
        x = self._value_axis(quantity, ends, "x")
        x.logarithmic &= self.options.xscale == LOG or bool(max(ends, default=0) > 30 * min(ends, default=0))
        drawn = []
        for line, values in zip(cell.curves, samples, strict=True):
            measured = line.points[0].measure()
            incomplete = measured.leaves_trials_out or len(values) < measured.trials
            spots = curves.distribution_spots(values, incomplete, x.logarithmic)
            drawn.append(curve := self._curve(line, cell, spots, "steps"))
            if len(values) and (spots[0].y != 0 or spots[-1].y != 1):
                self._notes[_OFF_AXIS] = None
            elif not len(values):
                self._explain_gaps(curve, quantity, 1)
        along = [spot.x for curve in drawn for spot in curve.drawn]
        return _limited(x, along, None, quantity.noise), drawn

    def _overlay_curves(self, positions: dict[Any, float], *, evenly: bool, in_order: bool) -> Iterator[Curve]:
        """Yield the overlay's curves. If the swept values stand `evenly`, only their `positions` can have points."""
        for (name, points), look in zip(self._overlay.items(), self._overlay_looks, strict=True):
            spots = []
            for x, y in sorted(points, key=lambda point: point[0]) if in_order else points:
                at = positions.get(x, math.nan if evenly else x)
                if math.isfinite(at + y):
                    spots.append(Spot(at, y, stored_x=None if at == x else x))
                else:
                    self._notes["Points of the overlay that the axes have no place for are not drawn."] = None
            yield Curve(name, look, spots, "markers" if evenly else "line")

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
            self._notes[_NO_VALUE] = None

    def _drop_off_axis(self, curve: Curve, x: Axis, y: Axis) -> None:
        """Blank the points and lower limits that a logarithmic axis cannot show, with a footnote."""
        spots = []
        for spot in curve.spots:
            if not math.isnan(spot.y) and ((y.logarithmic and spot.y <= 0) or (x.logarithmic and spot.x <= 0)):
                if curve.form != "steps":
                    self._notes[_UNDERFLOW if spot.y == 0 and not self.options.yscale else _NOT_POSITIVE] = None
                spot = Spot(spot.x if spot.x > 0 or not x.logarithmic else math.nan, math.nan)
            low = math.nan if y.logarithmic and spot.low <= 0 else spot.low
            spots.append(spot._replace(low=low, x_low=math.nan if x.logarithmic and spot.x_low <= 0 else spot.x_low))
        curve.spots = spots


def with_data_limits(panel: Panel) -> Panel:
    """Return the panel with the limits that it lacks fixed to the range of its data."""
    spots = [spot for curve in panel.curves for spot in curve.drawn]
    across = [x for spot in spots for x in (spot.x, spot.x_low, spot.x_high)]
    x = replace(panel.x, limits=panel.x.limits or limits_of(across, panel.x.logarithmic))
    y = replace(panel.y, limits=panel.y.limits or limits_of(_heights(spots), panel.y.logarithmic))
    return replace(panel, x=x, y=y)


def _limited(axis: Axis, values: Sequence[float], chosen: Limits | None, noise: float = 0) -> Axis:
    """Return an axis with the limits that the user chose, or with room around its values if they are constant."""
    around = axis.limits or limits_of(values, axis.logarithmic, noise)
    if not chosen:
        return replace(axis, limits=around) if values and is_constant(min(values), max(values), noise) else axis
    low, high = (own if own is not None else other for own, other in zip(chosen, around or (1, 2), strict=True))
    if low >= high:  # all the data lie beyond the one limit that was given
        low, high = (low, low + (abs(low) or 1)) if chosen[0] is not None else (high - (abs(high) / 2 or 1), high)
    return replace(axis, limits=(low, high), fixed=True)


def _heights(spots: Sequence[Spot]) -> list[float]:
    """Return the y of each point and of the ends of its interval."""
    return [y for spot in spots for y in (spot.y, spot.low, spot.high) if not math.isnan(y)]


def _zero_as_upper_limit(spot: Spot) -> Spot:
    """Move a share that was measured as 0 to the upper limit of its interval, and mark it."""
    return spot._replace(y=spot.high, marks=spot.marks + UPPER_LIMIT) if spot.y == 0 < spot.high else spot


def _broken_at_limits(spots: Sequence[Spot]) -> Iterator[Spot]:
    """Break a line on both sides of each upper limit. Joined, the limits would read as a rise or an error floor."""
    for index, spot in enumerate(spots):
        if index and UPPER_LIMIT in spot.marks + spots[index - 1].marks:
            yield Spot(math.nan, math.nan)
        yield spot


def _curve_key(line: CurvePlan) -> tuple:
    """Return what identifies a curve across panels: its scheme and the settings that vary between curves."""
    return line.scheme, *line.variant.items()


def _shares_solves(all_settings: Sequence[Settings]) -> bool:
    """Say whether a built-in scheme has points that differ only in Γ, P or B, and so share one solve."""
    rest = [key_of(each, ("problem", *LEVELS, RESOLUTION)) for each in all_settings if each["scheme"] in SCHEMES]
    return len(set(rest)) < len(rest)


def _shortened(labels: list[str]) -> list[str]:
    """Return up to four labels as they are, or else the first three and "N more"."""
    return labels if len(labels) <= 4 else [*labels[:3], f"{len(labels) - 3} more"]


def _estimate_notes(plan: FigurePlan, wording: Wording) -> Iterator[str]:
    """Yield a footnote for each way in which imperfect channel knowledge makes a figure's curves hard to compare."""
    noisy = [point for point in plan.points() if point.settings.get("csi_nmse_db") is not None]
    surfaces = distinct((point.values_of([SURFACE]) for point in noisy), SURFACE)
    known = [name for name in surfaces if name in SURFACES]
    on_links = [name for name in known if SURFACES[name].needs_links]
    if on_links and on_links != known:
        yield _UNEQUAL_ERRORS.format(", ".join(wording.value(SURFACE, name) for name in on_links))
    estimated = any(is_estimated(point.settings) for point in plan.points())
    if estimated and plan.y.startswith("power_") and not problem_of(plan.problem).has_budget:
        yield _MAY_MISS


def _trace_notes(all_settings: Sequence[Settings], wording: Wording) -> Iterator[str]:
    """Yield a footnote for each way in which these points' traces differ from the evaluator's score."""
    for settings in (each for each in all_settings if each["scheme"] in SCHEMES):
        scheme = SCHEMES[settings["scheme"]]
        if scheme.trace_ignores_loss and settings.get("min_amplitude") not in (None, 1):
            yield f"{wording.scheme(settings['scheme'])} is shown as if elements were lossless."
        if scheme.block_level and (note := problem_of(settings["problem"]).block_level_trace):
            yield note
    if any(map(is_estimated, all_settings)):
        yield "Measured on the estimate, not on the true channel."
