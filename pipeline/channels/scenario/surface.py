"""The grid of a surface's elements, and the correlation of the scattering across it."""

import threading

import numpy as np

from pipeline.channels.model import Links

# The share of each element's scattered power that stays independent. See `correlation_factor`.
INDEPENDENT_SHARE = 1e-8
MAX_KEPT_BYTES = 2**30

_factors: dict[tuple[int, int, float], np.ndarray] = {}
_lock = threading.Lock()


def grid(n_elements: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Each element's column and row, both (N,). Columns fill one by one, so a smaller N is a part of a larger."""
    return np.divmod(np.arange(n_elements), rows)


def correlation_factor(n_elements: int, rows: int, spacing: float) -> np.ndarray:
    """A matrix L that gives independent scattering the correlation of an isotropic field.

    L Lᵀ = (1 − ε) R + ε I, with R[n, m] = sinc(2‖pₙ − pₘ‖) and ε = ``INDEPENDENT_SHARE``.

    R is singular for a dense surface, and its eigenvectors are not unique, so a factor made from them would give
    other channels on another machine. With ε the Cholesky factor exists and is unique. It is also triangular, so
    element n depends on elements 0 to n alone, and a smaller surface sees a part of a larger one's channel.

    L is real, (N, N) and read-only. Each process keeps the newest factors, up to ``MAX_KEPT_BYTES`` in all.

    Example:
        >>> factor = correlation_factor(n_elements=2, rows=1, spacing=0.25)  # in wavelengths
        >>> (factor @ factor.T).round(3).tolist()
        [[1.0, 0.637], [0.637, 1.0]]
    """
    geometry = (n_elements, rows, spacing)
    with _lock:
        if geometry not in _factors:
            while _factors and 8 * n_elements**2 + sum(kept.nbytes for kept in _factors.values()) > MAX_KEPT_BYTES:
                del _factors[next(iter(_factors))]
            _factors[geometry] = _factorise(*geometry)
        return _factors[geometry]


def _factorise(n_elements: int, rows: int, spacing: float) -> np.ndarray:
    """Compute what ``correlation_factor`` returns, in place: no second N × N array ever exists."""
    from scipy.linalg import cholesky  # slow to import, and NumPy's makes two copies

    columns_of, rows_of = grid(n_elements, rows)
    covariance = np.zeros((n_elements, n_elements), order="F")  # LAPACK would copy a row-major array
    for element in range(n_elements):
        steps = np.hypot(columns_of[element:] - columns_of[element], rows_of[element:] - rows_of[element])
        covariance[element:, element] = (1 - INDEPENDENT_SHARE) * np.sinc(2 * spacing * steps)
    np.fill_diagonal(covariance, 1)
    factor = cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
    factor.flags.writeable = False
    return factor


def correlated(scatter: Links, rows: int, spacing: float) -> Links:
    """The scattering, with the sinc correlation along N in both links that touch the surface."""
    factor = correlation_factor(len(scatter["bs_irs"]), rows, spacing)
    # Viewing the scattering as real numbers avoids a complex copy of the factor.
    bs_irs, irs_user = (factor @ link.copy().view(float) for link in (scatter["bs_irs"], scatter["irs_user"].T))
    return scatter | {"bs_irs": bs_irs.view(complex), "irs_user": irs_user.view(complex).T.copy()}
