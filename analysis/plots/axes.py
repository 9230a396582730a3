"""Positions, ticks and limits of axes."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from analysis.plots.chart import Axis

_MARGIN = 0.05


def is_name(value: Any) -> bool:
    """Say whether a setting's value is text or a boolean, and so has no place on a number line."""
    return isinstance(value, str | bool)


def place_values(column: str, label: str, texts: Mapping[Any, str], most_ticks: int) -> tuple[Axis, dict[Any, float]]:
    """Return the x axis for a setting, and the position of each value. `texts` has the values in order, as they read.

    Names stand evenly spaced. Null and infinity stand a step past the ends of the numbers.
    """
    numbers = [value for value in texts if value is not None and not is_name(value) and math.isfinite(value)]
    if not numbers or any(map(is_name, texts)):
        positions = {value: float(index) for index, value in enumerate(texts)}
        ticks = {positions[value]: text for value, text in texts.items()}
        return Axis(column, label, ticks=ticks, limits=(-0.5, len(texts) - 0.5)), positions
    # A linear axis would crowd values such as 16, 64, 256 and 1024 at one end.
    logarithmic = len(numbers) > 3 and numbers[0] > 0 and all(high >= 1.9 * low for low, high in pairwise(numbers))
    along = {number: math.log(number) if logarithmic else float(number) for number in numbers}
    first, last = along[numbers[0]], along[numbers[-1]]
    step = (last - first) / min(len(numbers) - 1, 6) if last > first else 1.0
    beyond = {value: first - step if value is None else last + step for value in texts if value not in along}
    positions = {number: float(number) for number in numbers}
    positions |= {value: math.exp(place) if logarithmic else place for value, place in beyond.items()}
    shown = _spaced(along | beyond, most_ticks)
    if not logarithmic and not beyond and len(shown) < len(texts):
        return Axis(column, label, whole_numbers=all(number == int(number) for number in numbers)), positions
    ticks = {positions[value]: texts[value].replace("-", "−") for value in shown}
    return Axis(column, label, logarithmic, ticks), positions


def limits_of(numbers: Iterable[float], logarithmic: bool) -> tuple[float, float] | None:
    """Return axis limits that hold these numbers with a margin. A constant gets a range of one unit."""
    along = [math.log10(number) if logarithmic else number for number in numbers if math.isfinite(number)]
    if not along:
        return None
    low, high = min(along), max(along)
    margin = 0.5 if is_constant(low, high) else _MARGIN * (high - low)
    return (10 ** max(low - margin, -323), 10 ** (high + margin)) if logarithmic else (low - margin, high + margin)


def is_constant(low: float, high: float) -> bool:
    """Say whether two numbers differ by no more than rounding and the solvers' tolerances."""
    return high - low <= max(1e-5 * abs(high), 1e-12)


def _spaced(positions: dict[Any, float], most: int) -> list[Any]:
    """Return at most about `most` values whose ticks do not collide. The last one, often infinity, is kept."""
    ordered = sorted(positions, key=positions.__getitem__, reverse=True)
    gap = (positions[ordered[0]] - positions[ordered[-1]]) / most
    shown = ordered[:1]
    for value in ordered[1:]:
        if positions[shown[-1]] - positions[value] >= gap:
            shown.append(value)
    return shown[::-1]
