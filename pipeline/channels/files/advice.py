"""The errors for channel files that have no interpretation or several, with the overrides that the user can try."""

import itertools
import re
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path

from pipeline.channels.files.candidates import Candidates
from pipeline.channels.files.imaginary_parts import Parts, likely_parts
from pipeline.channels.files.interpretation import Interpretation, conflicting_axis, fixed_links, sizes_of
from pipeline.channels.files.keys import AXES, EXTRA_AXES, FileKeys
from pipeline.errors import InputError

MAX_SUGGESTED = 4
_IMAGINARY_NAME = re.compile(r"^(?i:im)|[._]im|Im")
AMBIGUOUS = "The names and sizes do not settle how to read the channels."
LETTERS = "T counts trials, K users, M antennas and N elements."
EXTRA_LETTERS = "The letter C is for an axis of (real, imaginary), and X for one to pick from with .index."
BLOCKED = "If the direct link is blocked, say channel.no_direct=true."
CONVENTIONS = (
    "A file cannot show which convention it follows, so choose by the formula of the code that saved it:\n"
    "  y_k = (h_d,kᴴ + h_r,kᴴ diag(θ) G) x, and it holds h_d and h_r: "
    "set channel.direct.conjugate=true channel.irs_user.conjugate=true\n"
    "  y = (H_d + H_r diag(θ) G) x, or its transpose, the uplink's H = H_d + G diag(θ) H_r: conjugate nothing"
)


def overrides(keys: FileKeys, arrays: Interpretation, parts: Mapping[str, Parts] | None = None) -> str:
    """The overrides, quoted for a shell, that select this interpretation and join the ``parts`` of these links."""
    words = [] if keys.no_direct or arrays[0].link == "direct" else ["channel.no_direct=true"]
    for array in arrays:
        real, imaginary = (parts or {}).get(array.link, (array.variable, None))
        values = {
            "path": real.path != array.variable.path and real.path,
            "variable": (array.source.variable is None or real != array.variable) and real.name,
            "imag_path": imaginary and imaginary.path != real.path and imaginary.path,
            "imag": imaginary and imaginary.name,
            "axes": array.source.axes != array.axes and array.axes,
            "index": "X" in array.axes and array.source.index is None and "0",
        }
        for key, value in values.items():
            if value:
                is_pattern = key.endswith("path") and array.variable.trial_files
                words += [
                    f"channel.{array.link}.{key}={f'PATTERN_OF_{Path(str(value)).name}' if is_pattern else value}"
                ]
    return shlex.join(words)


def describe_sizes(arrays: Interpretation) -> str:
    """The sizes as text, such as "T=5, K=2, M=3, N=7 with one bs_irs for all trials"."""
    sizes, fixed = sizes_of(arrays), " and ".join(array.link for array in fixed_links(arrays))
    return ", ".join(f"{axis}={sizes[axis]}" for axis in "TKMN") + (fixed and f" with one {fixed} for all trials")


def likeliest_first(found: list[Interpretation]) -> list[Interpretation]:
    """The interpretations with the most complex variables, and then those with the most usual names for their links."""
    found = [one for one in found if not any(_IMAGINARY_NAME.search(a.variable.name) for a in one)] or found
    faults = [(_count_real(one), sum(not a.variable.has_usual_name(a.link) for a in one)) for one in found]
    best = (min(faults), min(faults, key=lambda counts: counts[::-1]))
    return sorted((one for one, counts in zip(found, faults, strict=True) if counts in best), key=_unlikeliness)


def ask_to_choose(candidates: Candidates, found: list[Interpretation], cause: str = AMBIGUOUS) -> InputError:
    """The error that lists the files' variables, and the overrides for the likeliest interpretations."""
    suggestions: dict[str, str] = {}
    for arrays in likeliest_first(found):
        parts = {array.link: pair for array in arrays if (pair := likely_parts(candidates, arrays, array))}
        suggestions.setdefault(overrides(candidates.keys, arrays, parts), describe_sizes(arrays))
        if len(suggestions) == MAX_SUGGESTED:
            break
    lines = [cause, candidates.listing(), f"{LETTERS} Add the line that is right, or the same keys with other values:"]
    lines += [f"  for {sizes}:\n    {words}" for words, sizes in suggestions.items()]
    return InputError("\n".join([*lines, *([BLOCKED] if candidates.may_lack_direct else []), CONVENTIONS]))


