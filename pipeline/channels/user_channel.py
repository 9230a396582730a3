"""``channel=FILE.py:FUNCTION``: channels that the user's own function draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from pipeline.channels.model import ChannelModel, Links, Scene
from pipeline.channels.user_links import call_for_links
from pipeline.user_code import UserCodeError, UserFunction


@dataclass(frozen=True)
class TrialScene:
    """What a user's ``draw(scene, rng)`` is told.

    Attributes:
        n_elements: N, the surface's elements.
        n_antennas: M, the base station's antennas.
        n_users: K.
        d_m: The config's ``d_m``, in metres, or None. What it moves is up to the function.
        trial: The trial's number, from 0.
        n_observers: E. The links have K + E rows, with the observers last.
    """

    n_elements: int
    n_antennas: int
    n_users: int
    d_m: float | None
    trial: int
    n_observers: int = 0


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
        """Return this model with its function's `param.*` values set."""
        return type(self)(function=self.function.bind(values))

    def columns(self) -> dict[str, Any]:
        return self.function.identity | self.function.columns

    def has_links(self, scene: Scene) -> bool:
        try:
            return "cascade" not in self.draw(scene, 0)
        except UserCodeError:  # its rows will say so
            return True

    def draw(self, scene: Scene, trial: int) -> Links:
        """Call the user's function for one trial's links. A UserCodeError names the function and the bad link."""
        told = TrialScene(scene.n_elements, scene.n_antennas, scene.n_users, scene.d_m, trial, scene.n_observers)
        rows = {scene.n_receivers: "K + n_observers" if scene.n_observers else "K"}
        return call_for_links(self.function, told, scene, trial, rows)
