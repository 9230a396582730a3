"""The exact gradient of a problem that is written in `jax.numpy`. Call everything here under `double_precision`."""

import copy
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from solvers.general.link import Link, fields_read
from solvers.general.problem import UserProblem, parts_of
from solvers.model.design import InvalidProblemError

_MOST_PROGRAMS = 256
_compiled: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {}  # by the text of the traced program


class JaxGradient:
    """The problem and its gradient as compiled functions of the fields of the link that the problem reads.

    The problem is traced for each solve, so it sees the present `side_info` and global variables. It is compiled only
    if no earlier solve traced the same program.

    Args:
        problem: The user's function.
        link: One that the function has been called on.
    """

    def __init__(self, problem: UserProblem, link: Link) -> None:
        self._layout: dict[str, tuple[slice, np.dtype, tuple[int, ...]]] = {}
        end = 0
        for name, field in fields_read(link).items():
            start, end = end, end + field.nbytes // 8
            self._layout[name] = slice(start, end), field.dtype, field.shape
        self._size = end
        traced = self._trace(problem, link)
        self._constants = jax.device_put(traced.consts)
        text, expected = str(traced), problem(link)
        if text in _compiled:
            self._outputs, self._gradient = _compiled[text]
            # The text leaves out arrays that a function under the user's own `jax.jit` has captured.
            if np.allclose(self.outputs(link), expected, rtol=1e-9, atol=0, equal_nan=True):
                return
        if len(_compiled) == _MOST_PROGRAMS:
            _compiled.clear()
        self._outputs, self._gradient = _compiled[text] = _compile(traced.jaxpr)

    def outputs(self, link: Link) -> np.ndarray:
        """The value's entries, and then the constraints."""
        return np.asarray(self._outputs(self._constants, self._packed(link)))

    def gradients(self, link: Link, outputs: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
        """The gradient of weights · outputs in each field that the problem reads."""
        packed = np.asarray(self._gradient(self._constants, self._packed(link), weights))
        return {name: packed[part].view(dtype).reshape(shape) for name, (part, dtype, shape) in self._layout.items()}

    def _packed(self, link: Link) -> np.ndarray:
        """The fields as one real vector, since JAX takes one array faster than several."""
        packed = np.empty(self._size)
        for name, (part, dtype, _) in self._layout.items():
            packed[part].view(dtype)[:] = getattr(link, name).ravel()
        return packed

    def _trace(self, problem: UserProblem, link: Link) -> Any:
        """The program that computes the problem's outputs from the packed fields."""

        def outputs(packed: jax.Array) -> jax.Array:
            traced = copy.copy(link)
            for name, (part, dtype, shape) in self._layout.items():
                entries = jax.lax.complex(*packed[part].reshape(-1, 2).T) if dtype.kind == "c" else packed[part]
                setattr(traced, name, entries.reshape(shape))
            values, constraints = parts_of(problem.function(traced, problem.task))
            return jnp.concatenate([jnp.ravel(part) for part in values + constraints], dtype=float)

        try:
            return jax.make_jaxpr(outputs)(np.empty(self._size))
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InvalidProblemError(
                f"the problem returns a JAX array, but JAX cannot trace it ({type(error).__name__}). Use jax.numpy "
                "for every function of link, and jnp.where in place of `if`; or use NumPy alone"
            ) from error


def _compile(program: Any) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """A traced program's outputs and the gradient of their weighted sum, as functions of its constants and input."""

    def outputs(constants: list, packed: jax.Array) -> jax.Array:
        result: jax.Array = jax.core.eval_jaxpr(program, constants, packed)[0]
        return result

    gradient = jax.grad(lambda constants, packed, weights: outputs(constants, packed) @ weights, argnums=1)
    return jax.jit(outputs), jax.jit(gradient)
