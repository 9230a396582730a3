"""Redraw the manual's figures from stored results. This solves nothing.

    python -m docs.scripts.figures results/paper results/qam results/rate_vs_budget

Each figure that is named after a built-in experiment goes to docs/figures/, with any published points drawn in.
"""

import argparse
import shutil
from collections.abc import Iterator
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from analysis import load, plot
from analysis.plots.canvas import PNG_DPI
from analysis.plots.options import DEFAULT_STYLE
from analysis.plots.styles import COLUMN_INCHES, style_named
from analysis.report.writing import write_report
from docs.scripts.published import PUBLISHED, Published

ROOT = Path(__file__).parents[2]
EXPERIMENTS = {path.stem for path in (ROOT / "conf/experiment").glob("*.yaml")}


def redraw(folder: Path, output: Path) -> Iterator[Path]:
    """Write the PNG of each experiment in the results ``folder`` into ``output``, and yield its path."""
    for drawn in write_report(folder, figure={"formats": ["png"]}).files:
        if drawn.suffix == ".png" and drawn.stem in EXPERIMENTS:
            if drawn.stem in PUBLISHED:
                draw_beside(PUBLISHED[drawn.stem], folder, output / drawn.name)
            else:
                shutil.copy(drawn, output)
            yield output / drawn.name


def draw_beside(published: Published, folder: Path, path: Path) -> None:
    """Draw the folder's rates over the published points, in a panel for each of their curves."""
    rows, count = load(folder), len(published.rates)
    with matplotlib.style.context(dict(style_named(DEFAULT_STYLE).settings), after_reset=True):
        figure = Figure((COLUMN_INCHES * count, 2.9), layout="constrained")
        panels = figure.subplots(1, count, sharey=True, squeeze=False)[0]
        for axes, (amplitude, rates) in zip(panels, published.rates.items(), strict=True):
            axes.plot(published.x, rates, "kx", markersize=6, zorder=5, label=published.credit)
            plot(rows[rows.min_amplitude == amplitude], published.column, "sum_rate", ax=axes)
            if count > 1:
                axes.set_title(f"min_amplitude = {amplitude:g}")
        figure.savefig(path, dpi=PNG_DPI)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="a results folder")
    parser.add_argument("--output", type=Path, default=ROOT / "docs/figures", help="the folder for the PNG files")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    for folder in options.folders:
        written = list(redraw(folder, options.output))
        if not written:
            parser.error(f"{folder} has no figure that is named after a built-in experiment")
        print(*written, sep="\n")


if __name__ == "__main__":
    main()
