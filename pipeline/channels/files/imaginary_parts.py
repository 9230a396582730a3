"""Finds the imaginary part that a real array may have in another variable or file, and checks one that was named."""

import contextlib
import difflib
import functools
import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pipeline.channels.files.candidates import Candidates
from pipeline.channels.files.catalog import Variable, list_variables
from pipeline.channels.files.formats import file_stamp
from pipeline.channels.files.interpretation import Interpretation, LinkArray
from pipeline.errors import InputError

Parts = tuple[Variable, Variable]  # real, imaginary

_REAL_MARKS = ("", "real", "re", "r", "i", "inphase")
_IMAGINARY_MARKS = ("imaginary", "imag", "img", "im", "i", "j", "q", "quadrature")


def are_named_as_parts(real: str, imaginary: str) -> bool:
    """Whether two names differ only in the marks of a real and an imaginary part, as ``Hd_re`` and ``Hd_im`` do."""
    return real != imaginary and not _stems(real, _REAL_MARKS).isdisjoint(_stems(imaginary, _IMAGINARY_MARKS))


def likely_parts(candidates: Candidates, arrays: Interpretation, array: LinkArray) -> Parts | None:
    """The real and the imaginary part, if the array's variable may be just one of them.

    No list of spellings is complete, so any real array of the same shape counts, unless it is another link.
    """
    if not array.is_unconfirmed_real:
        return None
    variable = array.variable
    alike = [other for other in candidates.variables if _can_be_joined(variable, other)]
    for real, imaginary in (pair for other in alike for pair in ((variable, other), (other, variable))):
        by_file = real.name == imaginary.name and are_named_as_parts(real.path, imaginary.path)
        if by_file or are_named_as_parts(real.name, imaginary.name):
            return real, imaginary
    used = [*(one.variable for one in arrays), *candidates.imaginary.values()]
    if spare := [other for other in alike if other not in used]:
        return variable, max(spare, key=lambda one: difflib.SequenceMatcher(None, one.name, variable.name).ratio())
    return None


def parts_in_two_files(array: LinkArray) -> Parts | None:
    """The real and the imaginary part, if one is in a neighbouring file such as ``H_im.npy`` or ``im/H.npy``."""
    variable, own = array.variable, Path(array.variable.path)
    neighbours = [(own.stem, path.stem, path) for path in sorted(own.parent.glob("*")) if path.suffix == own.suffix]
    neighbours += [(own.parent.name, path.name, path / own.name) for path in sorted(own.parent.parent.glob("*"))]
    for name, other_name, path in neighbours:
        is_imaginary = are_named_as_parts(name, other_name)
        if is_imaginary or are_named_as_parts(other_name, name):
            with contextlib.suppress(InputError):  # a file that the user did not name must not stop the read
                file_stamp(str(path))
                alike = [one for one in list_variables(str(path)).values() if _can_be_joined(variable, one)]
                for other in sorted(alike, key=lambda one: one.name != variable.name):
                    return (variable, other) if is_imaginary else (other, variable)
    return None


def check_unjoinable_twin(candidates: Candidates, array: LinkArray, blocks: Iterable[np.ndarray]) -> None:
    """Raise InputError if the link's numbers are all real, beside an imaginary part of another type or shape."""
    if array.source.real or array.imaginary or "C" in array.axes:
        return
    variable, key = array.variable, f"channel.{array.link}"
    for twin in candidates.variables:
        is_named_so = "im" in twin.name.lower() and are_named_as_parts(variable.name, twin.name)
        if is_named_so and twin.is_numeric and math.prod(twin.shape) == math.prod(variable.shape):
            if any(block.imag.any() for block in blocks):
                return
            confirm = f", or say {key}.real=true if it really is real" if variable.kind == "real" else ""
            raise InputError(
                f"{variable} has no imaginary part, and {twin} looks like it. {key}.imag can join only two "
                f"real arrays of one shape. Save them so, or as one complex array{confirm}."
            )


def check_imaginary_keys(array: LinkArray) -> None:
    """Raise InputError if the file contradicts the link's ``.imag`` or ``.real`` key."""
    key, variable, imaginary = f"channel.{array.link}", array.variable, array.imaginary
    if variable.kind == "complex" and (imaginary or array.source.real):
        raise InputError(f"{key}.{'imag' if imaginary else 'real'} is for a real array, but {variable} is complex.")
    if imaginary == variable:
        raise InputError(f"{key}.imag names the link's own variable, {variable.name}. Name the imaginary part.")
    has_as_many_files = imaginary and len(imaginary.trial_files) == len(variable.trial_files)
    if imaginary and not (has_as_many_files and _can_be_joined(variable, imaginary)):
        raise InputError(
            f"{key}.imag must be a real array of the same size as {variable}, but {imaginary} is {imaginary.kind}."
        )


def _can_be_joined(variable: Variable, other: Variable) -> bool:
    """Whether ``other`` is another real array of the variable's shape."""
    return other != variable and (other.kind, other.shape) == ("real", variable.shape)


@functools.lru_cache(maxsize=4096)
def _stems(name: str, marks: tuple[str, ...]) -> frozenset[str]:
    """Every text that is left of the name's letters and digits after one of the marks is removed."""
    text = re.sub(r"[\W_]", "", name.lower())
    return frozenset(text[: hit.start()] + text[hit.end() :] for mark in marks for hit in re.finditer(mark, text))
