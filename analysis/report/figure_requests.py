"""List the figures that a folder's launches asked for, and name their files.

A plain name shows the latest launch that asked for a figure of that name. An earlier, different figure keeps a longer
name, which ends in a hash. Names follow from the launch records alone, however many rows have been stored.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from analysis.errors import ResultsError
from analysis.plots.arrangement import FigurePlan, arrange, check_options
from analysis.plots.data import StoredData
from analysis.plots.options import BAR, CDF, ITERATION, MEAN, OUTAGE, FigureOptions, check_style
from analysis.plots.wording import check_labels, typed_order, user_labels
from analysis.report.safe_output import safe_name
from analysis.stored.launches import Launch
from analysis.stored.results import Pool, Results
from analysis.stored.settings import VERSION_KEYS, Settings, distinct, format_value, is_users_function, key_of
from solvers.metrics import CORE_METRICS
from solvers.problems import problem_of

MAX_FIGURES = 24
"""For each sweep, problem and metric. A grid that needs more is better explored with `plot` on filtered rows."""

UNNAMED = "sweep"

CONTENT_KEYS = frozenset({"x", "x2", "y", "kind", "threshold"})
"""The `figure.*` keys that make another figure. The rest change how one looks."""

_CHOSEN_FOR: dict[str, tuple[str, ...]] = {"x": ("xscale", "xlim", "overlay"), "y": ("yscale", "ylim", "overlay")}
_CHOSEN_FOR["kind"] = (*_CHOSEN_FOR["x"], *_CHOSEN_FOR["y"], "x2", "threshold")

Sweep = Mapping[str, Any]


@dataclass(eq=False)
class Request:
    """One figure that a sweep asked for.

    Attributes:
        plain_name: Its name, unless a later figure takes that.
        plan: What it shows, or None for the picture of the scenario's geometry.
        data: Where its numbers come from.
        options: The `figure.*` keys.
        sweep: The sweep's entry in the launch record.
        launch: The id of that launch.
        omitted: How many more figures of the same metric were not drawn.
        name: The name of its files.
        outdated: The (scheme or channel, key, value) of each of its code versions that a later launch has replaced.
        obsolete_names: The longer names of the figures that it replaces.
    """

    plain_name: str
    plan: FigurePlan | None
    data: StoredData
    options: FigureOptions
    sweep: Sweep
    launch: str
    omitted: int = 0
    name: str = ""
    outdated: set[tuple[str, str, Any]] = field(default_factory=set)
    obsolete_names: set[str] = field(default_factory=set)

    @cached_property
    def pools(self) -> list[Pool]:
        """The stored trials that the figure shows."""
        points = self.plan.points() if self.plan else []
        return list({id(pool): pool for point in points for pool in point.pools}.values())

    @cached_property
    def subject(self) -> tuple:
        """What the figure draws against what."""
        if not (plan := self.plan):
            return (self.sweep["layouts"],)
        details = (plan.kind not in (MEAN, CDF) and plan.kind, plan.x2, plan.x_metric, self.options.threshold)
        return plan.x or CDF, plan.y, *filter(None, details)

    @cached_property
    def point_ids(self) -> list[str]:
        """The sorted ids of the figure's points."""
        return sorted(point.point_id for pool in self.pools for point in pool.points)

    @cached_property
    def long_name(self) -> str:
        """The plain name and a hash of the subject, title and points. More trials or another style keep the hash."""
        content = ascii((self.plain_name, *self.subject, self.plan and self.options.title, self.point_ids))
        return f"{self.plain_name}_{hashlib.sha256(content.encode()).hexdigest()[:8]}"

    @cached_property
    def versions(self) -> dict[tuple[str, str], set]:
        """Map (scheme or channel, version key) to the versions shown. Another channel file is another channel."""
        files = ascii(sorted({ascii(config.get("channel")) for config in self.sweep.get("configs", ())}))
        versions: dict[tuple[str, str], set] = {}
        for settings in (pool.settings for pool in self.pools):
            for key in (key for key in VERSION_KEYS if settings.get(key) is not None):
                owner = settings.get(key.partition("_")[0], "")
                owner = files if key == "channel_hash" and not is_users_function(owner) else owner
                versions.setdefault((owner, key), set()).add(settings[key])
        return versions

    @cached_property
    def grid(self) -> frozenset:
        """The figure's points without their code versions, and the schemes and channels that have versions."""
        points = (key_of(point.settings, VERSION_KEYS) for pool in self.pools for point in pool.points)
        return frozenset([*points, *self.versions])

    def replaces(self, earlier: "Request") -> bool:
        """Say whether this figure shows every point of an earlier one, with as many trials or from edited code."""
        if any(getattr(self, name) != getattr(earlier, name) for name in ("plain_name", "subject")):
            return False
        if self.launch == earlier.launch or self.options.title != earlier.options.title:
            return False
        if set(earlier.point_ids) <= set(self.point_ids):
            return self.sweep["trials"] >= earlier.sweep["trials"]
        return earlier.grid <= self.grid


