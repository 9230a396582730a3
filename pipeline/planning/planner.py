"""From what the user typed to a plan."""

import contextlib
import dataclasses
import itertools
import logging
import os
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import yaml

from analysis.stored.format import PARAM_PREFIX
from pipeline.channels.scale import about_scale
from pipeline.config import channel_keys, overrides
from pipeline.config.channel_keys import SettingError
from pipeline.config.compose import HydraJob, compose, resolve
from pipeline.config.schema import Config, dotted, read_keys, validate, with_defaults
from pipeline.config.tree import nest, put
from pipeline.errors import InputError
from pipeline.planning import checks, grid
from pipeline.planning.expansion import expand
from pipeline.planning.plan import Plan, RunnerConfig, Sweep
from pipeline.planning.point import Point
from pipeline.user_code import Component
from pipeline.user_code.sources import function_name
from pipeline.values import spell
from solvers.metrics import METRICS, USER_PREFIX, gain_column
from solvers.ranges import choices

T = TypeVar("T")

PAPER_EXPERIMENTS = (
    "power_vs_iteration",
    "power_vs_gamma",
    "power_vs_elements",
    "power_vs_position",
    "qos_vs_iteration",
    "qos_vs_budget",
    "ser_vs_budget",
    "ser_vs_elements",
    "ser_vs_position",
)

# A channel file supplies these, unless something other than the root config sets them.
_FROM_FILE = ("n_elements", "n_antennas", "n_users", "trials")

log = logging.getLogger(__name__)


def sweep_jobs(
    words: Sequence[str],
    multirun: bool = False,
    config_dirs: Sequence[str] = (),
    values: Mapping[str, Any] | None = None,
) -> list[HydraJob]:
    """The composed jobs of `irs-slp sweep`. See `plan_sweep` for the arguments."""
    return _drop_other_models_keys(compose(overrides.parse(words, multirun, values), config_dirs))


def paper_jobs(words: Sequence[str], config_dirs: Sequence[str] = ()) -> list[HydraJob]:
    """The composed jobs of `irs-slp paper`: one for each figure."""
    typed = overrides.parse(words, multirun=False)
    for key in typed:
        if key in ("experiment", "problem"):
            raise InputError(
                f"`irs-slp paper` sets {key} for each figure itself. For one figure, run "
                f"`irs-slp sweep experiment=NAME`, with one of: {', '.join(PAPER_EXPERIMENTS)}."
            )
    return _drop_other_models_keys(compose({"experiment": list(PAPER_EXPERIMENTS), **typed}, config_dirs))


def plan_sweep(
    words: Sequence[str],
    multirun: bool = False,
    config_dirs: Sequence[str] = (),
    values: Mapping[str, Any] | None = None,
) -> Plan:
    """Check a sweep in full and work out its points. Raises InputError, and runs none of the user's code.

    Args:
        words: KEY=VALUE, as on the command line.
        multirun: Whether KEY=A,B makes a job for each value.
        config_dirs: Folders with the user's own experiments and groups.
        values: Keys with Python values, which win over the words.
    """
    jobs, start = sweep_jobs(words, multirun, config_dirs, values), ["sweep", "-m"] if multirun else ["sweep"]
    return _plan(jobs, _command(start, config_dirs, [*words, *overrides.words_for(values)]))


def plan_paper(words: Sequence[str], config_dirs: Sequence[str] = ()) -> Plan:
    """The plan for all the paper's figures. See `plan_sweep` for the arguments."""
    return _plan(paper_jobs(words, config_dirs), _command(["paper"], config_dirs, words))


def figure_options(words: Sequence[str]) -> dict[str, Any]:
    """The `figure.KEY=VALUE` words of `irs-slp report`, checked, by KEY."""
    tree: dict[str, Any] = {}
    for key, (value,) in overrides.parse(words, multirun=False).items():  # type: ignore[misc]
        if not key.startswith("figure."):
            raise InputError(
                f"`irs-slp report` solves nothing, so it takes figure.KEY=VALUE and --reference SCHEME, and not {key}=."
            )
        put(tree, key, None if value is overrides.DELETE else value)
    resolved = dotted(resolve(HydraJob(None, tree, {}, time.time())).values)
    checked = read_keys({key: resolved[key] for key in dotted(tree)})
    return {key.removeprefix("figure."): value for key, value in checked.items()}


