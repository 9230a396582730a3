"""A channel of your own: a few clusters of rays between half-wavelength linear arrays, as at millimetre waves."""

import numpy as np

RAYS = 10  # in each cluster
GAIN_DB = {"direct": -95, "bs_irs": -72, "irs_user": -43}  # the mean power of one entry


def draw(scene, rng, *, clusters=3, spread_deg=7.5):
    """One trial's links. Take every random number from `rng`, which depends on the seed and the trial alone."""

    def steering(size):
        """(rays, size): the rays of each cluster lie about its mean angle, with a Laplacian spread."""
        means = rng.uniform(-np.pi / 2, np.pi / 2, (clusters, 1))
        angles = means + rng.laplace(scale=np.radians(spread_deg) / np.sqrt(2), size=(clusters, RAYS))
        return np.exp(1j * np.pi * np.outer(np.sin(angles), np.arange(size)))

    def link(name, receivers, senders):
        gains = rng.normal(size=(clusters * RAYS, 2)) @ [1, 1j] / np.sqrt(2 * clusters * RAYS)
        return 10 ** (GAIN_DB[name] / 20) * (steering(receivers).T * gains) @ steering(senders).conj()

    users = range(scene.n_users)
    return {
        "direct": np.vstack([link("direct", 1, scene.n_antennas) for _ in users]),  # (K, M)
        "bs_irs": link("bs_irs", scene.n_elements, scene.n_antennas),  # (N, M)
        "irs_user": np.vstack([link("irs_user", 1, scene.n_elements) for _ in users]),  # (K, N)
    }
