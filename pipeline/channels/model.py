"""The interface of a channel model, and the ``Scene`` (the model, the sizes and the seed) that it draws."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from pipeline.user_code import Component
from solvers.keys import Section, column_name, unused_keys
from solvers.model.channel import Channel

# One trial's arrays, under the names that solvers.Channel takes: direct, and bs_irs with irs_user or cascade.
# They have a row for each user, and then one for each observer. A draw may add side_info, a dict of arrays.
Links: TypeAlias = dict[str, Any]

SIDE_INFO_PREFIX = "side_info_"  # of the variables that hold side_info in a file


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

    @property
    def n_surfaces(self) -> int:
        """How many surfaces share the N elements, equally and in order."""
        return 1

    def has_links(self, scene: Scene) -> bool:
        """Whether the draws have bs_irs and irs_user, and not only their cascade."""
        return True

    def mean_gain(self, scene: Scene) -> float | None:
        """Roughly the mean power gain from an antenna to a user under random phases, or None if only draws show it."""
        return None

    def scale_advice(self) -> str:
        """The start of a sentence that says where to correct a gain that looks wrong."""
        return "Check the channel's path gains"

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
        """The n_elements, n_antennas, n_users (with any observers) and trials that a finite source holds."""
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
        n_observers: E, the receivers that get no symbols.
        observer_noise_dbm: Their noise power.
    """

    model: ChannelModel
    seed: int
    n_elements: int
    n_antennas: int
    n_users: int
    d_m: float | None
    noise_dbm: tuple[float, ...]
    n_observers: int = 0
    observer_noise_dbm: float = -80.0

    @property
    def n_receivers(self) -> int:
        """K + E, the number of rows in a draw."""
        return self.n_users + self.n_observers

    def channel(self, links: Links) -> Channel:
        """The channel of a draw, with this scene's noise."""
        noise_dbm = self.noise_dbm + (self.observer_noise_dbm,) * self.n_observers
        return Channel.from_rows(self.n_observers, noise_dbm=noise_dbm, **links)

    def draw(self, trial: int) -> Channel:
        """A trial's true channel, in the process that opened the model."""
        fetched = self.model.fetch(self, [trial])
        return self.channel(fetched[0] if fetched else self.model.draw(self, trial))

    def columns(self) -> dict[str, Any]:
        """The model's columns, with null for the keys that this scene does not use."""
        unused = unused_keys(self.model.declared(), vars(self) | self.model.by_key())
        return self.model.columns() | {column_name(name): None for name in unused}


def links_of(channel: Channel) -> Links:
    """A channel's links, with its observers' rows after its users'."""
    parts = [channel] if channel.observers is None else [channel, channel.observers]
    links = {"direct": np.concatenate([part.direct for part in parts])}
    irs_user = [part.irs_user for part in parts if part.irs_user is not None]
    if len(irs_user) < len(parts):
        return links | {"cascade": np.concatenate([part.cascade for part in parts], axis=1)}
    return links | {"bs_irs": channel.bs_irs, "irs_user": np.concatenate(irs_user)}
