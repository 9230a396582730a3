"""The random numbers of the channel models, and the Rician links made from them.

There is no generator with a state: every entry is a hash of (seed, trial, stream, row, column). So a trial needs no
other trial, a smaller array is a corner of a larger one, and no NumPy release can change a stored result.
"""

import math
from collections.abc import Sequence

import numpy as np

from pipeline.channels.model import Links, Scene
from solvers.kernels.jit import kernel

# The independent streams of one trial. Renumbering them changes every result.
GEOMETRY, DIRECT, BS_IRS, IRS_USER, DIRECT_ERROR, CASCADE_ERROR, USER_SCHEME = range(7)
BS_IRS_ERROR, IRS_USER_ERROR = 101, 102

# A link's mean power gain, and the sines of the two angles that `rician_links` explains.
LineOfSight = tuple[float, float, float]


@kernel
def _splitmix(key: np.uint64, index: int) -> np.uint64:
    """Output number ``index`` of the SplitMix64 generator seeded with ``key``; it can seed another generator."""
    bits = np.uint64(key) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def trial_key(seed: int, trial: int) -> np.int64:
    """The seed of all of a trial's random numbers. It is signed, so that Numba sees one type when Python passes it."""
    return np.int64(_splitmix(_splitmix(_splitmix(np.uint64(seed), 0), 0), trial))


@kernel
def _row_key(key: np.int64, stream: int, row: int) -> np.uint64:
    """The seed of one row of one of a trial's streams."""
    return _splitmix(_splitmix(np.uint64(key), stream), row)


@kernel
def _complex_normal(key: np.uint64) -> complex:
    """CN(0, 1) by the polar method: z·√(−ln|z|² / |z|²), for z uniform in the unit disc."""
    bits = key
    while True:
        x = (np.float64(np.int64(bits >> np.uint64(32))) + 0.5) * 2.0**-31 - 1
        y = (np.float64(np.int64(bits & np.uint64(0xFFFFFFFF))) + 0.5) * 2.0**-31 - 1
        square = x * x + y * y
        if square < 1:
            scale = math.sqrt(-math.log(square) / square)
            return complex(x * scale, y * scale)
        bits = _splitmix(bits, 0)


@kernel
def uniform(key: np.int64, stream: int, rows: int, columns: int) -> np.ndarray:
    """(rows, columns) numbers, uniform in [0, 1)."""
    out = np.empty((rows, columns))
    for row in range(rows):
        row_key = _row_key(key, stream, row)
        for column in range(columns):
            out[row, column] = (_splitmix(row_key, column) >> np.uint64(11)) * 2.0**-53
    return out


@kernel
def complex_normal(key: np.int64, stream: int, layers: int, rows: int, columns: int) -> np.ndarray:
    """(layers, rows, columns) numbers, CN(0, 1)."""
    out = np.empty((layers, rows, columns), np.complex128)
    for layer in range(layers):
        for row in range(rows):
            row_key = _splitmix(_row_key(key, stream, layer), row)
            for column in range(columns):
                out[layer, row, column] = _complex_normal(_splitmix(row_key, column))
    return out


@kernel
def _phase_step(sine: float) -> complex:
    """exp(jπ sin ψ): the phase factor from one element of a half-wavelength array to the next."""
    return complex(math.cos(math.pi * sine), math.sin(math.pi * sine))


@kernel
def _fill_row(out: np.ndarray, key: np.uint64, gain: float, scattered: float, first: complex, step: complex) -> None:
    """out[n] = √gain · (√(1 − scattered) · first · stepⁿ + √scattered · CN(0, 1))."""
    line_of_sight = math.sqrt(gain * (1 - scattered)) * first
    spread = math.sqrt(gain * scattered)
    for column in range(out.size):
        out[column] = line_of_sight + spread * _complex_normal(_splitmix(key, column))
        line_of_sight *= step


@kernel
def _user_link(key: np.int64, stream: int, scattered: float, paths: np.ndarray, columns: int) -> np.ndarray:
    """One row for each (gain, sin ψ′, sin ψ) of ``paths``, with the line of sight exp(jπ sin ψ′) · a(ψ)ᴴ."""
    out = np.empty((len(paths), columns), np.complex128)
    for row in range(len(paths)):
        first, step = _phase_step(paths[row, 1]), _phase_step(-paths[row, 2])
        _fill_row(out[row], _row_key(key, stream, row), paths[row, 0], scattered, first, step)
    return out


@kernel
def _array_link(key: np.int64, stream: int, scattered: float, path: LineOfSight, rows: int, columns: int) -> np.ndarray:
    """For the path (gain, sin ψ, sin ψ′), a link with the line of sight a(ψ) · a(ψ′)ᴴ."""
    out = np.empty((rows, columns), np.complex128)
    first, down, across = 1 + 0j, _phase_step(path[1]), _phase_step(-path[2])
    for row in range(rows):
        _fill_row(out[row], _row_key(key, stream, row), path[0], scattered, first, across)
        first *= down
    return out


def rician_links(
    key: np.int64,
    scene: Scene,
    scattered: float,
    from_bs: Sequence[LineOfSight],
    between: LineOfSight,
    from_irs: Sequence[LineOfSight],
) -> Links:
    """The three links, with the share ``scattered`` of their power in Rayleigh fading. a_n(ψ) = exp(jπ n sin ψ).

    ``from_bs`` and ``from_irs`` hold (gain, sin ψ′, sin ψ) for each user, whose line of sight is exp(jπ sin ψ′) a(ψ)ᴴ.
    ``between`` is (gain, sin ψ, sin ψ′) for the BS–IRS link, whose line of sight is a_N(ψ) a_M(ψ′)ᴴ.
    """
    return {
        "direct": _user_link(key, DIRECT, scattered, np.array(from_bs), scene.n_antennas),
        "bs_irs": _array_link(key, BS_IRS, scattered, between, scene.n_elements, scene.n_antennas),
        "irs_user": _user_link(key, IRS_USER, scattered, np.array(from_irs), scene.n_elements),
    }


def scattering(key: np.int64, scene: Scene) -> Links:
    """The CN(0, 1) entries that ``rician_links`` scales and adds to each link's line of sight."""
    unit = (1.0, 0.0, 0.0)
    return rician_links(key, scene, 1.0, [unit] * scene.n_receivers, unit, [unit] * scene.n_receivers)


def exercise() -> None:
    """Call every kernel once, so that it is compiled or loaded."""
    key = trial_key(0, 0)
    uniform(key, GEOMETRY, 1, 1)
    complex_normal(key, DIRECT_ERROR, 1, 1, 1)
    _user_link(key, DIRECT, 1.0, np.ones((1, 3)), 1)
    _array_link(key, BS_IRS, 1.0, (1.0, 0.0, 0.0), 1, 1)