def ask_to_join(candidates: Candidates, arrays: Interpretation, parts: Mapping[str, Parts]) -> InputError:
    """The error for a real array beside another that may be its imaginary part."""
    lines = [f"The {real} is real, and {imaginary} may be its imaginary part." for real, imaginary in parts.values()]
    lines += ["To join them, add:", f"    {overrides(candidates.keys, arrays, parts)}", confirm_real(parts)]
    return InputError("\n".join([*lines, "Magnitude and phase cannot be joined: save those as one complex array."]))


def confirm_real(links: Iterable[str]) -> str:
    """The sentence that tells how to confirm that these links are real."""
    return f"If the channels really are real, say {' '.join(f'channel.{link}.real=true' for link in links)}."


def nothing_fits(
    candidates: Candidates, with_extra_axis: list[Interpretation], without_direct: list[Interpretation]
) -> InputError:
    """The error for arrays that are not the links of a channel, or only with an axis C or X, or with no direct link."""
    if without_direct:
        cause = "Found no array for channel.direct that fits the other links."
        return ask_to_choose(candidates, without_direct + with_extra_axis, cause)
    cause = _first_misfit(candidates)
    if with_extra_axis:
        return ask_to_choose(candidates, with_extra_axis, f"{cause} The arrays fit with one more axis. {EXTRA_LETTERS}")
    wanted = ", ".join(f"{link} ({'×'.join(AXES[link])})" for link in AXES)
    return InputError(
        f"{cause}\n{candidates.listing()}\n"
        f"The links are {wanted}; cascade replaces bs_irs and irs_user. {LETTERS} T may be left out. "
        "Say which is which, and the file's axis order, as in channel.direct.variable=NAME channel.direct.axes=MKT. "
        f"{EXTRA_LETTERS} {BLOCKED}"
    )


def _first_misfit(candidates: Candidates) -> str:
    """A sentence on the first thing that goes wrong if the variables are read in the given axis order, or in ours."""
    options = {link: candidates.of(link) for link in candidates.link_sets()[0]}
    if len({array.variable for arrays in options.values() for array in arrays}) < len(options):
        lacking = [link for link, arrays in options.items() if not arrays] or list(options)
        return f"Found no array for channel.{' or channel.'.join(lacking)}: there are too few."
    fitted = []
    for array in (arrays[0] for arrays in options.values() if len(arrays) == 1):
        axes = array.source.axes
        if fitting := array.with_axes(axes) if axes else array.with_some_of(AXES[array.link], any_order=False):
            fitted.append(fitting[-1])
            continue
        text = f"channel.{array.link}.axes={axes}" if axes else f"The link {array.link}"
        text += f" does not fit the axes of {array.variable}."
        if "C" in (axes or ""):
            text += " The axis C must have length 2, in a real array."
        if array.variable.trial_files:
            text += " Each file of a pattern holds one trial, so it has no axis T, or one of length 1."
        return text
    for pair in itertools.combinations(fitted, 2):
        if axis := conflicting_axis(pair[0].sizes, pair[1]):
            sides = (f"{axis}={a.sizes[axis]} in {a.variable}, read as {a.link} with axes {a.axes}" for a in pair)
            return f"The sizes disagree: {', but '.join(sides)}."
    return "Found no arrays whose sizes agree as the links of one channel."


def _count_real(arrays: Interpretation) -> int:
    return sum(array.variable.kind == "real" for array in arrays)


def _unlikeliness(arrays: Interpretation) -> tuple[int, ...]:
    """A sort key that puts first the interpretations that look most like the files that people save."""
    sizes = sizes_of(arrays)
    return (
        _count_real(arrays),
        -len(arrays),  # two links before a cascade
        len({array.variable.name.rpartition(".")[0] for array in arrays}),  # all from one struct
        sum(array.is_unconfirmed_real for array in arrays),
        sum(axis in array.axes[1:-1] for array in arrays for axis in EXTRA_AXES),  # C and X at an end
        len(fixed_links(arrays)),
        sum("T" in array.long_axes.strip(EXTRA_AXES)[1:-1] for array in arrays),  # T at an end
        (sizes["K"] > sizes["M"]) + (sizes["M"] > sizes["N"]),
        sum(array.is_squeezed for array in arrays),
        -sizes["T"],
    )
