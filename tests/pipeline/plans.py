"""Shorthand for tests that plan a launch without running it."""

import shlex

import pytest

from pipeline.errors import InputError
from pipeline.planning.planner import plan_sweep


def plan(line="", config_dirs=()):
    """The plan of `irs-slp sweep LINE`."""
    words = shlex.split(line)
    return plan_sweep([word for word in words if word != "-m"], "-m" in words, [str(path) for path in config_dirs])


def points(line="", config_dirs=()):
    return [point for sweep in plan(line, config_dirs).sweeps for point in sweep.points]


def settings(line="", config_dirs=()):
    """Each point's columns, by its id."""
    return {point.point_id: point.settings for point in points(line, config_dirs)}


def column(name, line="", config_dirs=()):
    """The distinct values of one column."""
    return {point.settings[name] for point in points(line, config_dirs)}


def refusal(line, config_dirs=()):
    with pytest.raises(InputError) as caught:
        plan(line, config_dirs)
    return str(caught.value)
