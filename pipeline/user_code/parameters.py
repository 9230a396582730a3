"""The keyword-only arguments of a user's function, which ``param.NAME`` sets."""

import ast
import inspect
import numbers
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from pipeline.errors import InputError

Scalar: TypeAlias = bool | int | float | str | None

_BOOL_WORDS = {
    **dict.fromkeys(("true", "yes", "on", "y", "t", "1"), True),
    **dict.fromkeys(("false", "no", "off", "n", "f", "0"), False),
    **dict.fromkeys(("none", "null")),
}


@dataclass(frozen=True)
class Parameter:
    """One keyword-only argument.

    Attributes:
        name: As in the function.
        required: Whether it has no default.
        default: Its default, or None if a column cannot hold that.
        opaque: Whether its default is something that a column cannot hold, such as an array.
        is_path: Whether it is annotated ``Path``, and so names a data file.
        is_float: Whether it is annotated ``float`` or has such a default, and so gets 2.0 where the user wrote 2.
        is_bool: Whether it is annotated ``bool`` or has such a default, and so gets False where the user wrote "no".
    """

    name: str
    required: bool
    default: Scalar
    opaque: bool
    is_path: bool
    is_float: bool
    is_bool: bool = False

    def read(self, given: Any) -> Scalar:
        """Convert a ``param.NAME`` value to what the function gets. Raises InputError if a column cannot hold it."""
        try:
            value = _to_scalar(given)
        except TypeError as kind:
            raise InputError(
                f"param.{self.name} must be a number, a text, true, false or null, not a {kind}. "
                "Pass an array in a file, to an argument that is annotated Path."
            ) from None
        if value != value:
            raise InputError(f"param.{self.name} is NaN, which the table cannot tell from null. Use null.")
        if self.is_bool and isinstance(value, str):
            if value.strip().lower() not in _BOOL_WORDS:
                raise InputError(f"param.{self.name}={value} must be true or false, because the argument is a bool.")
            return _BOOL_WORDS[value.strip().lower()]
        # 2 and 2.0 are the same point, so the function must get the same type for both.
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 2**53:
            return value
        return float(value) + 0.0 if self.is_float or value != int(value) else int(value)

    def is_default(self, value: Scalar) -> bool:
        """Whether giving this value is the same as giving none."""
        same = value == self.default and isinstance(value, bool) == isinstance(self.default, bool)
        return same and not self.required and not self.opaque


def of_function(function: Callable[..., Any]) -> tuple[Parameter, ...]:
    """The parameters of a function object."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return ()
    return tuple(
        _make_parameter(argument.name, argument.default, str(argument.annotation))
        for argument in arguments
        if argument.kind is argument.KEYWORD_ONLY
    )


def of_source(tree: ast.Module, name: str) -> tuple[tuple[Parameter, ...], bool]:
    """Read a function's parameters from its source. The flag is false if only running the file can tell for sure."""
    definitions = [node for node in tree.body if isinstance(node, ast.FunctionDef) and node.name == name]
    if not definitions:
        return (), False
    definition = definitions[-1]
    is_certain = not definition.decorator_list and sum(_assigns_name(node, name) for node in ast.walk(tree)) == 1
    parameters = []
    for argument, node in zip(definition.args.kwonlyargs, definition.args.kw_defaults, strict=True):
        annotation = ast.unparse(argument.annotation) if argument.annotation else ""
        is_certain &= set(re.findall(r"\w+", annotation)) <= _PLAIN_WORDS  # any other word may be an alias of Path
        try:
            default = inspect.Parameter.empty if node is None else ast.literal_eval(node)
        except (ValueError, TypeError):
            default, is_certain = object(), False
        parameters.append(_make_parameter(argument.arg, default, annotation))
    return tuple(parameters), is_certain


_PLAIN_WORDS = {"bool", "int", "float", "str", "None", "Optional", "pathlib", "Path"}


def _to_scalar(value: Any) -> Scalar:
    """A NumPy number or a path as the plain value that a column holds. Raises TypeError for anything else."""
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if getattr(value, "shape", None) == ():
        value = value.item()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    raise TypeError(type(value).__name__)


def _make_parameter(name: str, default: Any, annotation: str) -> Parameter:
    required, words = default is inspect.Parameter.empty, re.findall(r"\w+", annotation)
    try:
        plain, opaque = None if required else _to_scalar(default), False
    except TypeError:
        plain, opaque = None, True
    is_float = "float" in words or isinstance(plain, float)
    is_bool = ("bool" in words or isinstance(plain, bool)) and not {"str", "Literal", "Path"} & {*words}
    return Parameter(name, required, plain, opaque, "Path" in words, is_float, is_bool)


def _assigns_name(node: ast.AST, name: str) -> bool:
    match node:
        case ast.FunctionDef(name=bound) | ast.ClassDef(name=bound) | ast.Name(id=bound, ctx=ast.Store()):
            return bound == name
        case ast.alias(name=imported, asname=alias):
            return (alias or imported) == name
    return False
