"""A variable taken as a link with named axes, and the combinations of such links whose sizes agree."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from pipeline.channels.files.catalog import Variable
from pipeline.channels.files.keys import AXES, LinkSource


@dataclass(frozen=True)
class LinkArray:
    """A variable taken as one link.

    Attributes:
        source: The user's keys for the link.
        imaginary: The variable that those keys name as the imaginary part.
        is_named: The user named the variable, or it has our name for the link.
        is_identified: It is named, or is the only array in the link's own file. Otherwise only its size suggests it.
        axes: A letter for each axis of ``shape``. Empty until ``with_axes`` sets it.
        shape: The variable's shape, possibly with axes of length 1 added or removed.
    """

    link: str
    variable: Variable
    source: LinkSource
    imaginary: Variable | None
    is_named: bool = field(compare=False)
    is_identified: bool = field(compare=False)
    axes: str = ""
    shape: tuple[int, ...] = ()

    def with_axes(self, *choices: str) -> list[Self]:
        """A copy for each of these axis orders that fits the variable's shape.

        The axes of length 1 must be named all or not at all, except for trailing ones, which MATLAB drops.
        """
        fitting = []
        for axes in choices:
            shape = self.variable.shape
            if len(axes) < len(shape):
                shape = tuple(size for size in shape if size > 1) or (1,) * len(axes)
            elif self.variable.from_matlab or not shape:
                shape += (1,) * (len(axes) - len(shape))
            if len(axes) == len(shape):
                array = replace(self, axes=axes, shape=shape)
                parts_fit = "C" not in axes or (array.lengths["C"] == 2 and self.variable.kind == "real")
                if parts_fit and not (self.variable.trial_files and array.lengths["T"] > 1):
                    fitting.append(array)
        return fitting

    def with_some_of(self, letters: str, *, any_order: bool) -> list[Self]:
        """A copy for each way to name the variable's axes with some of ``letters``, in that order or in any."""
        count = len(self.variable.shape) if len(self.variable.shape) <= len(letters) else self.variable.long_axes
        choose = itertools.permutations if any_order else itertools.combinations
        return self.with_axes(*map("".join, choose(letters, max(1, count))))

    @cached_property
    def lengths(self) -> dict[str, int]:
        """The length of each axis within one file. An axis of the link that the variable lacks has length 1."""
        return dict.fromkeys(AXES[self.link], 1) | dict(zip(self.axes, self.shape, strict=True))

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The link's T, and those of K, M and N that it has. A pattern has one trial for each file."""
        sizes = {axis: self.lengths[axis] for axis in AXES[self.link]}
        return sizes | {"T": len(self.variable.trial_files) or sizes["T"]}

    @cached_property
    def long_axes(self) -> str:
        """The letters of the axes longer than 1. Axis orders that agree in these give the same channels."""
        return "".join(axis for axis in self.axes if self.lengths[axis] > 1)

    @property
    def is_squeezed(self) -> bool:
        """Whether the variable has no axis for one of the link's K, M and N."""
        return not set(AXES[self.link][1:]) <= set(self.axes[: len(self.variable.shape)])

    @property
    def is_unconfirmed_real(self) -> bool:
        """Whether the link would be real, though the user has not said that it is."""
        return self.variable.kind == "real" and not (self.source.real or self.imaginary or "C" in self.axes)


# One way to read the files: an array for each link.
Interpretation = tuple[LinkArray, ...]


def conflicting_axis(sizes: dict[str, int], array: LinkArray) -> str | None:
    """The first axis whose size in the array differs from ``sizes``. A link with one trial goes with any T."""
    for axis, size in array.sizes.items():
        if sizes.get(axis, size) != size and not (axis == "T" and 1 in (size, sizes[axis])):
            return axis
    return None


def combinations(options: Sequence[Sequence[LinkArray]], chosen: Interpretation = ()) -> Iterator[Interpretation]:
    """Every choice of one array from each link's options in which the sizes agree."""
    if len(chosen) == len(options):
        yield chosen
        return
    sizes = sizes_of(chosen)
    for array in options[len(chosen)]:
        if conflicting_axis(sizes, array) is None:
            yield from combinations(options, (*chosen, array))


def sizes_of(arrays: Interpretation) -> dict[str, int]:
    """The T, K, M and N of these links. T is that of the longest."""
    sizes = {axis: size for array in arrays for axis, size in array.sizes.items()}
    return sizes | {"T": max((array.sizes["T"] for array in arrays), default=1)}


def fixed_links(arrays: Interpretation) -> list[LinkArray]:
    """The links that have one draw while others have more, and so are the same in every trial."""
    return [array for array in arrays if array.sizes["T"] < sizes_of(arrays)["T"]]
