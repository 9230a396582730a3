"""Positions, ticks and limits of axes."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from analysis.plots.chart import Axis
from analysis.plots.options import LOG

EVEN = "even"
"""The scale of bars and heat maps, on which all values stand evenly spaced."""

_MARGIN = 0.05


def is_name(value: Any) -> bool:
    """Say whether a setting's value is text or a boolean, and so has no place on a number line."""
    return isinstance(value, str | bool)


def place_values(
    column: str, label: str, texts: Mapping[Any, str], most_ticks: int, scale: str | None = None
) -> tuple[Axis, dict[Any, float]]:
    """Return the axis for a setting, and the position of each value. `texts` has the values in order, as they read.

    Names stand evenly spaced, and so does everything if `scale` is EVEN. Null and infinity stand a step past the ends
    of the numbers. On a logarithmic axis, a number that is not positive has no position.
    """
    numbers = [value for value in texts if value is not None and not is_name(value) and math.isfinite(value)]
    if not numbers or any(map(is_name, texts)) or scale == EVEN:
        positions = {value: float(index) for index, value in enumerate(texts)}
        shown = _spaced(positions, most_ticks) if numbers and len(texts) > most_ticks else texts
        ticks = {positions[value]: texts[value].replace("-", "−") if numbers else texts[value] for value in shown}
        return Axis(column, label, ticks=ticks, limits=(-0.5, len(texts) - 0.5)), positions
    # A linear axis would crowd values such as 16, 64, 256 and 1024 at one end.
    geometric = len(numbers) > 3 and numbers[0] > 0 and all(high >= 1.9 * low for low, high in pairwise(numbers))
    logarithmic = scale == LOG and numbers[-1] > 0 if scale else geometric
    if logarithmic:
        texts = {value: text for value, text in texts.items() if value is None or value > 0}
        numbers = [number for number in numbers if number > 0]
    along = {number: math.log(number) if logarithmic else float(number) for number in numbers}
    first, last = along[numbers[0]], along[numbers[-1]]
    step = (last - first) / min(len(numbers) - 1, 6) if last > first else 1.0
    beyond = {
        value: first - step if value is None and value == next(iter(texts)) else last + step
        for value in texts
        if value not in along
    }
    positions = {number: float(number) for number in numbers}
    positions |= {value: math.exp(place) if logarithmic else place for value, place in beyond.items()}
    shown = _spaced(along | beyond, most_ticks)
    if not logarithmic and not beyond and len(shown) < len(texts):
        return Axis(column, label, whole_numbers=all(number == int(number) for number in numbers)), positions
    ticks = {positions[value]: texts[value].replace("-", "−") for value in shown}
    return Axis(column, label, logarithmic, ticks), positions


def limits_of(numbers: Iterable[float], logarithmic: bool, noise: float = 0) -> tuple[float, float] | None:
    """Return axis limits that hold these numbers with a margin. See `is_constant` for `noise`."""
    along = [math.log10(number) if logarithmic else number for number in numbers if math.isfinite(number)]
    if not along:
        return None
    low, high = min(along), max(along)
    margin = _MARGIN * (high - low)
    if is_constant(low, high, 1e-12 if logarithmic else noise):
        margin = 0.5 if logarithmic or abs(high) <= noise else max(min(0.5, abs(high) / 2), abs(high) / 1000)
    return (10 ** max(low - margin, -323), 10 ** (high + margin)) if logarithmic else (low - margin, high + margin)


def is_constant(low: float, high: float, noise: float = 0) -> bool:
    """Say whether two numbers differ by no more than the solvers' relative tolerance, or than the absolute `noise`."""
    return high - low <= max(1e-5 * abs(high), noise)


def round_ticks(low: float, high: float, logarithmic: bool) -> list[float]:
    """Return a few round numbers between two limits."""
    if logarithmic and high > 4 * low:
        first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
        powers = range(first, last + 1, math.ceil((last - first) / 8))
        ticks = [digit * 10.0**power for power in powers for digit in ((1, 2, 5) if high < 30 * low else (1,))]
        return [tick for tick in ticks if low <= tick <= high]
    unit = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(digit * unit for digit in (1, 2, 5, 10, 20) if (high - low) / (digit * unit) <= 6)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _spaced(positions: dict[Any, float], most: int) -> list[Any]:
    """Return at most about `most` values whose ticks do not collide. The last one, often infinity, is kept."""
    ordered = sorted(positions, key=positions.__getitem__, reverse=True)
    gap = (positions[ordered[0]] - positions[ordered[-1]]) / most
    shown = ordered[:1]
    for value in ordered[1:]:
        if positions[shown[-1]] - positions[value] >= gap:
            shown.append(value)
    return shown[::-1]
