"""Hash everything that a function object refers to: its code, defaults, closure and globals, recursively.

The hash must be the same in every process, so it leaves out addresses, line numbers, cell names and the order of sets.
A function or class of an installed package, or of irs-slp, counts by its name alone.
"""

import bisect
import copyreg
import dis
import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.user_code.importing import PACKAGE_PREFIX
from pipeline.user_code.sources import OUR_PACKAGES

_IGNORED_ATTRIBUTES = {
    *("__builtins__", "__cached__", "__file__", "__loader__", "__name__", "__package__", "__path__", "__spec__"),
    *("__dict__", "__doc__", "__firstlineno__", "__module__", "__slotnames__", "__weakref__", "_abc_impl"),
    *("__annotations__", "__warningregistry__"),
}
_EMPTY_CELL = types.CellType()


class UnhashableError(Exception):
    """Something that the function reaches has no value to hash, such as an open file."""


class Fingerprint:
    """Hashes one function. Raises UnhashableError.

    A ``lenient`` hash only compares an imported function with its file, and is never stored. In it, an object that has
    no value to hash counts by its type.

    Attributes:
        digest: The hash, in hexadecimal.
        modules: The names of the user's own modules that it reached.
        imports: The modules that its code imports when it is called, each with the names that it takes from them.
    """

    def __init__(self, function: Any, *, lenient: bool = False) -> None:
        self._lenient = lenient
        self.modules: set[str] = set()
        self.imports: set[tuple[str, str]] = set()
        self._seen: dict[int, tuple[Any, bytes]] = {}  # the object is held so that its id is not used again
        self._names_followed: list[str] = []
        try:
            self.digest = self._hash(function).hex()
        except Exception as error:
            where = " → ".join(self._names_followed) or "it"
            raise UnhashableError(f"{where} cannot be hashed ({error})") from None

    def _hash(self, value: Any) -> bytes:
        """The SHA-256 digest of an object and its contents. Each object is hashed once, so cycles end."""
        if value is None or value is Ellipsis or type(value) in (bool, int, float, complex, str):
            return hashlib.sha256(ascii(value).encode()).digest()
        if id(value) not in self._seen:
            name = value.__qualname__ if isinstance(value, types.FunctionType | type) else type(value).__name__
            self._seen[id(value)] = value, f"cycle through {len(self._names_followed)} {name}".encode()
            digest = hashlib.sha256(type(value).__name__.encode())
            for part in self._contents(value):
                digest.update(part)
            self._seen[id(value)] = value, digest.digest()
        return self._seen[id(value)][1]

    def _contents(self, value: Any) -> Iterator[bytes]:
        """The bytes that stand for an object in the hash, which depend on its type."""
        kind = type(value)
        if kind in (bytes, bytearray):
            yield value
        elif kind in (list, tuple):
            yield from map(self._hash, value)
        elif kind in (set, frozenset):
            yield from sorted(map(self._hash, value))
        elif kind in (dict, types.MappingProxyType):
            yield from map(self._hash, list(value.items()))
        elif kind in (np.ndarray, np.memmap):
            yield self._hash((str(value.dtype), value.shape))
            yield self._hash(value.tolist()) if value.dtype.hasobject else value.tobytes()
        elif kind is types.CodeType:
            steps = _instructions(value) if self._lenient else (value.co_code, value.co_exceptiontable)
            yield self._hash((*steps, value.co_consts, value.co_names))
            yield self._hash((value.co_varnames, value.co_freevars, value.co_argcount, value.co_kwonlyargcount))
        elif isinstance(value, types.ModuleType):
            yield from self._namespace(value) if self._is_users(value.__name__) else [value.__name__.encode()]
        elif kind is types.FunctionType:
            yield from self._function(value)
        elif isinstance(value, type):
            yield value.__qualname__.encode()
            if self._is_users(value.__module__):
                yield self._hash(value.__bases__)
                yield from self._namespace(value)
            else:
                yield value.__module__.encode()
        else:
            yield self._hash(self._state(value))

    def _function(self, function: types.FunctionType) -> Iterator[bytes]:
        """The bytes that stand for a function: a user's by its code and the values it reads, a library's by name."""
        if not self._is_users(home := function.__globals__.get("__name__")):
            yield f"{home}.{function.__code__.co_qualname}".encode()
            if "<locals>" not in function.__code__.co_qualname:
                return
        else:
            yield self._hash(function.__code__)
            names = self._read_globals(function.__code__)
            if "globals" in names - function.__globals__.keys() and not self._lenient:
                raise TypeError(f"{function.__name__} calls globals(), so it may read anything")
            yield from self._hash_by_name(
                {name: function.__globals__[name] for name in names & function.__globals__.keys()}
            )
        yield self._hash(function.__defaults__)
        yield from self._hash_by_name(function.__kwdefaults__ or {})
        yield from self._hash_by_name(vars(function))
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        yield from self._hash_by_name({name: cell.cell_contents for name, cell in cells if cell != _EMPTY_CELL})

    def _read_globals(self, code: types.CodeType) -> set[str]:
        """The globals that the code and the functions inside it read. Also adds to ``imports``."""
        names, module = set(), ""
        for instruction in dis.get_instructions(code):
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                names.add(instruction.argval)
            elif instruction.opname == "IMPORT_NAME" and (module := instruction.argval):
                self.imports.add((module, ""))
            elif instruction.opname == "IMPORT_FROM" and module:
                self.imports.add((module, instruction.argval))
        inner = (constant for constant in code.co_consts if isinstance(constant, types.CodeType))
        return names.union(*map(self._read_globals, inner))

    def _namespace(self, owner: Any) -> Iterator[bytes]:
        """The hashes of an object's attributes, except `_IGNORED_ATTRIBUTES`."""
        return self._hash_by_name(
            {name: value for name, value in vars(owner).items() if name not in _IGNORED_ATTRIBUTES}
        )

    def _hash_by_name(self, values: dict[str, Any]) -> Iterator[bytes]:
        """The hash of each name and its value, in the order of the names."""
        for name in sorted(values):
            self._names_followed.append(name)
            yield self._hash(name) + self._hash(values[name])
            self._names_followed.pop()

    def _state(self, value: Any) -> Any:
        """The values that define an object. For most objects, that is what ``pickle`` would store."""
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, types.MethodType):
            return value.__func__, value.__self__
        if isinstance(value, types.MemberDescriptorType | types.GetSetDescriptorType):
            return value.__name__
        if isinstance(value, functools.cached_property):
            return value.func
        if isinstance(value, staticmethod | classmethod) or hasattr(type(value), "cache_info"):
            return value.__wrapped__
        if type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__"):  # its pickle has a random id
            return value.__wrapped__, getattr(value, "targetoptions", None)
        if (torch := sys.modules.get("torch")) and isinstance(value, torch.TypedStorage | torch.UntypedStorage):
            storage = getattr(value, "_untyped_storage", value).cpu()  # its pickle holds its address
            return str(vars(value).get("dtype")), torch.empty(0, dtype=torch.uint8).set_(storage).numpy()
        reduce = copyreg.dispatch_table.get(type(value))
        try:
            state = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:
            if self._lenient:
                return None
            raise
        if isinstance(state, str):
            return getattr(value, "__module__", None), state
        return [list(part) if isinstance(part, Iterator) else part for part in state]

    def _is_users(self, name: str | None) -> bool:
        """Whether the module of this name is the user's own. If so, it is added to ``modules``."""
        if name and not is_users_module(name):
            return False
        self.modules.add(name or "__main__")
        return True


