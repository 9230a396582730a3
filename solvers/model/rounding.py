"""Cutting numbers short, so that a change in their last digits almost never changes what follows."""

from typing import TypeVar

import numpy as np

_Real = TypeVar("_Real", float, np.ndarray)


def coarse(values: _Real) -> _Real:
    """`values` rounded to 26 significant bits, or about eight digits, by Veltkamp's splitting."""
    spread = values * (2.0**27 + 1)
    return spread - (spread - values)
