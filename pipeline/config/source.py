"""The config source through which Hydra reads our folder and the user's.

Hydra's own source wants UTF-8, the suffix .yaml and a ``# @package`` line, and without that line it silently drops a
file's settings. This one reads each file with ``yaml_file`` and places its settings itself.
"""

import os
import re
from pathlib import Path
from typing import Any

from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline.config import yaml_file
from pipeline.config.tree import put, split
from pipeline.errors import InputError
from pipeline.settings import LABELS, SECTIONS, SETTINGS
from pipeline.values import spell

# Found from this file and not by import, so that a conf/ of the user's on the module path cannot stand in for it.
BUILT_IN = Path(__file__).resolve().parents[2] / "conf"
ROOT = "config"
GROUPS = ("experiment", "channel", "surface", "runner")
SUFFIXES = (".yaml", ".yml")

# Each file carries a table of its own keys under this name. Hydra merges the tables along with the settings,
# so that each key ends up with the last file that set it.
ORIGINS = "_origins_"

# The experiment files, as the keys of a table under this name. Merging leaves them in the order in which they apply.
EXPERIMENT_FILES = "_files_"

# Where an experiment's choice of channel or surface is kept. It need not be one of the group's files, and may be a
# list, so it is composed in a second pass.
CHOSEN = {"channel": "_channel_", "surface": "_surface_"}

# A ${ that is not escaped, and is followed by neither a key nor a resolver, as in ${\rm SNR}$.
_FORMULA = re.compile(rf"(?<!\\)\$\{{(?!\s*(now:|oc\.|({'|'.join(SECTIONS)})\.|({'|'.join(SETTINGS)})\s*\}}))")

_SHADOWED = "built-in/"


def escape_formulas(text: Any) -> Any:
    """A label or title with each ${ escaped that starts a formula and not an interpolation. Other values stay."""
    return _FORMULA.sub(r"\\${", text) if isinstance(text, str) else text


def find(folder: Path, config_path: str) -> Path | None:
    """The file for a path such as experiment/mine. A user's experiments may also lie in the folder itself."""
    group, _, name = config_path.partition("/")
    if folder == BUILT_IN:
        stems = [config_path.replace(_SHADOWED, "")]
    else:
        stems = [] if config_path == ROOT else [config_path, name] if group == "experiment" else [config_path]
    suffixes = [""] if config_path.lower().endswith(SUFFIXES) else SUFFIXES
    candidates = [folder / (stem + suffix) for stem in stems for suffix in suffixes]
    found = list(filter(os.path.isfile, candidates))
    if len(found) > 1:
        raise InputError(f"{group}={name} could be {found[0]} or {found[1]}. Rename or remove one.")
    return found[0] if found else None


def options(folder: Path, group: str) -> list[str]:
    """The names of a group's files in one folder."""
    return sorted(path.stem for path in (folder / group).glob("*") if path.suffix in SUFFIXES)


class FolderSource(ConfigSource):
    """Hydra's interface to a folder of config files."""

    @staticmethod
    def scheme() -> str:
        return "irs-slp"

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return os.path.isdir(Path(self.path, config_path))  # noqa: PTH112 (Path raises on a name that is too long)

    def is_config(self, config_path: str) -> bool:
        return find(Path(self.path), config_path) is not None

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return [] if results_filter is ObjectType.GROUP else options(Path(self.path), config_path)

    def load_config(self, config_path: str) -> ConfigResult:
        path = find(Path(self.path), config_path)
        assert path is not None  # Hydra asks is_config first
        try:
            config = OmegaConf.create(_load(path, group=config_path.partition("/")[0]))
        except OmegaConfBaseException as error:
            raise InputError(f"{path}: {error.full_key} cannot be read: {str(error).splitlines()[0]}") from None
        return ConfigResult(self.provider, self.full_path(), config, header={"package": "_global_"})


