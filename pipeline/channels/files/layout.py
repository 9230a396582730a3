"""The ways in which a variable's axes can be read as a link, and the sets of links whose sizes agree."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from pipeline.channels.file import AXES
from pipeline.channels.files.catalog import Variable


@dataclass(frozen=True)
class Layout:
    """A variable read as a link. ``shape`` is the variable's, but for axes of length 1, and ``axes`` names it."""

    link: str
    variable: Variable
    axes: str
    shape: tuple[int, ...]

    @cached_property
    def sizes(self) -> dict[str, int]:
        """K, M or N is 1 if it has no axis. T is absent if it has none: the link is then the same in every trial."""
        return dict.fromkeys(AXES[self.link][1:], 1) | dict(zip(self.axes, self.shape, strict=True))

    @property
    def is_padded(self) -> bool:
        return len(self.shape) > len(self.variable.shape)

    @property
    def meaning(self) -> tuple[object, ...]:
        """Equal for layouts that give the same channels, which differ at most in where the axes of length 1 are."""
        return self.link, self.variable, *(axis for axis in self.axes if self.sizes[axis] > 1)


# One layout for each link.
Reading = tuple[Layout, ...]


def fit(link: str, variable: Variable, axes: str) -> Layout | None:
    """The layout with these axes, or None if their number does not fit.

    Axes of length 1 may all go unnamed, but not just some: nothing would say which. MATLAB drops trailing ones.
    """
    shape = variable.shape
    if len(axes) < len(shape):
        shape = tuple(size for size in shape if size > 1) or (1,) * len(axes)
    elif variable.from_matlab:
        shape += (1,) * (len(axes) - len(shape))
    return Layout(link, variable, axes, shape) if len(axes) == len(shape) else None


def layouts(link: str, variable: Variable, *, any_order: bool) -> list[Layout]:
    """The variable with and without a T axis, in our order or in every order."""
    orders = [AXES[link], AXES[link][1:]]
    if any_order:
        orders = ["".join(letters) for order in orders for letters in itertools.permutations(order)]
    # An axis of length 1 may be T, K, M or N, unless longer axes account for every letter.
    fewest = min(len(variable.shape), len(AXES[link]))
    fitted = (fit(link, variable, axes) for axes in orders if len(axes) >= fewest)
    return [layout for layout in fitted if layout is not None]


def readings(options: Sequence[Sequence[Layout]], chosen: Reading = ()) -> Iterator[Reading]:
    """Every choice of one layout per link in which the sizes agree."""
    if len(chosen) == len(options):
        yield chosen
        return
    sizes = sizes_of(chosen)
    for layout in options[len(chosen)]:
        if all(sizes.get(axis, size) == size for axis, size in layout.sizes.items()):
            yield from readings(options, (*chosen, layout))


def sizes_of(reading: Reading) -> dict[str, int]:
    return {axis: size for layout in reading for axis, size in layout.sizes.items()}
