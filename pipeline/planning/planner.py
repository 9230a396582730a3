"""From a command line to a plan: the checks that need to see every job of a launch."""

import contextlib
import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import yaml

from pipeline.config import overrides
from pipeline.config.compose import Job, compose, resolve
from pipeline.config.schema import AXES, PROBLEM_KEYS, Config, SettingError, validate
from pipeline.config.values import choices, spell
from pipeline.errors import InputError
from pipeline.planning import grid
from pipeline.planning.plan import Plan, RunnerConfig, Sweep
from pipeline.planning.point import Point

T = TypeVar("T")

MAX_ROWS = 10**9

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


def sweep_jobs(words: Sequence[str], multirun: bool = False, config_dirs: Sequence[str] = ()) -> list[Job]:
    return compose(overrides.parse(words, multirun), config_dirs)


def paper_jobs(words: Sequence[str], config_dirs: Sequence[str] = ()) -> list[Job]:
    settings = overrides.parse(words, multirun=False)
    for setting in settings:
        if setting.key in ("experiment", "problem"):
            raise InputError(
                f"`irs-slp paper` sets {setting.key} for each figure itself. For one figure, run "
                f"`irs-slp sweep experiment=NAME`, with one of: {', '.join(PAPER_EXPERIMENTS)}."
            )
    return compose([overrides.Setting("experiment", list(PAPER_EXPERIMENTS)), *settings], config_dirs)


def plan_sweep(words: Sequence[str], multirun: bool = False, config_dirs: Sequence[str] = ()) -> Plan:
    command = ["irs-slp", "sweep", *(["-m"] if multirun else []), *_flags(config_dirs), *words]
    return _plan(sweep_jobs(words, multirun, config_dirs), command, is_paper=False)


def plan_paper(words: Sequence[str], config_dirs: Sequence[str] = ()) -> Plan:
    return _plan(paper_jobs(words, config_dirs), ["irs-slp", "paper", *_flags(config_dirs), *words], is_paper=True)


def check(job: Job) -> Config:
    """The job's values, checked one by one."""
    values = _values(resolve(job), _FROM_FILE)
    with _citing(job):
        config = validate(values)
    x = config.figure.x
    if x is not None and job.is_users(x) and not job.is_users("skip"):
        # A built-in experiment trims its own x axis for each panel. The user's axis is taken whole.
        return config.model_copy(update={"skip": [rule for rule in config.skip if x not in rule]})
    return config


def show(jobs: Sequence[Job], resolved: bool) -> str:
    """One YAML document for each job, which also serves as an experiment file."""
    documents = []
    for job in jobs:
        has_files = check(job).channel.files()
        documents.append(_values(resolve(job) if resolved else job, _FROM_FILE if has_files else ()))
    return yaml.safe_dump_all(documents, sort_keys=False, allow_unicode=True)


def _values(job: Job, unless_set: Sequence[str]) -> dict[str, Any]:
    """The job's values, without those of ``unless_set`` that are mere defaults."""
    return {key: value for key, value in job.values.items() if key in job.origins or key not in unless_set}


def _flags(config_dirs: Sequence[str]) -> list[str]:
    return [word for folder in config_dirs for word in ("--config-dir", folder)]


@contextlib.contextmanager
def _citing(job: Job) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        raise InputError("\n".join(job.cite(key, message) for key, message in error.problems.items())) from None


def _plan(jobs: list[Job], command: list[str], is_paper: bool) -> Plan:
    configs = [check(job) for job in jobs]
    _check_unused_keys(jobs, configs)
    _check_grid_size(configs)
    experiments = {job.experiment for job in jobs}
    name = "paper" if is_paper else (len(experiments) == 1 and jobs[0].experiment) or "sweep"
    output = _shared("output", configs, lambda config: config.output) or f"results/{name}"
    runner = _shared("runner", configs, lambda config: RunnerConfig(**dict(config.runner)))
    _check_runner(runner)
    sweeps = _sweeps(jobs, [grid.open_channel(config) for config in configs])
    reference = _reference(_shared("reference", configs, lambda config: config.reference), sweeps)
    return Plan(command, Path(os.path.expanduser(output)), runner, sweeps, reference, claims=is_paper)  # noqa: PTH111


def _shared(key: str, configs: list[Config], get: Callable[[Config], T]) -> T:
    if len(values := list(dict.fromkeys(map(get, configs)))) > 1:
        raise InputError(
            f"{key} differs between the jobs, and one launch has one {key}. "
            f"Give {key} a single value on the command line, or launch the jobs one by one."
        )
    return values[0]


def _check_runner(runner: RunnerConfig) -> None:
    if runner.name == "cluster" and runner.address is None:
        raise InputError("runner=cluster needs the head node's address. Add runner.address=HOST:PORT.")
    if runner.name == "local" and runner.address is not None:
        raise InputError("runner.address is for a cluster. Add runner=cluster, or leave the address out.")
    if runner.name != "local" and runner.workers is not None:
        log.warning("runner.workers has no effect with runner=%s.", runner.name)