def check(job: HydraJob) -> list[Config]:
    """Check a job's values one by one, and return a config for each combination of its `channel.*` lists."""
    with _naming_files(job):
        configs = validate(resolve(job).values, given=job.origins)
    first = configs[0]
    changes: dict[str, Any] = {}
    if (x := first["figure.x"]) is not None and job.is_users(x) and not job.is_users("skip"):
        # A built-in experiment's skip rules shorten its own x axis. They do not apply to values that the user set.
        changes["skip"] = [rule for rule in first["skip"] if x not in rule]
    if not job.is_users("figure.overlay") and any(job.is_users(f"figure.{key}") for key in ("x", "y", "kind")):
        changes["figure.overlay"] = None  # a built-in experiment's published points belong to its own axes
    drawn = [name for name in METRICS if {name, gain_column(name)} & {x, *(first["figure.y"] or ())}]
    extra = [Component("metric", name) for name in drawn if METRICS[name].function]
    if first["target_metric"] is not None:
        changes["target_metric"] = target = _target_metric(job, first)
        extra.append(target)
    changes["metrics"] = list(dict.fromkeys([*first["metrics"], *extra]))
    return [config.updated(changes) for config in configs]


def _target_metric(job: HydraJob, config: Config) -> Component:
    """The metric that `target_metric` names. One of the user's `metrics` may go by its column or function's name."""
    if config["target_rel_error"] is None:
        log.warning("target_metric has no effect without target_rel_error.")
    if isinstance(named := config["target_metric"], Component):
        return named
    by_column = {metric.column: metric for metric in config["metrics"]}
    if metric := by_column.get(named) or by_column.get(USER_PREFIX + named):
        return metric
    advice = f"{choices(named, dict.fromkeys([*METRICS, *by_column]))}, or your own as FILE.py:FUNCTION"
    raise InputError(job.cite("target_metric", f"target_metric={spell(named)} is not known. {advice}."))


def show(jobs: Sequence[HydraJob], resolved: bool) -> str:
    """The text of `--cfg job`: a YAML document for each job, with every key. It also serves as an experiment file."""
    documents = []
    for job in jobs:
        config = check(job)[0]
        flat = with_defaults((resolve(job) if resolved else job).values)
        if config.channel.files():
            flat = {key: value for key, value in flat.items() if key in job.origins or key not in _FROM_FILE}
        if "scheme" not in job.origins and any(each.declaration.default_schemes for each in config["problem"]):
            flat["scheme"] = [scheme.spec for scheme in config.schemes(config["problem"][0])]
            if len(config["problem"]) > 1:
                del flat["scheme"]  # each problem runs its own
        documents.append(nest(flat))
    return yaml.safe_dump_all(documents, sort_keys=False, allow_unicode=True)


def _command(start: list[str], folders: Sequence[str], words: Sequence[str]) -> list[str]:
    """The command line that gives a launch, for its record."""
    flags = [word for folder in folders for word in ("--config-dir", folder)]
    return ["irs-slp", *start, *flags, *words]


def _drop_other_models_keys(jobs: list[HydraJob]) -> list[HydraJob]:
    """Remove from each job the `channel.*` keys that were meant for another channel model than its own.

    Those are the keys that only the models of other jobs have, and all that it inherits from a model that it replaces.
    """
    names = [dotted(job.values).get(channel_keys.NAME) for job in jobs]
    used = {key for name in names for key in channel_keys.keys_of(name)}
    trimmed = []
    for job, name in zip(jobs, names, strict=True):
        own, flat = channel_keys.keys_of(name), dotted(job.values)
        others = {key for key in flat if key in used and key not in own}
        inherited = {key: job.origins[key] for key in job.inherited("channel") if channel_keys.owners(key)}
        replaced = {file for key, file in inherited.items() if key not in used}  # written for another model
        others |= {key for key, file in inherited.items() if file in replaced}
        if others:
            job = dataclasses.replace(job, values=nest({key: flat[key] for key in flat if key not in others}))
        trimmed.append(job)
    return trimmed


