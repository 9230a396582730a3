"""Shorthand for tests that plan a launch without running it."""

import copy
import shlex
from unittest import mock

import pytest

from pipeline.config.hydra_access import merge_files
from pipeline.config.source import BUILT_IN
from pipeline.errors import InputError
from pipeline.planning.planner import plan_sweep

_merged = {}


def _merge_built_in_files_once(source, folders, root, groups):
    """Hydra takes most of a plan's time, and the built-in files are the same in every test."""
    if list(folders) != [BUILT_IN]:
        return merge_files(source, folders, root, groups)
    if (key := tuple(groups.items())) not in _merged:
        _merged[key] = merge_files(source, folders, root, groups)
    return copy.deepcopy(_merged[key])


def plan(line="", config_dirs=()):
    """The plan of `irs-slp sweep LINE`."""
    words = shlex.split(line)
    with mock.patch("pipeline.config.compose.merge_files", _merge_built_in_files_once):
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
