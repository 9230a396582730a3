"""A problem of your own, in JAX: illuminate a radar target while each user keeps its QoS."""

import jax.numpy as jnp

from solvers import describe


@describe(label="SNR at the target", unit="dB", scale="decibel")
def sensing(link, task, *, qos_db=10.0):
    """For BLP, `qos_db` is each user's SINR. For SLP, it sets the margin of a symbol that is received with that SNR."""
    gamma = 10 ** (qos_db / 10)
    if link.block_level:
        return 10 * jnp.log10(jnp.sum(abs(link.observed[0] @ link.w) ** 2)), link.sinr / gamma - 1
    qpsk_margin = (gamma / 2) ** 0.5
    return 10 * jnp.log10(jnp.mean(abs(link.observed[0] @ link.x) ** 2)), link.margins / qpsk_margin - 1
