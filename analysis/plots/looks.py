"""Give each curve of a figure a colour, dashes and a marker, so that no two look alike, even printed in grey.

A scheme prefers one look in every figure. Schemes from the literature have broken lines and hollow markers; ours and a
user's have filled markers. Each curve has a marker shape of its own, while there are shapes left. The exception is one
hollow and one filled scheme at several resolutions, where a shape stands for a resolution.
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


def choose_looks(identities: Sequence[Identity], style: Style, taken: Sequence[Look] = ()) -> dict[Identity, Look]:
    """Return the look of each curve of one figure, unlike the looks that are `taken` by what is drawn already.

    Colours and line styles that the user chose are used in order.
    """
    lines = list(dict.fromkeys(identity[:2] for identity in identities))
    colours, dashes = style.colours, style.dashes
    finite = [identity for identity in identities if identity.bits in _MARKER_OF_BITS]
    fills = [_preferred_look(scheme).filled for scheme, _ in {identity[:2] for identity in finite}]
    shared = {_MARKER_OF_BITS[each.bits] for each in finite} - {look.marker for look in taken}
    if len(set(fills)) < len(fills) or len({each.bits for each in identities} - {None}) < 2:
        shared = set()
    used: Counter[Hashable] = Counter([*shared, *(feature for look in taken for feature in look[1:3])])
    used_colours = [look.colour for look in taken]
    looks: dict[Identity, Look] = {}
    # Built-in schemes choose first, so that it is a user's scheme that gives way.
    for scheme, variant in sorted(lines, key=lambda line: (line[1] > 0, line[0] not in SCHEMES)):
        own = [identity for identity in identities if identity[:2] == (scheme, variant)]
        preferred, place = _preferred_look(scheme), len(taken) + lines.index((scheme, variant))
        if colours:
            colour = colours[place % len(colours)]
        else:
            colour = _distinct_colour(preferred.colour, used_colours, insist=variant == 0 and scheme in SCHEMES)
        line = dashes[place % len(dashes)] if dashes else _least_used(preferred.dashes, _DASHES, used)
        for identity in own:
            marker = _MARKER_OF_BITS.get(identity.bits, preferred.marker)
            if identity not in finite or marker not in shared:
                mine = [look.marker for other, look in looks.items() if other in own]
                marker = _least_used(marker, list(MARKERS), used, avoid=mine)
            share = 0.45 / identity.bits**0.8 if identity.bits and len(own) > 1 else 0
            looks[identity] = Look(paled(colour, share), marker, line, preferred.filled)
    return looks


def overlay_looks(count: int, taken: Sequence[Look]) -> list[Look]:
    """Return looks for an overlay's curves: black or grey, finely dotted, and with markers that are not `taken`."""
    used: Counter[Hashable] = Counter(look.marker for look in taken)
    shapes = ["square", "diamond", "up", "down", *MARKERS]
    return [
        Look(("#000000", "#666666")[index % 2], _least_used(shapes[0], shapes, used), (0.6, 2.4), False, 1.15)
        for index in range(count)
    ]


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


def _least_used(
    preferred: Feature, choices: Sequence[Feature], used: Counter[Hashable], avoid: Sequence = ()
) -> Feature:
    """Return the preferred marker or dashes unless another choice has been used less, and count the use."""
    feature = min([preferred, *choices], key=lambda each: (each in avoid, used[each]))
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
        (blue, "pentagon", (4, 1.5)),
        (green, "star", (4, 1.5, 1, 1.5)),
        (amber, "right", (6, 3)),
        (brown, "left", (1, 1, 1, 3)),
        (sky, "down", (2.5, 1)),
    ]
    kinds = {
        name: without_irs if not each.uses_irs else ours if each.ours else others for name, each in SCHEMES.items()
    }
    kind = kinds[scheme]
    place = [name for name in kinds if kinds[name] is kind].index(scheme)
    return Look(*kind[place % len(kind)], filled=SCHEMES[scheme].ours)
