"""Compose jobs: the root config, the chosen groups, the experiment, and last the command line.

Hydra composes the files once for each choice of groups. Values from the command line are then set in plain dicts,
because composing is slow and a multirun may have thousands of jobs.
"""

import copy
import dataclasses
import itertools
import logging
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_repository import CachingConfigRepository, ConfigRepository
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra._internal.defaults_list import create_defaults_list
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline.config import source
from pipeline.config.overrides import DELETE, Setting
from pipeline.config.source import BUILT_IN, GROUPS, ORIGINS, ROOT, SUFFIXES
from pipeline.config.values import choices, spell
from pipeline.errors import InputError
from solvers.model.settings import SolverSettings

MAX_JOBS = 10_000

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """A composed config, not yet checked.

    ``origins`` has each dotted key that was set, and so is no mere default: with its file, or None if it was typed.
    """

    experiment: str | None
    values: dict[str, Any]
    origins: dict[str, Path | None]

    def is_users(self, key: str) -> bool:
        """Whether the user set the key, and not a default or a built-in experiment."""
        origin = self.origins.get(key, BUILT_IN)
        return origin is None or not origin.is_relative_to(BUILT_IN)

    def cite(self, key: str, message: str) -> str:
        """The message, led by the file that set the key, if one did."""
        files = [file for name, file in self.origins.items() if name == key or name.startswith(f"{key}.")]
        return f"{files[-1]}: {message}" if files and files[-1] else message


def compose(settings: Sequence[Setting], config_dirs: Sequence[str] = ()) -> list[Job]:
    """One job for each combination of the settings' options."""
    folders = [*map(_config_folder, config_dirs), BUILT_IN]
    options = {setting.key: _expand_glob(setting, folders) for setting in settings}
    if (count := math.prod(map(len, options.values()))) > MAX_JOBS:
        swept = ", ".join(key for key in options if len(options[key]) > 1)
        raise InputError(
            f"-m over {swept} makes {count:,} jobs, and the limit is {MAX_JOBS:,}. "
            "Sweep fewer values, or split the launch: launches can share one output folder."
        )
    OmegaConf.register_new_resolver("now", datetime.now().strftime, replace=True)  # one time for all jobs

    jobs, bases = [], {}
    for chosen in itertools.product(*options.values()):
        typed = dict(zip(options, chosen, strict=True))
        groups = {key: typed.pop(key) for key in GROUPS if key in typed and _is_choice(key, typed[key])}
        if "problem" in groups:
            typed["problem"] = groups["problem"]  # the group alone would lose to an experiment's own line
        if (choice := repr(groups)) not in bases:
            bases[choice] = _compose_files(groups, folders)
        jobs.append(_override(bases[choice], typed))
    return jobs


def _is_choice(group: str, value: Any) -> bool:
    """``problem`` may also be a list, which is a value like any other."""
    return group != "problem" or (isinstance(value, str) and "${" not in value)


def _config_folder(text: str) -> Path:
    folder = _absolute(text)
    if not os.path.isdir(folder):  # noqa: PTH112 (Path raises in a folder that cannot be entered)
        raise InputError(f"--config-dir {text} is not a folder.")
    if folder != BUILT_IN and os.path.isfile(root := folder / f"{ROOT}.yaml"):  # noqa: PTH113
        log.warning("%s does not replace the root config. To apply it, add experiment=%s.", root, ROOT)
    return folder


def _absolute(text: str) -> Path:
    return Path(os.path.abspath(os.path.expanduser(text)))  # noqa: PTH100, PTH111 (Path raises on an unknown ~user)


def _options(group: str, folders: Sequence[Path]) -> list[str]:
    return sorted({name for folder in folders for name in source.options(folder, group)})


def _expand_glob(setting: Setting, folders: Sequence[Path]) -> list[Any]:
    if not isinstance(setting.options, Glob):
        return setting.options
    if not (names := setting.options.filter(_options(setting.key, folders))):
        raise InputError(f"{setting.key}=glob(...) matches nothing. It chooses among the files of {', '.join(GROUPS)}.")
    return names


