"""One colour and marker for each scheme and resolution, the same in every figure.

Colour is never the only cue. The dashes and the marker's fill give the scheme: hollow and broken for the paper's,
filled for ours, half filled for a user's. The marker's shape gives the resolution.
"""

import hashlib
import math
from typing import Any, NamedTuple

import seaborn as sns

from analysis.plots.layout import Curve
from analysis.stored.settings import WITHOUT_IRS, format_value

OURS = ("slp_direct", "blp_direct")

RC = {
    **sns.axes_style("ticks"),
    "axes.grid": True,
    "axes.labelsize": 8,
    "axes.linewidth": 0.6,
    "axes.titlepad": 3,
    "axes.titlesize": 8,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "figure.titlesize": 9,
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": 8,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "legend.fontsize": 7,
    "lines.linewidth": 0.8,
    "lines.markeredgewidth": 0.6,
    "lines.markersize": 4,
    # Publishers refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "savefig.bbox": "standard",
    # Names and titles come from users, in whose text a dollar sign is a dollar sign.
    "text.parse_math": False,
    "text.usetex": False,
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    **{f"{axis}tick.major.{name}": size for axis in "xy" for name, size in (("size", 2.5), ("width", 0.6), ("pad", 2))},
    "ytick.minor.size": 1.5,
    "ytick.minor.width": 0.4,
}


class _Look(NamedTuple):
    colour: tuple[float, float, float]
    dashes: tuple[float, ...]
    fill: str
    continuous_marker: str


_BLUE, _AMBER, _GREEN, _RED, _PINK, _BROWN, _, _, _, _SKY = sns.color_palette("colorblind")
_PURPLE = sns.color_palette("dark")[4]

_BUILT_IN = {
    "slp_rcg": _Look(_BLUE, (4, 1.5), "none", "o"),
    "slp_no_irs": _Look((0.1, 0.1, 0.1), (1, 1.5), "none", "x"),
    "blp_sdr": _Look(_GREEN, (4, 1.5, 1, 1.5), "none", "*"),
    "blp_no_irs": _Look((0.45, 0.45, 0.45), (2, 2.5), "none", "+"),
    "slp_direct": _Look(_RED, (), "full", "o"),
    "blp_direct": _Look(_PURPLE, (9, 1.2), "full", "*"),
}
_MARKERS: dict[float | None, str] = dict(enumerate("^sDvp<>h", start=1))

_OTHER_COLOURS = (_AMBER, _PINK, _BROWN, _SKY, *(sns.color_palette("dark")[index] for index in (2, 3, 6, 8, 9)))
_OTHER_DASHES = ((6, 1, 1, 1, 1, 1), (2.5, 1), (6, 1, 2.5, 1), (1, 1, 1, 3), (6, 3))
_OTHER_FILLS = ("left", "right", "top", "bottom")
_OTHER_MARKERS = "oPXdH"


def curve_style(curve: Curve, bits: float | None) -> dict[str, Any]:
    """Return the keyword arguments of a curve's line, or of its point at `bits` when that is on the x axis."""
    look = _BUILT_IN[curve.scheme] if curve.scheme in _BUILT_IN and curve.rank == 0 else _derived_look(curve)
    coarse = bits is not None and bits != math.inf
    paleness = 0.5 / (bits + 0.5) if bits and coarse else 0.0
    marker = _MARKERS.get(bits, look.continuous_marker)
    return {
        "color": tuple(channel + (1 - channel) * paleness for channel in look.colour),
        "linestyle": (0, look.dashes) if look.dashes else "-",
        "marker": marker,
        "fillstyle": look.fill,
        "markerfacecoloralt": "white",
        "markersize": {"*": 5.5, "+": 5.5, "D": 3, "s": 3.3}.get(marker, 4),
        # Where two curves coincide, the hollow marker lies on top and both stay visible.
        "zorder": 2.1 if look.fill == "none" else 2,
    }


def _derived_look(curve: Curve) -> _Look:
    """Choose by a hash of the name, so that a user's scheme keeps its look in every folder and after an edit."""
    digest = hashlib.sha256(curve.scheme.encode(errors="replace")).digest()
    choices = (_OTHER_COLOURS, _OTHER_DASHES, _OTHER_FILLS, _OTHER_MARKERS)
    picks: list[Any] = [each[(byte + curve.rank) % len(each)] for byte, each in zip(digest, choices, strict=False)]
    return _Look(*picks)


def curve_label(curve: Curve, show_bits: bool) -> str:
    parts = [curve.scheme + (" (ours)" if curve.scheme in OURS else "")]
    if show_bits and curve.bits is not None and curve.scheme not in WITHOUT_IRS:
        parts.append(f"B = {format_value('bits', curve.bits)}")
    return ", ".join(filter(None, [*parts, curve.version]))
