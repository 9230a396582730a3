"""A function that is named as ``FILE.py:FUNCTION``, and is sent to workers as source text."""

import io
import os
import re
import symtable
import tokenize
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from pipeline.errors import InputError
from pipeline.user_code import parameters
from pipeline.user_code.importing import PrivatePackage
from pipeline.user_code.sources import Sources, collect, function_name, parse, read_text


@dataclass(frozen=True)
class FileFunction:
    """``name`` is ``mine.py:solve``, without the folder; ``spec`` is the same with the absolute path."""

    name: str
    content_hash: str
    spec: str = field(compare=False)
    sources: Sources = field(compare=False, repr=False)

    @classmethod
    def read(cls, spec: str) -> Self:
        """Read and check the file and its neighbours without running any of them."""
        file, _, function = spec.rpartition(":")
        if not file.lower().endswith(".py") or not function.isidentifier():
            raise InputError("name a function of your own as FILE.py:FUNCTION, such as mine.py:solve.")
        path = Path(os.path.expanduser(file)).absolute()  # noqa: PTH111 (Path raises on an unknown ~user)
        if not os.path.isfile(path):  # noqa: PTH113 (Path raises in a folder that cannot be entered)
            raise InputError(f"there is no file {path}. Paths start from the working directory.")
        if ".." in path.parts:
            path = path.parent.resolve() / path.name
        return cls.of(path, read_text(path), function)

    @classmethod
    def of(cls, path: Path, text: str, function: str) -> Self:
        """Read the function from ``text``, as if that were the content of the absolute ``path``."""
        sources = collect(path.resolve() if path.is_symlink() else path, text)
        _check_defines(text, path, function)
        return cls(f"{path.name}:{function}", sources.content_hash, f"{path}:{function}", sources)

    def signature(self) -> tuple[tuple[parameters.Parameter, ...], bool]:
        """The parameters, and whether they are known for certain without running the file."""
        tree = parse(self.sources.files[self.sources.entry], Path(self.sources.entry))
        return parameters.of_source(tree, function_name(self.name))

    def may_be_described(self) -> bool:
        """Whether one of the files seems to use ``solvers.describe``."""
        pattern = r"\bdescribe(\s+as\b|\(\s*(\*\*|label|unit|scale|higher_is_better))"
        return any(re.search(pattern, text) for text in self.sources.files.values())

    def load(self, package: PrivatePackage) -> Callable[..., Any]:
        """Run the file, if the package has not yet, and return the function."""
        return getattr(package.entry(), function_name(self.name))

    def files_to_keep(self) -> dict[str, bytes]:
        """The sources by their names in a launch's folder: ``HASH-mine.py``, or ``HASH/...`` if there are several."""
        if len(self.sources.files) == 1:
            (text,) = self.sources.files.values()
            return {f"{self.content_hash}-{self.name.rpartition(':')[0]}": _encoded(text)}
        return {f"{self.content_hash}/{name}": _encoded(text) for name, text in self.sources.files.items()}


def _encoded(text: str) -> bytes:
    """Encode source text so that it reads back unchanged, also if it has a ``# coding:`` line."""
    try:
        return text.encode(tokenize.detect_encoding(io.BytesIO(text.encode()).readline)[0])
    except (SyntaxError, UnicodeError, LookupError):
        return text.encode("utf-16")


def _check_defines(text: str, path: Path, function: str) -> None:
    """Raise InputError unless the file's top level defines or imports this name."""
    symbols = symtable.symtable(text, str(path), "exec").get_symbols()
    if any(symbol.get_name() == function and (symbol.is_assigned() or symbol.is_imported()) for symbol in symbols):
        return
    if not re.search(r"^from \S+ import \*", text, re.MULTILINE):
        others = ", ".join(symbol.get_name() for symbol in symbols if symbol.is_namespace()) or "no function"
        raise InputError(f"{path} does not define {function}. It defines: {others}.")