@contextlib.contextmanager
def _naming_files(job: HydraJob) -> Iterator[None]:
    """Turn a SettingError into an InputError that names the file that set each key."""
    try:
        yield
    except SettingError as error:
        raise InputError("\n".join(job.cite(key, message) for key, message in error.problems.items())) from None


def _plan(jobs: list[HydraJob], command: list[str]) -> Plan:
    """Check the jobs together, and make their plan."""
    checked = [(job, config) for job in jobs for config in check(job)]
    configs = [config for _, config in checked]
    checks.parameters(checked)
    checks.grid_size(configs)
    checks.ignored_keys(checked)
    experiments, is_paper = {job.experiment for job in jobs}, command[1] == "paper"
    name = "paper" if is_paper else (len(experiments) == 1 and jobs[0].experiment) or "sweep"
    output = _single_value("output", configs, lambda config: config["output"]) or f"results/{name}"
    runner = _single_value("runner", configs, lambda config: RunnerConfig(**config.section("runner")))
    _check_runner(runner)
    timeout = _single_value("trial_timeout_s", configs, lambda config: config["trial_timeout_s"])

    sweeps = _sweeps([(job, grid.open_channel(config)) for job, config in checked])
    points = [point for sweep in sweeps for point in sweep.points]
    checks.figure_axes(checked, points)
    checks.scheme_names(points)
    reference = _reference(_single_value("reference", configs, lambda config: config["reference"]), points)
    folder = Path(os.path.expanduser(output))  # noqa: PTH111 (Path raises on an unknown ~user)
    return Plan(command, folder, runner, sweeps, reference, is_paper, timeout, _channel_warnings(sweeps))


def _single_value(key: str, configs: list[Config], get: Callable[[Config], T]) -> T:
    """The value of a key that a launch has only one of. Raises InputError if the jobs differ in it."""
    if len(values := list(dict.fromkeys(map(get, configs)))) > 1:
        raise InputError(
            f"{key} differs between the jobs, and one launch has one {key}. "
            f"Give {key} a single value on the command line, or launch the jobs one by one."
        )
    return values[0]


def _check_runner(runner: RunnerConfig) -> None:
    """Refuse `runner.*` keys that contradict the chosen runner."""
    if runner.name == "cluster" and runner.address is None:
        raise InputError("runner=cluster needs the head node's address. Add runner.address=HOST:PORT.")
    if runner.name == "local" and runner.address is not None:
        raise InputError("runner.address is for a cluster. Add runner=cluster, or leave the address out.")
    if runner.name != "local" and runner.workers is not None:
        log.warning("runner.workers has no effect with runner=%s.", runner.name)


def _points(job: HydraJob, config: Config) -> list[Point]:
    """The points of one config. A scheme that is undefined somewhere is refused if the user named it, else left out."""
    for reason in dict.fromkeys(filter(None, map(grid.why_left_out, grid.combinations(config)))):
        if job.is_users("scheme"):
            raise InputError(job.cite("scheme", f"scheme={reason}."))
        log.warning("%s, so it is left out there.", reason.partition(". ")[0])
    if any(level is not None and level > 0 for level in config["csi_nmse_db"]):
        log.warning("csi_nmse_db above 0 makes the error stronger than the channel. An error of 1% is -20 dB.")
    with _naming_files(job):
        return expand(config)


def _with_shared_parameters(points: Sequence[Point], swept: set[str]) -> Iterator[Point]:
    """The points, with each metric told which of its parameters are swept. A point that lacks one loses the metric."""
    unscored: dict[tuple[str, str], str] = {}
    for point in points:
        unset = {name for name in swept if PARAM_PREFIX + name not in point.settings}
        left_out = [metric for metric in point.metrics if unset.intersection(metric.parameters)]
        unscored |= {(point.scheme.name, metric.column): min(unset & {*metric.parameters}) for metric in left_out}
        kept = tuple(metric.sharing(swept) for metric in point.metrics if metric not in left_out)
        yield point if kept == point.metrics else dataclasses.replace(point, metrics=kept)
    for (scheme, column), name in unscored.items():
        log.warning("%s does not take the swept param.%s, so it gets no %s, which needs a value.", scheme, name, column)