def _compose_files(groups: dict[str, Any], folders: list[Path]) -> Job:
    if groups.get("experiment") in (None, DELETE):
        groups.pop("experiment", None)
    elif (file := _absolute(str(groups["experiment"]))).suffix.lower() in SUFFIXES and os.path.isfile(file):  # noqa: PTH113
        groups["experiment"], folders = file.name, [file.parent, *folders]
    for group, option in groups.items():
        if not isinstance(option, str) or not any(source.find(folder, f"{group}/{option}") for folder in folders):
            raise _no_such_option(group, "null" if option is DELETE else spell(option), folders)

    experiment = groups.get("experiment")
    overrides = [f"{group}={QuotedString(option, Quote.single).with_quotes()}" for group, option in groups.items()]
    try:
        values = _merge(folders, overrides)
    except (HydraException, OmegaConfBaseException, RecursionError, ValueError, TypeError, AssertionError) as error:
        culprit = next(filter(None, (source.find(folder, f"experiment/{experiment}") for folder in folders)), None)
        raise InputError(f"{culprit or 'The config'}: {_reason(error, folders)}") from None
    values["solver"] = dataclasses.asdict(SolverSettings()) | values.get("solver", {})
    if experiment is not None:
        name = Path(experiment)
        experiment = name.stem if name.suffix.lower() in SUFFIXES else name.name
    return Job(experiment, values, values.pop(ORIGINS))


def _merge(folders: Sequence[Path], overrides: list[str]) -> Any:
    """Let Hydra work out the defaults list, and merge its files in order.

    hydra.compose() would put its primary folder first, where a user's file must come before a built-in one, and it
    spends most of its time on Hydra's own config, which nothing here uses.
    """
    version.setbase("1.3")
    Plugins.instance().register(source.FolderSource)
    search_path = ConfigSearchPathImpl()
    for folder in folders:
        search_path.append("main", f"{source.FolderSource.scheme()}://{folder}")
    search_path.append("schema", "structured://")
    repository = CachingConfigRepository(ConfigRepository(search_path))
    parsed = OverridesParser.create().parse_overrides(overrides)
    defaults = create_defaults_list(repository, ROOT, parsed, prepend_hydra=False, skip_missing=False).defaults
    files = [repository.load_config(str(default.config_path)) for default in defaults]
    return OmegaConf.to_container(OmegaConf.merge(*(file.config for file in files if file)))


def _no_such_option(group: str, option: str, folders: Sequence[Path]) -> InputError:
    advice = {
        "experiment": ", or give the path of a YAML file, suffix included, or its folder with --config-dir",
        "channel": ". Your own file is channel=file channel.path=FILE",
    }.get(group, "")
    return InputError(f"{group}={option} is not known. {choices(option, _options(group, folders))}{advice}.")


def _reason(error: Exception, folders: Sequence[Path]) -> str:
    if isinstance(error, MissingConfigException):
        group, _, option = str(error.missing_cfg_file).partition("/")
        if group in GROUPS:
            return str(_no_such_option(group, option, folders))
    if isinstance(error, RecursionError):
        return "its defaults lead back to itself. Experiments must not build on one another in a circle."
    detail = str(error).partition("Config search path")[0].strip() or str(error.__cause__)
    return f"cannot be composed. {detail}"


def _override(base: Job, typed: dict[str, Any]) -> Job:
    values, origins = copy.deepcopy(base.values), dict(base.origins)
    for key, value in typed.items():
        origins.pop(key, None)
        if value is DELETE:
            _delete(values, key)
        else:
            source.put(values, key, value)
            origins[key] = None
    return Job(base.experiment, values, origins)


def _delete(values: dict[str, Any], key: str) -> None:
    *sections, name = key.split(".")
    try:
        for section in sections:
            values = values[section]
        del values[name]
    except (KeyError, TypeError):
        raise InputError(f"~{key} removes nothing: no such key is set.") from None


def resolve(job: Job) -> Job:
    """Replace each ${...} by its value."""
    if "${" not in repr(job.values):
        return job
    try:
        values: Any = OmegaConf.to_container(OmegaConf.create(job.values), resolve=True)
    except OmegaConfBaseException as error:
        key = str(error.full_key).partition("[")[0]
        reason = str(error).splitlines()[0].rstrip(".")
        message = f"{key} has a ${{...}} that cannot be resolved: {reason}. For the text itself, write \\${{."
        raise InputError(job.cite(key, message)) from None
    return dataclasses.replace(job, values=values)
