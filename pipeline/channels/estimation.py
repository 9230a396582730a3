"""Imperfect channel knowledge: what the schemes see when ``csi_nmse_db`` is set."""

import numpy as np

from pipeline.channels import fading
from pipeline.channels.model import links_of
from solvers import Channel


def estimate(truth: Channel, nmse_db: float, seed: int, trial: int, separate_links: bool = False) -> Channel:
    """The true channel plus independent CN errors on each receiver's direct channel and cascaded channel.

    An error's expected energy is ``nmse_db`` relative to the channel that it is added to, so -20 is 1%. The errors
    depend on (seed, trial) alone and only their scale on ``nmse_db``, so levels are compared in pairs. Observers get
    errors as users do, and ``side_info`` stays exact.

    With ``separate_links``, ``bs_irs`` and each row of ``irs_user`` get such an error in place of the cascade.
    """
    key, ratio, links = fading.trial_key(seed, trial), 10 ** (nmse_db / 10), links_of(truth)
    parts = [truth] if truth.observers is None else [truth, truth.observers]

    def with_error(link: np.ndarray, stream: int) -> np.ndarray:
        """A link with three axes, plus errors scaled to the mean power of each place on its middle axis."""
        power = np.mean(link.real**2 + link.imag**2, axis=(0, 2), keepdims=True)
        return link + np.sqrt(ratio * power) * fading.complex_normal(key, stream, *link.shape)

    seen = {"direct": with_error(links["direct"][np.newaxis], fading.DIRECT_ERROR)[0]}
    if separate_links:
        seen["bs_irs"] = with_error(links["bs_irs"][:, np.newaxis], fading.BS_IRS_ERROR)[:, 0]
        seen["irs_user"] = with_error(links["irs_user"][np.newaxis], fading.IRS_USER_ERROR)[0]
    else:
        cascades = [each.cascade for each in parts]
        seen["cascade"] = with_error(np.concatenate(cascades, axis=1), fading.CASCADE_ERROR)
    noise_dbm = np.concatenate([each.noise_dbm for each in parts])
    return Channel.from_rows(len(noise_dbm) - truth.n_users, noise_dbm=noise_dbm, side_info=truth.side_info, **seen)
