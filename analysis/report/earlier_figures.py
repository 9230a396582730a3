"""Figures that a launch did not ask for, and that would otherwise go on showing what it has replaced.

They are of two kinds: an earlier launch's, and those that `irs-slp report` drew with another x, y or kind. No launch
records the keys of the second kind, so they are kept in a file beside figures/.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from analysis.plots.options import FORMATS
from analysis.report.figure_requests import CONTENT_KEYS, Request, has_rival_versions, requested_figures
from analysis.report.safe_output import write_atomically
from analysis.stored.launches import Launch
from analysis.stored.results import Results

KEYS_FILE = ".figure-keys.json"


def remember_keys(folder: Path, names: Sequence[str], reference: str | None, overrides: Mapping[str, Any]) -> None:
    """Note which keys drew the figures of these names, if they are not a launch's own."""
    before = _remembered(folder)
    now = {name: keys for name, keys in before.items() if name not in names}
    if overrides.keys() & CONTENT_KEYS:
        now |= dict.fromkeys(names, json.dumps([reference, overrides]))
    if now != before:
        write_atomically(folder / KEYS_FILE, json.dumps(now).encode())


def left_behind(folder: Path, results: Results, launches: Sequence[Launch], drawn: Sequence[str]) -> list[Request]:
    """Return the figures in `folder` that must be drawn again after a launch that has drawn those named in `drawn`."""
    found = {request.name: request for request in _candidates(folder, results, launches)}
    return [
        request
        for name, request in found.items()
        if name not in drawn and any((folder / "figures" / f"{name}.{suffix}").exists() for suffix in FORMATS)
    ]


def _candidates(folder: Path, results: Results, launches: Sequence[Launch]) -> Iterator[Request]:
    if has_rival_versions(results):
        yield from (request for request in requested_figures(results, launches, None) if request.outdated)
    remembered = _remembered(folder)
    for keys in dict.fromkeys(remembered.values()):
        requests = requested_figures(results, launches, None, *json.loads(keys))
        yield from (request for request in requests if remembered.get(request.name) == keys)


def _remembered(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / KEYS_FILE).read_bytes()))
    except (FileNotFoundError, ValueError):
        return {}
