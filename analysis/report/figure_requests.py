"""The figures that launches asked for, and the file name of each.

Everything here follows from the launch records alone, so a name does not depend on how many rows have been stored.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from analysis.plots.layout import Sheet, lay_out
from analysis.plots.options import CDF, ITERATION, FigureOptions
from analysis.plots.readings import StoredPoints
from analysis.report.safe_output import safe_name
from analysis.stored.launches import Launch
from analysis.stored.results import Pool, Results
from analysis.stored.settings import VERSION_KEYS, Settings, format_value, is_users_function, key_of
from solvers.metrics import CORE_METRICS
from solvers.problems import PROBLEMS

MAX_SHEETS = 24
"""For each sweep, problem and metric. A grid that needs more is better explored with `plot` on filtered rows."""

UNNAMED = "sweep"

CONTENT_KEYS = frozenset({"x", "y", "kind"})
"""The `figure.*` keys that make another figure. The rest change how one looks."""

Sweep = Mapping[str, Any]
Versions = dict[tuple[str, str], set]
"""(a scheme or channel, the key of its version) -> the values in use."""


@dataclass(eq=False)
class Request:
    """One figure.

    Attributes:
        wanted: The name that it would have if no other figure wanted that too.
        sheet: What it shows.
        points: Where that comes from.
        options: As its launch, or the user now, chose them.
        sweep: The record of the sweep that asked for it.
        launch: The id of that sweep's launch.
        omitted: How many more figures of its kind were not drawn.
        name: The name of its files.
        outdated: The (scheme or channel, key, value) of each of its versions that a later launch has replaced.
        former_names: The names under which figures that it replaces may have been written.
    """

    wanted: str
    sheet: Sheet
    points: StoredPoints
    options: FigureOptions
    sweep: Sweep
    launch: str
    omitted: int
    name: str = ""
    outdated: set[tuple[str, str, Any]] = field(default_factory=set)
    former_names: set[str] = field(default_factory=set)

    @cached_property
    def pools(self) -> list[Pool]:
        """The stored trials that it shows."""
        return list({id(pool): pool for reading in self.sheet.readings() for pool in reading.pools}.values())

    @cached_property
    def content(self) -> tuple:
        """What is drawn against what, and the ids of the points."""
        ids = sorted(point.point_id for pool in self.pools for point in pool.points)
        return self.sheet.x or CDF, self.sheet.y, ids

    @cached_property
    def identity(self) -> str:
        """A hash of all that makes the figure what it is. That leaves out the number of trials, and how it looks."""
        x, y, ids = self.content
        return hashlib.sha256(ascii((self.wanted, x, y, self.options.title, ids)).encode()).hexdigest()

    @cached_property
    def versions(self) -> Versions:
        """The versions that it shows."""
        return _versions((pool.settings for pool in self.pools), self.sweep)

    @property
    def subject(self) -> tuple:
        """What is drawn against what, and under which title."""
        return self.sheet.x, self.sheet.y, self.options.title

    @cached_property
    def grid(self) -> frozenset:
        """Its points, whatever the versions of the code behind them, and whose code or files those are."""
        points = (key_of(point.settings, VERSION_KEYS) for pool in self.pools for point in pool.points)
        return frozenset([*points, *self.versions])

    @property
    def hashed_name(self) -> str:
        """Its name if another figure has the one that it wants."""
        return f"{self.wanted}_{self.identity[:8]}"


def sweep_pools(results: Results, sweeps: Sequence[Sweep]) -> list[Pool]:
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
    metrics = {column: [] for point in results.points.values() for column in point.scores}  # type: ignore[var-annotated]
    return {"id": "", "sweeps": [{"name": UNNAMED, "trials": trials, "metrics": metrics, "points": points}]}


def requested_figures(
    results: Results,
    launches: Sequence[Launch],
    only: Launch | None,
    reference: str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> list[Request]:
    """Return the figures of one launch, or each distinct figure of all, with the most trials that any asked for.

    Args:
        results: The folder's rows.
        launches: All its launches, oldest first.
        only: The one whose figures are wanted, or None.
        reference: The scheme that gains are measured against, in place of each launch's own.
        overrides: `figure.*` keys that replace those that the launches recorded.
    """
    overrides = overrides or {}
    chosen = recorded = _named(_requests(results, launches, reference, {}), only)
    if overrides.keys() & CONTENT_KEYS:
        # A figure that shows something else gets another name, and leaves the launch's own in place.
        names = {ascii((each.sweep["name"], each.content)): each.name for each in recorded}
        chosen = _named(_requests(results, launches, reference, overrides), only)
        for each in chosen:
            other = each.hashed_name if each.name in names.values() else each.name
            each.name = names.get(ascii((each.sweep["name"], each.content)), other)
    chosen = list({each.name: each for each in chosen}.values())
    for each in chosen:
        each.options = overridden(each.sweep, overrides)
        each.former_names -= {other.name for other in (*recorded, *chosen)}
    return chosen


def has_rival_versions(results: Results) -> bool:
    """Say whether the folder has more than one version of any scheme or channel."""
    versions = _versions((point.settings for point in results.points.values()), {})
    return any(len(values) > 1 for values in versions.values())


def overridden(sweep: Sweep, overrides: Mapping[str, Any]) -> FigureOptions:
    """Return a sweep's options with some replaced. A recorded choice gives way to one that it does not fit."""
    recorded = dict(sweep.get("figure") or {})
    if overrides.get("x") == ITERATION:
        recorded["kind"] = None
    elif recorded.get("x") == ITERATION and (overrides.get("kind") == CDF or overrides.get("y")):
        recorded["x"] = None
    labels = {**(recorded.get("labels") or {}), **(overrides.get("labels") or {})}
    return FigureOptions.read({**recorded, **overrides, "labels": labels})


