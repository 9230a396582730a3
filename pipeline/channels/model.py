"""What every channel model offers, and the scene that it is asked to draw."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

from pydantic import BaseModel, ConfigDict

from pipeline.channels.constants import Constant, constant, declared
from pipeline.user_code import Component

if TYPE_CHECKING:
    import numpy as np

__all__ = ["ChannelModel", "Links", "Scene", "constant"]

# One trial's arrays, under the names that solvers.Channel takes: direct, and bs_irs with irs_user or cascade.
Links: TypeAlias = "dict[str, np.ndarray]"


class ChannelModel(BaseModel):
    """A source of channels. Its fields are the ``channel.*`` keys; only ``draw`` has to be written.

    An instance holds one value for each key: the planner makes one for each combination of the config's lists.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    changes: ClassVar[tuple[str, ...]] = ()  # why each version after the first draws other channels

    @classmethod
    def constants(cls) -> dict[str, Constant]:
        """The keys that were declared with ``constant``, dotted for those of nested models."""
        return declared(cls)

    @classmethod
    def legacy(cls) -> dict[str, Any]:
        """For each key that has one, the frozen value that stays out of ``point_id``."""
        return {key: known.legacy for key, known in cls.constants().items() if known.legacy is not None}

    @property
    def component(self) -> Component:
        """The model's name, and the code and parameters of a model that the user wrote."""
        return Component("channel", self.name)

    def bind(self, values: Mapping[str, Any]) -> Self:
        """The model with its `param.*` values set. Names that it does not take are ignored."""
        return self

    def plain(self) -> dict[str, Any]:
        """The `channel` section of a config that gives this model."""
        return self.model_dump()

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
        """What a reader of the results must know about these trials. The terminal and the report both show it."""
        return []

    def columns(self) -> dict[str, Any]:
        """What identifies these channels in the table, and so in ``point_id``."""
        return {"channel": self.name} | {known.column: known.stored(self) for known in self.constants().values()}

    def unused(self, scene: Scene) -> dict[str, str]:
        """The keys that cannot change this scene's channels, each with the cause, such as ``channel.users=disc``."""
        return {}

    def layout(self, scene: Scene) -> dict[str, Any] | None:
        """Where everything stands, as JSON data for the report to draw, or None if the model has no such picture."""
        return None

    def fetch(self, scene: Scene, trials: Sequence[int]) -> list[Links] | None:
        """On the driver: the trials' arrays if only the driver can get them, or None to let the workers ``draw``."""
        return None

    def fetched_bytes(self, scene: Scene) -> int:
        """The size of what ``fetch`` returns for one trial."""
        return 0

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
        constants = self.model.constants()
        return self.model.columns() | {constants[key].column: None for key in self.model.unused(self)}
