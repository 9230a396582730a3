"""From sheets to a chart: panels for the families of curves, their axes, names and looks, and the footnotes."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from analysis.plots import curves
from analysis.plots.axes import is_constant, is_name, limits_of, place_values
from analysis.plots.chart import DOUBTFUL, INCOMPLETE, Axis, Chart, Curve, Panel, Spot
from analysis.plots.layout import LINES_PER_PANEL, PANELS_PER_SHEET, Cell, Line, Sheet, is_level
from analysis.plots.looks import Identity, choose_looks
from analysis.plots.options import ITERATION
from analysis.plots.readings import Points, Quantity
from analysis.plots.styles import Style
from analysis.plots.wording import Wording
from analysis.stored.settings import Settings, distinct, format_value, key_of, stands_for_all_bits
from solvers.problems import LEVELS, PROBLEMS
from solvers.registry import SCHEMES

_MOST_FAMILIES = 4
_SHARED_TIME = "Built-in schemes share work among values of Γ, P and B, so a solve alone takes longer than shown."


def compose(
    sheets: Sequence[Sheet], points: Points, wording: Wording, style: Style, title: str | None, *, families: bool = True
) -> Chart:
    """Return one chart that shows all these sheets.

    Args:
        sheets: What to show.
        points: Where they came from.
        wording: What things are called.
        style: It decides how panels are arranged, and may give colours.
        title: Shown above the panels.
        families: Whether a crowded panel may become one for each family of curves.
    """
    composer = _Composer(sheets, points, wording, style)
    several_problems = len({sheet.problem for sheet in sheets}) > 1
    rows: list[list[Panel]] = []
    for sheet in sheets:
        for cell in sheet.cells:
            heading = [sheet.problem] * several_problems + [wording.title(cell.values)]
            parts = _families(cell.lines, wording) if families else {"": cell.lines}
            whole = composer.panel(sheet, cell, len(parts))
            by_line = dict(zip(map(id, cell.lines), whole.curves, strict=True))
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
    panels = list(_placed(rows, style))
    signs, sign_notes = _signs([spot for panel in panels for curve in panel.curves for spot in curve.drawn])
    method = "Distributions over trials." if sheets[0].x is None else "Means with 95% intervals."
    return Chart(panels, title, [*sign_notes, *composer.notes()], method, signs)


class _Composer:
    """Makes the panels of one chart, in which a curve has the same name and look throughout."""

    def __init__(self, sheets: Sequence[Sheet], points: Points, wording: Wording, style: Style) -> None:
        self.points, self.wording, self.style = points, wording, style
        self._notes: dict[str, None] = {}
        self._undrawn: dict[str, dict[str, None]] = {}
        lines = [line for sheet in sheets for line in sheet.lines()]
        coarse = {line.scheme for line in lines if line.bits not in (None, math.inf)}
        # A scheme without an IRS has no resolution, but its gain over one with an IRS has.
        resolved = {line.scheme for line in lines if line.scheme in coarse or not stands_for_all_bits(line.scheme)}
        company = list({_key(line): line for line in lines}.values())
        self._labels = {
            _key(line): wording.curve(line, company, show_bits=bool(coarse) and line.scheme in resolved)
            for line in company
        }
        variants: dict[str, dict[tuple, int]] = {}
        identities = {}
        for line in sorted(company, key=wording.age):
            own = variants.setdefault(line.scheme, {})
            variant = own.setdefault(tuple(line.variant.items()), len(own))
            bits = line.bits if line.scheme in resolved else None
            identities[_key(line)] = Identity(line.scheme, variant, bits)
        looks = choose_looks([identities[_key(line)] for line in company], style)
        self._looks = {key: looks[identity] for key, identity in identities.items()}
        traced = [reading for sheet in sheets if sheet.x == ITERATION for reading in sheet.readings()]
        self._histories = dict(zip(map(id, traced), points.histories(traced), strict=True)) if traced else {}

    def notes(self) -> list[str]:
        """Return the footnotes of the panels made so far."""
        undrawn = [f"Not drawn: {'; '.join(_some(list(labels)))}, as {why}." for why, labels in self._undrawn.items()]
        return [*self._notes, *undrawn]

    def panel(self, sheet: Sheet, cell: Cell, parts: int) -> Panel:
        """Return a cell as one panel, with a curve for each of its lines. It may be split into so many parts later."""
        quantity = self.points.quantity(sheet.y, self.wording.scheme)
        quantity = quantity._replace(label=self.wording.names.get(sheet.y, quantity.label))
        if sheet.y == "solve_seconds" and _shares_solves(self.points.settings):
            self._notes[_SHARED_TIME] = None
        if sheet.x is None:
            return self._distributions(cell, quantity)
        if sheet.x == ITERATION:
            x, drawn = self._traces(cell)
        else:
            x, drawn = self._means(sheet.x, cell, 7 if parts > 1 else 11)
        heights = [spot.y for curve in drawn for spot in curve.drawn]
        logarithmic = quantity.is_logarithmic(heights)
        for line, curve in zip(cell.lines, drawn, strict=True):
            self._explain_gaps(curve, quantity, sum(not math.isnan(spot.x) for spot in curve.spots))
            if logarithmic:
                self._drop_zeros(curve)
            curve.settings = _curve_settings(line, cell)
        panel = Panel(x, Axis(sheet.y, quantity.label, logarithmic), drawn)
        return _with_limits(panel) if heights and is_constant(min(heights), max(heights)) else panel

    def _curve(self, line: Line, spots: list[Spot], form: str) -> Curve:
        return Curve(self._labels[_key(line)], self._looks[_key(line)], spots, form)  # type: ignore[arg-type]

    def _means(self, key: str, cell: Cell, most_ticks: int) -> tuple[Axis, list[Curve]]:
        along = [line for line in cell.lines if not is_level(line, key)]
        values = distinct((reading.settings for line in along or cell.lines for reading in line.readings), key)
        texts = {value: self.wording.value(key, value) for value in values}
        axis, positions = place_values(key, self.wording.axis(key), texts, most_ticks)
        named = any(map(is_name, values))
        drawn = []
        for line in cell.lines:
            if along and is_level(line, key):
                ends = dict.fromkeys([values[0], values[-1]], line.readings[0].measure())
                spots = [
                    spot for spot in curves.mean_spots(ends, positions, 0 if named else None) if spot.trials is not None
                ]
                drawn.append(self._curve(line, spots, "band" if len(spots) > 1 else "line"))
                continue
            # Names have no order to join them in, and leave room to stand the curves side by side.
            beside = [id(other) for other in along or cell.lines if key != "scheme" or other.scheme == line.scheme]
            shift = (beside.index(id(line)) - (len(beside) - 1) / 2) * min(0.15, 0.7 / len(beside)) if named else None
            measured = {reading.settings.get(key): reading.measure() for reading in line.readings}
            drawn.append(
                self._curve(line, curves.mean_spots(measured, positions, shift), "markers" if named else "line")
            )
        return axis, drawn

    def _traces(self, cell: Cell) -> tuple[Axis, list[Curve]]:
        histories = [self._histories[id(line.readings[0])] for line in cell.lines]
        count = curves.rounds_to_show([rounds for rounds, _ in histories])
        self._notes |= dict.fromkeys(_trace_notes([line.readings[0].settings for line in cell.lines], self.wording))
        drawn = [
            self._curve(line, curves.trace_spots(rounds, count, final) or [Spot(1, math.nan)], "band")
            for line, (rounds, final) in zip(cell.lines, histories, strict=True)
        ]
        return Axis(ITERATION, "Iteration", whole_numbers=True), drawn

    def _distributions(self, cell: Cell, quantity: Quantity) -> Panel:
        samples = [line.readings[0].values() for line in cell.lines]
        ends = [end for values in samples if len(values) for end in (values.min(), values.max())]
        logarithmic = quantity.is_logarithmic(ends) and max(ends, default=0) > 30 * min(ends, default=0)
        drawn = []
        for line, values in zip(cell.lines, samples, strict=True):
            measured = line.readings[0].measure()
            incomplete = measured.leaves_trials_out or len(values) < measured.trials
            spots = curves.distribution_spots(values, incomplete, logarithmic)
            drawn.append(curve := self._curve(line, spots, "steps"))
            curve.settings = _curve_settings(line, cell)
            if len(values) and (spots[0].y != 0 or spots[-1].y != 1):
                self._notes["Values that the axis has no place for, such as 0 on a logarithmic one, still count."] = (
                    None
                )
            elif not len(values):
                self._explain_gaps(curve, quantity, 1)
        x = Axis(quantity.column, quantity.label, logarithmic)
        along = [spot.x for curve in drawn for spot in curve.drawn]
        if along and is_constant(min(along), max(along)):
            x.limits = limits_of(along, logarithmic)
        return Panel(x, Axis("cdf", "Fraction of trials (CDF)", limits=(-0.02, 1.02)), drawn)

    def _explain_gaps(self, curve: Curve, quantity: Quantity, expected: int) -> None:
        if len(curve.drawn) == expected:
            return
        if not curve.drawn:
            why = quantity.undefined or "every trial is infeasible, failed or without a value"
            self._undrawn.setdefault(why, {})[curve.label] = None
        elif curve.form == "band" and curve.drawn:
            self._notes["Rounds in which a design has no score are not drawn."] = None
        else:
            self._notes["Points without an ok trial that has a value are not drawn."] = None

    def _drop_zeros(self, curve: Curve) -> None:
        if any(spot.y <= 0 for spot in curve.spots):
            self._notes["A mean that underflows to 0 is not drawn."] = None
        curve.spots = [
            spot._replace(y=spot.y if spot.y > 0 else math.nan, low=spot.low if spot.low > 0 else math.nan)
            for spot in curve.spots
        ]


def _key(line: Line) -> tuple:
    return line.scheme, line.bits, tuple(line.variant.items())


def _curve_settings(line: Line, cell: Cell) -> Settings:
    bits = {} if line.bits is None else {"bits": line.bits}
    return {"scheme": line.scheme, **bits, **line.variant, **cell.values}


def _shares_solves(all_settings: Sequence[Settings]) -> bool:
    """Say whether a built-in scheme has points that differ only in what its solves have in common."""
    rest = [key_of(each, ("problem", *LEVELS, "bits")) for each in all_settings if each["scheme"] in SCHEMES]
    return len(set(rest)) < len(rest)


def _some(labels: list[str]) -> list[str]:
    return labels if len(labels) <= 4 else [*labels[:3], f"{len(labels) - 3} more"]


def _families(lines: list[Line], wording: Wording) -> dict[str, list[Line]]:
    """Share out a crowded panel's curves: by resolution if there are more schemes than those, and else by scheme."""
    resolutions = Counter(scheme for scheme, _ in {(line.scheme, line.bits) for line in lines})
    large = [scheme for scheme in dict.fromkeys(line.scheme for line in lines) if resolutions[scheme] > 1]
    if len(lines) < LINES_PER_PANEL or len(large) < 2:
        return {"": lines}
    bits = sorted({line.bits for line in lines if line.bits is not None})
    if len(bits) < len(large) and len(bits) <= _MOST_FAMILIES:
        level = {line.scheme for line in lines if line.scheme not in large and stands_for_all_bits(line.scheme)}
        names = {f"B = {format_value('bits', each)}": each for each in bits}
        return {name: [one for one in lines if one.bits == names[name] or one.scheme in level] for name in names}
    size = math.ceil(len(large) / (_MOST_FAMILIES - 1))
    groups = [large[start : start + size] for start in range(0, len(large), size)]
    titles = [" and ".join(map(wording.scheme, group)) for group in groups]
    families: dict[str, list[Line]] = {title: [] for title in titles}
    for line in lines:
        name = titles[large.index(line.scheme) // size] if line.scheme in large else "other schemes"
        families.setdefault(name, []).append(line)
    return families


def _with_limits(panel: Panel) -> Panel:
    """Fix both axes to all of a panel's data, so that they stay the same when its curves are shared out."""
    spots = [spot for curve in panel.curves for spot in curve.drawn]
    heights = (height for spot in spots for height in (spot.y, spot.low, spot.high))
    x = replace(panel.x, limits=panel.x.limits or limits_of((spot.x for spot in spots), panel.x.logarithmic))
    y = replace(panel.y, limits=panel.y.limits or limits_of(heights, panel.y.logarithmic))
    return replace(panel, x=x, y=y)


def _placed(rows: list[list[Panel]], style: Style) -> Iterator[Panel]:
    """Families stand side by side, but one above the other where there is only a column's width."""
    if any(len(row) > 1 for row in rows):
        upright = style.one_column and len(rows) <= 2
        for cell, row in enumerate(rows):
            for family, panel in enumerate(row):
                yield replace(panel, row=family, column=cell) if upright else replace(panel, row=cell, column=family)
        return
    columns = min(math.ceil(len(rows) / PANELS_PER_SHEET), 2 if style.one_column else len(rows))
    height = math.ceil(len(rows) / columns)
    for index, (panel,) in enumerate(rows):
        yield replace(panel, row=index % height, column=index // height)


def _signs(spots: Sequence[Spot]) -> tuple[str, list[str]]:
    """Return the signs to put beside points, and what they mean. If every point is doubtful, a note alone says so."""
    doubtful = sum(DOUBTFUL in spot.marks for spot in spots)
    notes = {
        DOUBTFUL: f"{DOUBTFUL} The interval needs more trials." * (0 < doubtful < len(spots)),
        "": "Every interval needs more trials." * (0 < doubtful == len(spots)),
        INCOMPLETE: f"{INCOMPLETE} This leaves out trials that are infeasible, failed or without a value."
        * any(INCOMPLETE in spot.marks for spot in spots),
    }
    return "".join(sign for sign in notes if notes[sign]), [note for note in notes.values() if note]


def _trace_notes(all_settings: Sequence[Settings], wording: Wording) -> Iterator[str]:
    """Name the ways in which a trace is not the evaluator's score."""
    for settings in (each for each in all_settings if each["scheme"] in SCHEMES):
        scheme = SCHEMES[settings["scheme"]]
        if scheme.trace_ignores_loss and settings.get("min_amplitude") not in (None, 1):
            yield f"{wording.scheme(settings['scheme'])} is shown as if elements were lossless."
        if scheme.block_level and (note := PROBLEMS[settings["problem"]].block_level_trace):
            yield note
    if any(settings.get("csi_nmse_db") is not None for settings in all_settings):
        yield "Measured on the estimate, not on the true channel."
