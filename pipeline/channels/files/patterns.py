"""Paths such as ``draw_*.mat``, which stand for one file for each trial."""

import glob
import itertools
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from pipeline.errors import InputError

_WILDCARD = re.compile(r"[*?[]")


def matches(path: str) -> tuple[str, ...] | None:
    """The files that an absolute path matches, in natural order (9 before 10), or None if it is not a pattern.

    The name of a file or folder that exists is never a pattern, whatever characters it has.
    """
    if not _WILDCARD.search(path) or os.path.lexists(path):
        return None
    folder = next((parent for parent in Path(path).parents if os.path.isdir(parent)), None)  # noqa: PTH112 (no raise)
    if folder is None or not _WILDCARD.search(rest := str(Path(path).relative_to(folder))):
        return None
    names = glob.glob(rest, root_dir=folder)  # noqa: PTH207 (Path.glob takes hidden files, such as macOS's ._ ones)
    return tuple(str(folder / name) for name in sorted(names, key=_natural_sort_key))


def check_pairing(files: Mapping[str, Sequence[str]]) -> None:
    """Given each pattern's files, raise InputError if two patterns share some of their file numbers but not all."""
    numbers = {pattern: _numbers(paths) for pattern, paths in files.items() if len(paths) > 1}
    for (one, ours), (other, theirs) in itertools.combinations(numbers.items(), 2):
        if not ours.keys() & theirs.keys():
            continue
        for pattern, has, lacks in ((other, ours, theirs), (one, theirs, ours)):
            if alone := next((path for number, path in has.items() if number not in lacks), None):
                raise InputError(
                    f"{alone} has no file of the same number in {pattern}, so trials would mix different draws. "
                    "Add the missing file, or move this one away."
                )


def _natural_sort_key(name: str) -> tuple[list[str | int], str]:
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d+)", name))], name


def _numbers(paths: Sequence[str]) -> dict[tuple[int, ...], str]:
    """The paths, keyed by the numbers in their names that differ from file to file."""
    numbers = [[int(digits) for digits in re.findall(r"\d+", path)] for path in paths]
    varying = [column for column in zip(*numbers, strict=False) if len(set(column)) > 1]
    return dict(zip(zip(*varying, strict=True), paths, strict=False))
