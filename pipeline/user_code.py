"""A scheme from the user's own file, named as ``FILE.py:FUNCTION``.

The source text travels with each point, so workers need no shared disk, and an edit during a sweep changes nothing.
"""

import codecs
import functools
import hashlib
import importlib.util
import os
import random
import symtable
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from pipeline.bounded_read import read_bounded
from pipeline.errors import InputError

MAX_SOURCE_BYTES = 4 * 2**20


@dataclass(frozen=True)
class UserScheme:
    """``name`` is ``mine.py:solve``, without the folder; ``spec`` is the same with the absolute path."""

    name: str
    source: str = field(repr=False, compare=False)
    content_hash: str
    spec: str = field(compare=False)

    @classmethod
    def read(cls, spec: str) -> Self:
        """Read and check the file without running any of it."""
        file, _, function = spec.rpartition(":")
        if not file.lower().endswith(".py") or not function.isidentifier():
            raise InputError(f"scheme={spec}: name a scheme of your own as FILE.py:FUNCTION, such as mine.py:solve.")
        path = Path(os.path.expanduser(file)).absolute()  # noqa: PTH111 (Path raises on an unknown ~user)
        source = _read_source(path, spec)
        _check_defines(source, path, function, spec)
        content_hash = hashlib.sha256(source.encode()).hexdigest()[:16]
        return cls(f"{path.name}:{function}", source, content_hash, f"{path}:{function}")

    @property
    def file_name(self) -> str:
        return self.name.rpartition(":")[0]

    @property
    def module_name(self) -> str:
        return f"user_scheme_{self.content_hash}"

    def function(self) -> Callable[..., Any]:
        """Run the source, once per process, and return the function."""
        return getattr(_run_module(self), self.name.rpartition(":")[2])


def _read_source(path: Path, spec: str) -> str:
    """The text with plain newlines, so that saving it in another encoding keeps its hash."""
    if not os.path.isfile(path):  # noqa: PTH113 (Path raises in a folder that cannot be entered)
        raise InputError(f"scheme={spec}: there is no file {path}. Paths start from the working directory.")
    raw = read_bounded(path, MAX_SOURCE_BYTES, "scheme file")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", errors="replace")
    else:
        try:
            text = importlib.util.decode_source(raw)
        except (SyntaxError, UnicodeError, LookupError):
            text = raw.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _check_defines(source: str, path: Path, function: str, spec: str) -> None:
    try:
        compile(source, str(path), "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"scheme={spec}: {path} is not valid Python: {error}.") from None
    symbols = symtable.symtable(source, str(path), "exec").get_symbols()
    if not any(symbol.get_name() == function and (symbol.is_assigned() or symbol.is_imported()) for symbol in symbols):
        others = ", ".join(symbol.get_name() for symbol in symbols if symbol.is_namespace()) or "no function"
        raise InputError(f"scheme={spec}: {path} does not define {function}. It defines: {others}.")


@functools.cache
def _run_module(scheme: UserScheme) -> types.ModuleType:
    import numpy as np  # not needed to check a config

    # So that a constant drawn at the file's top level is the same on every worker.
    random.seed(0)
    np.random.seed(0)
    module = types.ModuleType(scheme.module_name)
    module.__file__ = scheme.spec.rpartition(":")[0]
    sys.modules[module.__name__] = module  # dataclasses and pickle look a class's module up by name
    exec(compile(scheme.source, module.__file__, "exec", dont_inherit=True), module.__dict__)
    return module
