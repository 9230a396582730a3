"""Give each curve of a figure a colour, dashes and a marker, so that no two look alike, even printed in grey.

A scheme prefers one look in every figure. Schemes from the literature have broken lines and hollow markers; ours and a
user's have filled markers. Where a figure shows several resolutions, the marker's shape gives the resolution.
"""

import hashlib
import math
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypeVar

from analysis.plots.chart import MARKERS, Look
from analysis.plots.styles import Style
from solvers.registry import SCHEMES

Feature = TypeVar("Feature", bound=Hashable)

_MARKER_OF_BITS: dict[float | None, str] = dict(
    enumerate(["up", "square", "diamond", "down", "pentagon", "left", "right", "rhombus"], start=1)
)
# From seaborn's "colorblind" and "dark" palettes. Those that built-in schemes prefer come last.
_COLOURS = ["#cc78bc", "#12711c", "#a23582", "#8c0800", "#001c7f", "#b8850a", "#006374"]
_COLOURS += ["#56b4e9", "#de8f05", "#592f0d", "#0173b2", "#029e73", "#d55e00", "#591e71"]
_CLEARLY_APART = 130  # orange and vermilion are 100 apart, and blue and green 140
_SOLID: tuple[float, ...] = ()
_DASHES = [
    _SOLID,
    (6, 1, 1, 1, 1, 1),
    (2.5, 1),
    (6, 1, 2.5, 1),
    (1, 1, 1, 3),
    (6, 3),
    (4, 1.5),
    (4, 1.5, 1, 1.5),
    (1, 1.5),
    (2, 2.5),
    (9, 1.2),
    *((long, 1.5, *(1, 1.5) * dots) for dots in (3, 1, 2, 4) for long in (12, 8, 3)),
]


class Identity(NamedTuple):
    """A curve, as far as its look goes. `variant` counts the scheme's parameter values and versions in the figure."""

    scheme: str
    variant: int
    bits: float | None


def choose_looks(identities: Sequence[Identity], style: Style) -> dict[Identity, Look]:
    """Return the look of each curve of one figure. Colours and line styles that the user chose are taken in order."""
    lines = list(dict.fromkeys(identity[:2] for identity in identities))
    colours, dashes = style.colours, style.dashes
    several_resolutions = len({identity.bits for identity in identities if identity.bits is not None}) > 1
    reserved = {_MARKER_OF_BITS.get(identity.bits) for identity in identities} if several_resolutions else set()
    markers = [marker for marker in MARKERS if marker not in reserved]
    used: Counter[Hashable] = Counter()
    used_colours: list[str] = []
    looks = {}
    # Built-in schemes choose first, so that it is a user's scheme that gives way.
    for scheme, variant in sorted(lines, key=lambda line: (line[1] > 0, line[0] not in SCHEMES)):
        own = [identity for identity in identities if identity[:2] == (scheme, variant)]
        preferred, place = _preferred_look(scheme), lines.index((scheme, variant))
        marker = preferred.marker if several_resolutions else _MARKER_OF_BITS.get(own[0].bits, preferred.marker)
        shapes = [(each, preferred.filled) for each in markers]
        look = Look(
            colours[place % len(colours)]
            if colours
            else _distinct_colour(preferred.colour, used_colours, insist=variant == 0 and scheme in SCHEMES),
            _least_used((marker if marker in markers else markers[0], preferred.filled), shapes, used)[0],
            dashes[place % len(dashes)] if dashes else _least_used(preferred.dashes, _DASHES, used),
            preferred.filled,
        )
        for identity in own:
            looks[identity] = _at_resolution(look, identity.bits, len(own) > 1) if several_resolutions else look
    return looks


def _at_resolution(look: Look, bits: float | None, paler: bool) -> Look:
    """Return a scheme's look at B bits: the marker of that B, and if `paler` a paler colour for fewer bits."""
    if bits is None or bits == math.inf:
        return look
    colour = paled(look.colour, 0.45 / bits**0.8) if paler else look.colour
    return look._replace(colour=colour, marker=_MARKER_OF_BITS.get(bits, look.marker))


def paled(colour: str, share: float) -> str:
    """Return a colour, as #rrggbb, with this share of white mixed in."""
    return "#" + bytes(round(level + (255 - level) * share) for level in bytes.fromhex(colour[1:])).hex()


def _distinct_colour(preferred: str, used: list[str], *, insist: bool) -> str:
    """Return the preferred colour unless a similar one is in use, else the most distinct one. Add it to `used`."""

    def clearance(colour: str) -> tuple[int, float]:
        return -used.count(colour), min((_distance(colour, other) for other in used if other != colour), default=1e3)

    granted = preferred not in used and (insist or clearance(preferred)[1] >= _CLEARLY_APART)
    used.append(preferred if granted else max(_COLOURS, key=clearance))
    return used[-1]


def _distance(one: str, other: str) -> float:
    """How unlike two colours are, with red, green and blue weighted roughly as the eye does."""
    levels = zip((2, 4, 3), bytes.fromhex(one[1:]), bytes.fromhex(other[1:]), strict=True)
    return math.sqrt(sum(weight * (first - second) ** 2 for weight, first, second in levels))


def _least_used(preferred: Feature, choices: Sequence[Feature], used: Counter[Hashable]) -> Feature:
    """Return the preferred marker or dashes unless another choice has been used less, and count the use."""
    feature = min([preferred, *choices], key=used.__getitem__)
    used[feature] += 1
    return feature


def _preferred_look(scheme: str) -> Look:
    """Return a scheme's usual look: by its place in the registry, or for a user's scheme by a hash of its name."""
    *_, sky, amber, brown, blue, green, red, purple = _COLOURS
    if scheme not in SCHEMES:
        first, second, *_ = hashlib.sha256(scheme.encode(errors="replace")).digest()
        return Look(_COLOURS[first % 3], ("square", "diamond", "up", "down")[second % 4])
    without_irs = [("#1a1a1a", "cross", (1, 1.5)), ("#737373", "plus", (2, 2.5))]
    ours = [(red, "circle", _SOLID), (purple, "rhombus", (9, 1.2))]
    others = [
        (blue, "circle", (4, 1.5)),
        (green, "star", (4, 1.5, 1, 1.5)),
        (amber, "pentagon", (6, 3)),
        (brown, "left", (1, 1, 1, 3)),
        (sky, "right", (2.5, 1)),
    ]
    kinds = {
        name: without_irs if not each.uses_irs else ours if each.ours else others for name, each in SCHEMES.items()
    }
    kind = kinds[scheme]
    place = [name for name in kinds if kinds[name] is kind].index(scheme)
    return Look(*kind[place % len(kind)], filled=SCHEMES[scheme].ours)
