"""What the user typed: KEY=VALUE words in Hydra's grammar, with paths that need no quotes, or Python keywords."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hydra.core.override_parser.types import ChoiceSweep, Glob

from pipeline.config.hydra_access import read_value
from pipeline.config.source import SUFFIXES, escape_formulas
from pipeline.config.tree import flatten
from pipeline.errors import InputError
from pipeline.settings import LABELS, SECTIONS, forms_grid, is_text, takes_list
from pipeline.user_code import UserFunction
from pipeline.values import FUNCTION_CALL, THOUSANDS, spell

DELETE = object()  # the value of ~key

_WORD = re.compile(r"(~|\+{0,2})([^=]+)(?:=(.*))?", re.DOTALL)
_ITEM = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|((?:\\.|[^,])*?))\s*,""")
_QUOTED = r"""'[^']*'|"[^"]*\""""
_LABEL = re.compile(rf"\s*({_QUOTED}|[^,:]*\.py\\?:\w+(?=\s*:)|[^,:]+?)\s*:\s*({_QUOTED}|[^,]+?)\s*,")
_UNREADABLE = object()
_GROUP_NAMES = ("channel.name", "surface.name", "runner.name")
# A value or a list's item that starts as \\server\share does. Hydra's grammar would read its two backslashes as one.
_NETWORK_PATH = re.compile(r"(^|[,\[]\s*)\\\\[\w?.]")


Options = list[Any] | Glob
"""What was typed for one key: one value, under -m one for each job, or a `glob(...)` to be expanded."""
Overrides = dict[str, Options]


def parse(words: Sequence[str], multirun: bool, keywords: Mapping[str, Any] | None = None) -> Overrides:
    """Read the words, and then the keywords of `sweep`. If a key is given twice, the last counts, as in Hydra."""
    found = [override for word in words for override in _parse_word(word, multirun)]
    found += [override for key, value in (keywords or {}).items() for override in _split_section(key, [_plain(value)])]
    overrides: Overrides = {}
    for key, options in found:
        overrides.pop(key, None)
        overrides[key] = options
    return overrides


def words_for(keywords: Mapping[str, Any] | None) -> list[str]:
    """The keywords of `sweep()` as KEY=VALUE words. They give the same launch, unless a function has no file."""
    words = []
    for key, (value,) in parse([], False, keywords).items():  # type: ignore[misc]
        if key.startswith(f"{LABELS}."):
            value = str(value).replace("\\${", "${")
        words.append(f"{key}={_word(value, key)}")
    return words


def _word(value: Any, key: str) -> str:
    """A value as it must be typed after KEY=, with quotes where Hydra's grammar needs them."""
    if isinstance(value, list):
        return f"[{','.join(_word(item, key) for item in value)}]"
    if isinstance(value, dict):
        items = (f"{name}:{_word(item, name)}" for name, item in value.items())
        return f"{{{','.join(items)}}}"
    if callable(value):
        value = UserFunction.read(value, "metric" if "metric" in key else key).spec
    if isinstance(value, str):
        is_bare = re.fullmatch(r"[A-Za-z_/][\w./:-]*", value) and value.lower() not in ("null", "true", "false")
        return value if is_bare else f'"{value}"' if "'" in value else f"'{value}'"
    return spell(value) if value is None or isinstance(value, bool) else repr(value)


def _plain(value: Any) -> Any:
    """A Python value as YAML would give it: arrays, tuples and ranges as lists, and paths as text."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist") and not callable(value):
        narrow = str(getattr(value, "dtype", "")) in ("float16", "float32")  # whose 0.1 would become 0.10000000149
        return _plain((value.astype(str).astype(float) if narrow else value).tolist())
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def _parse_word(word: str, multirun: bool) -> Iterator[tuple[str, Options]]:
    """The overrides in one word of the command line: KEY=VALUE, +KEY=VALUE or ~KEY."""
    if word == "\r":
        raise InputError(
            "The command holds a lone carriage return, so its script has Windows line ends, and any lines after a \\ "
            "were cut off. Save the script with LF line ends."
        )
    match = _WORD.fullmatch(word := word.replace("\r", ""))
    if not match or (match[3] is None and match[1] != "~"):
        remedy = "Leave out spaces around = and in lists, or put the whole setting in quotes"
        if word.lower().endswith(SUFFIXES):
            remedy = f"To run this file, write experiment={word}"
        raise InputError(f"{word!r} is not KEY=VALUE. {remedy}.")
    key, text = match[2].strip(), match[3]
    if re.match(r"hydra[./]", key):
        raise InputError(f"{key} has no effect here: no Hydra folder is made. Set the results folder with output=DIR.")
    yield from _split_section(key, [DELETE] if match[1] == "~" else _options(key, text, multirun))


def _split_section(key: str, options: Options) -> Iterator[tuple[str, Options]]:
    """Split a section's dict into an override for each key. A key such as `channel.name` chooses the group."""
    if isinstance(options, list) and len(options) == 1 and isinstance(options[0], dict) and key.startswith(SECTIONS):
        for name, value in flatten(options[0], f"{key}.").items():
            yield from _split_section(name, [value])
    elif key.startswith(f"{LABELS}.") and isinstance(options, list) and isinstance(options[0], str):
        yield key, [re.sub(r"(\\*)\$\{", r"\1\1\\${", options[0])]  # in a label, ${ is TeX or text
    elif key == "figure.title" and isinstance(options, list):
        yield key, list(map(escape_formulas, options))
    else:
        yield key.removesuffix(".name") if key in _GROUP_NAMES else key, options


