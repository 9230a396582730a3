"""Compose jobs: the root config, the chosen groups, the experiment, and last what the user typed.

Hydra composes the files once for each choice of groups. Typed values are then set in plain dicts, because composing
is slow and a multirun may have thousands of jobs.
"""

import copy
import dataclasses
import functools
import itertools
import logging
import math
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Glob
from hydra.errors import HydraException, MissingConfigException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline.channels import CHANNEL_MODELS
from pipeline.config import source
from pipeline.config.channel_keys import owners
from pipeline.config.hydra_access import merge_files
from pipeline.config.overrides import DELETE, Options, Overrides
from pipeline.config.schema import with_defaults
from pipeline.config.source import BUILT_IN, CHOSEN, EXPERIMENT_FILES, GROUPS, ORIGINS, ROOT, SUFFIXES
from pipeline.config.tree import flatten, nest, put, split
from pipeline.errors import InputError
from pipeline.settings import SETTINGS
from pipeline.user_files import absolute_path
from pipeline.values import names_a_function, spell
from solvers.model.modulation import MODULATIONS
from solvers.problems import PROBLEMS
from solvers.ranges import choices
from solvers.registry import SCHEMES
from solvers.surfaces import SURFACES

MAX_JOBS = 10_000

_DECLARED_NAMES: dict[str, Iterable[str]] = {
    "problem": PROBLEMS,
    "scheme": SCHEMES,
    "modulation": MODULATIONS,
    "channel": CHANNEL_MODELS,
    "surface": SURFACES,
}

