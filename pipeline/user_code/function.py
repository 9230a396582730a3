"""A user's function with the values of its parameters: what a point holds, and a worker calls."""

import functools
import inspect
import json
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, cast

from analysis.stored.format import PARAM_PREFIX
from pipeline.errors import InputError
from pipeline.user_code import live_function, parameters
from pipeline.user_code.component import Component
from pipeline.user_code.data_files import DataFile, local_copies
from pipeline.user_code.file_function import FileFunction
from pipeline.user_code.importing import PACKAGE_PREFIX, PrivatePackage
from pipeline.user_code.live_function import LiveFunction
from pipeline.user_code.parameters import Parameter, Scalar
from pipeline.user_code.sources import Sources, short_hash
from pipeline.user_code.surroundings import Surroundings
from solvers.metrics import USER_PREFIX, Metric
from solvers.registry import Scheme


class UserCodeError(Exception):
    """A user's function failed, or returned something unusable. The message names it, and is fit for a row."""


@dataclass(frozen=True, kw_only=True)
class UserFunction(Component):
    """A component that the user wrote. `Component` describes the properties.

    Attributes:
        code: Its source text, or a snapshot of it.
        arguments: The parameters that `bind` set to something other than their default, and all data files.
    """

    code: FileFunction | LiveFunction
    arguments: tuple[tuple[str, Scalar | DataFile], ...] = ()

    @classmethod
    def read(cls, source: "str | Callable[..., Any] | UserFunction", kind: str = "scheme") -> Self:
        """Read ``FILE.py:FUNCTION`` or a function object. Raises InputError.

        A file is run only if its text does not show the function's parameters and their defaults.
        """
        if isinstance(source, UserFunction):
            return cast(Self, replace(source, kind=kind))
        try:
            return cls.of(_read_object(source) if callable(source) else FileFunction.read(source), kind)
        except InputError as error:
            named = live_function.name_of(source) if callable(source) else source
            raise InputError(f"{'metrics' if kind == 'metric' else kind}={named}: {error}") from None

    @classmethod
    def of(cls, code: FileFunction | LiveFunction, kind: str) -> Self:
        """The function that has this code, with no parameter set yet."""
        signature, is_certain = code.signature()
        if not is_certain:
            # The file may need a package that only the workers have. If it fails there too, its rows say why.
            with suppress(Exception, SystemExit):
                signature = parameters.of_function(_loaded(code.sources).function(code))
        return cls(kind, code.name, code.content_hash, signature, code=code)

    @property
    def function_name(self) -> str:
        """The name without the file."""
        return self.name.rpartition(":")[2]

    @property
    def spec(self) -> str:
        return self.code.spec

    @property
    def declaration(self) -> Any:
        return Metric(label=self.function_name) if self.kind == "metric" else Scheme(module="", label=self.name)

    @property
    def column(self) -> str:
        return USER_PREFIX + self.function_name

    def bind(self, values: Mapping[str, Any]) -> Self:
        """The function with those of ``values`` that it takes. Raises InputError if one is missing or unusable."""
        values = {**dict(self.arguments), **values}
        arguments: list[tuple[str, Scalar | DataFile]] = []
        for parameter in self.signature:
            name = parameter.name
            if name not in values and parameter.required:
                example = "FILE" if parameter.is_path else "VALUE"
                raise InputError(f"{self.name} has no default for its argument {name}. Set param.{name}={example}.")
            value = self._checked(parameter, values[name]) if name in values else parameter.default
            if parameter.is_path and value is not None:
                arguments += [(name, file)] if (file := self._data_file(parameter, value)) else []
            elif name in values and not parameter.is_default(value):
                arguments.append((name, value))
        return replace(self, arguments=tuple(arguments))

    @property
    def columns(self) -> dict[str, Scalar]:
        """The ``param_NAME`` columns, with the value that the function gets, be it the default."""
        values = {parameter.name: parameter.default for parameter in self.signature} | dict(self.arguments)
        return {
            PARAM_PREFIX + name: value.label if isinstance(value, DataFile) else value for name, value in values.items()
        }

    @property
    def hashed_columns(self) -> dict[str, Any]:
        """What the parameters add to ``point_id``. No value is null, since a null would be left out of it."""
        return {
            PARAM_PREFIX + name: [] if value is None else value.kept_name if isinstance(value, DataFile) else value
            for name, value in self.arguments
        }

    @property
    def metric_hash(self) -> str:
        """The hash of the code together with the parameters."""
        if not self.arguments:
            return self.code.content_hash
        return short_hash(json.dumps([self.content_hash, self.hashed_columns], sort_keys=True).encode())

    def files_to_keep(self) -> dict[str, bytes]:
        """What ``replay`` needs in the launch's folder, by relative name. A name may have slashes."""
        files = {value.kept_name: value.content for _, value in self.arguments if isinstance(value, DataFile)}
        if self.kind == "metric":  # no column holds a metric's file or parameters
            given = {name: self.columns[PARAM_PREFIX + name] for name, _ in self.arguments}
            about = {"spec": self.spec, "content_hash": self.content_hash, "arguments": given}
            files[metric_record(self.function_name, self.metric_hash)] = json.dumps(about).encode()
        return self.code.files_to_keep() | files

    @contextmanager
    def running(self, seed: int) -> Iterator[Callable[..., Any]]:
        """A block that gives the function with its arguments set, and seeds the global random generators.

        Raises:
            UserCodeError: In place of any exception in the block, except those by which a scheme rejects a trial.
        """
        from solvers.model.design import InfeasibleError, InvalidDesignError  # checking a config needs no NumPy

        try:
            loaded, function = _loaded(self.code.sources), self.load()
            with local_copies(), loaded.surroundings.entered(seed), loaded.package.visible():
                keywords = {name: each.path() if isinstance(each, DataFile) else each for name, each in self.arguments}
                yield functools.partial(function, **keywords)
        except (Exception, SystemExit) as error:
            if self.kind != "scheme":
                raise UserCodeError(f"{self.kind} {self.describe(error)}") from error
            if isinstance(error, InfeasibleError | InvalidDesignError):
                raise
            raise UserCodeError(self.describe(error)) from error

    def call(self, *arguments: Any, seed: int = 0) -> Any:
        """Call the function once, in a `running` block."""
        with self.running(seed) as function:
            return function(*arguments)

    def load(self) -> Callable[..., Any]:
        """Run the function's file, unless this process has already done so, and return the function."""
        return _loaded(self.code.sources).function(self.code)

    def describe(self, error: BaseException) -> str:
        """The exception, with this function's name and the last line of the user's code that it passed through."""
        text = "".join(traceback.format_exception_only(error)).strip()
        place = ""
        for frame, line in traceback.walk_tb(error.__traceback__):
            module = str(frame.f_globals.get("__name__"))
            if module.startswith(PACKAGE_PREFIX) or vars(sys.modules.get(module, sys)) is not frame.f_globals:
                file = Path(frame.f_globals.get("__file__") or live_function.NO_FILE).name
                if not frame.f_code.co_filename.startswith("<frozen"):
                    place = f", line {line}" if self.name.startswith(f"{file}:") else f", {file} line {line}"
        return f"{self.name}{place}: {text}"

    def _checked(self, parameter: Parameter, value: Any) -> Any:
        if isinstance(value, DataFile):
            return value
        try:
            plain = parameters.to_scalar(value)
        except TypeError as kind:
            raise InputError(
                f"param.{parameter.name} must be a number, a text, true, false or null, not a {kind}. "
                "Pass an array in a file, to an argument that is annotated Path."
            ) from None
        if plain != plain:
            raise InputError(f"param.{parameter.name} is NaN, which the table cannot tell from null. Use null.")
        return plain if parameter.is_path else parameter.typed(plain)

    def _data_file(self, parameter: Parameter, value: Scalar | DataFile) -> DataFile | None:
        """None for a default that names no file, such as a folder to write in. The function then keeps that default."""
        if isinstance(value, DataFile):
            return value
        path = Path(os.path.expanduser(str(value))).absolute()  # noqa: PTH111 (Path raises on an unknown ~user)
        beside = Path(self.code.sources.root, self.code.sources.entry).parent / str(value)
        for candidate in (path, beside) if parameter.is_default(value) else (path,):
            if os.path.isfile(candidate):  # noqa: PTH113 (Path raises in a folder that cannot be entered)
                return DataFile.read(candidate)
        if parameter.is_default(value):
            return None
        raise InputError(
            f"param.{parameter.name}={value}: {self.name} takes a Path here, and there is no file {path}. "
            "Name one file, not a folder. Paths start from the working directory."
        )


