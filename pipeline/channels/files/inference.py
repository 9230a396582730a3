"""Infers the variables and axes that the user left out, where the files allow only one interpretation.

Any of T, K, M and N may have lost its axis, and any link may be the same in every trial. Two conventions rule out
some of the interpretations that this allows. If several remain, the user is asked to choose.

- A variable with our name for a link is that link, and is in our axis order if that fits.
- Arrays that have all their axes, and T at one end or nowhere, are not taken for a fixed link beside longer ones.
"""

import itertools
from collections.abc import Callable

from pipeline.channels.files import advice
from pipeline.channels.files.candidates import Candidates
from pipeline.channels.files.imaginary_parts import check_imaginary_keys, likely_parts, parts_in_two_files
from pipeline.channels.files.interpretation import Interpretation, LinkArray, combinations, fixed_links, sizes_of
from pipeline.channels.files.keys import AXES

MAX_FOUND = 5000  # the search stops here, since the files are then ambiguous anyway


def infer(candidates: Candidates) -> tuple[Interpretation, list[Interpretation]]:
    """The interpretation to use, and the others that fit the sizes but that a convention ruled out.

    Raises InputError, with the keys to try, if none fits or the user must choose.
    """
    found = _search(candidates, _in_our_order)
    if not (by_convention := any(map(_follows_our_convention, found))):
        found = _search(candidates, _in_any_order)
    if not found:
        with_extra_axis = _with_stacked_parts(candidates) or _search(candidates, _with_axis_c_or_x)
        raise advice.nothing_fits(candidates, with_extra_axis, _without_direct(candidates))
    kept = _plausible(found)
    chosen = kept[0]
    if by_convention and len(kept) == 1 and len(chosen) > 1:
        # MATLAB code keeps T last, so the user is warned if that fits too.
        rivals = [one for one in _search(candidates, _in_any_order) if all(a.long_axes.endswith("T") for a in one)]
        found += rivals
        # One draw of a cascade has the shapes of one user's draws with T last, which are likelier if M > N.
        is_one_draw = chosen[-1].link == "cascade" and not any("T" in a.axes or a.source.axes for a in chosen)
        if is_one_draw and sizes_of(chosen)["M"] > sizes_of(chosen)["N"]:
            kept += rivals
    if len(kept) > 1 or len(found) >= MAX_FOUND or _needs_confirmation(chosen):
        raise advice.ask_to_choose(candidates, kept + _with_stacked_parts(candidates))
    _check_fixed_links(candidates, chosen)
    _check_real_links(candidates, chosen)
    return chosen, [one for one in found if _channels_differ(one, chosen) and not _is_guessed_cascade(one)]


def _channels_differ(one: Interpretation, other: Interpretation) -> bool:
    """Whether two interpretations read different variables, or order the axes longer than 1 differently."""
    return [(a.variable, a.long_axes) for a in one] != [(a.variable, a.long_axes) for a in other]


def _search(
    candidates: Candidates, axis_orders: Callable[[LinkArray], list[LinkArray]], without: str = ""
) -> list[Interpretation]:
    """The interpretations whose sizes agree, where ``axis_orders`` gives the axes to try for each candidate."""
    found: list[Interpretation] = []
    for link_set in candidates.link_sets():
        links = [link for link in link_set if link != without]
        options = [[one for array in candidates.of(link) for one in _distinct(axis_orders(array))] for link in links]
        found += itertools.islice(filter(_uses_variables_once, combinations(options)), MAX_FOUND)
    return found


def _distinct(arrays: list[LinkArray]) -> list[LinkArray]:
    """One of each group of axis orders that differ only in axes of length 1, preferably with T at an end."""
    first: dict[str, LinkArray] = {}
    for array in sorted(arrays, key=lambda array: (array.is_squeezed, "T" in array.axes[1:-1])):
        first.setdefault(array.long_axes, array)
    return list(first.values())


def _uses_variables_once(arrays: Interpretation) -> bool:
    """Whether no variable serves as two links, unless the user named it for them."""
    unnamed = [array.variable for array in arrays if not array.is_named]
    return len(set(unnamed)) == len(unnamed)


def _in_any_order(array: LinkArray) -> list[LinkArray]:
    """The axis order that the user gave, or else every order that fits."""
    axes = array.source.axes
    return array.with_axes(axes) if axes else array.with_some_of(AXES[array.link], any_order=True)


def _in_our_order(array: LinkArray) -> list[LinkArray]:
    """The axis orders to try. A variable named exactly as its link gets the standard order, unless one was given."""
    if array.source.axes or array.variable.last_name != array.link:
        return _in_any_order(array)
    return array.with_some_of(AXES[array.link], any_order=False)


def _with_added_axis(array: LinkArray, letter: str) -> list[LinkArray]:
    """The axis orders that fit with one more axis, C or X, which is longer than 1."""
    if (axes := array.source.axes) is None:
        found = array.with_some_of(AXES[array.link] + letter, any_order=True)
    else:
        places = range(len(axes), -1, -1) if letter not in axes else ()
        found = array.with_axes(*(axes[:at] + letter + axes[at:] for at in places))
    return [one for one in found if letter in one.long_axes]


def _with_axis_c_or_x(array: LinkArray) -> list[LinkArray]:
    """The axis orders that fit as they are or, if none does, with an axis C or X."""
    return _in_any_order(array) or _with_added_axis(array, "C") + _with_added_axis(array, "X")


