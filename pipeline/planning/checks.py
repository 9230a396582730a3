"""The refusals and warnings that must see every job of a launch.

A key is accepted if any job uses it. So `irs-slp paper` can take a key that only some figures use, and a list and a
multirun accept the same keys.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from analysis.plots.options import ITERATION, FigureOptions, y_choices
from analysis.stored.format import clashes
from pipeline.config.compose import HydraJob
from pipeline.config.schema import Config
from pipeline.errors import InputError
from pipeline.planning import grid
from pipeline.planning.point import Point
from pipeline.settings import COLUMNS, GRID_KEYS, PARAM, built_in_passing
from pipeline.user_code import Component
from pipeline.values import spell
from solvers.keys import Condition, Key, column_name
from solvers.metrics import CORE_METRICS
from solvers.problems import LEVELS
from solvers.ranges import choices

MAX_ROWS = 10**9

Checked = Sequence[tuple[HydraJob, Config]]

log = logging.getLogger(__name__)


def ignored_keys(checked: Checked) -> None:
    """Refuse a key that the user swept and no point uses. Warn of such a key if it has one value."""
    causes: dict[str, dict[str, Condition]] = defaultdict(dict)
    values: dict[str, set[Any]] = defaultdict(set)
    setters: dict[str, tuple[HydraJob, Config, Key]] = {}
    used = {PARAM + name for _, config in checked for metric in config["metrics"] for name in metric.parameters}
    for job, config in checked:
        ignored, of_channel = grid.ignored_keys(config), config.channel.by_key()
        for name, key in (config.point_keys() | config.channel.declared()).items():
            if name not in ignored or key.if_unused is not None:
                used.add(name)
                continue
            causes[name] |= ignored[name]
            if job.is_users(name) or (name in LEVELS and config["figure.x"] == name):
                setters.setdefault(name, (job, config, key))
                one_value = name in of_channel or key.range.is_list
                values[name].update([(config.values | of_channel)[name]] if one_value else config[name])
    for name, (job, config, key) in setters.items():
        # `--cfg job` prints every default, and what it prints serves as an experiment file.
        if name in used or (values[name] <= {key.default} and name not in LEVELS):
            continue
        message = job.cite(name, f"{name} is not used by {' or '.join(causes[name])}")
        if len(values[name]) > 1 or key.range.is_list:
            raise InputError(f"{message}, so it would change nothing. {_remedy(name, config, causes[name])}.")
        log.warning("%s, and is ignored.", message)


def _remedy(name: str, config: Config, causes: dict[str, Condition]) -> str:
    """What the user can do about a key that no point uses."""
    remedy = "Leave it out"
    if name in LEVELS:
        remedy += f", sweep {config['problem'][0].declaration.level} instead"
    condition = next(iter(causes.values()))
    passing = [choice for choice, passes in built_in_passing(condition).items() if passes]
    if condition.keys == list(condition.names):
        passing = list(condition.listed.get("in", ()))
    return f"{remedy}, or set {condition.keys[0]}={spell(passing[0])}" if passing else remedy


def parameters(checked: Checked) -> None:
    """Refuse a `param.NAME` that no function takes, or that has several values and belongs to metrics alone."""
    taken = sorted({name for _, config in checked for each in config.components() for name in each.parameters})
    values: dict[str, set[Any]] = defaultdict(set)
    for job, config in checked:
        for name, given in config.section("param").items():
            values[name].update(given)
            if name not in taken:
                advice = choices(name, taken, PARAM) if taken else "They take none"
                advice += ". Only an argument that stands after a * in the def can be set"
                message = f"{PARAM}{name} is not a keyword-only argument of your functions in this launch. {advice}."
                raise InputError(job.cite(PARAM + name, message))
    for name, own in values.items():
        if len({str(value) for value in own}) < len(own):
            raise InputError(f"{PARAM}{name} has values that a column cannot tell apart, such as 1 and the text '1'.")
    components = [each for _, config in checked for each in config.components()]
    of_points = {name for each in components if each.kind != "metric" for name in each.parameters}
    for name in sorted(swept_parameters(checked) - of_points):
        metric = next(each for each in components if name in each.parameters)
        raise InputError(
            f"{PARAM}{name} has several values, and only the metric {metric.name} takes it. A parameter of metrics "
            "alone takes one value: for several, define a function for each."
        )


def swept_parameters(checked: Checked) -> set[str]:
    """The names of the `param.*` keys that have several values, in a list or across the jobs."""
    given = {(name, one) for _, config in checked for name, each in config.section("param").items() for one in each}
    return {name for name, count in Counter(name for name, _ in given).items() if count > 1}


def metric_names(points: Sequence[Point]) -> None:
    """Refuse two different metrics whose columns would have one name."""
    seen: dict[str, Component] = {}
    for metric in dict.fromkeys(metric for point in points for metric in point.metrics):
        if (other := seen.setdefault(metric.column, metric)).content_hash != metric.content_hash:
            raise InputError(
                f"The metrics {other.spec} and {metric.spec} have one name, and would both be the column "
                f"{metric.column}. Rename one of the functions."
            )
    derived_columns(seen)


def derived_columns(metrics: Iterable[str], stored: Collection[str] = ()) -> None:
    """Refuse a metric that is named like a summary column of another, unless the folder already has the two."""
    for first, second in sorted({*clashes({*metrics, *stored})} - {*clashes(stored)}):
        raise InputError(
            f"The summary of the metric {first} has a column {second}, which is also the name of a metric in this "
            "launch or its folder. Rename one of the functions."
        )


def scheme_names(points: Sequence[Point]) -> None:
    """Warn of two different schemes whose files have one name, since the table omits their folders."""
    seen: dict[str, Component] = {}
    for scheme in dict.fromkeys(point.scheme for point in points):
        if (other := seen.setdefault(scheme.name, scheme)).content_hash != scheme.content_hash:
            log.warning(
                f"{other.spec} and {scheme.spec} are both called {scheme.name}, and differ only in scheme_hash. They "
                "get a curve each, but no paired gain between them. Rename one of the files for that."
            )


def grid_size(configs: Sequence[Config]) -> None:
    """Refuse a grid past the limits before any of it is made."""
    sizes = [grid.size(config) for config in configs]
    if sum(sizes) > grid.MAX_POINTS:
        keys = dict.fromkeys([*GRID_KEYS, *(PARAM + name for config in configs for name in config.section("param"))])
        swept = [key for key in keys if len({value for one in configs for value in one.values.get(key, ())}) > 1]
        swept += ["channel"] * (len({config.channel for config in configs}) > 1)
        raise InputError(
            f"The grid over {', '.join(swept)} has {sum(sizes):,} points, and the limit is {grid.MAX_POINTS:,}. "
            "Sweep fewer values, or split the launch: launches can share one output folder."
        )
    if (rows := sum(size * config["trials"] for size, config in zip(sizes, configs, strict=True))) > MAX_ROWS:
        raise InputError(f"Grid points × trials is {rows:,} rows, and the limit is {MAX_ROWS:,}. Lower trials.")


def figure_axes(checked: Checked, points: Sequence[Point]) -> None:
    """Refuse `figure.*` keys that do not fit one another, or name what this launch neither sets nor computes."""
    arguments = {name for point in points for name in point.settings if name.startswith("param_")}
    keys = [*map(column_name, COLUMNS), *sorted(arguments)]
    computed = dict.fromkeys(metric.column for point in points for metric in point.metrics)
    ys = y_choices([*CORE_METRICS, *computed])
    for job, config in checked:
        named = {"x": [ITERATION, *keys, *ys], "x2": keys, "y": ys, "curves": keys}
        for key, valid in ((f"figure.{name}", valid) for name, valid in named.items()):
            given = config[key] if isinstance(config[key], list) else [config[key]]
            if wrong := [name for name in given if name is not None and name not in valid]:
                advice = ", or add it to metrics" if key == "figure.y" else ""
                raise InputError(
                    job.cite(key, f"{key}={spell(wrong[0])} is not known. {choices(wrong[0], valid)}{advice}.")
                )
        try:
            FigureOptions.read(config.section("figure")).check(keys, ys)
        except ValueError as error:
            raise InputError(job.cite("figure", f"figure.{error}")) from None
