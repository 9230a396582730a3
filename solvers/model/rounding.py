"""Rounding to fewer digits, so that a change in an input's last digits almost never changes a result."""

from typing import TypeVar

import numpy as np

_Real = TypeVar("_Real", float, np.ndarray)


def coarse(values: _Real) -> _Real:
    """`values` rounded to 26 significant bits, or about eight digits, by Veltkamp's splitting."""
    spread = values * (2.0**27 + 1)
    return spread - (spread - values)
