"""Write the requested figures to figures/, and keep the files of earlier figures up to date."""

import json
import pickle
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from analysis.errors import ResultsError
from analysis.plots.chart import Chart
from analysis.plots.composing import compose
from analysis.plots.geometry import layout_chart
from analysis.plots.matplotlib_loading import load_matplotlib
from analysis.plots.numbers import plotted_numbers
from analysis.plots.options import DEFAULT_FORMATS, DEFAULT_STYLE, FORMATS, FigureOptions
from analysis.plots.overlay import copy_name, read_overlay
from analysis.plots.pgfplots import render_pgfplots
from analysis.plots.styles import Style, style_named
from analysis.plots.tex_table import render_table
from analysis.report.figure_requests import CONTENT_KEYS, Request, requested_figures
from analysis.report.safe_output import csv_text, write_atomically
from analysis.stored.launches import Launch
from analysis.stored.results import Results
from analysis.stored.settings import describe, distinct
from solvers.problems import LEVELS

KEYS_FILE = ".figure-keys.json"
"""Figure name -> the keys of the `irs-slp report` call that drew it. No launch record holds those keys."""

_CAPTION_KEYS = ("problem", *LEVELS, "n_elements", "n_antennas", "n_users", "modulation", "channel")
_TEXT_FORMATS = {"tex": render_pgfplots, "table": render_table, "csv": lambda chart: csv_text(plotted_numbers(chart))}


class Picture(NamedTuple):
    """A figure as the report's page shows it."""

    name: str
    caption: str
    chart: Chart


@dataclass
class FigureWriter:
    """Writes figures into a results folder, and collects the paths written and the warnings about lost files."""

    folder: Path
    files: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def write(self, request: Request, extra_formats: Sequence[str] = ()) -> Picture:
        """Write a figure in its own formats and those it already has, and delete the figures that it replaces."""
        style = self._style(request.options.style)
        if request.plan:
            chart = compose([request.plan], request.data, self._with_overlay(request.options), style, request.outdated)
        else:
            chart = layout_chart(request.sweep["layouts"])
        formats = dict.fromkeys(
            [*request.options.formats, *extra_formats, *self._formats_on_disk(request.name)] or DEFAULT_FORMATS
        )
        if not request.plan and not self._path(request.name, "table").exists():
            formats.pop("table", None)  # a layout's points only outline shapes
        (self.folder / "figures").mkdir(exist_ok=True)
        arguments = request.name, chart, style, list(formats)
        contents = render(*arguments) if request.plan else _render_cached(pickle.dumps(arguments))
        self.files += [write_atomically(self._path(request.name, each), contents[each]) for each in formats]
        for name in request.obsolete_names:
            for each in FORMATS:
                self._path(name, each).unlink(missing_ok=True)
        return Picture(request.name, _caption(request) if request.plan else "", chart)

    def keep_overlay(self, path: Path) -> str:
        """Copy an overlay into the results folder, and return the copy's path there."""
        copy = self.folder / copy_name(path)
        copy.parent.mkdir(exist_ok=True)
        return write_atomically(copy, path.read_bytes()).relative_to(self.folder).as_posix()

    def update_others(self, requests: Sequence[Request]) -> None:
        """Write each of these figures that has lost its plain name to a later one, or whose code has been edited."""
        for request in requests:
            if request.outdated if self._formats_on_disk(request.name) else self._formats_on_disk(request.plain_name):
                self.write(request, self._formats_on_disk(request.plain_name))

    def remember_keys(self, names: Sequence[str], reference: str | None, overrides: Mapping[str, Any]) -> None:
        """Record in KEYS_FILE the keys that drew these figures, if those are not a launch's own."""
        before = self._remembered_keys()
        now = {name: keys for name, keys in before.items() if name not in names}
        if overrides.keys() & CONTENT_KEYS:
            now |= dict.fromkeys(names, json.dumps([reference, overrides]))
        if now != before:
            write_atomically(self.folder / KEYS_FILE, json.dumps(now).encode())

    def redraw_remembered(self, results: Results, launches: Sequence[Launch]) -> None:
        """Draw again, from the latest results, the figures that `irs-slp report` drew with keys of its own."""
        remembered = self._remembered_keys()
        for keys in dict.fromkeys(remembered.values()):
            requests = requested_figures(results, launches, None, *json.loads(keys))
            for request in (each for each in requests if keys in map(remembered.get, (each.name, each.plain_name))):
                if formats := self._formats_on_disk(request.plain_name) + self._formats_on_disk(request.name):
                    self.write(request, formats)

    def _remembered_keys(self) -> dict[str, str]:
        with suppress(FileNotFoundError, ValueError):
            return dict(json.loads((self.folder / KEYS_FILE).read_bytes()))
        return {}

    def _path(self, name: str, file_format: str) -> Path:
        return self.folder / "figures" / f"{name}.{'table.tex' if file_format == 'table' else file_format}"

    def _formats_on_disk(self, name: str) -> list[str]:
        return [each for each in FORMATS if self._path(name, each).exists()]

    def _with_overlay(self, options: FigureOptions) -> FigureOptions:
        """Return the options with the path of the overlay's copy, or with no overlay and a warning if that is lost."""
        try:
            if options.overlay:
                read_overlay(self.folder / options.overlay)
            return replace(options, overlay=options.overlay and str(self.folder / options.overlay))
        except ValueError as error:
            self.warnings.append(f"The {error} It is not drawn.")
            return replace(options, overlay=None)

    def _style(self, name: str) -> Style:
        """Return the named style, or the default one with a warning if its file can no longer be used."""
        try:
            return style_named(name)
        except ValueError as error:
            self.warnings.append(f"{error} The default style is used; `irs-slp report DIR figure.style=…` sets one.")
            return style_named(DEFAULT_STYLE)


