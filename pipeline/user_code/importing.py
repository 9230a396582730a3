"""Import a user's sources from their text, as the modules of a package that is named after their hash.

Each module gets its own ``__import__``, which looks among these sources first. So two folders' ``utils.py`` can be
used in one process, beside a ``utils`` that a notebook has imported.
"""

import builtins
import importlib
import importlib.machinery
import importlib.util
import sys
import threading
import types
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from pipeline.user_code.sources import Sources, short_hash

PACKAGE_PREFIX = "_user_code_"
PROCESS_LOCK = threading.RLock()  # all threads share sys.modules, the working directory and the global generators


class PrivatePackage:
    """The modules of one ``Sources`` in this process. Each is run when it is first imported."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._name = PACKAGE_PREFIX + short_hash(f"{sources.content_hash} {sources.root} {sources.entry}".encode())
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
        return self._load(self._module_name(self._sources.entry.removesuffix(".py").removesuffix("__init__")))

    @contextmanager
    def visible(self) -> Iterator[None]:
        """A block in which ``sys.modules`` lists the loaded modules, also by their plain names, as ``pickle`` needs."""
        listed = dict(self._modules)
        for plain, private in self._top_level.items():
            if plain not in sys.stdlib_module_names:
                inside = (name for name in self._modules if f"{name}.".startswith(f"{private}."))
                listed |= {plain + name.removeprefix(private): self._modules[name] for name in inside}
        hidden = {name: sys.modules[name] for name in listed if name in sys.modules}
        sys.modules.update(listed)
        try:
            yield
        finally:
            for name in {*listed, *self._modules}:
                sys.modules.pop(name, None)
            sys.modules.update(hidden)

    def _module_name(self, place: str) -> str:
        return ".".join([self._name, *(part.replace(".", "_") for part in PurePosixPath(place).parts)])

    def _private_name(self, name: str) -> str | None:
        """The name that a module has in this package, or None if it is not among the sources."""
        top, dot, rest = name.partition(".")
        if top == self._name:
            return name
        return self._top_level[top] + dot + rest if top in self._top_level else None

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> types.ModuleType:
        if level:
            name = importlib.util.resolve_name("." * level + name, (globals or {}).get("__package__"))
        private = self._private_name(name)
        if private is None:
            module = builtins.__import__(name, fromlist=fromlist or ())
            return self._importlib if module is importlib else module
        module = self._load(private)
        if not fromlist:
            return self._import_module(name.partition(".")[0])
        for item in getattr(module, "__all__", ()) if "*" in fromlist else fromlist:
            submodule = f"{private}.{item}"
            if item not in vars(module) and (submodule in self._files or submodule in self._folders):
                self._load(submodule)
        return module

    def _import_module(self, name: str, package: str | None = None) -> types.ModuleType:
        name = importlib.util.resolve_name(name, package)
        private = self._private_name(name)
        return importlib.import_module(name) if private is None else self._load(private)

    def _load(self, name: str) -> types.ModuleType:
        """Import the module of this private name, after its parent packages."""
        parent_name, _, child = name.rpartition(".")
        parent = self._load(parent_name) if parent_name and name not in self._modules else None
        if name in self._modules:  # its package may just have imported it
            return self._modules[name]
        if name in self._files or name in self._folders:
            module = self._execute(name)
        else:  # a compiled extension, or a mistake
            module = self._modules[name] = importlib.import_module(name)
        if parent is not None:
            setattr(parent, child, module)
        return module

    def _execute(self, name: str) -> types.ModuleType:
        file = self._files.get(name)
        is_package = file is None or file.endswith("__init__.py")
        module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None, is_package=is_package))
        if is_package:
            module.__path__ = [str(Path(self._sources.root, self._folders[name]))]
        self._modules[name] = sys.modules[name] = module  # dataclasses look a class's module up by name
        if file is not None:
            module.__file__ = str(Path(self._sources.root, file))
            vars(module)["__builtins__"] = self._builtins
            try:
                exec(compile(self._sources.files[file], module.__file__, "exec", dont_inherit=True), vars(module))
            except BaseException:
                del self._modules[name], sys.modules[name]
                raise
        return module
