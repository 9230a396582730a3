"""Import a user's sources from their text, as the modules of a package that is named after their hash.

Each module gets its own ``__import__``, which looks among these sources first. So two folders' ``utils.py`` can be
used in one process, beside a ``utils`` that a notebook has imported.
"""

import builtins
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import sys
import threading
import types
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from pipeline.user_code.sources import Sources, short_hash

PACKAGE_PREFIX = "_user_code_"
PROCESS_LOCK = threading.RLock()  # all threads share sys.modules, the working directory and the global generators


def package_name(sources: Sources) -> str:
    """The name of the package that holds these sources."""
    return PACKAGE_PREFIX + short_hash(f"{sources.content_hash} {sources.root} {sources.entry}".encode())


class PrivatePackage(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """The modules of one ``Sources`` in this process. They can be imported only in a ``visible`` block."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._name = package_name(sources)
        self._modules: dict[str, types.ModuleType] = {}
        folders = [str(folder) for file in sources.files for folder in PurePosixPath(file).parents]
        self._folders = {self._module_name(place): place for place in (*folders, *sources.top_level.values())}
        self._files = {
            self._module_name(file.removesuffix(".py").removesuffix("__init__")): file
            for file in sorted(sources.files, key=lambda file: file.endswith("__init__.py"))
        }
        self._top_level = {name: self._module_name(place) for name, place in sources.top_level.items()}
        self._builtins = vars(builtins) | {"__import__": self._import}
        self._importlib = types.ModuleType("importlib")
        vars(self._importlib).update(__getattr__=importlib.__getattribute__, import_module=self._import_module)

    def entry(self) -> types.ModuleType:
        """The module of the file that the user named."""
        return self._import_module(self._module_name(self._sources.entry.removesuffix(".py").removesuffix("__init__")))

    @contextmanager
    def visible(self) -> Iterator[None]:
        """A block in which ``sys.modules`` lists the loaded modules, also by their plain names, as ``pickle`` needs."""
        if self in sys.meta_path:
            yield
            return
        listed = dict(self._modules)
        for plain, private in self._top_level.items():
            if plain not in sys.stdlib_module_names:
                inside = (name for name in self._modules if f"{name}.".startswith(f"{private}."))
                listed |= {plain + name.removeprefix(private): self._modules[name] for name in inside}
        hidden = {name: sys.modules[name] for name in listed if name in sys.modules}
        sys.modules.update(listed)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            for name in {*listed, *self._modules}:
                sys.modules.pop(name, None)
            sys.modules.update(hidden)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        file, spec = self._files.get(name, "__init__.py"), importlib.machinery.ModuleSpec(name, self)
        if name in self._folders and file.endswith("__init__.py"):
            spec.submodule_search_locations = [str(Path(self._sources.root, self._folders[name]))]
        return spec if name in self._files or name in self._folders else None

    def exec_module(self, module: types.ModuleType) -> None:
        name = module.__name__
        if file := self._files.get(name):
            module.__file__ = str(Path(self._sources.root, file))
            vars(module)["__builtins__"] = self._builtins
            exec(compile(self._sources.files[file], module.__file__, "exec", dont_inherit=True), vars(module))
        self._modules[name] = sys.modules[name]

    def _module_name(self, place: str) -> str:
        return ".".join([self._name, *(part.replace(".", "_") for part in PurePosixPath(place).parts)])

    def _private_name(self, name: str) -> str:
        """The name that a module has in this package. A module that is not among the sources keeps its name."""
        top, dot, rest = name.partition(".")
        return self._top_level.get(top, top) + dot + rest

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        """The ``__import__`` of the user's modules."""
        if level:
            name = importlib.util.resolve_name("." * level + name, globals.get("__package__"))
        module = builtins.__import__(self._private_name(name), fromlist=fromlist)
        if not fromlist:
            module = self._import_module(name.partition(".")[0])
        return self._importlib if module is importlib else module

    def _import_module(self, name: str, package: str | None = None) -> types.ModuleType:
        """The ``importlib.import_module`` of the user's modules."""
        return importlib.import_module(self._private_name(importlib.util.resolve_name(name, package)))