def load_renderer(formats: Sequence[str] | None) -> None:
    """Import Matplotlib and the code that draws with it, if one of these formats needs them. None is the default."""
    if any(each not in _TEXT_FORMATS for each in (DEFAULT_FORMATS if formats is None else formats)):
        load_matplotlib()
        import_module("analysis.plots.canvas")


@lru_cache(4)
def _render_cached(pickled_arguments: bytes) -> dict[str, bytes]:
    """Call `render`, unless this process has drawn the same chart, as it has a layout in each sweep of `--watch`."""
    return render(*pickle.loads(pickled_arguments))


def render(name: str, chart: Chart, style: Style, formats: Sequence[str]) -> dict[str, bytes]:
    """Return the content of a chart's file in each of these formats."""
    contents = {each: _TEXT_FORMATS[each](chart).encode(errors="replace") for each in formats if each in _TEXT_FORMATS}
    if images := [each for each in formats if each not in _TEXT_FORMATS]:
        load_matplotlib()
        from analysis.plots.canvas import render_images  # only now that Matplotlib has been loaded safely

        try:
            contents |= render_images(chart, style, images)
        except (RuntimeError, ValueError) as error:
            if not style.chosen:
                raise
            raise ResultsError(
                f"Matplotlib cannot draw {name} in this style: {error}\nThe rows are stored. Mend the style "
                "file, or draw them with `irs-slp report DIR figure.style=default`."
            ) from error
    return contents


def _caption(request: Request) -> str:
    """Return a line with the main settings that a figure's points share, and their number of trials."""
    settings = [pool.settings for pool in request.pools]
    fixed = [key for key in _CAPTION_KEYS if len(values := distinct(settings, key)) == 1 and values != [None]]
    counts = sorted({sum(pool.counts()) for pool in request.pools})
    trials = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if len(counts) > 1 else "")
    return f"{describe(settings[0], fixed)}. Trials per point: {trials}."