def is_users_module(name: str) -> bool:
    """Whether a loaded module is the user's own: neither ours nor installed."""
    top = name.partition(".")[0]
    module = sys.modules.get(name) or sys.modules.get(top)
    if top in OUR_PACKAGES or top in sys.builtin_module_names:
        return False
    if module is None or top == "__main__" or top.startswith(PACKAGE_PREFIX):
        return top not in sys.stdlib_module_names
    place = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)
    if place is None:
        return top not in sys.stdlib_module_names if name == top else is_users_module(top)
    path = Path(place)
    installed = {"site-packages", "dist-packages"} & {*path.parts} or path.is_relative_to(sysconfig.get_path("stdlib"))
    return not installed and (path.suffix == ".py" or path.is_dir())


def _instructions(code: types.CodeType) -> tuple[Any, Any]:
    """The byte code and its exception table, in a form that does not depend on what else was compiled with it.

    Python compiles ``np.sum(x)`` in another way if it sees ``import numpy as np``, which ``%autoreload`` leaves out.
    """
    bytecode: Any = dis.Bytecode(code)
    kept = [each for each in bytecode if each.opname not in ("PUSH_NULL", "NOP", "EXTENDED_ARG")]
    place = functools.partial(bisect.bisect_left, [each.offset for each in kept])
    steps = []
    for each in kept:
        operand = each.argval if each.opcode in dis.hasname else each.arg
        name = each.opname.replace("LOAD_METHOD", "LOAD_ATTR")
        steps.append((name, place(each.argval) if each.opcode in dis.hasjrel else operand))
    return steps, [(*map(place, entry[:3]), entry.depth) for entry in bytecode.exception_entries]