def _sweeps(checked: list[tuple[HydraJob, Config]]) -> list[Sweep]:
    """Group the jobs' points into sweeps: one for each experiment, problem, set of figure keys and number of trials."""
    expanded = [(job, config, _points(job, config)) for job, config in checked]
    everything = [point for *_, points in expanded for point in points]
    checks.metric_names(everything)
    distinct: dict[str, Point] = {}
    for point in _with_shared_parameters(everything, checks.swept_parameters(checked)):
        # A point that several jobs share is solved once, and scored for all their metrics.
        if (earlier := distinct.setdefault(point.point_id, point)).metrics != point.metrics:
            metrics = {metric.column: metric for metric in (*earlier.metrics, *point.metrics)}
            distinct[point.point_id] = dataclasses.replace(earlier, metrics=tuple(metrics.values()))

    groups: dict[tuple[Any, ...], tuple[dict[str, Point], list[Config]]] = {}
    for job, config, points in expanded:
        for problem in config["problem"]:
            ids = [point.point_id for point in points if point.problem.identity == problem.identity]
            if own := {point_id: distinct[point_id] for point_id in ids}:
                alike = (
                    config["trials"],
                    config["target_rel_error"],
                    config["target_metric"],
                    repr(config.section("figure")),
                )
                merged, members = groups.setdefault((job.experiment or "sweep", problem, *alike), ({}, []))
                merged |= own
                members.append(config.updated({"problem": [problem], "scheme": config.schemes(problem)}))
    if not groups:
        if reason := next(
            (why for _, config in checked for why in map(grid.why_left_out, grid.combinations(config))), None
        ):
            raise InputError(f"No scheme is left to run: {reason}. Set scheme.")
        raise InputError("skip leaves no point to solve. Change the lists, or turn the rules off with skip=[].")
    for name in {job.experiment or "sweep" for job, _ in checked} - {key[0] for key in groups}:
        log.warning("%s is left out, because its skip rules leave no point.", name)

    sweeps, seen = [], Counter[str]()
    for (name, problem, *_), (merged, members) in groups.items():
        if any(key[0] == name and key[1] != problem for key in groups):
            name = f"{name}_{function_name(problem.name)}"
        seen[name] += 1
        points, first = list(merged.values()), members[0]
        figure = first.section("figure")
        name = name if seen[name] == 1 else f"{name}_{seen[name]}"
        configs = [member.plain() for member in members]
        target = first["target_metric"] and first["target_metric"].column
        sweeps.append(Sweep(name, points, first["trials"], first["target_rel_error"], figure, configs, target))
    return sweeps


def _reference(reference: str | None, points: Sequence[Point]) -> str | None:
    """The `reference` key, after checking that it names a scheme of these points."""
    schemes = dict.fromkeys(point.settings["scheme"] for point in points)
    if reference is not None and reference not in schemes:
        raise InputError(f"reference={spell(reference)} is not a scheme of this launch. {choices(reference, schemes)}.")
    return reference


def _channel_warnings(sweeps: Sequence[Sweep]) -> tuple[str, ...]:
    """Log the channel models' warnings about these sweeps, and return them for the report."""
    asked = dict.fromkeys((point.scene, sweep.trials) for sweep in sweeps for point in sweep.points)
    texts = [text for scene, trials in asked for text in scene.model.warnings(scene, trials)]
    scales = (text for scene, _ in asked for text in about_scale(scene, scene.model.mean_gain(scene)))
    warnings = tuple(dict.fromkeys([*texts, *itertools.islice(scales, 1)]))  # one scene stands for the others
    for text in warnings:
        log.warning("%s", text)
    return warnings
