"""The gradient of a problem that is written in NumPy, or in anything else, by forward differences."""

import copy
import logging
from functools import cache

import numpy as np

from solvers.general.link import Link, fields_read, read_only
from solvers.general.problem import UserProblem
from solvers.model.design import InvalidProblemError

_LOG = logging.getLogger(__name__)
_RELATIVE_STEP = 1e-7
_MANY_CALLS = 300
_MOST_CALLS = 20_000


class Differences:
    """Differentiates the problem in the fields of the link that it reads, with one call for each real number in them.

    Args:
        problem: The user's function.
        link: One that the function has been called on.
    """

    def __init__(self, problem: UserProblem, link: Link) -> None:
        self.outputs = problem
        calls = sum(field.nbytes // 8 for field in fields_read(link).values())
        if calls > _MOST_CALLS:
            raise InvalidProblemError(
                f"a gradient by differences would call the problem {calls:,} times, and the limit is {_MOST_CALLS:,}. "
                "Write the problem in jax.numpy, or lower max_symbol_vectors"
            )
        if calls > _MANY_CALLS:
            _advise_jax(problem.task.problem)

    def gradients(self, link: Link, outputs: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
        """The gradient of weights · outputs in each field that the problem read, when it gave `outputs` for `link`."""
        gradients = {}
        for name, field in fields_read(link).items():
            moved, array = copy.copy(link), np.array(field, order="C")
            entries, shown = array.reshape(-1).view(float), read_only(array)
            if not entries.size:
                continue
            sizes = abs(entries)
            steps = _RELATIVE_STEP * (sizes + (sizes.mean() / 10 or 1.0))
            changes = np.empty(len(entries))
            for index, (entry, step) in enumerate(zip(entries.tolist(), steps.tolist(), strict=True)):
                entries[index] = entry + step
                setattr(moved, name, shown[()])
                changes[index] = (self.outputs(moved) - outputs) @ weights
                entries[index] = entry
            gradients[name] = (changes / steps).view(array.dtype).reshape(array.shape)
        return gradients


@cache
def _advise_jax(problem: str) -> None:
    """Say once for each problem that differences are slow for it."""
    _LOG.warning(
        "%s is differentiated by differences, which takes hundreds of calls for each gradient. "
        "It would be much quicker if it were written in jax.numpy.",
        problem,
    )
