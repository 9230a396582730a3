"""The declared keys as text for people: `--help`, and the root config."""

import math
from typing import Any

import yaml

from pipeline.channels import CHANNEL_MODELS
from pipeline.config.channel_keys import DEFAULT_MODEL
from pipeline.config.source import BUILT_IN, ROOT, options
from pipeline.settings import GRID_KEYS, SETTINGS
from pipeline.values import spell

_HEAD = f"""\
# The defaults. Edit them here, and every launch follows. `make docs` restores this file from pipeline/settings.py.
defaults:
  - _self_
  - channel: {DEFAULT_MODEL}
  - surface: null
  - runner: {SETTINGS["runner.name"].default}
  - experiment: null
"""


def root_config() -> str:
    """The text of conf/config.yaml, from the declarations."""
    return f"{_HEAD}\n{_key_lines({})}\n"


def help_text() -> str:
    """The groups, and each key with the default that the root config gives it."""
    groups = {group: options(BUILT_IN, group) for group in ("channel", "runner", "experiment")}
    groups["channel"] = [*sorted({*groups["channel"], *CHANNEL_MODELS}), "FILE.py:FUNCTION"]
    edited = yaml.safe_load((BUILT_IN / f"{ROOT}.yaml").read_text(encoding="utf-8"))
    lines = ["groups (GROUP=NAME):", *(f"  {group}: {', '.join(names)}" for group, names in groups.items())]
    lines += ["", "keys and their defaults:", *(f"  {line}" for line in _key_lines(edited).splitlines())]
    return "\n".join([*lines, ""])


def _key_lines(edited: dict[str, Any]) -> str:
    """A YAML line for each key, with its default (from `edited`, if that has it) and its help as a comment."""

    def lines(keys: list[str]) -> list[str]:
        settings = [f"{key}: {_yaml(edited.get(key, SETTINGS[key].default))}" for key in keys]
        return [f"{setting:<25} # {SETTINGS[key].help}" for key, setting in zip(keys, settings, strict=True)]

    listed = [key for key in SETTINGS if not key.startswith(("solver.", "surface.", "runner."))]
    return "\n".join(
        [
            "# Each of these takes a value or a list, and lists form a grid. So do channel, channel.KEY, surface.KEY,",
            "# solver.KEY, and param.NAME for an argument of your own functions. `--cfg job` lists the sections' keys.",
            *lines([key for key in listed if key in GRID_KEYS]),
            "",
            *lines([key for key in listed if key not in GRID_KEYS]),
        ]
    )


def _yaml(value: Any) -> str:
    return ".inf" if value == math.inf else spell(value).replace(",", ", ")
