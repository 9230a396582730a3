"""The variables ``side_info_NAME`` of ``channel.path``, which become each trial's ``channel.side_info[NAME]``."""

import math
from collections.abc import Iterable

import numpy as np

from pipeline.channels.files.catalog import Variable, in_each_file, read_variable
from pipeline.channels.model import SIDE_INFO_PREFIX
from pipeline.errors import InputError
from solvers.model.limits import MAX_ARRAY_ENTRIES


def read_side_info(variables: Iterable[Variable], trials: int) -> dict[str, np.ndarray]:
    """By name, arrays whose first axis has an entry for each trial, or one for all. They are held in memory."""
    arrays = {}
    for variable in sorted(variables, key=lambda variable: variable.name):
        if not variable.is_numeric:
            raise InputError(f"Cannot read {variable} as side_info: {variable.kind}. Save it as a numeric array.")
        shape = (len(variable.trial_files), *variable.shape) if variable.trial_files else variable.shape or (1,)
        if shape[0] not in (1, trials):
            raise InputError(f"The first axis of {variable} must count the T={trials} trials, or have length 1.")
        if math.prod(shape) > MAX_ARRAY_ENTRIES:
            raise InputError(f"{variable} is over the limit of {MAX_ARRAY_ENTRIES:,} numbers. Save fewer trials.")
        array = np.stack([_read_whole(one) for one in in_each_file(variable)]).reshape(shape)
        arrays[variable.name.removeprefix(SIDE_INFO_PREFIX)] = array
    return arrays


def _read_whole(variable: Variable) -> np.ndarray:
    """The variable as one array. MATLAB may store doubles as narrow integers, so a MAT file gives no integers."""
    pieces = list(read_variable(variable))
    least = complex if variable.kind == "complex" else float if variable.from_matlab else np.int64
    flat = np.zeros(math.prod(variable.shape), np.result_type(least, pieces[0][1]))
    for offset, values in pieces:
        flat[offset : offset + values.size] += values
    return flat.reshape(variable.shape, order="F" if variable.column_major else "C")
