"""The KEY=VALUE words of a command line, in Hydra's grammar, and with paths that need no quotes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Glob, Override, RangeSweep
from hydra.errors import HydraException

from pipeline.config.schema import AXES, SECTIONS
from pipeline.config.source import SUFFIXES
from pipeline.config.values import THOUSANDS, expand_range, is_text, spell
from pipeline.errors import InputError

DELETE = object()  # the value of ~key

_WORD = re.compile(r"(~|\+{0,2})([^=]+)(?:=(.*))?", re.DOTALL)
_ITEM = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|((?:\\.|[^,])*?))\s*,""")
_UNREADABLE = object()


@dataclass(frozen=True)
class Setting:
    """``options`` has one value, or under -m one for each job. Hydra's ``glob(...)`` waits for the group's names."""

    key: str
    options: list[Any] | Glob


def parse(words: Sequence[str], multirun: bool) -> list[Setting]:
    """Of two words with one key, the last counts, as in Hydra."""
    settings: dict[str, Setting] = {}
    for word in words:
        for setting in _parse_word(word, multirun):
            settings.pop(setting.key, None)
            settings[setting.key] = setting
    return list(settings.values())


def _parse_word(word: str, multirun: bool) -> Iterator[Setting]:
    match = _WORD.fullmatch(word)
    if not match or (match[3] is None and match[1] != "~"):
        remedy = "Leave out spaces around = and in lists, or put the whole setting in quotes"
        if word.lower().endswith(SUFFIXES):
            remedy = f"To run this file, write experiment={word}"
        raise InputError(f"{word!r} is not KEY=VALUE. {remedy}.")
    key, text = match[2].strip(), match[3]
    if re.match(r"hydra[./]", key):
        raise InputError(f"{key} has no effect here: no Hydra folder is made. Set the results folder with output=DIR.")
    options = [DELETE] if match[1] == "~" else _options(key, text, multirun)
    yield from _flatten(key, options)


def _flatten(key: str, options: list[Any] | Glob) -> Iterator[Setting]:
    """``channel={name:authors,bs_irs_m:40}`` is two settings, and a group's name is the choice of that group."""
    if isinstance(options, list) and len(options) == 1 and isinstance(options[0], dict) and key.startswith(SECTIONS):
        for name, value in options[0].items():
            yield from _flatten(f"{key}.{name}", [value])
    else:
        yield Setting(key.removesuffix(".name") if key in ("channel.name", "runner.name") else key, options)


def _options(key: str, text: str, multirun: bool) -> list[Any] | Glob:
    value = _hydra_value(text)
    if isinstance(value, Glob):
        if multirun:
            return value
    elif is_text(key):
        return _text_options(key, text, value, multirun)
    elif isinstance(value, RangeSweep):
        try:
            values = expand_range(value.start, value.stop, value.step)
        except ValueError as error:
            raise InputError(f"{key}={text} {error}.") from None
        if multirun or key in AXES:
            return values if multirun else [values]
    elif not isinstance(value, ChoiceSweep):
        # What the grammar cannot read goes on as text, for the schema to read or to refuse in the key's own terms.
        return [value] if value is not _UNREADABLE else [_split(text) if _is_list(text) else text]
    elif multirun:
        return [Override._convert_value(option) for option in value.list]
    raise _needs_multirun(key, text)


def _text_options(key: str, text: str, value: Any, multirun: bool) -> list[Any]:
    if value is None or isinstance(value, str):
        return [value]
    if isinstance(value, ChoiceSweep) and multirun and (key == "scheme" or not value.simple_form):
        return [Override._convert_value(option) for option in value.list]
    if key == "scheme" and _is_list(text):
        return [_split(text)]
    if multirun and "," in text:
        return _split(f"[{text}]")
    if isinstance(value, ChoiceSweep) and key in ("scheme", "experiment"):
        raise _needs_multirun(key, text)
    return [text]


def _hydra_value(text: str) -> Any:
    try:
        override = OverridesParser.create().parse_override(f"key={text}")
    except (HydraException, RecursionError, ValueError):
        return _UNREADABLE
    if not override.is_sweep_override():
        return override.value()
    return override._value if isinstance(override._value, ChoiceSweep | RangeSweep | Glob) else _UNREADABLE


def _is_list(text: str) -> bool:
    return text.startswith("[") and text.endswith("]")


def _split(text: str) -> list[str]:
    """The items of [a, b], each bare or in quotes."""
    if not text[1:-1].strip():
        return []
    items = _ITEM.findall(text[1:-1] + ",")
    return [single or double or re.sub(r"\\([ ,=()\[\]:])", r"\1", bare) for single, double, bare in items]


def _needs_multirun(key: str, text: str) -> InputError:
    remedies = ["To run each value, add -m to `irs-slp sweep`"]
    if key in AXES or key.endswith("_offsets_db") or key == "figure.y":
        remedies.append(f"For a list, write {key}=[{text}]")
    if THOUSANDS.fullmatch(text):
        remedies.append(f"For one number, write {key}={text.replace(',', '')}")
    elif re.fullmatch(r"-?\d+,\d+", text):
        remedies.append(f"For a decimal, write {key}={text.replace(',', '.')}")
    return InputError(f"{key}={spell(text)} is ambiguous without -m (--multirun). {'. '.join(remedies)}.")
