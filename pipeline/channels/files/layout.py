"""The ways in which a variable's axes can be read as a link, and the sets of links whose sizes agree."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from pipeline.channels.files.catalog import Variable
from pipeline.channels.files.keys import AXES


@dataclass(frozen=True)
class Layout:
    """A variable read as a link. ``shape`` is the variable's, but for axes of length 1, and ``axes`` names it."""

    link: str
    variable: Variable
    axes: str
    shape: tuple[int, ...]

    @cached_property
    def lengths(self) -> dict[str, int]:
        """The length of each axis within one file. Those of the link's axes that the variable lacks have length 1."""
        return dict.fromkeys(AXES[self.link], 1) | dict(zip(self.axes, self.shape, strict=True))

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The link's T, and those of K, M and N that it has. A pattern has one trial for each file."""
        sizes = {axis: self.lengths[axis] for axis in AXES[self.link]}
        return sizes | {"T": len(self.variable.trial_files) or sizes["T"]}

    def without_padding(self) -> "Layout":
        """The same layout without the trailing axes that MATLAB is taken to have dropped."""
        count = len(self.variable.shape) or 1
        return Layout(self.link, self.variable, self.axes[:count], self.shape[:count])

    @property
    def is_squeezed(self) -> bool:
        """Whether the variable has no axis for one of the link's K, M and N."""
        return not set(AXES[self.link][1:]) <= set(self.axes[: len(self.variable.shape)])

    @cached_property
    def long_axes(self) -> str:
        """The letters of the axes longer than 1. Layouts of a variable that agree in them give the same channels."""
        return "".join(axis for axis in self.axes if self.lengths[axis] > 1)


# One layout for each link.
Reading = tuple[Layout, ...]


def fit(link: str, variable: Variable, axes: str) -> Layout | None:
    """The layout with these axes, or None if they do not fit the variable's shape.

    Axes of length 1 may all go unnamed, but not just some: nothing would say which. MATLAB drops trailing ones.
    """
    shape = variable.shape
    if len(axes) < len(shape):
        shape = tuple(size for size in shape if size > 1) or (1,) * len(axes)
    elif variable.from_matlab or not shape:
        shape += (1,) * (len(axes) - len(shape))
    if len(axes) != len(shape):
        return None
    layout = Layout(link, variable, axes, shape)
    if "C" in axes and (layout.lengths["C"] != 2 or variable.kind != "real"):
        return None
    return None if variable.trial_files and layout.lengths["T"] > 1 else layout


def layouts(link: str, variable: Variable, letters: str, *, any_order: bool) -> list[Layout]:
    """Every way to name the variable's axes with some of ``letters``, in that order or in any."""
    count = len(variable.shape) if len(variable.shape) <= len(letters) else variable.long_axes
    choose = itertools.permutations if any_order else itertools.combinations
    fitted = (fit(link, variable, "".join(axes)) for axes in choose(letters, max(1, count)))
    return [layout for layout in fitted if layout is not None]


def disagreement(sizes: dict[str, int], layout: Layout) -> str | None:
    """The first axis whose size in the layout differs from ``sizes``. A link with one trial goes with any T."""
    for axis, size in layout.sizes.items():
        if sizes.get(axis, size) != size and not (axis == "T" and 1 in (size, sizes[axis])):
            return axis
    return None


def readings(options: Sequence[Sequence[Layout]], chosen: Reading = ()) -> Iterator[Reading]:
    """Every choice of one layout per link in which the sizes agree."""
    if len(chosen) == len(options):
        yield chosen
        return
    sizes = sizes_of(chosen)
    for layout in options[len(chosen)]:
        if disagreement(sizes, layout) is None:
            yield from readings(options, (*chosen, layout))


def sizes_of(reading: Reading) -> dict[str, int]:
    """The T, K, M and N of these links. T is that of the longest."""
    sizes = {axis: size for layout in reading for axis, size in layout.sizes.items()}
    return sizes | {"T": max((layout.sizes["T"] for layout in reading), default=1)}


def fixed_links(reading: Reading) -> list[Layout]:
    """The links that have one draw while others have more, and so are the same in every trial."""
    return [layout for layout in reading if layout.sizes["T"] < sizes_of(reading)["T"]]
