"""Put a chart on a Matplotlib figure, ours or a user's, and save it without Type 3 fonts.

Matplotlib's settings are global. They are changed only while a figure is drawn or saved, and are then put back.
"""

import io
import logging
import math
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_hex
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from analysis.plots.chart import MARKERS, Chart, Look
from analysis.plots.drawing import add_legend, as_text, characters_in, draw_panel, legend_handle
from analysis.plots.styles import COLUMN_INCHES, PAGE_INCHES, Style

PNG_DPI = 300

_TRUETYPE = {"pdf.fonttype": 42, "ps.fonttype": 42}
_WITHOUT_DATE: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_LOCK = threading.RLock()


def render_images(chart: Chart, style: Style, formats: Sequence[str]) -> dict[str, bytes]:
    """Return the chart in each of these formats of Matplotlib's, whatever the user's matplotlibrc and backend."""
    images = {}
    with _settings({"savefig.dpi": PNG_DPI, **style.settings, **_TRUETYPE}, afresh=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure()
        _fill(figure, chart, style)
        for name in formats:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=name, metadata=_WITHOUT_DATE.get(name))
            images[name] = buffer.getvalue()
    return images


def new_figure(chart: Chart, style: Style) -> Figure:
    """Return the chart as a figure of pyplot's, so that `plt.show()` and notebooks display it."""
    from matplotlib import pyplot

    # A backend changes settings when it starts, which must not happen while ours are in force.
    try:
        figure = pyplot.figure()
    except ImportError:  # MPLBACKEND names a module that is missing. The figure can still be saved.
        figure = Figure()
    with _settings(style.settings, afresh=True):
        figure.set_facecolor(matplotlib.rcParams["figure.facecolor"])
        _fill(figure, chart, style)
    figure.savefig = partial(_save, figure, dict(style.settings))  # type: ignore[method-assign]
    return figure


def looks_in(targets: Sequence[Axes]) -> list[Look]:
    """Return the colour and marker of each named line and set of bars that a user's axes hold already."""
    shapes = {marker.matplotlib: name for name, marker in MARKERS.items()}
    handles = [handle for axes in targets for handle in axes.get_legend_handles_labels()[0]]
    lines = [
        Look(to_hex(each.get_color()), shapes.get(str(each.get_marker())))
        for each in handles
        if isinstance(each, Line2D)
    ]
    return lines + [
        Look(to_hex(each[0].get_facecolor())) for each in handles if isinstance(each, BarContainer) and each
    ]


def draw_into(targets: Sequence[Axes], chart: Chart, style: Style) -> Figure:
    """Draw each panel into a user's axes, with a legend that also lists what they drew there, and return the figure."""
    with _settings(style.settings, afresh=False):
        for axes, panel in zip(targets, chart.panels, strict=True):
            if chart.title and len(targets) == 1:
                axes.set_title(as_text(chart.title, chart.math), parse_math=chart.math)
            handles, texts = axes.get_legend_handles_labels()
            earlier = axes.get_legend()
            with_math = {each.get_text(): each.get_parse_math() for each in earlier.get_texts()} if earlier else {}
            draw_panel(axes, chart, panel, (COLUMN_INCHES * 2, COLUMN_INCHES * 2), own=False)
            if not panel.colour:
                labels = [as_text(curve.label, chart.math) for curve in panel.curves]
                legend = add_legend(axes, [*handles, *map(legend_handle, panel.curves)], [*texts, *labels], chart.math)
                for entry in legend.get_texts()[: len(texts)]:
                    entry.set_parse_math(with_math.get(entry.get_text(), matplotlib.rcParams["text.parse_math"]))
        figure: Any = targets[0].figure.figure
        if chart.title and len(targets) > 1:
            figure.suptitle(as_text(chart.title, chart.math), parse_math=chart.math)
    figure.savefig = partial(_save, figure, {})
    return figure


