"""Computes the three links of one trial from the positions of the arrays and the users."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.channels.model import Links
from pipeline.channels.rician import path_gain, scattered_share
from pipeline.channels.scenario import surface

_AXES = "xyz"


class Array(NamedTuple):
    """An array's ``position`` (3,) in metres, and its elements' ``offsets`` (count, 3) from there in wavelengths."""

    position: np.ndarray
    offsets: np.ndarray

    def steering(self, ends: np.ndarray, wavelength_m: float | None) -> tuple[np.ndarray, np.ndarray]:
        """For ``ends`` (count, 3): the distance to each, and for each a row with the line of sight from the elements.

        Without a wavelength, the row is the far field's a(e) = exp(j2π e·p).
        """
        paths = ends - self.position
        distances = np.sqrt((paths * paths).sum(axis=1))
        if wavelength_m is not None:
            return distances, _near_field(paths[:, np.newaxis], -self.offsets, wavelength_m)
        directions = paths / np.where(distances > 0, distances, 1)[:, np.newaxis]
        # Not a matrix product, whose rounding depends on the sizes.
        cycles = sum(directions[:, axis, np.newaxis] * self.offsets[:, axis] for axis in range(3))
        return distances, np.exp(math.tau * 1j * cycles)


def _near_field(paths: np.ndarray, shifts: np.ndarray, wavelength_m: float) -> np.ndarray:
    """exp(−j2π(d′ − d)/λ), where d = ‖path‖ and d′ = ‖path + λ·shift‖. The last axis of both arrays is x, y, z."""
    lengths = np.linalg.norm(paths, axis=-1) + np.linalg.norm(paths + wavelength_m * shifts, axis=-1)
    # (d′² − d²)/(d′ + d) keeps its digits where d′ − d would cancel.
    cycles = (shifts * (2 * paths + wavelength_m * shifts)).sum(axis=-1) / np.where(lengths > 0, lengths, 1)
    return np.exp(-math.tau * 1j * cycles)


def planar_array(position: Sequence[float], count: int, axes: str, rows: int, spacing: float) -> Array:
    """An array whose columns advance along the first letter of ``axes``, and rows along the second if there is one."""
    offsets = np.zeros((count, 3))
    for letter, steps in zip(axes, surface.grid(count, rows), strict=False):
        offsets[:, _AXES.index(letter)] = spacing * steps
    return Array(np.array(position), offsets)


def lines_of_sight(
    bs: Array, irs: Array, receivers: np.ndarray, wavelength_m: float | None
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each link's distances, one for each row or one for all, and its line of sight, for ``receivers`` (K + E, 3)."""
    distance, departure = bs.steering(irs.position[np.newaxis], None)
    if wavelength_m is None:
        between = irs.steering(bs.position[np.newaxis], None)[1].T * departure
    else:
        between = _near_field(irs.position - bs.position, irs.offsets[:, np.newaxis] - bs.offsets, wavelength_m)
    return {
        "direct": bs.steering(receivers, wavelength_m),
        "bs_irs": (distance, between),
        "irs_user": irs.steering(receivers, wavelength_m),
    }


def stacked(surfaces: Sequence[Links]) -> Links:
    """The links of several surfaces as those of one, with their elements in order. The direct link is the first's."""
    return {
        "direct": surfaces[0]["direct"],
        "bs_irs": np.concatenate([links["bs_irs"] for links in surfaces]),
        "irs_user": np.concatenate([links["irs_user"] for links in surfaces], axis=1),
    }


def rician_link(
    constants: Sequence[float],
    distances_m: np.ndarray,
    line_of_sight: np.ndarray,
    path_phases: np.ndarray,
    scatter: np.ndarray,
) -> np.ndarray:
    """√g(d) · (√(κ/(κ+1)) e^{j2π phase} LoS + √(1/(κ+1)) scatter).

    Args:
        constants: C₀ in dB, α, and κ in dB.
        distances_m: d, one for each row or one for all.
        line_of_sight: Entries of modulus 1, in the link's shape.
        path_phases: The random phase of the line of sight, in cycles, one for each row or one for all.
        scatter: CN(0, 1) entries, in the link's shape.
    """
    reference_gain_db, exponent, factor_db = constants
    gains, share = path_gain(reference_gain_db, exponent, distances_m), scattered_share(factor_db)
    line_of_sight_gain = np.sqrt(gains * (1 - share)) * np.exp(math.tau * 1j * path_phases)
    return line_of_sight_gain[:, np.newaxis] * line_of_sight + np.sqrt(gains * share)[:, np.newaxis] * scatter
