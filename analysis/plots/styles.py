"""A figure's style: its fonts, sizes and line widths as Matplotlib settings, and how it names and arranges things."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from analysis.plots.matplotlib_loading import load_matplotlib, read_style_file
from analysis.plots.options import DEFAULT_STYLE, IEEE

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.16

# Sizes of text are relative, so that a style file's font.size moves them all.
_BASE = {
    **dict.fromkeys(["text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"], "0.15"),
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelsize": "medium",
    "axes.linewidth": 0.6,
    "axes.titlepad": 3,
    "axes.titlesize": "medium",
    "figure.titlesize": "medium",
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": 8,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "legend.borderpad": 0.2,
    "legend.columnspacing": 1.0,
    "legend.fontsize": "small",
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.3,
    "lines.linewidth": 0.8,
    "lines.markeredgewidth": 0.6,
    "lines.markersize": 4,
    "lines.solid_capstyle": "round",
    "svg.fonttype": "none",
    "svg.hashsalt": "irs-slp",
    **{f"{axis}tick.labelsize": "small" for axis in "xy"},
    **{f"{axis}tick.major.{name}": size for axis in "xy" for name, size in (("size", 2.5), ("width", 0.6), ("pad", 2))},
    **{f"{axis}tick.minor.{name}": size for axis in "xy" for name, size in (("size", 1.5), ("width", 0.4))},
}

_IEEE = {
    # STIX has the shapes of Times and comes with Matplotlib, so the figure is the same on every machine.
    "font.family": ["STIXGeneral", "serif"],
    "font.serif": ["Times New Roman", "Times", "DejaVu Serif"],
    "mathtext.fontset": "stix",
    "legend.fontsize": "medium",
    "legend.handlelength": 2.8,
    "legend.labelspacing": 0.2,
    **dict.fromkeys(["text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"], "black"),
    **{f"{axis}tick.{name}": value for axis in "xy" for name, value in (("labelsize", "medium"), ("direction", "in"))},
}


@dataclass(frozen=True)
class Style:
    """How figures look.

    Attributes:
        settings: Matplotlib's settings, on top of its defaults.
        chosen: Those of them that the user chose, which win over what a figure would choose for itself.
        for_manuscript: Schemes and settings go by their plain names, and the method is left to the caption.
        one_column: The figure is a column wide, however many panels it has.
    """

    settings: Mapping[str, Any]
    chosen: Mapping[str, Any] = field(default_factory=dict)
    for_manuscript: bool = False
    one_column: bool = False

    @property
    def colours(self) -> list[str]:
        """The colours that the user chose for curves, if any, as #rrggbb."""
        return [load_matplotlib().colors.to_hex(colour) for colour in self._cycle("color")]

    @property
    def dashes(self) -> list[tuple[float, ...]]:
        """The line styles that the user chose for curves, if any, as (on, off, …) in line widths."""
        names = {"--": "dashed", ":": "dotted", "-.": "dashdot"}
        return [
            tuple(
                load_matplotlib().rcParamsDefault.get(f"lines.{names.get(each, each)}_pattern", ())
                if isinstance(each, str)
                else each[1] or ()
            )
            for each in self._cycle("linestyle")
        ]

    def _cycle(self, key: str) -> list[Any]:
        """Return the values of a property, such as `color`, in the user's `axes.prop_cycle`, if any."""
        return self.chosen["axes.prop_cycle"].by_key().get(key, []) if "axes.prop_cycle" in self.chosen else []


def style_named(name: str) -> Style:
    """Return a built-in style, or the default one with a Matplotlib style file laid over it."""
    if name == DEFAULT_STYLE:
        return Style(_BASE)
    if name == IEEE:
        return Style(_BASE | _IEEE, for_manuscript=True, one_column=True)
    chosen = read_style_file(Path(name).expanduser())
    return Style(_BASE | chosen, chosen, for_manuscript=True)


def for_own_axes(style: Style) -> Style:
    """Return the style for drawing into a user's axes, where the settings in force count and ours do not."""
    matplotlib = load_matplotlib()
    cycle = matplotlib.rcParams["axes.prop_cycle"]
    own = {} if cycle == matplotlib.rcParamsDefault["axes.prop_cycle"] else {"axes.prop_cycle": cycle}
    return replace(style, settings=style.chosen, chosen={**own, **style.chosen})