def _with_stacked_parts(candidates: Candidates) -> list[Interpretation]:
    """The interpretations in which each real array has its real and imaginary parts on an axis of length 2."""

    def axis_orders(array: LinkArray) -> list[LinkArray]:
        axes = array.source.axes
        is_settled = axes and ("C" in axes or len(axes) >= len(array.variable.shape))
        return _with_added_axis(array, "C") if array.is_unconfirmed_real and not is_settled else _in_any_order(array)

    found = _search(candidates, axis_orders)
    return [one for one in found if any("C" in a.axes and a.axes != a.source.axes for a in one)]


def _without_direct(candidates: Candidates) -> list[Interpretation]:
    """The interpretations with a blocked direct link, among variables whose names suggest their links."""
    found = _search(candidates, _in_any_order, without="direct") if candidates.may_lack_direct else []
    named = [one for one in found if all(a.is_identified or a.variable.has_usual_name(a.link) for a in one)]
    return _plausible(named)


def _check_fixed_links(candidates: Candidates, chosen: Interpretation) -> None:
    """Raise InputError if a link seems fixed only because an axis that MATLAB dropped was taken for T."""

    def with_any_axis_dropped(array: LinkArray) -> list[LinkArray]:
        if len(axes := array.source.axes or "") <= len(array.variable.shape):
            return _in_any_order(array)
        shorter = array.with_some_of(axes, any_order=False)
        return [one for one in shorter if set(axes) - set(one.axes) <= set(AXES[array.link])]

    fixed = fixed_links(chosen)
    if any("T" in array.axes for array in fixed):
        found = _search(candidates, with_any_axis_dropped)
        if rivals := [one for one in found if len(fixed_links(one)) < len(fixed) and not _is_guessed_cascade(one)]:
            as_saved = [a.with_axes(a.axes[: len(a.variable.shape) or 1])[0] for a in chosen]
            raise advice.ask_to_choose(candidates, [tuple(as_saved), *rivals])


def _check_real_links(candidates: Candidates, chosen: Interpretation) -> None:
    """Raise InputError if a real array may be only half of a complex link."""
    for array in chosen:
        check_imaginary_keys(array)
    if not (real := [array for array in chosen if array.is_unconfirmed_real]):
        return
    if parts := {a.link: pair for a in real if (pair := likely_parts(candidates, chosen, a) or parts_in_two_files(a))}:
        raise advice.ask_to_join(candidates, chosen, parts)
    if stacked := _with_stacked_parts(candidates):
        cause = f"The {real[0].variable} is real, and an axis of length 2 may hold (real, imaginary), the letter C."
        raise advice.ask_to_choose(candidates, stacked, f"{cause} {advice.confirm_real(array.link for array in real)}")


def _follows_our_convention(arrays: Interpretation) -> bool:
    """Whether each variable that has our name, and whose axes were not given, has all of its axes but T."""
    ours = [array for array in arrays if array.source.axes is None and array.variable.last_name == array.link]
    # MATLAB drops trailing axes only from an array of three or more, so then each has its T.
    lacks_only_trailing = all(a.variable.from_matlab and AXES[a.link].startswith(a.axes) for a in ours)
    return not any(array.is_squeezed for array in ours) or (lacks_only_trailing and not fixed_links(arrays))


def _plausible(found: list[Interpretation]) -> list[Interpretation]:
    """Drop the interpretations with a guessed cascade or a fixed link, where an ordinary one exists."""
    found = [arrays for arrays in found if not _is_guessed_cascade(arrays)] or found
    ordinary = {tuple(array.variable for array in arrays) for arrays in found if _is_ordinary(arrays)}

    def is_ruled_out(arrays: Interpretation) -> bool:
        has_stray_vector = any(array.is_squeezed and not array.is_identified for array in arrays)
        has_ordinary_rival = tuple(array.variable for array in arrays) in ordinary
        return bool(ordinary and fixed_links(arrays)) and (has_ordinary_rival or has_stray_vector)

    return [arrays for arrays in found if not is_ruled_out(arrays)]


def _is_ordinary(arrays: Interpretation) -> bool:
    """Whether no link is fixed, no axis is missing, and T is at the same end of all arrays or in none."""
    inferred, sizes = [array for array in arrays if array.source.axes is None], sizes_of(arrays)
    if fixed_links(arrays) or any(array.is_squeezed for array in inferred):
        return False
    if not any("T" in array.axes for array in inferred):
        # One draw of K users has the shapes of K draws of one user with a fixed bs_irs, which is likelier if K > M.
        # And a surface of one element is less likely than a vector that MATLAB saved as a row or a column.
        has_our_names = all(array.variable.last_name == array.link for array in inferred)
        return sizes["K"] <= sizes["M"] and (sizes["N"] > 1 or has_our_names)
    return all("T" in array.axes for array in inferred) and any(
        all(array.axes[end] == "T" or array.shape[end] == sizes["T"] == 1 for array in inferred) for end in (0, -1)
    )


def _is_guessed_cascade(arrays: Interpretation) -> bool:
    """Whether an unnamed variable is taken for a cascade that lacks an axis or is fixed. Nearly any array fits so."""
    last = arrays[-1]
    is_unnamed = last.link == "cascade" and not (last.source.given or last.is_named)
    return is_unnamed and (last.is_squeezed or bool(fixed_links(arrays)))


def _needs_confirmation(arrays: Interpretation) -> bool:
    """Whether the user must confirm this interpretation even if no other fits, as when a table of distances fits."""
    real = [array for array in arrays if array.variable.kind == "real" and not array.is_identified]
    has_stray_table = any(not array.variable.has_usual_name(array.link) for array in real)
    return _is_guessed_cascade(arrays) or (has_stray_table and any(a.variable.kind == "complex" for a in arrays))
