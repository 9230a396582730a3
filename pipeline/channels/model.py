"""What every channel model offers, and the scene that it is asked to draw."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

if TYPE_CHECKING:
    import numpy as np

# One trial's arrays, under the names that solvers.Channel takes: direct, and bs_irs with irs_user or cascade.
Links: TypeAlias = "dict[str, np.ndarray]"


def _refuse_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


NOT_BOOLEAN = BeforeValidator(_refuse_boolean)


def constant(default: float, label: str, unit: str = "", **bounds: Any) -> Any:
    """A ``channel.*`` key that is also a column of the table."""
    return Field(default, json_schema_extra={"label": label, "unit": unit}, **bounds)


class ChannelModel(BaseModel):
    """A source of channels. Its fields are the ``channel.*`` keys; only ``draw`` has to be written."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    changes: ClassVar[tuple[str, ...]] = ()  # why each version after the first draws other channels

    @classmethod
    def constants(cls) -> dict[str, tuple[str, str]]:
        """Label and unit of each key that was declared with ``constant``."""
        return {
            key: (str(extra["label"]), str(extra["unit"]))
            for key, field in cls.model_fields.items()
            if isinstance(extra := field.json_schema_extra, dict)
        }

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
        return {"channel": self.name} | {f"channel_{key}": getattr(self, key) for key in self.constants()}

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
    """Everything that decides a trial's true channel. Points with equal scenes share one draw."""

    model: ChannelModel
    seed: int
    n_elements: int
    n_antennas: int
    n_users: int
    d_m: float | None
    noise_dbm: tuple[float, ...]