def metric_record(function_name: str, metric_hash: str) -> str:
    """The name of the file in which a launch says which code and parameters have this hash."""
    return f"{metric_hash}-{function_name}.json"


class _Loaded:
    """One set of sources in this process, and the functions that have been taken from it."""

    def __init__(self, sources: Sources) -> None:
        self.package = PrivatePackage(sources)
        self.surroundings = Surroundings()
        self._functions: dict[FileFunction | LiveFunction, Callable[..., Any]] = {}

    def function(self, code: FileFunction | LiveFunction) -> Callable[..., Any]:
        if code not in self._functions:
            with self.surroundings.entered(None), self.package.visible():
                self._functions[code] = code.load(self.package)
        return self._functions[code]


_loaded = functools.cache(_Loaded)


def unload() -> None:
    """Forget the code that has been run, so that the next launch in this process runs each top level afresh."""
    _loaded.cache_clear()


def _read_object(function: Callable[..., Any]) -> FileFunction | LiveFunction:
    """An imported function counts as its ``FILE.py:FUNCTION``, and shares its rows, if the file still gives it."""
    from pipeline.user_code.fingerprint import Fingerprint, is_users_module

    file, name = live_function.file_of(function), getattr(function, "__name__", "")
    module = sys.modules.get(getattr(function, "__module__", ""))
    if not (file and module and getattr(module, name, None) is function and is_users_module(module.__name__)):
        return LiveFunction.read(function)
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()) if frame.f_code.co_name == "<module>")
    if module.__name__ == "__main__" or any(frame.f_globals is vars(module) for frame in frames):
        return LiveFunction.read(function)  # running that file again would start this sweep again
    with suppress(Exception, SystemExit):
        code = FileFunction.read(f"{file}:{name}")
        from_file = _Loaded(code.sources).function(code)
        if Fingerprint(function, lenient=True).digest == Fingerprint(from_file, lenient=True).digest:
            return code
    return LiveFunction.read(function)
