"""The interface of a channel model, and the ``Scene`` (the model, the sizes and the seed) that it draws."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

from pipeline.user_code import Component
from solvers.keys import Section, column_name, unused_keys

if TYPE_CHECKING:
    import numpy as np

# One trial's arrays, under the names that solvers.Channel takes: direct, and bs_irs with irs_user or cascade.
Links: TypeAlias = "dict[str, np.ndarray]"


class ChannelModel(Section):
    """A source of channels. Its fields are the ``channel.*`` keys; only ``draw`` has to be written.

    An instance holds one value for each key: the planner makes one for each combination of the config's lists.
    """

    prefix = "channel."
    changes: ClassVar[tuple[str, ...]] = ()  # why each version after the first draws other channels

    name: str

    @property
    def component(self) -> Component:
        """The model's name, and the code and parameters of a model that the user wrote."""
        return Component("channel", self.name)

    def bind(self, values: Mapping[str, Any]) -> Self:
        """The model with its `param.*` values set. Names that it does not take are ignored."""
        return self

    def open(self) -> Self:
        """The model, ready for use. Called on the driver before anything else."""
        return self

    def files(self) -> list[str]:
        """The files that the model reads."""
        return []

    def sizes(self) -> dict[str, int]:
        """The n_elements, n_antennas, n_users and trials that the source holds, if it is finite."""
        return {}

    def check(self, scene: Scene, trials: int) -> None:
        """Raise InputError if this many trials of the scene cannot be drawn."""

    def warnings(self, scene: Scene, trials: int) -> list[str]:
        """Warnings about these trials, for the terminal and the report."""
        return []

    def columns(self) -> dict[str, Any]:
        """The model's columns in the results table, which also go into ``point_id``."""
        values, stored = self.by_key(), {name: key for name, key in self.declared().items() if key.label}
        return {"channel": self.name} | {column_name(name): key.stored(values[name]) for name, key in stored.items()}

    def layout(self, scene: Scene) -> dict[str, Any] | None:
        """Where everything stands, as JSON data for the report to draw, or None if the model has no such picture."""
        return None

    def fetch(self, scene: Scene, trials: Sequence[int]) -> list[Links] | None:
        """On the driver: the trials' arrays if only the driver can get them, or None to let the workers ``draw``."""
        return None

    def draw(self, scene: Scene, trial: int) -> Links:
        """One trial's arrays, which must depend on the scene and the trial's number alone."""
        raise NotImplementedError


@dataclass(frozen=True)
class Scene:
    """Everything that decides a trial's true channel. Points with equal scenes share one draw.

    Attributes:
        model: The source of the channels.
        seed: With the trial's number, it decides every random number.
        n_elements: N.
        n_antennas: M.
        n_users: K.
        d_m: The last user's x in metres, for the models that move one.
        noise_dbm: Each user's noise power.
    """

    model: ChannelModel
    seed: int
    n_elements: int
    n_antennas: int
    n_users: int
    d_m: float | None
    noise_dbm: tuple[float, ...]

    def columns(self) -> dict[str, Any]:
        """The model's columns, with null for the keys that this scene does not use."""
        unused = unused_keys(self.model.declared(), vars(self) | self.model.by_key())
        return self.model.columns() | {column_name(name): None for name in unused}
