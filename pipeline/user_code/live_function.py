"""A function that exists only as an object, as in a notebook or a running script, and is sent to workers pickled."""

import functools
import inspect
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from pipeline.errors import InputError
from pipeline.user_code import parameters
from pipeline.user_code.importing import PrivatePackage
from pipeline.user_code.sources import Sources, collect, function_name, short_hash

NO_FILE = "notebook"
_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
_IMPORTS = "imports of a function.py"


@dataclass(frozen=True)
class LiveFunction:
    """``name`` is ``script.py:solve`` or ``notebook:solve``. ``sources`` are the user's modules that its body imports.

    Results folders hold pickles of this class, so its name and its fields must stay.
    """

    name: str
    content_hash: str
    spec: str = field(compare=False)
    sources: Sources = field(compare=False, repr=False)
    _parameters: tuple[parameters.Parameter, ...] = field(compare=False, repr=False)
    _snapshot: bytes = field(compare=False, repr=False)
    _python: str = field(compare=False, repr=False)

    @classmethod
    def read(cls, function: Callable[..., Any]) -> Self:
        """Hash the function and copy it as it is now, so that later changes to the globals do not reach the sweep."""
        from pipeline.user_code import fingerprint, snapshot  # NumPy and cloudpickle are not needed to check a config

        try:
            reached = fingerprint.Fingerprint(function)
            pickled = snapshot.take(function, reached.modules)
        except Exception as error:
            cause = error if isinstance(error, fingerprint.UnhashableError) else f"it cannot be copied ({error})"
            raise InputError(
                f"{cause}, so an edit could go unnoticed. Make that object inside the function, or put the function "
                "in a file and name it as FILE.py:FUNCTION."
            ) from None
        file = file_of(function)
        sources = _imported_when_called(reached.imports, file.parent if file else Path.cwd())
        content_hash = short_hash(f"{reached.digest} {sources.content_hash}".encode())
        name = name_of(function)
        return cls(name, content_hash, name, sources, parameters.of_function(function), pickled, _PYTHON)

    def signature(self) -> tuple[tuple[parameters.Parameter, ...], bool]:
        """The parameters, which are known for certain."""
        return self._parameters, True

    def may_be_described(self) -> bool:
        """Whether the snapshot has the attribute that ``solvers.describe`` sets."""
        return b"irs_slp_description" in self._snapshot

    def load(self, package: PrivatePackage) -> Callable[..., Any]:
        """A copy of the function, with globals of its own."""
        if self._python != _PYTHON:  # its byte code could crash this interpreter
            raise RuntimeError(f"the function was saved by Python {self._python}, and this is {_PYTHON}. Use the same")
        package.entry()
        return pickle.loads(self._snapshot)

    def files_to_keep(self) -> dict[str, bytes]:
        """The snapshot, as ``HASH-FUNCTION.pickle``."""
        return {f"{self.content_hash}-{function_name(self.name)}.pickle": pickle.dumps(self)}


def name_of(function: Callable[..., Any]) -> str:
    """The name of a function object in the table of results, such as ``notebook:solve``."""
    file, inner = file_of(function), without_partials(function)
    name = getattr(inner, "__name__", type(inner).__name__).strip("<>")
    return f"{file.name if file else NO_FILE}:{name if name.isidentifier() else 'function'}"


def file_of(function: Callable[..., Any]) -> Path | None:
    """The file of the module that defines a function, if there is one."""
    inner = inspect.unwrap(without_partials(function))
    module = sys.modules.get(type(inner).__module__)
    file = getattr(inner, "__globals__", vars(module) if module else {}).get("__file__")
    return Path(file).absolute() if isinstance(file, str) and file.endswith(".py") else None


def without_partials(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function inside any number of ``functools.partial``."""
    return without_partials(function.func) if isinstance(function, functools.partial) else function


def _imported_when_called(imports: set[tuple[str, str]], folder: Path) -> Sources:
    """Collect the modules in ``folder`` that a function imports in its body, under an entry file that imports them."""

    def of(chosen: list[tuple[str, str]]) -> Sources:
        lines = (f"from {module} import {name}" if name else f"import {module}" for module, name in chosen)
        # `import a.b as c` looks like `from a.b import b` in byte code, and an import may be optional.
        return collect(folder / _IMPORTS, "".join(f"try: {line}\nexcept ImportError: pass\n" for line in lines))

    everything = of(sorted(imports))
    neighbours = of(sorted(item for item in imports if item[0].partition(".")[0] in everything.top_level))
    return replace(neighbours, libraries=everything.libraries)
