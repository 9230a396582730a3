"""``channel=FILE.py:FUNCTION``: channels that the user's own function draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from pipeline.channels.model import ChannelModel, Links, Scene
from pipeline.user_code import UserCodeError, UserFunction
from solvers.model.channel import LINK_AXES


@dataclass(frozen=True)
class TrialScene:
    """What a user's ``draw(scene, rng)`` is told.

    Attributes:
        n_elements: N, the surface's elements.
        n_antennas: M, the base station's antennas.
        n_users: K.
        d_m: The config's ``d_m``, in metres, or None. What it moves is up to the function.
        trial: The trial's number, from 0.
    """

    n_elements: int
    n_antennas: int
    n_users: int
    d_m: float | None
    trial: int


class UserChannel(ChannelModel):
    """Calls ``function(scene, rng)`` for each trial, with a NumPy generator that depends on (seed, trial) alone."""

    function: UserFunction
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.function.name)

    @property
    def component(self) -> UserFunction:
        return self.function

    def bind(self, values: Mapping[str, Any]) -> Self:
        return type(self)(function=self.function.bind(values))

    def columns(self) -> dict[str, Any]:
        return self.function.identity | self.function.columns

    def draw(self, scene: Scene, trial: int) -> Links:
        """Raises UserCodeError, which names the function and the link at fault."""
        import numpy as np  # not needed to check a config

        own, global_generators = np.random.SeedSequence(scene.seed, spawn_key=(trial,)).spawn(2)
        told = TrialScene(scene.n_elements, scene.n_antennas, scene.n_users, scene.d_m, trial)
        seed = int(global_generators.generate_state(1, np.uint64)[0])
        links = self.function.call(told, np.random.Generator(np.random.PCG64(own)), seed=seed)
        try:
            return _checked(links, {"N": scene.n_elements, "M": scene.n_antennas, "K": scene.n_users})
        except ValueError as error:
            raise UserCodeError(f"channel {self.name}: {error}") from None


def _checked(links: Any, sizes: dict[str, int]) -> Links:
    import numpy as np

    if not isinstance(links, Mapping) or set(links) not in ({"direct", "bs_irs", "irs_user"}, {"direct", "cascade"}):
        found = f"one of {', '.join(map(str, links)) or 'nothing'}" if isinstance(links, Mapping) else repr(type(links))
        raise ValueError(
            f"it must return a dict of direct with bs_irs and irs_user, or of direct with cascade, not {found}. "
            "A blocked link is an array of zeros."
        )
    checked = {}
    for name, value in links.items():
        try:
            checked[name] = link = np.array(value, dtype=complex)
        except (TypeError, ValueError):
            raise ValueError(f"{name} must be an array of numbers, not {type(value).__name__}.") from None
        if link.shape != (shape := tuple(sizes[axis] for axis in LINK_AXES[name])):
            raise ValueError(f"{name} must have the shape ({', '.join(LINK_AXES[name])}) = {shape}, not {link.shape}.")
        if not np.isfinite(link).all():
            raise ValueError(f"{name} holds NaN or infinity.")
    return checked