def _requests(
    results: Results, launches: Sequence[Launch], reference: str | None, overrides: Mapping[str, Any]
) -> Iterator[Request]:
    for launch in launches:
        for sweep in launch["sweeps"]:
            options = overridden(sweep, overrides)
            pools = sweep_pools(results, [sweep])
            points = StoredPoints(results, pools, reference or launch.get("reference"), list(sweep.get("metrics", ())))
            ys = tuple(y for y in options.y if y in points.choices())
            sheets = lay_out(points, replace(options, y=ys), _asked_metrics(sweep)) if ys or not options.y else []
            kinds: dict[tuple[str, str], list[Sheet]] = {}
            for sheet in sheets:
                kinds.setdefault((sheet.problem, sheet.y), []).append(sheet)
            for kind in kinds.values():
                for position, sheet in enumerate(kind[:MAX_SHEETS]):
                    omitted = len(kind) - MAX_SHEETS if position == MAX_SHEETS - 1 else 0
                    name = _name(sweep["name"], sheet, alone=len(sheets) == 1 and not overrides)
                    yield Request(name, sheet, points, options, sweep, launch["id"], omitted)


def _asked_metrics(sweep: Sweep) -> list[str]:
    """Return the metric columns that a sweep named, less those that its rows have in any case."""
    named = {name for config in sweep.get("configs", ()) for name in config.get("metrics") or ()}
    given = {name for each in sweep["points"].values() for name in PROBLEMS[each["problem"]].metrics}
    return [name for name in sweep.get("metrics", ()) if name in named or name not in (*given, *CORE_METRICS)]


def _name(experiment: str, sheet: Sheet, alone: bool) -> str:
    """An experiment's only figure takes its name. Otherwise the name says what is drawn."""
    parts = [] if experiment == UNNAMED else [experiment]
    if not (parts and alone):
        parts.append(f"{sheet.y}_vs_{sheet.x}" if sheet.x else f"{sheet.y}_{CDF}")
        parts += [f"{key}_{format_value(key, value)}" for key, value in sheet.split.items()]
    return safe_name("_".join(parts))


def _named(requests: Iterable[Request], only: Launch | None) -> list[Request]:
    """Name the figures of all launches, in their order, and return those that are to be drawn.

    A name belongs to the first figure that wanted it, and a later, different one gets a hash appended. But a figure
    takes the name over if it shows a newer version of some code, or all the earlier one's points and more. It replaces
    the earlier figure if that has nothing else of its own.
    """
    current: dict[str, Request] = {}
    wanted: set[str] = set()
    latest: Versions = {}
    for request in requests:
        if only is None or request.launch == only["id"]:
            wanted.add(request.identity)
        latest |= request.versions
        known = current.get(request.identity)
        request.name = known.name if known else request.hashed_name
        request.former_names = known.former_names if known else set()
        rivals = [each for each in current.values() if each.wanted == request.wanted and each.launch != request.launch]
        for each in (each for each in rivals if _is_outdated(each, request) or _is_extended(each, request)):
            each.name = each.hashed_name
            covered = each.grid <= request.grid or _is_extended(each, request)
            if each.subject == request.subject and covered and not _has_more_trials(each, request):
                del current[each.identity]
                request.former_names |= {each.hashed_name, *each.former_names}
        if all(each.name.casefold() != request.wanted.casefold() for each in current.values()):
            request.name = request.wanted
            request.former_names.add(request.hashed_name)
        if known and known.sweep["trials"] > request.sweep["trials"] and (not only or request.launch != only["id"]):
            # The most trials that any launch asked for, looking as the last one wished.
            known.name, known.sweep = request.name, {**known.sweep, "figure": request.sweep.get("figure")}
        else:
            current[request.identity] = request
    for each in current.values():
        each.outdated = {(*owner, value) for owner, values in each.versions.items() for value in values - latest[owner]}
    return [each for each in current.values() if each.identity in wanted]


def _is_outdated(earlier: Request, later: Request) -> bool:
    """Say whether the later figure has other versions of some code or file, and none of the earlier one's."""
    shared = earlier.versions.keys() & later.versions.keys()
    return any(not earlier.versions[key] & later.versions[key] for key in shared)


def _is_extended(earlier: Request, later: Request) -> bool:
    """Say whether the later figure is the earlier one with more points, as after a scheme or a value was added."""
    return earlier.subject == later.subject and set(earlier.content[2]) < set(later.content[2])


def _has_more_trials(earlier: Request, later: Request) -> bool:
    """Say whether the earlier figure shows current results more precisely, so that it is worth keeping."""
    return earlier.sweep["trials"] > later.sweep["trials"] and not _is_outdated(earlier, later)


def _versions(all_settings: Iterable[Settings], sweep: Sweep) -> Versions:
    """Channels from other files, or read in another way, are other channels, and not another version of the same."""
    reading = ascii(sorted({ascii(config.get("channel")) for config in sweep.get("configs", ())}))
    versions: Versions = {}
    for settings in all_settings:
        for key in VERSION_KEYS:
            owner = settings.get(key.partition("_")[0], "")
            if key == "channel_hash" and not is_users_function(owner):
                owner = reading
            if settings.get(key) is not None:
                versions.setdefault((owner, key), set()).add(settings[key])
    return versions
