"""A user's function together with the values of its parameters."""

import functools
import inspect
import json
import os
import re
import sys
import traceback
import types
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, cast

from analysis.stored.format import PARAM_PREFIX, tagged
from pipeline.errors import InputError
from pipeline.user_code import live_function, parameters
from pipeline.user_code.component import Component
from pipeline.user_code.data_files import DataFile
from pipeline.user_code.file_function import FileFunction
from pipeline.user_code.importing import PACKAGE_PREFIX
from pipeline.user_code.live_function import LiveFunction
from pipeline.user_code.loading import LoadedCode, loaded
from pipeline.user_code.parameters import Parameter, Scalar
from pipeline.user_code.sources import function_name, short_hash
from solvers.metrics import USER_PREFIX, Metric, description_of
from solvers.registry import Scheme


class UserCodeError(Exception):
    """A user's function failed, or returned something unusable. The message names the function."""


@dataclass(frozen=True, kw_only=True)
class UserFunction(Component):
    """A component that the user wrote. `Component` describes the properties.

    Attributes:
        code: Its source text, or a snapshot of it.
        arguments: The parameters that `bind` set to something other than their default, and all data files.
        shared: The parameters of a metric whose values are swept, and so stand in each point's columns.
    """

    code: FileFunction | LiveFunction
    arguments: tuple[tuple[str, Scalar | DataFile], ...] = ()
    shared: tuple[str, ...] = ()

    @classmethod
    def read(cls, source: "str | Callable[..., Any] | UserFunction", kind: str = "scheme") -> Self:
        """Read ``FILE.py:FUNCTION`` or a function object. Raises InputError.

        A file is run only if its text does not show the function's parameters, their defaults and its description.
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
        """Make the function from its code, with no parameter set."""
        (signature, is_certain), description = code.signature(), {}
        may_be_described = kind in ("metric", "problem") and code.may_be_described()
        if may_be_described or not is_certain:
            try:
                function = loaded(code.sources).function(code)
                signature, description = parameters.of_function(function), description_of(function)
            except (Exception, SystemExit) as error:
                # The file may need a package that only the workers have. If it fails there too, its rows say why.
                if may_be_described:
                    text = cls(kind, code.name, code=code).error_text(error)
                    raise InputError(f"it must run here, to show what `describe` says of it. {text}") from error
        return cls(kind, code.name, code.content_hash, signature, description, code=code)

    @property
    def spec(self) -> str:
        return self.code.spec

    @property
    def declaration(self) -> Any:
        if self.kind == "metric":
            return Metric(**{"label": function_name(self.name), **self.description})
        return Scheme(function="", label=self.name) if self.kind == "scheme" else super().declaration

    @property
    def column(self) -> str:
        return USER_PREFIX + function_name(self.name)

    def bind(self, values: Mapping[str, Any]) -> Self:
        """Return the function with its parameters set. Raises InputError for a missing or unusable value."""
        values = {**dict(self.arguments), **values}
        arguments: list[tuple[str, Scalar | DataFile]] = []
        for parameter in self.signature:
            name = parameter.name
            if name not in values and parameter.required:
                example = "FILE" if parameter.is_path else "VALUE"
                raise InputError(f"{self.name} has no default for its argument {name}. Set param.{name}={example}.")
            value = values.get(name, parameter.default)
            if name in values and not isinstance(value, DataFile):
                value = parameter.read(value)
            if parameter.is_path and value is not None:
                arguments += [(name, file)] if (file := self._data_file(parameter, value)) else []
            elif name in values and not parameter.is_default(value):
                arguments.append((name, value))
        return replace(self, arguments=tuple(arguments))

    def sharing(self, names: Collection[str]) -> Self:
        return replace(self, shared=tuple(name for name in self.parameters if name in names))

    @property
    def columns(self) -> dict[str, Scalar]:
        values = {parameter.name: parameter.default for parameter in self.signature} | dict(self.arguments)
        return {
            PARAM_PREFIX + name: value.label if isinstance(value, DataFile) else value for name, value in values.items()
        }

    @property
    def hashed_columns(self) -> dict[str, Any]:
        # [] stands for null, because point_id leaves nulls out.
        return {
            PARAM_PREFIX + name: [] if value is None else value.kept_name if isinstance(value, DataFile) else value
            for name, value in self.arguments
        }

    @property
    def metric_hash(self) -> str:
        arguments = self.hashed_columns | {PARAM_PREFIX + name: ["shared"] for name in self.shared}
        with_arguments = json.dumps([self.content_hash, arguments], sort_keys=True).encode()
        return tagged(short_hash(with_arguments) if arguments else self.code.content_hash, self.description)

    def files_to_keep(self) -> dict[str, bytes]:
        files = {value.kept_name: value.content for _, value in self.arguments if isinstance(value, DataFile)}
        if self.kind == "metric":  # no column holds a metric's file or parameters
            given = {name: self.columns[PARAM_PREFIX + name] for name, _ in self.arguments if name not in self.shared}
            about = {"spec": self.spec, "content_hash": self.content_hash, "arguments": given, "shared": self.shared}
            files[metric_record(function_name(self.name), self.metric_hash)] = json.dumps(about).encode()
        return self.code.files_to_keep() | files

    @contextmanager
    def running(self, seed: int) -> Iterator[Callable[..., Any]]:
        """A block that gives the function with its arguments set, and seeds the global random generators.

        Raises:
            UserCodeError: In place of any exception in the block, except those by which a solver rejects a design.
        """
        from solvers.model.design import InfeasibleError, InvalidDesignError  # checking a config needs no NumPy

        try:
            with loaded(self.code.sources).calling(self.code, seed) as function:
                keywords = {name: each.path() if isinstance(each, DataFile) else each for name, each in self.arguments}
                yield functools.partial(function, **keywords)
        except (Exception, SystemExit) as error:
            if self.kind in ("scheme", "problem") and isinstance(
                error, InfeasibleError | InvalidDesignError | UserCodeError
            ):
                raise
            if self.kind == "scheme" and _is_from_the_problem(error):
                raise  # the problem's own block is around this one
            raise UserCodeError(f"{self.kind} {self.error_text(error)}".removeprefix("scheme ")) from error

    def call(self, *arguments: Any, seed: int = 0) -> Any:
        """Call the function once, in a `running` block."""
        with self.running(seed) as function:
            return function(*arguments)

    __call__ = call

    def load(self) -> Callable[..., Any]:
        """Run the function's file, unless this process has already done so, and return the function."""
        return loaded(self.code.sources).function(self.code)

    def error_text(self, error: BaseException) -> str:
        """Describe an exception: this function's name, the last line of the user's code, and the message."""
        text, place = "".join(traceback.format_exception_only(error)).strip(), ""
        text = re.sub(r"^solvers\.[\w.]+\.(InvalidProblemError|_MissingFieldError): ", "", text)
        if isinstance(error, ModuleNotFoundError) and error.name in ("jax", "jaxlib"):
            text += ". Install JAX with: pip install 'irs-slp[jax]'"
        for frame, line in traceback.walk_tb(error.__traceback__):
            if _is_users(frame):
                file = Path(frame.f_globals.get("__file__") or live_function.NO_FILE).name
                place = f", line {line}" if self.name.startswith(f"{file}:") else f", {file} line {line}"
        return f"{self.name}{place}: {text}"

    def _data_file(self, parameter: Parameter, value: Scalar | DataFile) -> DataFile | None:
        """Read the file that a ``Path`` argument names. None for a default that is no file, such as a log folder."""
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


