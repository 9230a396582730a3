"""What every kind of surface must do, and a kind that is one class and one declaration."""

import math
import subprocess
import sys
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

from solvers import Channel, balance_qos, evaluate, maximize_rate, minimize_power
from solvers.model.design import InvalidDesignError
from solvers.model.randomness import uniform
from solvers.model.task import Task
from solvers.surfaces import SURFACES, System, as_surface
from solvers.surfaces.surface import Chart, Surface
from tests.solvers.oracles import normal, random_channel

EXAMPLES = [{"name": name, **keys} for name, kind in SURFACES.items() for keys in kind.examples]
CHANNEL = random_channel(0)


def task_on(spec, **keys):
    surface = as_surface(spec).fitted(System.of(CHANNEL))
    return Task(problem="qos_balance", n_users=3, budget_dbm=30, surface=surface, **keys)


@pytest.mark.parametrize(
    "task", [*map(task_on, EXAMPLES), task_on("passive", min_amplitude=0.2)], ids=lambda task: str(task.surface)
)
def test_a_chart_gives_feasible_points_and_the_gradient_of_differences(task):
    surface, rng = task.surface, np.random.default_rng(0)
    chart = surface.chart(CHANNEL, task, partial(uniform, "test"))
    chart = chart.restricted() or chart
    v, direction = rng.normal(size=(2, chart.size)) / 2
    d_h, x, dx = normal(rng, 3, 4), normal(rng, 4, 5), normal(rng, 4, 5)

    def value(t):
        theta = chart.theta(v + t * direction)
        return np.vdot(d_h, surface.normalized(CHANNEL, theta)).real + surface.watts(CHANNEL, theta, x + t * dx)

    theta = chart.theta(v)
    assert theta.shape == surface.shape(8)
    np.testing.assert_allclose(surface.checked(theta, task), theta, atol=1e-9)
    np.testing.assert_allclose(chart.moved(v).theta(np.zeros(chart.size)), theta, atol=1e-12)
    d_theta, d_x = surface.watts_gradient(CHANNEL, theta, x)
    slope = chart.gradient(v, d_theta + surface.gradient(CHANNEL, theta, d_h)) @ direction + np.vdot(d_x, dx).real
    assert slope == pytest.approx((value(1e-6) - value(-1e-6)) / 2e-6, rel=1e-6)


def test_making_a_task_on_any_surface_loads_no_numba():
    script = (
        "import sys; from solvers.model.task import Task; from solvers.surfaces import SURFACES\n"
        "[Task(problem='rate_max', n_users=2, budget_dbm=0, surface=kind()) for kind in SURFACES.values()]\n"
        "print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


@dataclass(frozen=True, eq=False)
class PairPhases(Chart):
    def theta(self, v):
        return np.repeat(np.exp(1j * (self.center + v)), 2)

    def gradient(self, v, d_theta):
        return (d_theta * self.theta(v).conj()).imag.reshape(-1, 2).sum(axis=1)


class Paired(Surface):
    """Neighbouring elements share a phase."""

    name = label = "paired"

    def checked(self, theta, task):
        if not np.allclose(theta[::2], theta[1::2]):
            raise ValueError("breaks the pairs")
        return theta

    def chart(self, channel, task, uniform):
        return PairPhases(2 * np.pi * uniform((channel.n_elements // 2,)))


@pytest.mark.parametrize(
    ("call", "keys", "metric"),
    [
        (minimize_power, {"gamma_db": [10, 5, 0], "modulation": "16qam"}, "power_dbm"),
        (balance_qos, {"scheme": "blp_direct"}, "min_rate"),
        (maximize_rate, {}, "sum_rate"),
        (minimize_power, {"scheme": "slp_random", "bits": 2}, "ser"),
    ],
)
def test_a_new_kind_in_numpy_alone_matches_the_passive_surface_that_it_amounts_to(monkeypatch, call, keys, metric):
    monkeypatch.setitem(SURFACES, "paired", Paired)
    merged = Channel(CHANNEL.direct, cascade=CHANNEL.cascade[::2] + CHANNEL.cascade[1::2], noise_dbm=0)
    keys = keys | {"solver": {"direct_starts": 4, "direct_tolerance": 1e-8}}
    design, expected = call(CHANNEL, surface="paired", **keys), evaluate(merged, call(merged, **keys))
    assert design.surface == Paired()
    assert getattr(evaluate(CHANNEL, design), metric) == pytest.approx(getattr(expected, metric), rel=1e-4)


def test_a_new_kind_checks_a_users_theta_and_refuses_what_is_for_the_passive_surface(monkeypatch):
    monkeypatch.setitem(SURFACES, "paired", Paired)
    with pytest.raises(InvalidDesignError, match="breaks the pairs"):
        minimize_power(CHANNEL, surface="paired", scheme=lambda *_: np.exp(1j * np.arange(8)))
    with pytest.raises(ValueError, match=r"slp_rcg is defined for surface=passive only, not for paired\. Take slp_d"):
        minimize_power(CHANNEL, surface="paired", scheme="slp_rcg")
    with pytest.raises(ValueError, match="lossy elements are defined for surface=passive only"):
        minimize_power(CHANNEL, surface="paired", min_amplitude=0.5)


@pytest.mark.parametrize("spec", ["mirror", {}, None, {"name": "passive", "size": 1}, {"name": ["passive"]}])
def test_an_unknown_surface_or_key_is_refused(spec):
    with pytest.raises(ValueError, match=r"surface must be one of passive|no key 'size'; its keys are allow_off"):
        minimize_power(CHANNEL, surface=spec)


@pytest.mark.parametrize(("bits", "min_amplitude"), [(math.inf, 1), (2, 0.3)])
def test_elements_may_be_off_only_with_allow_off(bits, min_amplitude):
    theta = np.array([1j, -1, 1, -1j, 0, 0, 0, 0])
    keys = {"bits": bits, "min_amplitude": min_amplitude}
    with pytest.raises(InvalidDesignError, match=r"θ\[4\]\| is 0.*surface.allow_off=true"):
        minimize_power(CHANNEL, scheme=lambda *_: theta, **keys)
    surface = {"name": "passive", "allow_off": True}
    half = Channel(CHANNEL.direct, cascade=CHANNEL.cascade[:4], noise_dbm=0)
    expected = evaluate(half, minimize_power(half, scheme=lambda *_: theta[:4], **keys))
    for scheme in (lambda *_: theta, lambda _, task: task.reflect(theta)):
        design = minimize_power(CHANNEL, scheme=scheme, surface=surface, **keys)
        assert evaluate(CHANNEL, design).power_dbm == pytest.approx(expected.power_dbm)
    with pytest.raises(InvalidDesignError, match="unit modulus"):
        minimize_power(CHANNEL, scheme=lambda *_: theta + 0.01, surface=surface, **keys)