def _fill(figure: Figure, chart: Chart, style: Style) -> None:
    """Draw a chart on an empty figure, and size it: the legend and the notes stand below the panels."""
    rows, columns = chart.shape
    figure.set_layout_engine("none")  # the margins are worked out below, whatever the user's settings
    shared = any(chart.shared_axes(panel).y_ticks for panel in chart.panels)
    width = COLUMN_INCHES if style.one_column else min(COLUMN_INCHES * columns, PAGE_INCHES if shared else math.inf)
    crowded = max(len(panel.curves) for panel in chart.panels) > 6
    row_inches = min(2.9 if crowded or shared else 2.3, 7.6 / rows)
    if style.one_column and len(chart.panels) > 1:
        row_inches = 2.1 if crowded and columns == 1 else 1.6
    width, chosen_height = style.chosen.get("figure.figsize", (width, None))
    grid = figure.add_gridspec(rows, columns)
    for panel in chart.panels:
        room = (width - 0.5) / columns, (chosen_height or row_inches) - 0.25
        draw_panel(figure.add_subplot(grid[panel.row, panel.column]), chart, panel, room)
    if chart.title:
        figure.suptitle(as_text(chart.title, chart.math, characters_in(width - 0.2)), parse_math=chart.math)

    renderer = RendererAgg(1, 1, figure.dpi)
    notes = [*([] if style.for_manuscript else [chart.method]), *chart.notes]
    note = as_text(" ".join(notes), chart.math, characters_in(width), most_lines=12)
    small = matplotlib.rcParams["legend.fontsize"]
    note_text = figure.text(0.5, 0, note, ha="center", va="bottom", fontsize=small, parse_math=chart.math)
    note_inches = note_text.get_window_extent(renderer).height / figure.dpi + 0.07 if note else 0.0
    legend = _fitting_legend(figure, chart, width, renderer)
    footer = 0.03 + note_inches + legend.get_window_extent(renderer).height / figure.dpi + 0.02
    total = rows * max(row_inches, 1.3) + (0.2 if chart.title else 0) + footer
    if chosen_height:
        total = max(chosen_height + (rows - 1) * (chosen_height - footer), footer + rows * 0.9)
    figure.set_size_inches(width, total)
    note_text.set_y(0.04 / total)
    legend.set_bbox_to_anchor((0.5, (0.03 + note_inches) / total))
    # Run once and not attached: with an engine attached, every savefig renders the figure twice.
    engine = ConstrainedLayoutEngine(rect=(0, footer / total, 1, 1 - footer / total))
    engine.execute(figure)
    if any(panel.equal_scales for panel in chart.panels):  # their limits, and so their ticks, follow the layout
        engine.execute(figure)


def _fitting_legend(figure: Figure, chart: Chart, width: float, renderer: RendererAgg) -> Legend:
    """Add the legend in as many columns as fit the figure's width."""
    for columns in chart.legend_layouts(characters_in(width)):
        height = max(map(len, columns))
        entries = [entry for column in columns for entry in [*column, *[None] * (height - len(column))]]
        handles = [legend_handle(each) if each else Line2D([], [], visible=False) for each in entries]
        texts = [as_text(each.label, chart.math, characters_in(width - 0.6)) if each else "" for each in entries]
        legend = add_legend(figure, handles, texts, chart.math, loc="lower center", ncols=len(columns), borderaxespad=0)
        spare = width - 0.04 - legend.get_window_extent(renderer).width / figure.dpi
        if len(columns) == 1 or spare > 0:
            break
        legend.remove()
    return legend


def _save(figure: Figure, settings: dict[str, Any], fname: Any, **options: Any) -> None:
    """Replace one figure's `savefig`, to embed TrueType fonts. Matplotlib has only a global setting for that."""
    from matplotlib.backends.backend_pdf import PdfPages

    # PdfPages writes its fonts when it is closed, and they must be of the type that its pages were written for.
    with _settings(settings | ({} if isinstance(fname, PdfPages) else _TRUETYPE), afresh=False):
        type(figure).savefig(figure, fname, **options)


@contextmanager
def _settings(settings: Mapping[str, Any], *, afresh: bool) -> Iterator[None]:
    """Apply Matplotlib settings for a block: over its defaults if `afresh`, and otherwise over the user's."""
    postscript = logging.getLogger("matplotlib.backends.backend_ps")  # it warns that EPS has no transparency
    with _LOCK, matplotlib.style.context(dict(settings), after_reset=afresh):
        postscript.addFilter(quiet := lambda record: "transparency" not in record.getMessage())
        try:
            yield
        finally:
            postscript.removeFilter(quiet)
