"""Score a design on a channel, from θ and the transmit signal alone. It shares no kernel with the solvers."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.model.channel import Channel
from solvers.model.design import Design
from solvers.model.detection import detect
from solvers.model.modulation import MODULATIONS


@dataclass(frozen=True)
class Metrics:
    power_dbm: float  # the mean of ‖x‖² over symbol vectors
    min_qos: float  # the smallest distance to a decision boundary, in units of σ; negative on the wrong side
    ser: float  # exact, and averaged over users and symbol vectors


def evaluate(channel: Channel, design: Design) -> Metrics:
    """`channel` need not be the one that the design was made for."""
    h, x = channel.effective(design.theta) / channel.sigma[:, None], design.precoders
    modulation = MODULATIONS[design.modulation]
    if design.beamformers is not None:
        scale = abs((h @ design.beamformers).diagonal())
    elif design.receiver_scale is not None:
        scale = design.receiver_scale / channel.sigma
    elif modulation.is_psk:
        scale = np.ones(channel.n_users)
    else:
        raise ValueError(f"a {modulation.name} design needs receiver_scale or beamformers, to place its boundaries")
    min_qos, ser = detect(modulation, h @ x, design.symbols, scale)
    if design.sampled and design.beamformers is not None:
        watts = np.vdot(design.beamformers, design.beamformers).real  # the mean over all vectors, sampled or not
    else:
        watts = np.vdot(x, x).real / x.shape[1]
    if not (0 < watts < math.inf and math.isfinite(min_qos + ser)):
        raise FloatingPointError(f"the design scores a power of {watts} W, a minimum QoS of {min_qos} and SER {ser}")
    return Metrics(10 * math.log10(watts) + 30, min_qos, ser)