# Resolves ${now:FORMAT} to one time for all jobs. A user's Hydra application may have its own `now`.
OmegaConf.register_new_resolver(
    "irs_slp.now", lambda stamp, pattern: datetime.fromtimestamp(stamp).strftime(pattern), replace=True
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class HydraJob:
    """One job of a launch: a composed config with one channel model and one surface, not yet checked.

    `origins` maps each dotted key that an experiment or the user set to its file, or to None if it was typed.
    `files` are the experiment files, each after those that it builds on.
    """

    experiment: str | None
    values: dict[str, Any]
    origins: dict[str, Path | None]
    started: float
    files: tuple[Path, ...] = ()

    def inherited(self, group: str) -> list[str]:
        """The group's keys that an experiment set before the group's member was last chosen, by a file or as typed."""
        if (choice := CHOSEN[group]) not in self.origins:
            return []
        chooser = self.origins[choice]
        earlier = self.files[: self.files.index(chooser)] if chooser in self.files else self.files
        return [key for key, file in self.origins.items() if key.startswith(f"{group}.") and file in earlier]

    def is_users(self, key: str) -> bool:
        """Whether the user set the key, and not a default or a built-in experiment."""
        origin = self.origins.get(key, BUILT_IN)
        return origin is None or not origin.is_relative_to(BUILT_IN)

    def cite(self, key: str, message: str) -> str:
        """The message, prefixed with the file that set the key, if a file did."""
        files = [file for name, file in self.origins.items() if name == key or name.startswith(f"{key}.")]
        return f"{files[-1]}: {message}" if files and files[-1] else message


def compose(overrides: Overrides, config_dirs: Sequence[str] = ()) -> list[HydraJob]:
    """One job for each combination of the overrides' options, and for each channel and surface of a list."""
    folders = [*map(_config_folder, config_dirs), BUILT_IN]
    options = {key: _expand_glob(key, typed, folders) for key, typed in overrides.items()}
    if (count := math.prod(map(len, options.values()))) > MAX_JOBS:
        swept = ", ".join(key for key in options if len(options[key]) > 1)
        raise InputError(
            f"-m over {swept} makes {count:,} jobs, and the limit is {MAX_JOBS:,}. "
            "Sweep fewer values, or split the launch: launches can share one output folder."
        )
    files = _Files(folders)
    combinations = (dict(zip(options, chosen, strict=True)) for chosen in itertools.product(*options.values()))
    return [job for typed in combinations for job in _jobs(files, typed)]


def resolve(job: HydraJob) -> HydraJob:
    """Replace each ${...} by its value. It may refer to any key, set or not."""
    if "${" not in repr(job.values):
        return job
    try:
        config = OmegaConf.create(
            _with_fixed_time(nest(with_defaults(job.values)), job.started), flags={"allow_objects": True}
        )
        values: Any = OmegaConf.to_container(config, resolve=True)
    except OmegaConfBaseException as error:
        key = str(error.full_key).partition("[")[0]
        reason = str(error).splitlines()[0].rstrip(".")
        message = f"{key} has a ${{...}} that cannot be resolved: {reason}. For the text itself, write \\${{."
        raise InputError(job.cite(key, message)) from None
    return dataclasses.replace(job, values=values)


def _with_fixed_time(value: Any, stamp: float) -> Any:
    """The values, with each ${now:FORMAT} bound to the time `stamp`."""
    if isinstance(value, dict):
        return {key: _with_fixed_time(item, stamp) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_fixed_time(item, stamp) for item in value]
    return value.replace("${now:", f"${{irs_slp.now:{stamp},") if isinstance(value, str) else value


class _Files:
    """The config files of one launch, merged once for each choice of groups."""

    def __init__(self, folders: list[Path]) -> None:
        self.folders = folders
        self.merged = functools.cache(self._merge)
        self._started = time.time()

    def has(self, group: str, option: Any, experiment: str | None) -> bool:
        """Whether the group has such a file. Those beside an experiment's own file count too."""
        folders = self._locate(experiment)[1]
        return isinstance(option, str) and any(source.find(folder, f"{group}/{option}") for folder in folders)

    def _locate(self, experiment: str | None) -> tuple[str | None, list[Path]]:
        """The experiment's name, and the folders to search, which include the experiment's own if it is a path."""
        if experiment and (file := Path(absolute_path(experiment))).suffix.lower() in SUFFIXES and os.path.isfile(file):  # noqa: PTH113
            return file.name, [file.parent, *self.folders]
        return experiment, self.folders

    def _merge(self, named: str | None, runner: str | None, channel: str | None, surface: str | None) -> HydraJob:
        """The job that the files give for these choices of groups, before typed values are set."""
        experiment, folders = self._locate(named)
        if experiment is not None and not self.has("experiment", experiment, named):
            raise _no_such_option("experiment", experiment, folders)
        groups = {"experiment": experiment, "channel": channel, "surface": surface, "runner": runner}
        try:
            values = merge_files(source.FolderSource, folders, ROOT, {g: name for g, name in groups.items() if name})
        except InputError:
            raise
        except (HydraException, OmegaConfBaseException, RecursionError, ValueError, TypeError, AssertionError) as error:
            culprit = next(filter(None, (source.find(folder, f"experiment/{experiment}") for folder in folders)), None)
            raise InputError(f"{culprit or 'The config'}: {_explain_failure(error, folders)}") from None
        if experiment is not None:
            name = Path(experiment)
            experiment = name.stem if name.suffix.lower() in SUFFIXES else name.name
        files = tuple(map(Path, values.pop(EXPERIMENT_FILES)))
        return HydraJob(experiment, values, values.pop(ORIGINS), self._started, files)


def _jobs(files: _Files, typed: dict[str, Any]) -> Iterator[HydraJob]:
    """The jobs for one set of typed values: one for each channel model and surface that is chosen."""
    experiment = typed.pop("experiment", None)
    if isinstance(experiment, list):
        raise InputError(f"experiment takes one name. To run several: -m experiment={spell(experiment)[1:-1]}")
    experiment = None if experiment in (None, DELETE) else str(experiment)
    if "runner" in typed and not files.has("runner", typed["runner"], experiment):
        raise _no_such_option("runner", typed["runner"], files.folders)
    runner = typed.pop("runner", None)

    first = files.merged(experiment, runner, None, None)
    members = [_members(group, typed, first, files, experiment) for group in CHOSEN]
    chosen = {CHOSEN[group]: None for group in CHOSEN if group in typed}
    typed = {key: value for key, value in typed.items() if key not in CHOSEN}
    for (channel, channel_keys), (surface, surface_keys) in itertools.product(*members):
        job = _apply(files.merged(experiment, runner, channel, surface), typed | channel_keys | surface_keys, files)
        yield dataclasses.replace(job, origins=job.origins | chosen)


def _members(
    group: str, typed: dict[str, Any], base: HydraJob, files: _Files, experiment: str | None
) -> list[tuple[str | None, dict[str, Any]]]:
    """The chosen channel models or surfaces. Each is the name of its group file if it has one, and the keys to set."""
    cited, name_key = "" if group in typed else CHOSEN[group], f"{group}.name"
    if (chosen := typed.get(group, base.values.get(CHOSEN[group], DELETE))) is DELETE:
        return [(None, {})]
    if chosen == []:
        raise InputError(base.cite(cited, f"{group}=[] is an empty list. Give at least one value."))
    members: list[tuple[str | None, dict[str, Any]]] = []
    for member in chosen if isinstance(chosen, list) else [chosen]:
        keys = flatten(member, f"{group}.") if isinstance(member, dict) else {name_key: member}
        name = keys.get(name_key)
        if not names_a_function(name) and files.has(group, name, experiment):
            members.append((keys.pop(name_key), keys))
        elif names_a_function(name) or name_key not in keys or name in list(_DECLARED_NAMES[group]):
            members.append((None, keys))
        else:
            raise InputError(base.cite(cited, str(_no_such_option(group, name, files.folders))))
    return members


def _apply(base: HydraJob, typed: dict[str, Any], files: _Files) -> HydraJob:
    """The job with the typed values set. A key typed as ~KEY gets the root config's default."""
    values = {key: copy.deepcopy(value) for key, value in base.values.items() if key not in CHOSEN.values()}
    origins = dict(base.origins)
    for key, value in typed.items():
        origins.pop(key, None)
        if value is not DELETE:
            put(values, key, value)
            origins[key] = None
            continue
        _delete(values, key)
        for name, default in flatten(files.merged(None, None, None, None).values).items():
            if key in (name, name.partition(".")[0]):
                put(values, name, default)
    return dataclasses.replace(base, values=values, origins=origins)


def _delete(values: dict[str, Any], key: str) -> None:
    """Remove a dotted key from nested values. A declared key may be absent, but an unknown one is refused."""
    *sections, name = split(key)
    try:
        for section in sections:
            values = values[section]
        del values[name]
    except (KeyError, TypeError):
        if key not in SETTINGS and not owners(key):
            raise InputError(f"~{key} removes nothing: no such key is set.") from None


def _config_folder(text: str) -> Path:
    """The absolute path of a --config-dir, which must be a folder."""
    folder = Path(absolute_path(text))
    if not os.path.isdir(folder):  # noqa: PTH112 (Path raises in a folder that cannot be entered)
        raise InputError(f"--config-dir {text} is not a folder.")
    if folder != BUILT_IN and os.path.isfile(root := folder / f"{ROOT}.yaml"):  # noqa: PTH113
        log.warning("%s does not replace the root config. To apply it, add experiment=%s.", root, ROOT)
    return folder


def _options(group: str, folders: Sequence[Path]) -> list[str]:
    """The names that a group or a key such as `scheme` can take: the declared ones, and the files' in these folders."""
    return sorted(
        {*_DECLARED_NAMES.get(group, ()), *(name for folder in folders for name in source.options(folder, group))}
    )


def _expand_glob(key: str, typed: Options, folders: Sequence[Path]) -> list[Any]:
    """An override's values, with Hydra's `glob(...)` replaced by the names that it matches."""
    if not isinstance(typed, Glob):
        return typed
    if not (names := typed.filter(_options(key, folders))):
        served = ", ".join(dict.fromkeys([*_DECLARED_NAMES, *GROUPS]))
        raise InputError(f"{key}=glob(...) matches nothing. It serves {served}.")
    return names


def _no_such_option(group: str, option: Any, folders: Sequence[Path]) -> InputError:
    """The error for a name that a group such as `experiment` does not have."""
    advice = {
        "experiment": ", or give the path of a YAML file, suffix included, or its folder with --config-dir",
        "channel": ". Your own file is channel=file channel.path=FILE, and your own model channel=FILE.py:FUNCTION",
    }.get(group, "")
    name = spell(None if option is DELETE else option)
    if group == "experiment" and str(option).lower().endswith(SUFFIXES):
        place = absolute_path(str(option))
        return InputError(f"experiment={name}: there is no file {place}. Paths start from the working directory.")
    return InputError(f"{group}={name} is not known. {choices(name, _options(group, folders))}{advice}.")


def _explain_failure(error: Exception, folders: Sequence[Path]) -> str:
    """Why Hydra could not compose the files, in the user's terms."""
    if isinstance(error, MissingConfigException):
        group, _, option = str(error.missing_cfg_file).partition("/")
        if group in GROUPS:
            return str(_no_such_option(group, option, folders))
    if isinstance(error, RecursionError):
        return "its defaults lead back to itself. Experiments must not build on one another in a circle."
    detail = str(error).partition("Config search path")[0].strip() or str(error.__cause__)
    return f"cannot be composed. {detail}"
