"""What to tell a user whose channel files have no reading, or more than one."""

import itertools
import re
import shlex

from pipeline.channels.file import AXES, FileModel
from pipeline.channels.files.catalog import Variable
from pipeline.channels.files.layout import Layout, Reading, fit, layouts, sizes_of
from pipeline.errors import InputError

Files = dict[str, dict[str, Variable]]

MAX_LISTED = 30
MAX_SUGGESTED = 4
LETTERS = "T counts trials, K users, M antennas and N elements."
CONJUGATE = (
    "The rows of direct and irs_user are h_kᴴ. If the file holds h_k itself, as it often does when users are columns, "
    "add channel.direct.conjugate=true channel.irs_user.conjugate=true."
)
USUAL_NAMES = {
    "direct": r"direct|^h_?(d|bu|au)(?!r)",
    "bs_irs": r"bs_?(irs|ris)|^g|^h_?(dr|br|bi|ai)",
    "irs_user": r"(irs|ris)_?u|^h_?(r|iu)",
    "cascade": r"casc",
}


def listing(files: Files) -> str:
    lines = []
    for path, variables in files.items():
        largest = sorted(variables.values(), key=lambda variable: (not variable.is_numeric, -variable.long_axes))
        lines.append(f"{path} holds:" if variables else f"{path} holds no variables.")
        lines += [f"  {variable.name}: {variable.dimensions}, {variable.kind}" for variable in largest[:MAX_LISTED]]
        if len(variables) > MAX_LISTED:
            lines.append(f"  and {len(variables) - MAX_LISTED} more")
    return "\n".join(lines)


def overrides(model: FileModel, reading: Reading) -> str:
    """The keys that would pin this reading down, besides those already given."""
    keys = []
    for layout in reading:
        source = getattr(model, layout.link)
        if source.variable is None:
            keys.append(f"channel.{layout.link}.variable={layout.variable.name}")
        if source.axes is None:
            keys.append(f"channel.{layout.link}.axes={layout.axes}")
    return shlex.join(keys)


def describe_sizes(reading: Reading) -> str:
    sizes = {"T": 1} | sizes_of(reading)
    return ", ".join(f"{axis}={sizes[axis]}" for axis in "TKMN")


def ambiguous(model: FileModel, files: Files, found: list[Reading]) -> InputError:
    lines = [
        f"The channels can be read in {len(found)} ways.",
        listing(files),
        f"{LETTERS} Add the line that is right:",
    ]
    for reading in sorted(found, key=_implausibility)[:MAX_SUGGESTED]:
        lines += [f"  for {describe_sizes(reading)}:", f"    {overrides(model, reading)}"]
    if len(found) > MAX_SUGGESTED:
        lines.append("  or the same keys with other values.")
    return InputError("\n".join([*lines, CONJUGATE]))


def no_path(link: str) -> InputError:
    blocked = " If the direct link is blocked, say channel.no_direct=true." if link == "direct" else ""
    return InputError(
        f"channel=file has no file for {link}. Set channel.path=FILE for all links, or channel.{link}.path=FILE."
        + blocked
    )


def no_reading(model: FileModel, files: Files, candidates: dict[str, list[Variable]]) -> InputError:
    wanted = ", ".join(f"{link} ({'×'.join(AXES[link])})" for link in AXES)
    return InputError(
        f"{_cause(model, candidates)}\n{listing(files)}\n"
        f"The links are {wanted}; cascade replaces bs_irs and irs_user. {LETTERS} T may be left out. "
        "Say which is which, and the file's axis order, as in channel.direct.variable=NAME channel.direct.axes=MKT. "
        "If the direct link is blocked, say channel.no_direct=true."
    )


def _cause(model: FileModel, candidates: dict[str, list[Variable]]) -> str:
    """The first thing that is wrong with the most literal reading."""
    if len({variable for variables in candidates.values() for variable in variables}) < len(candidates):
        lacking = [link for link, variables in candidates.items() if not variables] or list(candidates)
        return f"Found no array for channel.{' or channel.'.join(lacking)}: there are too few."
    literal: list[Layout] = []
    for link, variables in candidates.items():
        if len(variables) != 1:
            continue
        axes = getattr(model, link).axes
        layout = (
            fit(link, variables[0], axes) if axes else next(iter(layouts(link, variables[0], any_order=False)), None)
        )
        if layout is None:
            asked = f"channel.{link}.axes={axes}" if axes else f"The link {link}"
            return f"{asked} does not fit the number of axes of {variables[0]}."
        literal.append(layout)
    for one, other in itertools.combinations(literal, 2):
        for axis, size in one.sizes.items():
            if other.sizes.get(axis, size) != size:
                return (
                    f"The sizes disagree: {axis}={size} in {one.variable}, read as {one.link} with axes {one.axes}, "
                    f"but {axis}={other.sizes[axis]} in {other.variable}, read as {other.link} with axes {other.axes}."
                )
    return "Found no arrays whose sizes agree as the links of one channel."


def _implausibility(reading: Reading) -> tuple[int, ...]:
    """Usual names come first, then T as the first or last axis, then K ≤ M ≤ N, then more trials."""
    sizes = sizes_of(reading)
    usual = sum(bool(re.search(USUAL_NAMES[layout.link], layout.variable.last_name.lower())) for layout in reading)
    disorder = (sizes["K"] > sizes["M"]) + (sizes["M"] > sizes["N"])
    odd_trials = sum("T" in sizes and "T" not in (layout.axes[0], layout.axes[-1]) for layout in reading)
    return -usual, odd_trials, disorder, -sizes.get("T", 1)
