"""Turn requests into charts, and write each chart to figures/ in the formats that were asked for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from analysis.errors import ResultsError
from analysis.plots.chart import Chart
from analysis.plots.composing import compose
from analysis.plots.geometry import layout_chart
from analysis.plots.numbers import plotted_numbers
from analysis.plots.options import DEFAULT_STYLE, FORMATS
from analysis.plots.pgfplots import render_pgfplots
from analysis.plots.styles import Style, style_named
from analysis.plots.wording import Wording, scheme_names
from analysis.report.figure_requests import UNNAMED, Request, overridden
from analysis.report.safe_output import csv_text, safe_name, write_atomically
from analysis.stored.launches import Launch
from analysis.stored.settings import describe, distinct
from solvers.problems import LEVELS

_CAPTION_KEYS = ("problem", *LEVELS, "n_elements", "n_antennas", "n_users", "modulation", "channel")
_AS_TEXT = {"tex": render_pgfplots, "csv": lambda chart: csv_text(plotted_numbers(chart))}


@dataclass
class Picture:
    """A chart with all that is needed to write it and to show it in the page."""

    name: str
    caption: str
    chart: Chart
    style: Style
    formats: Sequence[str]
    former_names: Sequence[str] = ()


class Painter:
    """Makes the pictures of one report. `warnings` says which recorded styles can no longer be used."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._style = cache(self._load_style)

    def picture(self, request: Request) -> Picture:
        """Return the picture of a figure that a launch asked for."""
        points, options = request.points, request.options
        style = self._style(options.style)
        names = scheme_names(options.labels, distinct(points.settings, "scheme"), check=False)
        wording = Wording(points.labels, names, style.for_manuscript, points.newness, request.outdated)
        chart = compose([request.sheet], points, wording, style, options.title)
        return Picture(request.name, _caption(request), chart, style, options.formats, sorted(request.former_names))

    def layouts(self, launches: Sequence[Launch], only: Launch | None, overrides: Mapping[str, Any]) -> list[Picture]:
        """Return a picture of each distinct geometry. The first has the plain name, and later ones are numbered."""
        names: dict[str, str] = {}
        pictures = {}
        for launch in launches:
            for sweep in (sweep for sweep in launch["sweeps"] if sweep.get("layouts")):
                wanted = safe_name("layout" if sweep["name"] == UNNAMED else f"{sweep['name']}_layout")
                rivals = sum(key.startswith(f"{wanted.casefold()} ") for key in names)
                name = names.setdefault(
                    f"{wanted.casefold()} {sweep['layouts']}", wanted + f"_{rivals + 1}" * bool(rivals)
                )
                if (only is None or launch is only) and (chart := layout_chart([sweep])):
                    options = overridden(sweep, overrides)
                    pictures[name] = Picture(name, "", chart, self._style(options.style), options.formats)
        return list(pictures.values())

    def _load_style(self, name: str) -> Style:
        try:
            return style_named(name)
        except ValueError as error:
            self.warnings.append(
                f"{error} The default style is used; `irs-slp report DIR figure.style=…` sets another."
            )
            return style_named(DEFAULT_STYLE)


def write_picture(folder: Path, picture: Picture) -> list[Path]:
    """Write a picture's files into `folder`, and remove those of the figures that it replaces.

    A format that was written before is written again, so that the files of one name never show different results.
    """
    folder.mkdir(exist_ok=True)
    formats = [*picture.formats, *(each for each in FORMATS if (folder / f"{picture.name}.{each}").exists())]
    contents = dict(_contents(picture, list(dict.fromkeys(formats))))
    written = [write_atomically(folder / f"{picture.name}.{each}", contents[each]) for each in dict.fromkeys(formats)]
    for name in picture.former_names:
        for each in FORMATS:
            (folder / f"{name}.{each}").unlink(missing_ok=True)
    return written


def _contents(picture: Picture, formats: Sequence[str]) -> Iterator[tuple[str, bytes]]:
    yield from ((each, _AS_TEXT[each](picture.chart).encode(errors="replace")) for each in formats if each in _AS_TEXT)
    if images := [each for each in formats if each not in _AS_TEXT]:
        from analysis.plots.canvas import render_images  # only now, when the style has loaded Matplotlib safely

        try:
            yield from render_images(picture.chart, picture.style, images).items()
        except (RuntimeError, ValueError) as error:
            if not picture.style.chosen:
                raise
            raise ResultsError(
                f"Matplotlib cannot draw {picture.name} in this style: {error}\nThe rows are stored. Mend the style "
                "file, or draw them with `irs-slp report DIR figure.style=default`."
            ) from error


def _caption(request: Request) -> str:
    settings = [pool.settings for pool in request.pools]
    fixed = [key for key in _CAPTION_KEYS if len(values := distinct(settings, key)) == 1 and values != [None]]
    counts = sorted({sum(pool.counts()) for pool in request.pools})
    trials = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if len(counts) > 1 else "")
    return f"{describe(settings[0], fixed)}. Trials per point: {trials}."
