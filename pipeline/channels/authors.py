"""``channel=authors``: the statistics of the scripts that the paper's authors released, which differ from the text."""

import math

from pipeline.channels.model import Links, Scene
from pipeline.channels.rician import RicianModel, distance, exponent, scattered_share


class AuthorsModel(RicianModel):
    """Distances are drawn directly, and every line-of-sight angle is uniform in [−π/2, π/2]."""

    name: str = "authors"
    exponent_bs_irs: float = exponent(2.8, "BS–IRS", legacy=2.8)
    exponent_irs_user: float = exponent(2.5, "IRS–user", legacy=2.5)
    bs_user_min_m: float = distance(53.0, "Least BS–user distance", legacy=53.0)
    bs_user_max_m: float = distance(59.0, "Greatest BS–user distance", legacy=59.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bs_user_min_m > self.bs_user_max_m:
            raise ValueError("channel.bs_user_min_m must not exceed channel.bs_user_max_m")

    def typical_direct_m(self) -> float:
        return (self.bs_user_min_m + self.bs_user_max_m) / 2

    def draw(self, scene: Scene, trial: int) -> Links:
        """Draw each receiver's distance from the BS, every angle, and the scattering."""
        from pipeline.channels import fading  # imports Numba, which checking a config must not

        key = fading.trial_key(scene.seed, trial)
        shared, *users = fading.uniform(key, fading.GEOMETRY, 1 + scene.n_receivers, 5).tolist()
        irs_arrival, bs_departure, user_arrival, irs_departure = map(_sine, shared[:4])

        from_bs, from_irs = [], []
        for user, (place, *angles) in enumerate(users):
            to_bs = self.bs_user_min_m + place * (self.bs_user_max_m - self.bs_user_min_m)
            to_irs = self.irs_user_m
            if scene.d_m is not None and user == scene.n_users - 1:
                to_bs, to_irs = self.distances(scene.d_m, self.moved_user_y_m)
            from_bs.append((self.gain(to_bs, self.exponent_direct), _sine(angles[0]), _sine(angles[1])))
            gain = self.gain(to_irs, self.exponent_irs_user)
            if scene.d_m is None:  # a_K a_Nᴴ, of rank one
                from_irs.append((gain, user * user_arrival, irs_departure))
            else:
                from_irs.append((gain, _sine(angles[2]), _sine(angles[3])))
        between = (self.gain(self.bs_irs_m, self.exponent_bs_irs), irs_arrival, bs_departure)
        return fading.rician_links(key, scene, scattered_share(self.rician_factor_db), from_bs, between, from_irs)


def _sine(uniform: float) -> float:
    """sin ψ, for ψ uniform in [−π/2, π/2]."""
    return math.sin(math.pi * (uniform - 0.5))
