"""What to tell a user whose channel files have no reading, or more than one."""

import itertools
import shlex
from collections.abc import Mapping
from pathlib import Path

from pipeline.channels.files.candidates import Candidates
from pipeline.channels.files.catalog import Variable
from pipeline.channels.files.imaginary_parts import is_unconfirmed_real, likely_parts
from pipeline.channels.files.keys import AXES, EXTRA_AXES, FileKeys
from pipeline.channels.files.layout import Layout, Reading, disagreement, fit, fixed_links, layouts, sizes_of
from pipeline.channels.files.names import is_usual_name
from pipeline.errors import InputError

# For some links, the variables of the real and the imaginary part.
Parts = Mapping[str, tuple[Variable, Variable]]

MAX_SUGGESTED = 4
LETTERS = "T counts trials, K users, M antennas and N elements."
CONVENTIONS = (
    "A file cannot show which convention it follows, so choose by the formula of the code that saved it:\n"
    "  y_k = (h_d,kᴴ + h_r,kᴴ diag(θ) G) x, and it holds h_d and h_r: "
    "set channel.direct.conjugate=true channel.irs_user.conjugate=true\n"
    "  y = (H_d + H_r diag(θ) G) x, or its transpose, the uplink's H = H_d + G diag(θ) H_r: conjugate nothing"
)


def overrides(keys: FileKeys, reading: Reading, parts: Parts | None = None) -> str:
    """The keys that would pin this reading down, besides those already given, as words for a shell."""
    words = []
    for layout in reading:
        source = keys.source(layout.link)
        real, imaginary = (parts or {}).get(layout.link, (layout.variable, None))
        values = {
            "path": real.path != layout.variable.path and _path(real, layout),
            "variable": (source.variable is None or real != layout.variable) and real.name,
            "imag_path": imaginary and imaginary.path != real.path and _path(imaginary, layout),
            "imag": imaginary and imaginary.name,
            "axes": source.axes != layout.axes and layout.axes,
            "index": "X" in layout.axes and source.index is None and "0",
        }
        words += [f"channel.{layout.link}.{key}={value}" for key, value in values.items() if value]
    return shlex.join(words)


def describe_sizes(reading: Reading) -> str:
    """Such as "T=5, K=2, M=3, N=7 with one bs_irs for all trials"."""
    sizes, fixed = sizes_of(reading), " and ".join(layout.link for layout in fixed_links(reading))
    return ", ".join(f"{axis}={sizes[axis]}" for axis in "TKMN") + (fixed and f" with one {fixed} for all trials")


def likeliest(found: list[Reading]) -> list[Reading]:
    """A few readings, the likeliest first. Those that the variables' names speak against are left out."""
    fewest = min(map(_unusual_names, found))
    return sorted((reading for reading in found if _unusual_names(reading) == fewest), key=_oddness)[:MAX_SUGGESTED]


def ambiguous(candidates: Candidates, found: list[Reading]) -> InputError:
    """The refusal for files that can be read in several ways, or in one that rests on sizes alone."""
    return _choose("The names and sizes do not settle how to read the channels.", candidates, found)


def extra_axis(candidates: Candidates, found: list[Reading]) -> InputError:
    """The refusal for files that fit only with one more axis, which is never inferred."""
    cause = (
        f"{_cause(candidates)} The arrays fit with one more axis: C for (real, imaginary), or X for one to pick from, "
        "such as subcarriers, with .index for the place on it."
    )
    return _choose(cause, candidates, found)


def stacked_parts(candidates: Candidates, reading: Reading, stacked: list[Reading]) -> InputError:
    """The refusal for real arrays that fit as they are, but also with their parts on an axis of length 2."""
    real = [layout for layout in reading if is_unconfirmed_real(candidates.keys, layout)]
    cause = (
        f"The {real[0].variable} is real, and an axis of length 2 may hold (real, imaginary), which is the letter C."
    )
    return _choose(cause, candidates, stacked, _really_real([layout.link for layout in real]))


def separate_parts(candidates: Candidates, reading: Reading, parts: Parts) -> InputError:
    """The refusal for a real array beside another that may be its imaginary part."""
    lines = [f"The {real} is real, and {imaginary} may be its imaginary part." for real, imaginary in parts.values()]
    lines += ["To join them, add:", f"    {overrides(candidates.keys, reading, parts)}", _really_real(list(parts))]
    return InputError("\n".join([*lines, "Magnitude and phase cannot be joined: save those as one complex array."]))