def frames_below_users_code(error: BaseException) -> int:
    """How many library frames lie between the user's last line and where the error was raised. 0 if no line did."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    return next((depth for depth, frame in enumerate(reversed(frames)) if _is_users(frame)), 0)


def _is_users(frame: types.FrameType) -> bool:
    """Whether a frame runs a user's file, or a copied function, whose globals are not those of an imported module."""
    module = str(frame.f_globals.get("__name__"))
    is_copy = vars(sys.modules.get(module, sys)) is not frame.f_globals
    return (module.startswith(PACKAGE_PREFIX) or is_copy) and not frame.f_code.co_filename.startswith("<frozen")


def _is_from_the_problem(error: BaseException) -> bool:
    """Whether an exception came through the general solver, and the user's code was not what called that solver."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if _is_users(frame) or str(frame.f_globals.get("__name__")).startswith("solvers.general."):
            return not _is_users(frame)
    return False


def metric_record(name: str, metric_hash: str) -> str:
    """The name of the JSON file in which a launch records the code and parameters of a metric."""
    return f"{metric_hash}-{name}.json"


def _read_object(function: Callable[..., Any]) -> FileFunction | LiveFunction:
    """Read a function object. An imported function that still equals its file counts as ``FILE.py:FUNCTION``."""
    from pipeline.user_code.fingerprint import Fingerprint, is_users_module

    file, name = live_function.file_of(function), getattr(function, "__name__", "")
    module = sys.modules.get(getattr(function, "__module__", ""))
    if not (file and module and hasattr(module, name) and is_users_module(module.__name__)):
        return LiveFunction.read(function)
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()) if frame.f_code.co_name == "<module>")
    if module.__name__ == "__main__" or any(frame.f_globals is vars(module) for frame in frames):
        return LiveFunction.read(function)  # running that file again would start this sweep again
    with suppress(Exception, SystemExit):
        code = FileFunction.read(f"{file}:{name}")
        from_file = LoadedCode(code.sources).function(code)
        if Fingerprint(function, lenient=True).digest == Fingerprint(from_file, lenient=True).digest:
            return code
    return LiveFunction.read(function)
