"""The metrics that a launch asks for besides the core ones: built in, or the user's own."""

import copy
import functools
import hashlib
import math
import pkgutil
from collections.abc import Callable
from typing import Any

import numpy as np

from pipeline.user_code import UserCodeError, UserFunction
from solvers.metrics import METRICS
from solvers.model.channel import Channel
from solvers.model.design import Design
from solvers.model.task import Task


def score(metric: str | UserFunction, truth: Channel, design: Design, task: Task, random_state: int) -> float:
    """The metric's value, or NaN where it is undefined. A user's function that goes wrong raises UserCodeError."""
    if isinstance(metric, str):
        value = _built_in(str(METRICS[metric].function))(truth, design, task)
        return math.nan if value is None else float(value)
    try:
        with metric.running(random_state) as function:
            value = function(copy.deepcopy(truth), copy.deepcopy(design), task)  # other rows share their arrays
            number = np.asarray(math.nan if value is None else value)
    except (Exception, SystemExit) as error:
        raise UserCodeError(f"metric {metric.describe(error)}") from error
    if number.size != 1 or number.dtype.kind not in "biuf" or np.isinf(number).any():
        found = repr(value)[:60] if number.size == 1 else f"an array of shape {number.shape}"
        raise UserCodeError(
            f"metric {metric.name} returned {found}. It must return one finite real number, or None if it has none."
        )
    return float(number.item())


def design_hash(design: Design) -> str:
    """Tells whether a trial that is solved again gave the design that its stored metrics were scored on."""
    arrays = (design.theta, design.precoders, design.beamformers, design.receiver_scale)
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays if array is not None)).hexdigest()[:16]


_built_in: Callable[[str], Callable[..., Any]] = functools.cache(pkgutil.resolve_name)
