"""The real variables of the search, the design that they stand for, and the chain rule back to them.

The signal is a free matrix V, scaled to spend the share exp(2s) of the budget, with s ≤ 0. So the budget always holds.
The columns of a block-level V are also turned to the phase that the receivers expect.
"""

import math
from dataclasses import dataclass

import numpy as np

from solvers.general.link import Link, chain_rule, read_only
from solvers.model.channel import Channel
from solvers.model.modulation import MODULATIONS
from solvers.model.task import Task
from solvers.surfaces.surface import Chart


class Setup:
    """What stays fixed while a design is searched for: the channel, the task, and the kind of signal.

    The `signal` of a design is W, (M, K + extra streams), if it is block-level, and otherwise X, (M, S).

    Args:
        channel: The users, with any observers.
        task: Has the surface and the budget.
        block_level: Whether the signal is W.
        symbols: The symbol vectors, (K, S), if they are not those of the task.
    """

    def __init__(self, channel: Channel, task: Task, block_level: bool, symbols: np.ndarray | None = None) -> None:
        self.channel, self.task, self.surface, self.block_level = channel, task, task.surface, block_level
        self.symbols = read_only(np.array(task.symbols if symbols is None else symbols))
        self._side_info = {name: read_only(array.copy()) for name, array in channel.side_info.items()}

    def rows(self, theta: np.ndarray) -> np.ndarray:
        """The users' rows of H(θ) and then the observers', (K + E, M), each divided by its noise amplitude."""
        h = self.surface.normalized(self.channel, theta)
        observers = self.channel.observers
        return h if observers is None else np.concatenate([h, self.surface.normalized(observers, theta)])

    def rows_gradient(self, theta: np.ndarray, d_rows: np.ndarray) -> np.ndarray:
        """Turn a gradient in `rows(theta)` into the gradient in θ."""
        users, observers = self.channel.n_users, self.channel.observers
        d_theta = self.surface.gradient(self.channel, theta, d_rows[:users])
        return d_theta if observers is None else d_theta + self.surface.gradient(observers, theta, d_rows[users:])

    def column_weight(self, signal: np.ndarray) -> float:
        """What the sum of a signal's squares is multiplied by to give its power: W's columns add, and X's average."""
        return 1.0 if self.block_level else 1 / signal.shape[1]

    def station_watts(self, signal: np.ndarray) -> float:
        """The power that the base station radiates."""
        return float(np.vdot(signal, signal).real) * self.column_weight(signal)

    def surface_watts(self, theta: np.ndarray, signal: np.ndarray) -> float:
        """The power that the surface radiates."""
        if not self.surface.spends_power:
            return 0.0
        return self.surface.watts(self.channel, theta, signal * math.sqrt(signal.shape[1] * self.column_weight(signal)))

    def surface_watts_gradient(self, theta: np.ndarray, signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradients of `surface_watts` in θ and in the signal."""
        factor = math.sqrt(signal.shape[1] * self.column_weight(signal))
        d_theta, d_x = self.surface.watts_gradient(self.channel, theta, signal * factor)
        return d_theta, d_x * factor

    def link(self, theta: np.ndarray, signal: np.ndarray, rows: np.ndarray | None = None) -> Link:
        """What the user's problem sees of this design. Pass `rows(theta)` if it is at hand."""
        rows = self.rows(theta) if rows is None else rows
        watts = self.station_watts(signal) + self.surface_watts(theta, signal)
        modulation = MODULATIONS[self.task.modulation]
        return Link(rows, signal, watts, self.symbols, modulation, self._side_info, self.block_level)


@dataclass(frozen=True, eq=False)
class Position:
    """A point of the search, which steps are measured from.

    A step is a real vector. It holds the chart's coordinates over √N, so that they move as fast as the signal does;
    then the change in V, as pairs of real and imaginary parts; and last the change in s.

    Attributes:
        chart: Coordinates around θ.
        direction: V, of norm 1.
        log_amplitude: s.
    """

    chart: Chart
    direction: np.ndarray
    log_amplitude: float = 0.0

    @property
    def size(self) -> int:
        """The length of a step."""
        return self.chart.size + 2 * self.direction.size + 1


class Candidate:
    """The design at a step from a position.

    Attributes:
        theta: Its θ.
        signal: Its W or X. It is NaN if the noise of an active surface alone exceeds the power to be spent.
        link: What the user's problem sees of it.
    """

    def __init__(self, setup: Setup, origin: Position, step: np.ndarray | None = None) -> None:
        step = np.zeros(origin.size) if step is None else step
        chart, users = origin.chart, setup.channel.n_users
        self._setup, self._chart, self._pace = setup, chart, math.sqrt(setup.channel.n_elements)
        self._coordinates = self._pace * step[: chart.size]
        self._direction = origin.direction + step[chart.size : -1].view(complex).reshape(origin.direction.shape)
        self._log_amplitude = min(origin.log_amplitude + float(step[-1]), 0.0)
        self.theta = chart.theta(self._coordinates)
        self._rows, unscaled = setup.rows(self.theta), self._direction
        if setup.block_level:
            self._received = (self._rows[:users] @ unscaled).diagonal() + 1e-150
            self._turns = np.ones(unscaled.shape[1], complex)
            self._turns[:users] = abs(self._received) / self._received
            unscaled = unscaled * self._turns
        self._shares_budget = setup.surface.spends_power and setup.surface.own_budget_watts is None
        self._spent = setup.task.budget_watts * math.exp(2 * self._log_amplitude)
        noise_watts, unscaled_watts = 0.0, setup.station_watts(unscaled)
        if self._shares_budget:
            noise_watts = setup.surface_watts(self.theta, 0 * unscaled)
            unscaled_watts += setup.surface_watts(self.theta, unscaled) - noise_watts
        self._scale = math.sqrt((self._spent - noise_watts) / unscaled_watts) if self._spent > noise_watts else math.nan
        self.signal = self._scale * unscaled
        self.link = setup.link(self.theta, self.signal, self._rows)

    def position(self) -> Position:
        """This design as the origin of further steps."""
        direction = self._direction / np.linalg.norm(self._direction)
        return Position(self._chart.moved(self._coordinates), direction, self._log_amplitude)

    def gradient(
        self, field_gradients: dict[str, np.ndarray], d_surface_watts: float = 0.0, d_theta: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """A function's gradient in the step, from its gradients in the link's fields, the surface's power and θ."""
        setup, signal, users = self._setup, self.signal, self._setup.channel.n_users
        d_rows, d_signal, d_watts = chain_rule(self.link, field_gradients)
        spent_by_signal: np.ndarray = 2 * setup.column_weight(signal) * signal  # the gradient of the budgeted power
        spent_by_theta: np.ndarray | float = 0.0
        if d_watts:
            d_signal += d_watts * spent_by_signal
        if setup.surface.spends_power:
            by_theta, by_signal = setup.surface_watts_gradient(self.theta, signal)
            d_theta = d_theta + (d_watts + d_surface_watts) * by_theta
            d_signal += (d_watts + d_surface_watts) * by_signal
            if self._shares_budget:
                spent_by_signal, spent_by_theta = spent_by_signal + by_signal, by_theta
        # Rescaling undoes any change in the budgeted power, which costs `price` for each watt.
        price = np.vdot(d_signal, signal).real / np.vdot(spent_by_signal, signal).real
        d_direction = self._scale * (d_signal - price * spent_by_signal)
        if setup.block_level:
            d_direction *= self._turns.conj()
            d_angles = np.vecdot(d_direction.T[:users], self._direction.T[:users]).imag
            d_received = 1j * d_angles / self._received.conj()
            d_direction[:, :users] += self._rows[:users].conj().T * d_received
            d_rows[:users] += (self._direction[:, :users].conj() * d_received).T
        d_coordinates = np.empty(0)
        if self._chart.size:
            d_theta = setup.rows_gradient(self.theta, d_rows) + (d_theta - price * spent_by_theta)
            d_coordinates = self._pace * self._chart.gradient(self._coordinates, d_theta)
        return np.concatenate([d_coordinates, d_direction.ravel().view(float), [2 * price * self._spent]])
