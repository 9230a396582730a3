"""Fills in the variables and axes that the user left out, where the files allow only one reading.

Any of T, K, M and N may have lost its axis, and any link may be the same in every trial. Of the readings that this
allows, two conventions set some aside, and all else that is ambiguous is refused:

- A variable with our name for a link is that link, and is in our axis order if that fits.
- Arrays that have all their axes, and T at one end or nowhere, are not taken for a fixed link beside longer ones.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from pipeline.channels.files import advice
from pipeline.channels.files.candidates import Candidates
from pipeline.channels.files.catalog import Variable
from pipeline.channels.files.imaginary_parts import check_parts, is_unconfirmed_real, likely_parts, parts_in_two_files
from pipeline.channels.files.keys import AXES
from pipeline.channels.files.layout import Layout, Reading, fit, fixed_links, layouts, readings, sizes_of
from pipeline.channels.files.names import is_usual_name

# The search stops here, since the answer is by then that there are several.
MAX_READINGS = 5000


class Choice(NamedTuple):
    """The reading, and those that also fit the sizes but were set aside, of which the user is warned."""

    reading: Reading
    set_aside: list[Reading]


def choose_reading(candidates: Candidates) -> Choice:
    """The only reading that fits the keys and the files. Otherwise InputError, with what to try."""
    search = _Search(candidates)
    choice = search.choose()
    search.check_real_links(choice.reading)
    return choice


class _Search:
    """The search for a reading. Each method that takes (link, variable) gives the layouts that one pass tries."""

    def __init__(self, candidates: Candidates) -> None:
        self.candidates, self.keys = candidates, candidates.keys

    def choose(self) -> Choice:
        found = self._readings(self._in_our_order)
        if not (by_convention := any(map(self._follows_our_convention, found))):
            found = self._readings(self._in_any_order)
        kept = self._plausible(found)
        if by_convention and len(kept) == 1 and (rivals := self._rivals_with_trials_last(kept[0])):
            found += rivals
            # One draw of a cascade has the shapes of one user's draws, trials last, which are likelier if M > N.
            if self._is_one_draw_of_a_cascade(kept[0]) and sizes_of(kept[0])["M"] > sizes_of(kept[0])["N"]:
                kept = kept + rivals
        if not found:
            found = self._readings_with_parts() or self._readings(self._with_extra_axis)
            raise advice.extra_axis(self.candidates, found) if found else advice.no_reading(self.candidates)
        if len(kept) > 1 or len(found) >= MAX_READINGS or self._is_far_fetched(kept[0]):
            raise advice.ambiguous(self.candidates, kept + self._readings_with_parts())
        (reading,) = kept
        self._check_fixed_links(reading)
        others = [one for one in found if _meaning(one) != _meaning(reading) and not self._is_odd_cascade(one)]
        return Choice(reading, others)

    def _rivals_with_trials_last(self, reading: Reading) -> list[Reading]:
        """The other readings that fit with T last, as MATLAB code keeps it. A lone cascade always has some."""
        if len(reading) == 1:
            return []
        found = [one for one in self._readings(self._in_any_order) if _meaning(one) != _meaning(reading)]
        return [one for one in found if all(layout.long_axes.endswith("T") for layout in one)]

    def _check_fixed_links(self, reading: Reading) -> None:
        """An axis of length 1 that is taken for T may be a lone user's, and one that MATLAB dropped may be any."""
        fixed = fixed_links(reading)
        if any("T" in layout.axes for layout in fixed):
            found = self._readings(self._with_any_axis_dropped)
            if rivals := [one for one in found if len(fixed_links(one)) < len(fixed) and not self._is_odd_cascade(one)]:
                raise advice.ambiguous(self.candidates, [tuple(one.without_padding() for one in reading), *rivals])

    def check_real_links(self, reading: Reading) -> None:
        for layout in reading:
            check_parts(self.candidates, layout)
        real = [layout for layout in reading if is_unconfirmed_real(self.keys, layout)]
        if not real:
            return
        parts = {
            layout.link: pair
            for layout in real
            if (pair := likely_parts(self.candidates, reading, layout) or parts_in_two_files(self.keys, layout))
        }
        if parts:
            raise advice.separate_parts(self.candidates, reading, parts)
        if stacked := self._readings_with_parts():
            raise advice.stacked_parts(self.candidates, reading, stacked)

    def _readings(self, options: Callable[[str, Variable], Iterable[Layout | None]]) -> list[Reading]:
        """The readings that give different channels, with these layouts for each link's candidates."""

        def search(links: tuple[str, ...]) -> Iterator[Reading]:
            tried = [
                [one for each in self.candidates.of(link) for one in _distinct(options(link, each))] for link in links
            ]
            for reading in readings(tried):
                unnamed = [layout.variable for layout in reading if not self.candidates.named[layout.link]]
                if len(set(unnamed)) == len(unnamed):
                    yield reading

        searches = map(search, self.candidates.link_sets())
        return [reading for found in searches for reading in itertools.islice(found, MAX_READINGS)]

    def _readings_with_parts(self) -> list[Reading]:
        """The readings in which every real array has its real and imaginary parts on an axis of length 2."""
        found = self._readings(self._with_parts_axis)
        added = [(one, [it for it in one if "C" in it.axes and it.axes != self._axes(it.link)]) for one in found]
        return [reading for reading, stacked in added if stacked]

    def _axes(self, link: str) -> str | None:
        return self.keys.source(link).axes

    def _in_any_order(self, link: str, variable: Variable) -> Iterable[Layout | None]:
        axes = self._axes(link)
        return [fit(link, variable, axes)] if axes else layouts(link, variable, AXES[link], any_order=True)

    def _in_our_order(self, link: str, variable: Variable) -> Iterable[Layout | None]:
        if self._axes(link) or variable.last_name != link:
            return self._in_any_order(link, variable)
        return layouts(link, variable, AXES[link], any_order=False)

    def _with_any_axis_dropped(self, link: str, variable: Variable) -> Iterable[Layout | None]:
        axes = self._axes(link)
        if axes and len(axes) > len(variable.shape):
            return [
                one
                for one in layouts(link, variable, axes, any_order=False)
                if set(axes) - set(one.axes) <= set(AXES[link])
            ]
        return self._in_any_order(link, variable)

    def _with_parts_axis(self, link: str, variable: Variable) -> Iterable[Layout | None]:
        source = self.keys.source(link)
        is_settled = source.axes and ("C" in source.axes or len(source.axes) >= len(variable.shape))
        if variable.kind != "real" or source.real or source.names_imaginary_part or is_settled:
            return self._in_any_order(link, variable)
        return self._with_letter("C", link, variable)

    def _with_extra_axis(self, link: str, variable: Variable) -> Iterable[Layout | None]:
        plain = [layout for layout in self._in_any_order(link, variable) if layout]
        return plain or self._with_letter("C", link, variable) + self._with_letter("X", link, variable)

    def _with_letter(self, letter: str, link: str, variable: Variable) -> list[Layout]:
        if (axes := self._axes(link)) is None:
            found = layouts(link, variable, AXES[link] + letter, any_order=True)
        else:
            places = range(len(axes), -1, -1) if letter not in axes else ()
            found = [one for at in places if (one := fit(link, variable, axes[:at] + letter + axes[at:]))]
        return [layout for layout in found if letter in layout.long_axes]

    def _follows_our_convention(self, reading: Reading) -> bool:
        """Whether each variable that carries our name, and whose axes were not given, has all of them but T."""
        ours = [one for one in reading if self._axes(one.link) is None and one.variable.last_name == one.link]
        squeezed = [one for one in ours if one.is_squeezed]
        # MATLAB drops trailing axes only from an array of three or more, so then each has its T.
        were_trailing = all(one.variable.from_matlab and AXES[one.link].startswith(one.axes) for one in ours)
        return not squeezed or (were_trailing and not fixed_links(reading))

    def _plausible(self, found: list[Reading]) -> list[Reading]:
        """The readings that remain when far-fetched ones, and those with a fixed link, give way to better ones."""
        found = [reading for reading in found if not self._is_odd_cascade(reading)] or found
        regular = {_variables(reading) for reading in found if self._is_regular(reading)}

        def gives_way(reading: Reading) -> bool:
            has_stray_vector = any(one.is_squeezed and not self.candidates.is_meant(one.link) for one in reading)
            return bool(regular and fixed_links(reading)) and (_variables(reading) in regular or has_stray_vector)

        return [reading for reading in found if not gives_way(reading)]

    def _is_regular(self, reading: Reading) -> bool:
        """Whether no link is fixed, no axis is missing, and T is at the same end of all arrays or in none."""
        inferred = [layout for layout in reading if self._axes(layout.link) is None]
        if fixed_links(reading) or any(layout.is_squeezed for layout in inferred):
            return False
        sizes = sizes_of(reading)
        if not any("T" in layout.axes for layout in inferred):
            # One draw of K users has the shapes of K draws of one user with a fixed bs_irs, which is likelier if K > M.
            # And a surface of one element is less likely than a vector that MATLAB saved as a row or a column.
            has_our_names = all(layout.variable.last_name == layout.link for layout in inferred)
            return sizes["K"] <= sizes["M"] and (sizes["N"] > 1 or has_our_names)
        if not all("T" in layout.axes for layout in inferred):
            return False
        return any(
            all(one.axes[end] == "T" or one.shape[end] == sizes["T"] == 1 for one in inferred) for end in (0, -1)
        )

    def _is_one_draw_of_a_cascade(self, reading: Reading) -> bool:
        return reading[-1].link == "cascade" and not any("T" in one.axes or self._axes(one.link) for one in reading)

    def _is_odd_cascade(self, reading: Reading) -> bool:
        """Nearly any array fits as a cascade that lacks an axis, so that takes a name."""
        last = reading[-1]
        is_guessed = last.link == "cascade" and not self.keys.cascade.given and not self.candidates.named["cascade"]
        return is_guessed and (last.is_squeezed or bool(fixed_links(reading)))

    def _is_far_fetched(self, reading: Reading) -> bool:
        """Whether it needs the user's word though it is the only one, as for a table of distances that fits a link."""
        guessed = [layout for layout in reading if not self.candidates.is_meant(layout.link)]
        odd = [one for one in guessed if one.variable.kind == "real" and not is_usual_name(one.variable.name, one.link)]
        return self._is_odd_cascade(reading) or bool(odd and any(one.variable.kind == "complex" for one in reading))


def _variables(reading: Reading) -> tuple[Variable, ...]:
    return tuple(layout.variable for layout in reading)


def _meaning(reading: Reading) -> list[tuple[Variable, str]]:
    """Equal for readings that give the same channels."""
    return [(layout.variable, layout.long_axes) for layout in reading]


def _distinct(options: Iterable[Layout | None]) -> list[Layout]:
    """One of each group of layouts that differ only in the names of axes of length 1: if any, one with T at an end."""
    ranked = sorted(filter(None, options), key=lambda layout: (layout.is_squeezed, "T" in layout.axes[1:-1]))
    first: dict[str, Layout] = {}
    for layout in ranked:
        first.setdefault(layout.long_axes, layout)
    return list(first.values())