def _options(key: str, text: str, multirun: bool) -> Options:
    """The values in the text after KEY=: one, or under -m one for each job."""
    if key.startswith(f"{LABELS}."):
        return [_unquoted(text)]
    if key == LABELS and text.startswith("{") and text.endswith("}"):
        return [_labels(text)]
    try:
        value = read_value(text, order_counts=takes_list(key) and not forms_grid(key))
    except ValueError as error:
        if FUNCTION_CALL.fullmatch(text) and not is_text(key):
            reason = str(error) if re.match("(is|has|must|would) ", str(error)) else f"cannot be worked out: {error}"
            raise InputError(f"{key}={spell(text)} {reason}.") from None
        value = _UNREADABLE
    if _NETWORK_PATH.search(text):
        value = _UNREADABLE
    if isinstance(value, Glob):
        if multirun:
            return value
    elif is_text(key):
        return _text_options(key, text, value, multirun)
    elif value is _UNREADABLE and multirun and _is_bare_list(text):
        return _split_unreadable(key, f"[{text}]")
    elif not isinstance(value, ChoiceSweep):
        # What the grammar cannot read goes on as text, for the schema to read or to refuse in the key's own terms.
        return [value] if value is not _UNREADABLE else [_split_unreadable(key, text)]
    elif multirun:
        return value.list
    elif forms_grid(key) and re.search(r"range\s*\(", text):
        return [value.list]
    raise _needs_multirun(key, text)


def _text_options(key: str, text: str, value: Any, multirun: bool) -> list[Any]:
    """`_options` for a key that is kept as typed, such as a path. `value` is what Hydra's grammar made of it."""
    is_call = FUNCTION_CALL.fullmatch(text)
    if value is None or isinstance(value, str) or (key == "channel" and "{" in text and isinstance(value, dict | list)):
        return [value]
    if isinstance(value, ChoiceSweep) and multirun and (is_call or key in ("scheme", "channel")):
        return value.list
    if takes_list(key) and is_call and isinstance(value, list):
        return [value]
    if takes_list(key) and _is_list(text) and not os.path.exists(text):  # noqa: PTH110 (Path raises on a long name)
        return [_text_items(text)]
    if multirun and "," in text:
        return _text_items(f"[{text}]")
    if isinstance(value, ChoiceSweep) and key in ("scheme", "experiment", "channel", "metrics"):
        raise _needs_multirun(key, text)
    return [text]


def _text_items(text: str) -> list[str | None]:
    """The items of [a, b] as text, but for `null`, which means the same as it does alone."""
    return [None if item.lower() == "null" else item for item in _split(text)]


def _split_unreadable(key: str, text: str) -> Any:
    """Read a list item by item, because Hydra's grammar cannot read it whole. Other text is returned as it is."""
    if not _is_list(text):
        return text
    items = _split(text)
    if any(re.match(r"(range|sort|shuffle|choice|interval|tag|glob)\(", item) for item in items):
        raise InputError(f"{key}={spell(text)} has a sweep inside a list. Write the values out.")
    return [_options(key, item, multirun=False)[0] if "," not in item else item for item in items]  # type: ignore[index]


def _labels(text: str) -> dict[str, str]:
    """Read {NAME: LABEL, …}, in which `mine.py:solve` is one name. Hydra would cut that name at the colon."""
    body = f"{text[1:-1]}," if text[1:-1].strip() else ""
    if _LABEL.sub("", body).strip():
        raise InputError(
            f"{LABELS}={spell(text)} cannot be read. Write {{NAME: LABEL, NAME: 'LABEL, with a comma'}}, "
            f"or one at a time as {LABELS}.NAME=LABEL."
        )
    return {_unquoted(name).replace("\\:", ":"): _unquoted(label) for name, label in _LABEL.findall(body)}


def _unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(_QUOTED, text) else text


def _is_list(text: str) -> bool:
    return text.startswith("[") and text.endswith("]")


def _is_bare_list(text: str) -> bool:
    """Whether the text is A,B,… with no square bracket, and no comma inside round ones as in a function's arguments."""
    items = text.split(",")
    return len(items) > 1 and all(re.fullmatch(r"[^[\]]+", it) and it.count("(") == it.count(")") for it in items)


def _split(text: str) -> list[str]:
    """The items of [a, b], each bare or in quotes."""
    if not text[1:-1].strip():
        return []
    items = _ITEM.findall(text[1:-1] + ",")
    return [single or double or re.sub(r"\\([ ,=()\[\]:])", r"\1", bare) for single, double, bare in items]


def _needs_multirun(key: str, text: str) -> InputError:
    """The error for several values of one key without -m, with each thing that the user may have meant."""
    remedies = ["To run each value, add -m to `irs-slp sweep`"]
    if takes_list(key) and not FUNCTION_CALL.fullmatch(text):
        remedies.append(f"For a list, write {key}=[{text}]")
    if THOUSANDS.fullmatch(text):
        remedies.append(f"For one number, write {key}={text.replace(',', '')}")
    elif re.fullmatch(r"-?\d+,\d+", text):
        remedies.append(f"For a decimal, write {key}={text.replace(',', '.')}")
    return InputError(f"{key}={spell(text)} is ambiguous without -m (--multirun). {'. '.join(remedies)}.")
