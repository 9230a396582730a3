"""The metrics that a launch asks for besides the core ones: built in, or the user's own."""

import copy
import math

import numpy as np

from pipeline.user_code import Component, UserCodeError
from pipeline.user_code.sources import short_hash
from solvers.model.channel import Channel
from solvers.model.design import Design
from solvers.model.private_task import private_task
from solvers.model.task import Task


def score(metric: Component, truth: Channel, design: Design, task: Task, seed: int) -> float:
    """The metric's value, or NaN where it is undefined. A user's function that goes wrong raises UserCodeError."""
    if metric.content_hash:  # other rows share these arrays
        truth, design, task = copy.deepcopy(truth), copy.deepcopy(design), private_task(task)
    with metric.running(seed) as function:
        value = function(truth, design, task)
        has_no_value = value is None or (np.ma.is_masked(value) and np.size(value) == 1)
        number = np.asarray(math.nan if has_no_value else value)
    if number.size != 1 or number.dtype.kind not in "biuf" or (metric.content_hash and np.isinf(number).any()):
        found = repr(value)[:60] if number.size == 1 else f"an array of shape {number.shape}"
        raise UserCodeError(
            f"metric {metric.name} returned {found}. It must return one finite real number, or None if it has none."
        )
    if metric.description.get("scale") == "probability" and not 0 <= np.nan_to_num(number.item()) <= 1:
        raise UserCodeError(f"metric {metric.name} returned {number.item():g}, and is described as a probability.")
    return float(number.item())


def design_hash(design: Design) -> str:
    """Hash a design's arrays, to tell later whether solving the trial again gave the same design."""
    arrays = (design.theta, design.precoders, design.beamformers, design.receiver_scale)
    return short_hash(b"".join(array.tobytes() for array in arrays if array is not None))