def _load(path: Path, group: str) -> dict[str, Any]:
    """A file's settings as Hydra needs them: nested, with a defaults list, and with the file that set each key."""
    text = yaml_file.read_text(path)
    is_section = group in SECTIONS and not re.search(r"^\s*#\s*@package\s+_global_", text, re.MULTILINE)
    prefix = f"{group}." if is_section else ""
    settings = yaml_file.parse(text, path, prefix)
    defaults = settings.pop(f"{prefix}defaults", None) or []
    if not isinstance(defaults, list):
        raise InputError(f"{path}: defaults must be a list, such as [power_vs_gamma].")
    is_default = path.is_relative_to(BUILT_IN) and group != "experiment"
    if group not in SECTIONS and not is_default:
        defaults = _choose_groups(settings, [_base_experiment(entry, path) for entry in defaults], path)

    settings |= {key: escape_formulas(settings[key]) for key in settings if key.startswith((LABELS, "figure.title"))}
    if settings.get("surface") is not None:  # in the root config
        settings["surface.name"] = settings.pop("surface")
    # An overlay may lie beside the file that names it. A user's is first looked for in the working directory.
    overlay = settings.get("figure.overlay")
    if isinstance(overlay, str) and (path.is_relative_to(BUILT_IN) or not os.path.isfile(overlay)):  # noqa: PTH113
        settings["figure.overlay"] = next(filter(os.path.isfile, [str(path.parent / overlay)]), overlay)
    origins = {} if is_default else dict.fromkeys(settings, path)
    files = {} if is_default or group in SECTIONS else {str(path): None}
    return _nest(settings, path) | {"defaults": defaults, ORIGINS: origins, EXPERIMENT_FILES: files}


def _nest(settings: dict[str, Any], path: Path) -> dict[str, Any]:
    """Turn a file's dotted keys into nested dicts. Refuse a key that Hydra would ignore, or fail to merge."""
    tree: dict[str, Any] = {}
    headings = {".".join(names[:depth]) for names in map(split, settings) for depth in range(1, len(names))}
    for key, value in settings.items():
        head = key.partition(".")[0]
        if head == "hydra":
            raise InputError(f"{path}: {key} has no effect here. Sweep with lists or -m, and set the folder by output.")
        if key in SECTIONS and value is None:  # a heading with every line under it commented out
            continue
        if key == "experiment":
            raise InputError(f"{path}: experiment is not a key of a file. To build on one, write defaults: [{value}].")
        if key in headings or key in SECTIONS:
            raise InputError(f"{path}: {key} cannot have the value {spell(value)}. Set its keys, as {key}.KEY: VALUE.")
        if head != key and head in SETTINGS and head not in SECTIONS:
            raise InputError(f"{path}: {key} is not a key: {head} takes a value or a list, and has no keys.")
        put(tree, key, None if value == "???" else value)  # merged as it is, Hydra's "required" would keep the default
    return tree


def _base_experiment(entry: Any, path: Path) -> Any:
    """One entry of an experiment's defaults list as a config path. Its own name means the built-in experiment."""
    if isinstance(entry, dict) and list(entry) in (["/experiment"], ["experiment"]):
        entry = f"/experiment/{next(iter(entry.values()))}"
    if entry in (path.stem, f"/experiment/{path.stem}") and path.stem in options(BUILT_IN, "experiment"):
        return f"/experiment/{_SHADOWED}{path.stem}"
    return entry


def _choose_groups(settings: dict[str, Any], defaults: list[Any], path: Path) -> list[Any]:
    """Read a file's choice of problem and of each group, as a key or as `override /KEY`. Return its defaults."""
    headings = {f"override /{key}": key for key in ("problem", "channel", "surface", "runner")}
    entries = [entry for entry in defaults if isinstance(entry, dict) and entry.keys() & headings.keys()]
    overrides = {headings.get(heading): option for entry in entries for heading, option in entry.items()}
    defaults = [entry for entry in defaults if entry not in entries]
    for key in headings.values():
        named = [settings.pop(name) for name in (key, f"{key}.name") if settings.get(name) is not None]
        choice, *others = [*named, overrides.get(key)]
        if any(other not in (choice, None) for other in others):
            raise InputError(f"{path}: {key} is chosen twice. Keep one.")
        if choice is None:
            continue
        if key != "runner":
            settings[CHOSEN.get(key, key)] = choice
        elif isinstance(choice, str):
            defaults.append({"override /runner": choice})
        else:
            raise InputError(f"{path}: runner takes one name.")
    return defaults
