"""Call a user's problem, and check what it returns."""

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from solvers.general.link import Link, fields_read
from solvers.metrics import description_of
from solvers.model.design import InvalidProblemError
from solvers.model.private_task import private_task
from solvers.model.task import Task

_FORMS = "Return a value, or (value, constraints); several constraints go in one list"


def double_precision() -> AbstractContextManager:
    """A context in which JAX, if the user's code has loaded it, computes in double precision."""
    return sys.modules["jax"].enable_x64(True) if sys.modules.get("jax") else nullcontext()


def parts_of(result: Any) -> tuple[list[Any], list[Any]]:
    """The arrays of the value and those of the constraints, in what a problem's function returned."""
    if isinstance(result, list) and len(result) == 2 and _is_scalar(result[0]) and not _is_scalar(result[1]):
        raise InvalidProblemError(
            "the problem returned a list of a number and an array, which is ambiguous. For a value and its "
            "constraints, return a tuple: `value, constraints`. To maximise the smallest of them all, return one array"
        )
    if not isinstance(result, tuple):
        return _arrays_in(result), []
    if len(result) != 2:
        raise InvalidProblemError(f"the problem returned a tuple of {len(result)} items. {_FORMS}")
    return _arrays_in(result[0]), _arrays_in(result[1])


def _is_scalar(item: Any) -> bool:
    """Whether the item is one number, and no array or list of them."""
    return not isinstance(item, list | tuple) and np.ndim(item) == 0


def _arrays_in(item: Any) -> list[Any]:
    """The leaves of nested lists and tuples."""
    return [leaf for each in item for leaf in _arrays_in(each)] if isinstance(item, list | tuple) else [item]


class UserProblem:
    """A task's problem as a function from a `Link` to one real vector: the value's entries, then the constraints.

    Args:
        task: Has the user's function.
        link: Where the function is first called, which fixes how many entries it returns.

    Attributes:
        n_values: How many entries the value has.
        size: How many entries the value and the constraints have together.
        sign: 1 if the value is maximised, and −1 if it is minimised.
        uses_jax: Whether the function returns a JAX array.

    Raises:
        InvalidProblemError: The function returns something other than real numbers.
    """

    def __init__(self, task: Task, link: Link) -> None:
        assert task.problem_function is not None
        self.function, self.task = task.problem_function, private_task(task)
        self.sign = 1 if description_of(self.function).get("higher_is_better", True) else -1
        if not sys.modules.get("jax"):
            self._first_call(link)  # The function may import JAX itself, too late for `double_precision`.
        values, constraints = self._first_call(link)
        self.uses_jax = bool(sys.modules.get("jax")) and any(
            isinstance(part, sys.modules["jax"].Array) for part in (*values, *constraints)
        )
        self.n_values = sum(_checked_size("value", part) for part in values)
        self.size = self.n_values + sum(_checked_size("constraints", part) for part in constraints)
        if not self.n_values:
            raise InvalidProblemError("the problem's value is an empty array")

    def _first_call(self, link: Link) -> tuple[list[Any], list[Any]]:
        """Call the user's function for its value and constraints. Explain an IndexError from missing observers."""
        try:
            with double_precision(), np.errstate(all="ignore"):
                return parts_of(self.function(link, self.task))
        except IndexError as error:
            if "observed" not in fields_read(link) or len(link.observed):
                raise
            raise InvalidProblemError(
                "the problem reads a row of link.observed, and there are no observers. "
                "Set n_observers, or in Python give the Channel its observers="
            ) from error

    def __call__(self, link: Link) -> np.ndarray:
        """The function's outputs at `link`, which may be NaN. For JAX, call this under `double_precision`."""
        values, constraints = parts_of(self.function(link, self.task))
        outputs = np.concatenate(values + constraints, axis=None) if values else np.empty(0)
        if len(outputs) != self.size or (constraints and sum(map(np.size, values)) != self.n_values):
            raise InvalidProblemError(
                f"the problem's result changed its shape: the value and the constraints had {self.n_values} and "
                f"{self.size - self.n_values} entries, and now have {sum(map(np.size, values))} and "
                f"{sum(map(np.size, constraints))}. Use np.where in place of a selection"
            )
        if type(outputs) is not np.ndarray or outputs.dtype != float:
            _checked_size("result", outputs)
        return outputs.astype(float, copy=False)

    def outputs_at(self, link: Link) -> np.ndarray:
        """The function's outputs at `link`, in double precision and without NumPy's warnings about NaN."""
        with double_precision(), np.errstate(all="ignore"):
            return self(link)

    def value(self, outputs: np.ndarray) -> float:
        """The objective: the worst entry of the value, or NaN if any entry is NaN."""
        return float(self.sign * (self.sign * outputs[: self.n_values]).min())


def _checked_size(name: str, part: Any) -> int:
    """The number of entries in one array of the problem's value or constraints, which must be real numbers."""
    array = np.asarray(part)
    if isinstance(part, np.ma.MaskedArray):
        fault = "is a masked array. Use np.where"
    elif array.dtype.kind == "c":
        fault = "is complex. Take its .real or its abs()"
    elif array.dtype.kind == "b":
        fault = "is true or false, which has no gradient. Write a ≥ b as a / b - 1"
    elif array.dtype.kind == "f" and array.dtype.itemsize < 8:
        fault = f"is {array.dtype}, which is too coarse to differentiate. Compute it in float64"
    elif array.dtype.kind not in "fiu":
        fault = f"is {'None' if part is None else f'a {type(part).__name__}'}, not a number. {_FORMS}"
    else:
        return array.size
    raise InvalidProblemError(f"{'one of ' if name == 'constraints' else ''}the problem's {name} {fault}")
