"""What a user can choose about a figure, and the checks of those choices. It loads neither Matplotlib nor pandas."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from analysis.plots.matplotlib_loading import read_style_file
from solvers.metrics import CORE_METRICS, gain_column

FORMATS = ("png", "pdf", "svg", "eps", "tex", "csv")
DEFAULT_FORMATS = ("png", "pdf")
MEAN, CDF = KINDS = ("mean", "cdf")
DEFAULT_STYLE, IEEE = STYLES = ("default", "ieee")
ITERATION = "iteration"
"""The one choice of x that is not a setting: the round of a scheme's search."""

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


@dataclass(frozen=True)
class FigureOptions:
    """The `figure.*` keys, which `plot` describes as its keywords. What is None or empty is chosen automatically."""

    x: str | None = None
    y: tuple[str, ...] = ()
    title: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    style: str = DEFAULT_STYLE
    kind: str = MEAN
    formats: tuple[str, ...] = DEFAULT_FORMATS

    @classmethod
    def read(cls, given: Mapping[str, Any] | None) -> "FigureOptions":
        """Take the choices from a dictionary, in which null means automatic and one name stands for a list of one.

        Raises:
            ValueError: A kind or format does not exist, or a distribution is asked for against iteration.
        """
        chosen = {each.name: value for each in fields(cls) if (value := (given or {}).get(each.name)) is not None}
        for key in chosen.keys() & {"y", "formats"}:
            chosen[key] = tuple(dict.fromkeys([chosen[key]] if isinstance(chosen[key], str) else chosen[key]))
        if "x" in chosen:
            chosen["x"] = chosen["x"].replace(".", "_")
        if "style" in chosen:
            chosen["style"] = str(chosen["style"])
        options = cls(**chosen)
        require_choice("kind", [options.kind], KINDS)
        require_choice("formats", options.formats, FORMATS)
        if options.kind == CDF and options.x == ITERATION:
            raise ValueError(f"kind={CDF} draws final results, and x={ITERATION} their history. Choose one of the two.")
        return options


def require_choice(key: str, given: Iterable[Any], choices: Sequence[str]) -> None:
    """Raise a ValueError that lists the choices, if anything given is not among them."""
    for value in given:
        if value not in choices:
            raise ValueError(f"{key}={value!r} cannot be drawn here. Choose from: {', '.join(choices)}.")
