"""Where values sit on an axis, and how its ticks read."""

import math
import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from analysis.plots.layout import value_label

_MAX_TICKS = 11
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def place_values(axes: Axes, key: str, values: Sequence[Any]) -> dict[Any, float]:
    """Set up the x axis for these sorted values, and return the position of each.

    Names stand evenly spaced. Null and infinity, which have no place on a number line, stand a step past its ends.
    """
    numbers = [value for value in values if isinstance(value, int | float) and math.isfinite(value)]
    if not numbers:
        positions = {value: float(index) for index, value in enumerate(values)}
        axes.set_xlim(-0.5, len(values) - 0.5)
    else:
        logarithmic = _is_geometric(numbers)
        positions = {number: math.log(number) if logarithmic else float(number) for number in numbers}
        first, last = positions[numbers[0]], positions[numbers[-1]]
        step = max((last - first) / min(len(numbers) - 1, 6), 0) if last > first else 1.0
        positions |= {value: first - step if value is None else last + step for value in values if value not in numbers}
        if not logarithmic and len(numbers) == len(values) and len(_spaced(positions)) < len(values):
            axes.xaxis.set_major_locator(MaxNLocator(7, integer=all(number == int(number) for number in numbers)))
            return positions
    shown = _spaced(positions) if numbers else list(values)
    texts = [textwrap.fill(value_label(key, value).replace("-", "−" if numbers else "-"), 24) for value in shown]
    crowded = max(map(len, texts)) * len(texts) > 48
    slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axes.set_xticks([positions[value] for value in shown], texts, **slant)
    return positions


def _is_geometric(numbers: Sequence[float]) -> bool:
    """Say whether the values are spread like 16, 64, 256, which a linear axis would crowd at one end."""
    if len(numbers) < 4 or numbers[0] <= 0:
        return False
    return min(high / low for low, high in pairwise(numbers)) >= 1.9


def _spaced(positions: dict[Any, float]) -> list[Any]:
    """Return the values whose ticks do not collide, working down so that infinity keeps its own."""
    ordered = sorted(positions, key=positions.__getitem__, reverse=True)
    gap = (positions[ordered[0]] - positions[ordered[-1]]) / _MAX_TICKS
    shown = ordered[:1]
    for value in ordered[1:]:
        if positions[shown[-1]] - positions[value] >= gap:
            shown.append(value)
    return shown[::-1]


def use_log_scale(axes: Axes) -> None:
    """Make the y axis of finished data logarithmic, with tick labels that need no mathtext."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    narrow = high < 30 * low
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,), numticks=9))
    axes.yaxis.set_major_formatter(FuncFormatter(_power_of_ten))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _power_of_ten(value: float, _position: int) -> str:
    digits, exponent = f"{value:.3e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if float(digits) == 1 else f"{float(digits):g}×{power}"
