import numpy as np


def draw(scene, rng, *, gain=1e-3):
    def link(*shape):
        return gain * (rng.normal(size=shape) + 1j * rng.normal(size=shape))

    users, antennas = scene.n_users, scene.n_antennas
    return {"direct": link(users, antennas), "cascade": link(scene.n_elements, users, antennas) / 10}


def alignment(channel, design, task):
    return float(np.abs(design.theta.sum()))
