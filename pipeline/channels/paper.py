"""``channel=paper``: the geometry that the paper's text describes."""

import math

from pipeline.channels.model import Links, Scene
from pipeline.channels.rician import RicianModel, scattered_share


class PaperModel(RicianModel):
    """Users stand uniformly on a circle round the IRS. Both arrays lie along y, so sin ψ is Δy over the distance."""

    name: str = "paper"

    def draw(self, scene: Scene, trial: int) -> Links:
        """Draw each receiver's place on the circle, and the scattering."""
        from pipeline.channels import fading  # imports Numba, which checking a config must not

        key = fading.trial_key(scene.seed, trial)
        angles = fading.uniform(key, fading.GEOMETRY, scene.n_receivers, 1).tolist()
        radius = self.irs_user_m
        users = [(self.bs_irs_m + radius * math.cos(math.tau * u), radius * math.sin(math.tau * u)) for (u,) in angles]
        if scene.d_m is not None:
            users[scene.n_users - 1] = (scene.d_m, self.moved_user_y_m)

        from_bs, from_irs = [], []
        for x, y in users:
            to_bs, to_irs = self.distances(x, y)
            from_bs.append((self.gain(to_bs, self.exponent_direct), 0.0, y / to_bs))
            from_irs.append((self.gain(to_irs, self.exponent_irs_user), 0.0, y / to_irs))
        between = (self.gain(self.bs_irs_m, self.exponent_bs_irs), 0.0, 0.0)
        return fading.rician_links(key, scene, scattered_share(self.rician_factor_db), from_bs, between, from_irs)
