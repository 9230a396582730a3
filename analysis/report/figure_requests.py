"""The figures that launches asked for, and the file name of each.

Everything here follows from the launch records alone, so a name does not depend on how many rows have been stored.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from analysis.plots.layout import Sheet, lay_out
from analysis.report.safe_output import safe_name
from analysis.stored.launches import Launch
from analysis.stored.results import Pool, Results
from analysis.stored.settings import Settings, format_value

MAX_SHEETS = 24
"""For each sweep, problem and metric. A grid that needs more is better explored with `plot` on filtered rows."""

_UNNAMED = "sweep"


@dataclass
class Request:
    """One figure. The members of the sheet's curves index `pools`."""

    name: str
    sheet: Sheet
    pools: list[Pool]
    title: str | None
    trials: int
    omitted: int


def sweep_pools(results: Results, sweeps: Sequence[dict[str, Any]]) -> list[Pool]:
    """Return the pools of some sweeps together. A point that they share has the largest of their caps."""
    grid: dict[str, Settings] = {}
    caps: dict[str, int] = {}
    for sweep in sorted(sweeps, key=lambda sweep: sweep["trials"]):
        grid |= sweep["points"]
        caps |= dict.fromkeys(sweep["points"], sweep["trials"])
    return results.select(grid, caps)


def whole_folder(results: Results) -> Launch:
    """Return a record that asks for the automatic figures of everything, for a folder that has lost its runs/."""
    points = {point_id: point.settings for point_id, point in results.points.items()}
    trials = max((int(point.rows["trial"][-1]) + 1 for point in results.points.values()), default=0)
    return {"id": "", "sweeps": [{"name": _UNNAMED, "trials": trials, "figure": {}, "points": points}]}


def requested_figures(results: Results, launches: Sequence[Launch], only: Launch | None) -> list[Request]:
    """Return the figures of one launch, or each distinct figure of all, with the most trials that any asked for.

    A name belongs to the first figure that wanted it. A later, different one gets a hash of its content appended.
    """
    names: dict[str, str] = {}
    taken: set[str] = set()
    chosen: dict[str, Request] = {}
    for launch in launches:
        for request in (request for sweep in launch["sweeps"] for request in _requests_of(results, sweep)):
            identity = _identity(request)
            if identity not in names:
                names[identity] = f"{request.name}_{identity[:8]}" if request.name.casefold() in taken else request.name
                taken.add(names[identity].casefold())
            request.name = names[identity]
            if (only is None or launch is only) and (
                identity not in chosen or chosen[identity].trials < request.trials
            ):
                chosen[identity] = request
    return list(chosen.values())


def _requests_of(results: Results, sweep: dict[str, Any]) -> list[Request]:
    figure = sweep.get("figure") or {}
    x, ys = figure.get("x"), figure.get("y")
    pools = sweep_pools(results, [sweep])
    sheets = lay_out([pool.settings for pool in pools], x and x.replace(".", "_"), [ys] if isinstance(ys, str) else ys)
    kinds: dict[tuple[str, str], list[Sheet]] = {}
    for sheet in sheets:
        kinds.setdefault((pools[sheet.members()[0]].settings["problem"], sheet.panels[0].y), []).append(sheet)
    requests = []
    for kind in kinds.values():
        for position, sheet in enumerate(kind[:MAX_SHEETS]):
            omitted = len(kind) - MAX_SHEETS if position == MAX_SHEETS - 1 else 0
            name = _name(sweep["name"], sheet, alone=len(sheets) == 1)
            requests.append(Request(name, sheet, pools, figure.get("title"), sweep["trials"], omitted))
    return requests


def _name(experiment: str, sheet: Sheet, alone: bool) -> str:
    """An experiment's only figure takes its name. Otherwise the name says what is drawn."""
    parts = [] if experiment == _UNNAMED else [experiment]
    if not (parts and alone):
        parts.append(f"{sheet.panels[0].y}_vs_{sheet.panels[0].x}")
        parts += [f"{key}_{format_value(key, value)}" for key, value in sheet.split.items()]
    return safe_name("_".join(parts))


def _identity(request: Request) -> str:
    """Hash all that makes a figure what it is, which leaves out the number of trials."""
    ids = sorted(point.point_id for index in request.sheet.members() for point in request.pools[index].points)
    panel = request.sheet.panels[0]
    return hashlib.sha256(ascii((request.name, panel.x, panel.y, request.title, ids)).encode()).hexdigest()
