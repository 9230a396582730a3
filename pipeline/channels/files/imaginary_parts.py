"""Finds the imaginary part that a real array may have in another variable or file, and checks one that was named."""

import contextlib
import difflib
import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pipeline.channels.files.candidates import Candidates
from pipeline.channels.files.catalog import Variable, list_variables
from pipeline.channels.files.formats import fingerprint
from pipeline.channels.files.keys import FileKeys
from pipeline.channels.files.layout import Layout, Reading
from pipeline.channels.files.names import are_named_as_parts
from pipeline.errors import InputError


def is_unconfirmed_real(keys: FileKeys, layout: Layout) -> bool:
    """Whether the link would come out real, though the user has not said that it is."""
    source = keys.source(layout.link)
    return layout.variable.kind == "real" and not (source.real or source.names_imaginary_part or "C" in layout.axes)


def likely_parts(candidates: Candidates, reading: Reading, layout: Layout) -> tuple[Variable, Variable] | None:
    """The real and the imaginary part, if the layout's variable may be just one of them.

    No list of spellings is complete, so any real array of the same shape counts, unless it is another link.
    """
    if not is_unconfirmed_real(candidates.keys, layout):
        return None
    variable = layout.variable
    alike = [one for held in candidates.files.values() for one in held.values() if _is_alike(variable, one)]
    for other in alike:
        if parts := _ordered_by_name(variable, other):
            return parts
    used = [*(one.variable for one in reading), *candidates.imaginary.values()]
    if spare := [one for one in alike if one not in used]:
        return variable, max(spare, key=lambda one: difflib.SequenceMatcher(None, one.name, variable.name).ratio())
    return None


def parts_in_two_files(keys: FileKeys, layout: Layout) -> tuple[Variable, Variable] | None:
    """The real and the imaginary part, if one is in another file: ``H_im.npy`` or ``im/H.npy``, say."""
    if not is_unconfirmed_real(keys, layout):
        return None
    variable, own = layout.variable, Path(layout.variable.path)
    folder = own.absolute().parent
    neighbours = [(own.stem, path.stem, path) for path in sorted(own.parent.glob("*")) if path.suffix == own.suffix]
    neighbours += [(folder.name, path.name, path / own.name) for path in sorted(folder.parent.glob("*"))]
    for name, other_name, path in neighbours:
        is_imaginary = are_named_as_parts(name, other_name)
        if is_imaginary or are_named_as_parts(other_name, name):
            with contextlib.suppress(InputError):  # a file that the user did not name must not stop the read
                fingerprint(str(path))
                alike = [one for one in list_variables(str(path)).values() if _is_alike(variable, one)]
                for other in sorted(alike, key=lambda one: one.name != variable.name):
                    return (variable, other) if is_imaginary else (other, variable)
    return None


def check_unjoinable_twin(candidates: Candidates, layout: Layout, blocks: Iterable[np.ndarray]) -> None:
    """Raise InputError if the link's numbers are all real, and another variable is named as its imaginary part.

    `likely_parts` sees only the twins that ``.imag`` can join.
    """
    source, variable = candidates.keys.source(layout.link), layout.variable
    if source.real or source.names_imaginary_part or "C" in layout.axes:
        return
    twins = (
        other
        for held in candidates.files.values()
        for other in held.values()
        if other.is_numeric
        and math.prod(other.shape) == math.prod(variable.shape)
        and "im" in other.name.lower()
        and are_named_as_parts(variable.name, other.name)
    )
    if (twin := next(twins, None)) and not any(block.imag.any() for block in blocks):
        confirm = f", or say channel.{layout.link}.real=true if it really is real" * (variable.kind == "real")
        raise InputError(
            f"{variable} has no imaginary part, and {twin} looks like it. channel.{layout.link}.imag can join only two "
            f"real arrays of one shape. Save them so, or as one complex array{confirm}."
        )


def check_parts(candidates: Candidates, layout: Layout) -> None:
    """Raise InputError if what the keys say about the link's imaginary part cannot be so."""
    key, variable = f"channel.{layout.link}", layout.variable
    imaginary = candidates.imaginary.get(layout.link)
    if variable.kind == "complex" and (imaginary or candidates.keys.source(layout.link).real):
        raise InputError(f"{key}.{'imag' if imaginary else 'real'} is for a real array, but {variable} is complex.")
    if imaginary is None:
        return
    if imaginary == variable:
        raise InputError(f"{key}.imag names the link's own variable, {variable.name}. Name the imaginary part.")
    if not _is_alike(variable, imaginary) or len(imaginary.trial_files) != len(variable.trial_files):
        raise InputError(
            f"{key}.imag must be a real array of the same size as {variable}, but {imaginary} is {imaginary.kind}."
        )


def _is_alike(variable: Variable, other: Variable) -> bool:
    return other != variable and (other.kind, other.shape) == ("real", variable.shape)


def _ordered_by_name(one: Variable, other: Variable) -> tuple[Variable, Variable] | None:
    for real, imaginary in ((one, other), (other, one)):
        by_file = real.name == imaginary.name and are_named_as_parts(real.path, imaginary.path)
        if by_file or are_named_as_parts(real.name, imaginary.name):
            return real, imaginary
    return None
