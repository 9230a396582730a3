"""Where the climbs start. Local optima differ mainly in which receiver θ serves best, so the starts do too."""

import math
from functools import partial

import numpy as np

from solvers.general.variables import Position, Setup
from solvers.model.randomness import gaussian, uniform
from solvers.surfaces.surface import Chart

_AIMING_STEPS = (0.8, 0.5, 0.3)  # in radians, for each element
_EXTRA_STREAM_AMPLITUDE = 0.3  # over that of the users' streams; at 0 their gradient would vanish


def random_chart(setup: Setup, number: int) -> Chart:
    """Coordinates around a random θ. Each number gives the same draw on every channel."""
    return setup.surface.chart(setup.channel, setup.task, partial(uniform, f"start {number}"))


def start(setup: Setup, number: int, chart: Chart | None = None) -> Position:
    """The start with this number: a θ, and regularised zero forcing at full power.

    Start 0 favours nobody. Each later one aims its θ at one user or observer, in turn. If θ is given, every second
    start weights the users' beams at random instead, because the best design may switch some users off.

    Args:
        setup: The channel and the task.
        number: Which start.
        chart: The coordinates to start at the centre of, if not those around a random θ.
    """
    is_weighted = chart is not None and number % 2 == 1
    if chart is None:
        chart = _aimed(setup, random_chart(setup, number), number - 1) if number else random_chart(setup, 0)
    users, antennas, stream = setup.channel.n_users, setup.channel.n_antennas, f"signal {number}"
    h = setup.rows(chart.theta(np.zeros(chart.size)))[:users]
    gram = h @ h.conj().T
    ridge = users / setup.task.budget_watts + 1e-9 * gram.trace().real
    beams = np.linalg.solve(gram + ridge * np.eye(users), h).conj().T
    noise = gaussian(stream, (antennas, users + setup.task.n_extra_streams)) / math.sqrt(antennas * users)
    beams = beams / (np.linalg.norm(beams) or 1.0) + 1e-3 * noise[:, :users]  # so that no beam is exactly 0
    if is_weighted:
        beams = beams * abs(gaussian(stream, (users,))) ** 2
    beams /= np.linalg.norm(beams)
    extra = _EXTRA_STREAM_AMPLITUDE * noise[:, users:]
    signal = np.hstack([beams, extra]) if setup.block_level else beams @ setup.symbols
    return Position(chart, np.ascontiguousarray(signal / np.linalg.norm(signal)))


def _aimed(setup: Setup, chart: Chart, turn: int) -> Chart:
    """The chart after a few gradient steps on one receiver's channel gain. `turn` counts from the first user."""
    origin = np.zeros(chart.size)
    for step in _AIMING_STEPS:
        rows = setup.rows(theta := chart.theta(origin))
        d_rows = rows * (np.arange(len(rows)) == turn % len(rows))[:, None]
        gradient = chart.gradient(origin, setup.rows_gradient(theta, d_rows))
        chart = chart.moved(step * math.sqrt(setup.channel.n_elements) * gradient / (np.linalg.norm(gradient) or 1.0))
    return chart