def _check_unused_keys(jobs: list[Job], configs: list[Config]) -> None:
    """A key is in order if any job's problem uses it: that is how `paper` hands each key to its own figures."""
    problems = {problem for config in configs for problem in config.problem}
    if len(problems) > 1:
        return
    (problem,) = problems
    for key in grid.unused_keys(problem):
        (owner,) = (name for name, keys in PROBLEM_KEYS.items() if key in keys)
        setters = [
            (job, getattr(config, key))
            for job, config in zip(jobs, configs, strict=True)
            if getattr(config, key) is not None and (job.is_users(key) or config.figure.x == key)
        ]
        if not setters:
            continue
        message = setters[0][0].cite(key, f"{key} is not used by problem={problem}")
        if key not in AXES or len({value for _, values in setters for value in values}) > 1:
            remedy = f"Leave it out, sweep {PROBLEM_KEYS[problem][0]} instead" if key in AXES else "Leave it out"
            raise InputError(f"{message}, so it would change nothing. {remedy}, or set problem={owner}.")
        log.warning("%s, and is ignored.", message)


def _check_grid_size(configs: list[Config]) -> None:
    sizes = [grid.size(config) for config in configs]
    if sum(sizes) > grid.MAX_POINTS:
        swept = ", ".join(key for key in AXES if len({value for one in configs for value in getattr(one, key)}) > 1)
        raise InputError(
            f"The grid over {swept} has {sum(sizes):,} points, and the limit is {grid.MAX_POINTS:,}. "
            "Sweep fewer values, or split the launch: launches can share one output folder."
        )
    if (rows := sum(size * config.trials for size, config in zip(sizes, configs, strict=True))) > MAX_ROWS:
        raise InputError(f"Grid points × trials is {rows:,} rows, and the limit is {MAX_ROWS:,}. Lower trials.")


def _points(job: Job, config: Config) -> list[Point]:
    for combination in grid.combinations(config):
        if not grid.is_defined(combination):
            reason = "{scheme} is defined for PSK only, not for modulation={modulation}".format(**combination)
            if job.is_users("scheme"):
                raise InputError(job.cite("scheme", f"scheme={reason}. Take slp_direct, or a PSK modulation."))
            log.warning("%s, so it is left out there.", reason)
    if any(level is not None and level > 0 for level in config.csi_nmse_db):
        log.warning("csi_nmse_db above 0 makes the error stronger than the channel. An error of 1% is -20 dB.")
    with _citing(job):
        return grid.expand(config)


def _sweeps(jobs: list[Job], configs: list[Config]) -> list[Sweep]:
    """Jobs are drawn together unless they differ in experiment, problem, figure or number of trials."""
    groups: dict[tuple[Any, ...], tuple[dict[str, Point], list[Config]]] = {}
    for job, config in zip(jobs, configs, strict=True):
        points = _points(job, config)
        for problem in config.problem:
            if own := {point.point_id: point for point in points if point.task.problem == problem}:
                key = (job.experiment or "sweep", problem, config.trials, config.target_rel_error, repr(config.figure))
                merged, members = groups.setdefault(key, ({}, []))
                merged |= own
                members.append(config.model_copy(update={"problem": [problem]}))
    if not groups:
        raise InputError("skip leaves no point to solve. Change the lists, or turn the rules off with skip=[].")
    for name in {job.experiment or "sweep" for job in jobs} - {key[0] for key in groups}:
        log.warning("%s is left out, because its skip rules leave no point.", name)

    sweeps, seen = [], Counter[str]()
    for (name, problem, *_), (merged, members) in groups.items():
        if any(key[0] == name and key[1] != problem for key in groups):
            name = f"{name}_{problem}"
        seen[name] += 1
        points, first = list(merged.values()), members[0]
        figure = first.figure.model_dump()
        if figure["x"] != "iteration" and all(point.settings.get(figure["x"]) is None for point in points):
            figure["x"] = None
        name = name if seen[name] == 1 else f"{name}_{seen[name]}"
        sweeps.append(Sweep(name, points, first.trials, first.target_rel_error, figure, [m.plain() for m in members]))
    return sweeps


def _reference(reference: str | None, sweeps: list[Sweep]) -> str | None:
    """The name as the table has it, which for a user's scheme leaves out the folder."""
    if reference is None:
        return None
    name = Path(reference).name
    schemes = dict.fromkeys(point.settings["scheme"] for sweep in sweeps for point in sweep.points)
    if name not in schemes:
        raise InputError(f"reference={spell(name)} is not a scheme of this launch. {choices(name, schemes)}.")
    return name
