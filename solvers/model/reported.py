"""Scores that a user's scheme gives in place of a design."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from solvers.metrics import METRICS
from solvers.model.design import InvalidDesignError
from solvers.model.task import Task
from solvers.problems import problem_of


@dataclass(frozen=True, eq=False)
class ReportedScores:
    """What a scheme says that it achieves, for a bound or a system that is not modelled here. Nothing verifies it.

    Attributes:
        scores: A finite value for each built-in metric that the scheme named.
        trace: The problem's objective as the only round, or no round if the scheme left the objective out.
    """

    scores: dict[str, float]
    trace: np.ndarray

    @classmethod
    def checked(cls, given: Mapping[Any, Any], task: Task) -> Self:
        """The scores in a scheme's dict. Raises `InvalidDesignError` for an unknown key or an impossible value."""
        objective = problem_of(task.problem).objective
        known = [name for name in METRICS if name != "objective" or name == objective]
        unknown = [name for name in given if name not in known]
        if unknown or not given:
            found = f"has the key {unknown[0]!r}" if unknown else "is empty"
            raise InvalidDesignError(
                f"the dict of scores {found}. Its keys can be {', '.join(known)}. Return a design as θ or (θ, W)"
            )
        scores = {name: _checked_score(name, value) for name, value in given.items()}
        return cls(scores, np.array([scores[objective]] if objective in scores else []))


def _checked_score(name: str, value: Any) -> float:
    """`value` as a float, if the metric `name` can have it."""
    try:
        number = np.asarray(None if np.ma.is_masked(value) else value)
    except ValueError:  # ragged
        number = np.array(None)
    if number.size != 1 or number.dtype.kind not in "biuf" or not math.isfinite(score := float(number.item())):
        raise InvalidDesignError(
            f"the score {name} must be one finite real number, not {value!r:.60}. "
            "If the trial has no solution, raise solvers.InfeasibleError"
        )
    if METRICS[name].scale == "probability" and not 0 <= score <= 1:
        raise InvalidDesignError(f"the score {name} is a probability, and must be from 0 to 1, not {score:g}")
    return score