def no_reading(candidates: Candidates) -> InputError:
    """The refusal for files whose arrays cannot be the links of one channel."""
    wanted = ", ".join(f"{link} ({'×'.join(AXES[link])})" for link in AXES)
    return InputError(
        f"{_cause(candidates)}\n{candidates.listing()}\n"
        f"The links are {wanted}; cascade replaces bs_irs and irs_user. {LETTERS} T may be left out. "
        "Say which is which, and the file's axis order, as in channel.direct.variable=NAME channel.direct.axes=MKT. "
        "The letter C is for an axis of (real, imaginary), and X for one to pick from with .index. "
        "If the direct link is blocked, say channel.no_direct=true."
    )


def _choose(cause: str, candidates: Candidates, found: list[Reading], *notes: str) -> InputError:
    lines = [cause, candidates.listing(), f"{LETTERS} Add the line that is right, or the same keys with other values:"]
    suggestions: dict[str, Reading] = {}
    # A reading that takes the imaginary part for the link gives the same line as the one that takes the real part.
    imaginary = set(filter(candidates.is_named_as_imaginary, {one.variable for reading in found for one in reading}))
    for reading in likeliest([each for each in found if not any(one.variable in imaginary for one in each)] or found):
        parts = {one.link: pair for one in reading if (pair := likely_parts(candidates, reading, one))}
        suggestions.setdefault(overrides(candidates.keys, reading, parts), reading)
    for words, reading in suggestions.items():
        lines += [f"  for {describe_sizes(reading)}:", f"    {words}"]
    return InputError("\n".join([*lines, *notes, CONVENTIONS]))


def _really_real(links: list[str]) -> str:
    return f"If the channels really are real, say {' '.join(f'channel.{link}.real=true' for link in links)}."


def _path(variable: Variable, layout: Layout) -> str:
    """The value for a key that names the variable's file. A link with a file for each trial needs a pattern."""
    return f"PATTERN_OF_{Path(variable.path).name}" if layout.variable.trial_files else variable.path


def _cause(candidates: Candidates) -> str:
    """The first thing that is wrong with the most literal reading."""
    variables_of = {link: candidates.of(link) for link in candidates.link_sets()[0]}
    if len({variable for variables in variables_of.values() for variable in variables}) < len(variables_of):
        lacking = [link for link, variables in variables_of.items() if not variables] or list(variables_of)
        return f"Found no array for channel.{' or channel.'.join(lacking)}: there are too few."
    literal: list[Layout] = []
    for link, variables in variables_of.items():
        if len(variables) != 1:
            continue
        (variable,), axes = variables, candidates.keys.source(link).axes
        fitting = [fit(link, variable, axes)] if axes else layouts(link, variable, AXES[link], any_order=False)[::-1]
        if not fitting or fitting[0] is None:
            return _misfit(link, variable, axes)
        literal.append(fitting[0])
    for one, other in itertools.combinations(literal, 2):
        if axis := disagreement(one.sizes, other):
            return (
                f"The sizes disagree: {axis}={one.sizes[axis]} in {one.variable}, read as {one.link} with axes "
                f"{one.axes}, but {axis}={other.sizes[axis]} in {other.variable}, read as {other.link} with axes "
                f"{other.axes}."
            )
    return "Found no arrays whose sizes agree as the links of one channel."


def _misfit(link: str, variable: Variable, axes: str | None) -> str:
    text = f"channel.{link}.axes={axes}" if axes else f"The link {link}"
    text += f" does not fit the axes of {variable}."
    if "C" in (axes or ""):
        text += " The axis C must have length 2, in a real array."
    if variable.trial_files:
        text += " Each file of a pattern holds one trial, so it has no axis T, or one of length 1."
    return text


def _unusual_names(reading: Reading) -> int:
    return sum(not is_usual_name(layout.variable.name, layout.link) for layout in reading)


def _oddness(reading: Reading) -> tuple[int, ...]:
    """Lowest for no cascade, variables from one struct, C or X and then T at an end, no fixed link, and K ≤ M ≤ N."""
    sizes = sizes_of(reading)
    parents = {layout.variable.name.rpartition(".")[0] for layout in reading}
    inner_extra = sum(axis in layout.axes[1:-1] for layout in reading for axis in EXTRA_AXES)
    inner_trials = sum("T" in layout.long_axes.strip(EXTRA_AXES)[1:-1] for layout in reading)
    real = sum(layout.variable.kind == "real" and "C" not in layout.axes for layout in reading)
    disorder = (sizes["K"] > sizes["M"]) + (sizes["M"] > sizes["N"])
    squeezed = sum(layout.is_squeezed for layout in reading)
    return (
        -len(reading),
        len(parents),
        real,
        inner_extra,
        len(fixed_links(reading)),
        inner_trials,
        disorder,
        squeezed,
        -sizes["T"],
    )