def sweep_pools(results: Results, sweeps: Sequence[Sweep]) -> list[Pool]:
    """Return the pools of some sweeps together. A point that several share gets the largest of their `trials`."""
    grid: dict[str, Settings] = {}
    caps: dict[str, int] = {}
    for sweep in sorted(sweeps, key=lambda sweep: sweep["trials"]):
        grid |= sweep["points"]
        caps |= dict.fromkeys(sweep["points"], sweep["trials"])
    return results.select(grid, caps)


def whole_folder(results: Results) -> Launch:
    """Return a launch record that covers every stored point, for a folder that has lost its runs/."""
    points = {point_id: point.settings for point_id, point in results.points.items()}
    trials = max((int(point.rows["trial"][-1]) + 1 for point in results.points.values()), default=0)
    metrics = {column: [] for point in results.points.values() for column in point.scores}  # type: ignore[var-annotated]
    return {"id": "", "sweeps": [{"name": UNNAMED, "trials": trials, "metrics": metrics, "points": points}]}


def requested_figures(
    results: Results,
    launches: Sequence[Launch],
    current: str | None = None,
    reference: str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> list[Request]:
    """Return each distinct figure that the launches asked for, with its name.

    Args:
        results: The folder's rows.
        launches: All its launches, oldest first.
        current: The id of a launch whose figures show only its own trials. Others show the most that any asked for.
        reference: The scheme that gains are measured against, in place of each launch's own.
        overrides: `figure.*` keys that replace those that the launches recorded.
    """
    overrides = overrides or {}
    chosen = recorded = _assign_names(_requests(results, launches, reference, {}), current)
    if overrides.keys() & CONTENT_KEYS:  # such a figure must not overwrite a different one of a launch's own
        names = {ascii((each.sweep["name"], each.subject, each.point_ids)): each.name for each in recorded}
        chosen = _assign_names(_requests(results, launches, reference, overrides), current)
        for each in chosen:
            free = each.long_name if each.name in names.values() else each.name
            each.name = names.get(ascii((each.sweep["name"], each.subject, each.point_ids)), free)
    for each in chosen:
        each.options = merged_options(each.sweep, overrides)
        each.obsolete_names -= {other.name for other in (*recorded, *chosen)}
    return list({each.name: each for each in chosen}.values())


def checked_overrides(figure: Mapping[str, Any], sweeps: Sequence[Sweep], data: StoredData) -> dict[str, Any]:
    """Return the `figure.*` keys given to a report, after checking that they fit the data and each sweep's own keys.

    Raises:
        ResultsError: They do not.
    """
    try:
        given = FigureOptions.read(figure)
        check_labels(given.labels, data, strict=True)
        for sweep in sweeps if figure else ():
            merged = replace(merged_options(sweep, figure), overlay=given.overlay)
            recorded = FigureOptions.read(sweep.get("figure"))  # its keys may be unused, or have no rows yet
            check_options(data, merged, trusted=[recorded.x, recorded.x2, *recorded.y, *(recorded.curves or ())])
        names = user_labels(given.labels, distinct(data.settings, "scheme"))
        checked = {"style": check_style(given.style), "labels": names}
    except ValueError as error:
        raise ResultsError(f"figure: {error}") from error
    return {key: checked.get(key, value) for key, value in figure.items()}


def _assign_names(requests: Iterable[Request], current: str | None) -> list[Request]:
    """Drop the figures that a later one replaces, give each plain name to its latest figure, and mark old code."""
    kept: dict[str, Request] = {}
    latest: dict[tuple[str, str], set] = {}
    for request in requests:
        latest |= request.versions
        same = kept.pop(request.long_name, request)
        if same.sweep["trials"] > request.sweep["trials"] and request.launch != current:
            request = replace(same, sweep={**same.sweep, "figure": request.sweep.get("figure")}, launch=request.launch)
        request.obsolete_names |= {request.long_name, *same.obsolete_names}
        for earlier in list(filter(request.replaces, kept.values())):
            request.obsolete_names |= kept.pop(earlier.long_name).obsolete_names
        kept[request.long_name] = request
    holders = {each.plain_name.casefold(): each for each in kept.values()}
    for each in kept.values():
        each.name = each.plain_name if holders[each.plain_name.casefold()] is each else each.long_name
        each.outdated = {(*owner, value) for owner, values in each.versions.items() for value in values - latest[owner]}
    return list(kept.values())


def merged_options(sweep: Sweep, overrides: Mapping[str, Any]) -> FigureOptions:
    """Return a sweep's figure options with `overrides` applied.

    What the sweep chose for one quantity or kind, such as limits or an overlay, is dropped if that is overridden.
    """
    recorded = FigureOptions.read(sweep.get("figure"))
    given = FigureOptions.read(overrides)
    changed = {key for key in CONTENT_KEYS & overrides.keys() if getattr(given, key) != getattr(recorded, key)}
    dropped = {name for key in changed for name in _CHOSEN_FOR.get(key, ())}
    settings: Settings = next(iter(sweep["points"].values()), {})
    if "x" in changed and given.x not in (None, *settings):  # iteration or a metric, which only means are drawn against
        dropped |= {"kind", *_CHOSEN_FOR["kind"]}
    if recorded.x not in settings and ("kind" in changed or (recorded.x == ITERATION and "y" in changed)):
        dropped.add("x")
    kept = {key: value for key, value in vars(recorded).items() if key not in dropped}
    return FigureOptions.read({**kept, **overrides, "labels": {**recorded.labels, **given.labels}})


def _requests(
    results: Results, launches: Sequence[Launch], reference: str | None, overrides: Mapping[str, Any]
) -> Iterator[Request]:
    """Yield the figures of every sweep of every launch, in order, without their final names."""
    for launch in launches:
        for sweep in launch["sweeps"]:
            options, prefix = merged_options(sweep, overrides), "" if sweep["name"] == UNNAMED else sweep["name"]
            pools = sweep_pools(results, [sweep])
            data = StoredData(results, pools, reference or launch.get("reference"), list(sweep.get("metrics", ())))
            data.order, data.typed = typed_order([sweep]), list(sweep["points"].values())
            ys = tuple(y for y in options.y if y in data.choices())
            plans = arrange(data, replace(options, y=ys), _asked_metrics(sweep)) if ys or not options.y else []
            by_metric: dict[tuple[str, str], list[FigurePlan]] = {}
            for plan in plans:
                by_metric.setdefault((plan.problem, plan.y), []).append(plan)
            for group in by_metric.values():
                for number, plan in enumerate(group[:MAX_FIGURES], start=1):
                    name = prefix if prefix and len(plans) == 1 and not overrides else f"{prefix}_{_describe(plan)}"
                    omitted = len(group) - number if number == MAX_FIGURES else 0
                    yield Request(safe_name(name), plan, data, options, sweep, launch["id"], omitted)
            if sweep.get("layouts"):
                yield Request(safe_name(f"{prefix}_layout"), None, data, options, sweep, launch["id"])


def _asked_metrics(sweep: Sweep) -> list[str]:
    """Return the metric columns that the user asked a sweep for, and not those that its problem computes anyway."""
    named = {name for config in sweep.get("configs", ()) for name in config.get("metrics") or ()}
    given = {name for each in sweep["points"].values() for name in problem_of(each["problem"]).metrics}
    return [name for name in sweep.get("metrics", ()) if name in named or name not in (*given, *CORE_METRICS)]


def _describe(plan: FigurePlan) -> str:
    """Return the part of a file name that says what is drawn, such as `ser_vs_budget_dbm_n_users_2`."""
    words = [plan.y, plan.kind in (CDF, OUTAGE, BAR) and plan.kind, plan.x and f"vs_{plan.x_metric or plan.x}"]
    words += [plan.x2 and f"and_{plan.x2}"]
    return "_".join(
        [
            *(word for word in words if isinstance(word, str)),
            *(f"{key}_{format_value(key, value)}" for key, value in plan.split.items()),
        ]
    )
