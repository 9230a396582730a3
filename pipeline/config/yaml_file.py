"""Read a YAML file however an editor saved it, and refuse what is ambiguous.

The tree is built here and not by PyYAML's constructor, which keeps the last of two equal keys, reads 010 as 8 and 1:30
as 90, and follows aliases without bound.
"""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from analysis.text_files import decode
from pipeline.errors import InputError
from pipeline.settings import is_text
from pipeline.user_files import read_bounded

MAX_FILE_BYTES = 2**20
MAX_FILE_VALUES = 20_000

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
# As pasted from a web page: in an indent, or after a colon or a comma.
_NO_BREAK_SPACES = re.compile(r"(?:^|(?<=[:,]))[ \xa0]+", re.MULTILINE)
_INTEGER = re.compile(r"[-+]?\d{1,30}")
_FLOAT = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|\.inf)", re.IGNORECASE)


def read_text(path: Path) -> str:
    """The file's text, in whichever of the usual encodings it was saved."""
    try:
        return decode(read_bounded(path, MAX_FILE_BYTES, "config file")).lstrip("\ufeff")
    except UnicodeError:
        raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.") from None


def parse(text: str, path: Path, prefix: str = "") -> dict[str, Any]:
    """The file's settings under their dotted keys, whether it nests them or writes ``channel.path``."""
    text = _NO_BREAK_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
        if root is None:
            raise InputError(f"{path} is empty, or holds only comments. Add lines of the form `key: value`.")
        if not isinstance(root, yaml.MappingNode):
            raise InputError(f"{path} must hold lines of the form `key: value`, with a space after the colon.")
        return _Reader(path).settings(root, prefix)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = f", line {mark.line + 1}" if mark else ""
        reason = ", ".join(filter(None, (error.context, error.problem)))
        raise InputError(f"{path}{line} is not valid YAML: {reason}.\n{mark and mark.get_snippet()}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {str(error).splitlines()[0]}.") from None
    except RecursionError:
        raise InputError(f"{path} nests too deeply, or an alias in it refers to itself.") from None


class _Reader:
    """Turns the YAML nodes of one file into plain values."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._counter = itertools.count(1)

    def settings(self, mapping: yaml.MappingNode, prefix: str) -> dict[str, Any]:
        """The values under a mapping, by dotted key. A repeated key is refused."""
        found = {}
        for key, node in self._leaves(mapping, prefix):
            if key in found:
                raise self._error(node, f"{key} is repeated. Keep one of them.")
            found[key] = self._value(node, key)
        return found

    def _leaves(self, mapping: yaml.MappingNode, prefix: str) -> Iterator[tuple[str, yaml.Node]]:
        """Each dotted key under a mapping whose value is not a mapping, with the node of that value."""
        sections = set()
        for name, node in mapping.value:
            self._count()
            if not isinstance(name, yaml.ScalarNode):
                raise self._error(name, "a key must be a plain name.")
            key = prefix + name.value.strip()
            if not isinstance(node, yaml.MappingNode):
                yield key, node
            elif key in sections:
                raise self._error(name, f"{key} is repeated. Put all its settings under one of them.")
            else:
                sections.add(key)
                yield from self._leaves(node, f"{key}.")

    def _value(self, node: yaml.Node, key: str) -> Any:
        self._count()
        if isinstance(node, yaml.MappingNode):
            return self.settings(node, "")
        if isinstance(node, yaml.SequenceNode):
            if _has_decimal_commas(node):
                raise self._error(
                    node, f"{key} is ambiguous. Write decimals with a point (2.5), and put a space after every comma."
                )
            return [self._value(item, key) for item in node.value]
        assert isinstance(node, yaml.ScalarNode)
        return node.value if node.style else _scalar(node.value.strip(), key)

    def _count(self) -> None:
        """Count one node, and refuse the file if aliases expand it past the limit."""
        if next(self._counter) > MAX_FILE_VALUES:
            raise InputError(f"{self._path} holds more than the limit of {MAX_FILE_VALUES:,} values.")

    def _error(self, node: yaml.Node, message: str) -> InputError:
        return InputError(f"{self._path}, line {node.start_mark.line + 1}: {message}")


def _scalar(text: str, key: str) -> Any:
    """An unquoted value as a number, a boolean or None if it spells one and the key is not text; else as text."""
    if is_text(key):
        return None if text in ("", "~", "null") else text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text.lower().replace(".inf", "inf"))
    return _WORDS.get(text.lower(), text)


def _has_decimal_commas(sequence: yaml.SequenceNode) -> bool:
    """True for [0, 2,5, 5], where the commas with no space after them look like decimal points."""
    if not all(isinstance(item.value, str) and _INTEGER.fullmatch(item.value) for item in sequence.value):
        return False
    tight = [right.start_mark.index == left.end_mark.index + 1 for left, right in itertools.pairwise(sequence.value)]
    return any(tight) and not all(tight) and not any(map(all, itertools.pairwise(tight)))
