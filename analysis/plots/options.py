"""What a user can choose about a figure, and the checks of those choices. It loads neither Matplotlib nor pandas."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from pathlib import Path
from typing import Any

from analysis.plots.formulas import check_formulas
from analysis.plots.matplotlib_loading import read_style_file
from analysis.plots.overlay import read_overlay
from solvers.metrics import CORE_METRICS, gain_column

FORMATS = ("png", "pdf", "svg", "eps", "tex", "csv", "table")
DEFAULT_FORMATS = ("png", "pdf")
MEAN, CDF, OUTAGE, BAR, HEATMAP = KINDS = ("mean", "cdf", "outage", "bar", "heatmap")
LINEAR, LOG = SCALES = ("linear", "log")
DEFAULT_STYLE, IEEE = STYLES = ("default", "ieee")
ITERATION = "iteration"
"""The one choice of x that is neither a setting nor a result: the round of a scheme's search."""

OTHER_YS = ("power_mean_of_dbm", "iterations", "solve_seconds")
"""The columns of a summary that can go on y and are not metrics."""


def y_choices(metric_columns: Iterable[str] = ()) -> list[str]:
    """Return all that can go on y, if the rows have these metric columns besides those that every row has."""
    metrics = list(dict.fromkeys([*CORE_METRICS, *metric_columns]))
    return [*metrics, *map(gain_column, metrics), *OTHER_YS]


def check_style(style: str | Path) -> str:
    """Return a built-in style's name, or the absolute path of a style file. Only a file makes this load Matplotlib.

    Raises:
        ValueError: It is neither, or Matplotlib cannot use the file.
    """
    if style in STYLES:
        return str(style)
    path = Path(style).expanduser()
    if not path.is_file():
        raise ValueError(
            f"There is no style or file {str(style)!r}. Choose from: {', '.join(STYLES)}, "
            "or the path of a Matplotlib style file."
        )
    read_style_file(path)
    return str(path.resolve())


Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class FigureOptions:
    """The `figure.*` keys, which `plot` describes as its keywords. What is None or empty is chosen automatically."""

    x: str | None = None
    x2: str | None = None
    y: tuple[str, ...] = ()
    curves: tuple[str, ...] | None = None
    kind: str = MEAN
    threshold: tuple[float, ...] = ()
    xscale: str | None = None
    yscale: str | None = None
    xlim: Limits | None = None
    ylim: Limits | None = None
    title: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    math: bool = False
    overlay: str | None = None
    style: str = DEFAULT_STYLE
    formats: tuple[str, ...] = DEFAULT_FORMATS

    @classmethod
    def read(cls, given: Mapping[str, Any] | None) -> "FigureOptions":
        """Take the choices from a dictionary, in which null means automatic and one value stands for a list of one.

        Raises:
            ValueError: A value is not valid. The message begins with its key.
        """
        chosen = {each.name: value for each in fields(cls) if (value := (given or {}).get(each.name)) is not None}
        for key, value in chosen.items():
            if key in ("y", "curves", "threshold", "formats"):
                chosen[key] = tuple(dict.fromkeys([value] if isinstance(value, str | Real) else value))
            elif key in ("xlim", "ylim"):
                chosen[key] = _limits(key, value)
            elif key in ("x", "x2", "style", "overlay"):
                chosen[key] = str(value).replace(".", "_") if key in ("x", "x2") else str(value)
        if "curves" in chosen:
            chosen["curves"] = tuple(key.replace(".", "_") for key in chosen["curves"])
        if not all(map(_is_number, thresholds := chosen.get("threshold", ()))):
            raise ValueError(f"threshold={list(thresholds)} must be one or more finite numbers.")
        chosen["threshold"] = tuple(sorted(map(float, thresholds)))
        options = cls(**chosen)
        require_choice("kind", [options.kind], KINDS)
        require_choice("formats", options.formats, FORMATS)
        for key in ("xscale", "yscale"):
            require_choice(key, filter(None, [chosen.get(key)]), SCALES)
        return options

    def check(self, keys: Sequence[str], ys: Sequence[str]) -> None:
        """Check that the choices fit one another, and results with these setting columns and these choices of y.

        Raises:
            ValueError: They do not. The message begins with the key.
        """
        require_choice("y", self.y, ys)
        require_choice("x", filter(None, [self.x]), [ITERATION, *keys, *ys])
        require_choice("x2", filter(None, [self.x2]), keys)
        require_choice("curves", self.curves or (), keys)
        is_gain = {name: name.endswith(("_gain", "_gain_db")) for name in (*self.y, *filter(None, [self.x]))}
        faults = {
            f"x={self.x} can be drawn only with kind={MEAN}. Choose a swept key for x, or that kind.": (
                self.x not in (None, *keys) and self.kind != MEAN
            ),
            f"x={self.x} and y must both be gains, or neither.": (
                self.x in ys and any(is_gain[str(self.x)] != is_gain.get(y, False) for y in self.y or ys[:1])
            ),
            f"kind={OUTAGE} needs a threshold, a value of y.": self.kind == OUTAGE and not self.threshold,
            f"kind={OUTAGE} needs a metric for y, not a gain.": self.kind == OUTAGE and any(map(is_gain.get, self.y)),
            f"threshold applies only with kind={OUTAGE}.": self.kind != OUTAGE and self.threshold,
            f"kind={HEATMAP} needs two different swept keys, in x and x2.": (
                self.kind == HEATMAP and len({self.x, self.x2} - {None}) < 2
            ),
            f"x2 applies only with kind={HEATMAP}.": self.kind != HEATMAP and self.x2,
            f"overlay cannot be drawn with kind={HEATMAP}.": self.kind == HEATMAP and self.overlay,
            f"xscale and xlim do not apply with kind={self.kind}, whose values stand evenly spaced.": (
                self.kind in (BAR, HEATMAP) and (self.xscale or self.xlim)
            ),
        }
        for letter, scale, limits in (("x", self.xscale, self.xlim), ("y", self.yscale, self.ylim)):
            positive = all(limit is None or limit > 0 for limit in limits or ())
            faults[f"{letter}lim must be above 0 with {letter}scale={LOG}."] = scale == LOG and not positive
        if fault := next((text for text, applies in faults.items() if applies), None):
            raise ValueError(fault)
        names = read_overlay(self.overlay) if self.overlay else ()
        for text in (self.title or "", *self.labels.values(), *names) if self.math else ():
            check_formulas(str(text))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _limits(key: str, value: Any) -> Limits:
    """Read [low, high], either of which may be null for automatic."""
    ends = list(value) if isinstance(value, Iterable) else []
    numbers = [end for end in ends if end is not None]
    if len(ends) != 2 or not all(map(_is_number, numbers)) or (len(numbers) == 2 and ends[0] >= ends[1]):
        raise ValueError(f"{key}={value!r} must be [low,high], with low below high. Either may be null for automatic.")
    low, high = (None if end is None else float(end) for end in ends)
    return low, high


def require_choice(key: str, given: Iterable[Any], choices: Sequence[str]) -> None:
    """Raise a ValueError that lists the choices, if anything given is not among them."""
    for value in given:
        if value not in choices:
            raise ValueError(f"{key}={value!r} cannot be drawn here. Choose from: {', '.join(choices)}.")
