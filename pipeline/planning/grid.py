"""From one config to its points: every combination of its lists."""

import dataclasses
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from pipeline.channels import Scene
from pipeline.config.channel_keys import SettingError
from pipeline.config.schema import PARAM, Config, validate
from pipeline.config.tree import flatten
from pipeline.errors import InputError
from pipeline.planning.identity import earlier_ids, identify
from pipeline.planning.point import Point
from pipeline.settings import GRID_KEYS, PARAMETERS, SETTINGS, column_name
from pipeline.user_code import Component
from solvers.metrics import CORE_METRICS
from solvers.model.limits import check_size
from solvers.model.settings import SolverSettings
from solvers.model.task import Task
from solvers.problems import PROBLEMS
from solvers.registry import stored_constants, why_undefined
from solvers.version import NUMERICS_VERSION

MAX_POINTS = 50_000  # in one launch

Combination = dict[str, Any]
"""One value for each dotted key of the grid."""

_SOLVER = "solver."
_PER_USER = [key for key, setting in SETTINGS.items() if setting.neutral is not None]
_TASK_FIELDS = [field.name for field in dataclasses.fields(Task) if field.name in SETTINGS]
_SCENE_FIELDS = [field.name for field in dataclasses.fields(Scene) if field.name in SETTINGS]
_EXTRAS = [
    key
    for key, setting in SETTINGS.items()
    if setting.kind and "." not in key and key not in (*_TASK_FIELDS, *_SCENE_FIELDS, "scheme", "noise_offsets_db")
]
_BLANK = dict.fromkeys(column.name for column in PARAMETERS)
_LEGACY = {column.name: column.legacy for column in PARAMETERS}


def points_of(config: Mapping[str, Any]) -> list[Point]:
    """The points of a config given as plain data, such as the one that a launch stored."""
    return [point for checked in validate(config) for point in expand(open_channel(checked))]


def open_channel(config: Config) -> Config:
    """Open the channel source. If it is a file, N, M, K and the trials that were not set follow from it."""
    channel = config.channel.open()
    sizes = {
        key: min(size, config["trials"]) if key == "trials" else [size]
        for key, size in channel.sizes().items()
        if key not in config.given
    }
    return dataclasses.replace(config.updated(sizes), channel=channel)


def unused_keys(problem: str) -> list[str]:
    """The keys that belong to other problems alone."""
    keys = dict.fromkeys(key for other in PROBLEMS.values() for key in other.keys)
    return [key for key in keys if key not in PROBLEMS[problem].keys]


def size(config: Config) -> int:
    """How many combinations there are, counted without making them."""
    return sum(math.prod(map(len, axes.values())) for axes in _blocks(config))


def combinations(config: Config) -> Iterator[Combination]:
    """Each combination of the lists' values that no `skip` rule matches."""
    channel = flatten(config.channel.plain(), "channel.") | {"channel": config.channel.name}
    for axes in _blocks(config):
        for values in itertools.product(*axes.values()):
            chosen = dict(zip(axes, values, strict=True))
            known = chosen | channel if config["skip"] else chosen
            if not any(all(key in known and known[key] in rule[key] for key in rule) for rule in config["skip"]):
                yield chosen


def why_left_out(chosen: Combination) -> str | None:
    """Why the grid leaves a combination out, such as a PSK-only scheme with QAM, or None if it does not."""
    return why_undefined(chosen["scheme"].name, chosen["problem"], chosen["modulation"])


def expand(config: Config) -> list[Point]:
    """The config's distinct points. Its channel source must be open."""
    maker = _PointMaker(config)
    points = (maker.make(chosen) for chosen in combinations(config) if not why_left_out(chosen))
    return list({point.point_id: point for point in points}.values())


def _blocks(config: Config) -> Iterator[dict[str, list[Any]]]:
    """The lists for each problem and scheme, since those two decide which other keys count."""
    for problem in config["problem"]:
        for scheme in config.schemes(problem):
            axes = {key: [None] if key in unused_keys(problem) else config[key] for key in GRID_KEYS}
            if not scheme.declaration.uses_irs:
                axes["bits"] = [math.inf]
            taken = {*scheme.parameters, *config.channel.component.parameters}
            axes |= {PARAM + name: values for name, values in config.section("param").items() if name in taken}
            yield axes | {"problem": [problem], "scheme": [scheme]}


class _PointMaker:
    """Makes one config's points. Scenes and bound functions are shared between them."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._legacy = _LEGACY | {column_name(f"channel.{key}"): old for key, old in config.channel.legacy().items()}
        self._scenes: dict[tuple[Any, ...], tuple[Scene, dict[str, Any]]] = {}
        self._solvers: dict[tuple[Any, ...], SolverSettings] = {}
        self._bound: dict[tuple[Component, str], Component] = {}
        single = {PARAM + name: values[0] for name, values in config.section("param").items()}
        self._metrics = [self._bind(metric, single) for metric in config["metrics"]]

    def make(self, chosen: Combination) -> Point:
        _check_size(chosen)
        problem, scheme = chosen["problem"], self._bind(chosen["scheme"], chosen)
        per_user = {key: self._per_user(key, chosen) for key in _PER_USER}
        values: Combination = chosen | per_user
        scene, channel_columns = self._scene(values)
        own = {key.removeprefix(_SOLVER): value for key, value in chosen.items() if key.startswith(_SOLVER)}
        constants = stored_constants(self._solver(own), problem, scheme.name)
        # The scheme gets the constants as they are stored, so that one id stands for one task.
        solver = self._solver({key: value for key, value in constants.items() if value is not None})
        extras = tuple((key, values[key]) for key in _EXTRAS)
        task = Task(**{key: values[key] for key in _TASK_FIELDS}, extras=extras, solver=solver)
        changes = scheme.declaration.changes
        settings = (
            _BLANK
            | {key: value for key, value in chosen.items() if "." not in key}
            | {key: value and json.dumps(value) for key, value in per_user.items()}
            | {f"solver_{key}": value for key, value in constants.items()}
            | channel_columns
            | scheme.identity
            | {"scheme_version": 1 + len(changes), "channel_version": 1 + len(scene.model.changes)}
            | {"numerics_version": NUMERICS_VERSION}
        )
        shown, hashed = _arguments(scheme, scene.model.component)
        identity = {name: value for name, value in settings.items() if name not in shown} | hashed
        metrics = dict.fromkeys([*(Component("metric", name) for name in PROBLEMS[problem].metrics), *self._metrics])
        return Point(
            point_id=identify(identity, self._legacy),
            settings=settings | shown,
            scene=scene,
            scheme=scheme,
            task=task,
            csi_nmse_db=chosen["csi_nmse_db"],
            metrics=tuple(metric for metric in metrics if metric.name not in CORE_METRICS),
            earlier=earlier_ids(identity, self._legacy, changes, scene.model.changes),
        )

    def _per_user(self, key: str, chosen: Combination) -> tuple[float, ...] | None:
        """None for a list that changes nothing, so that offsets of [0,0,0] are the same point as none."""
        numbers = self._config[key]
        if numbers is None or key in unused_keys(chosen["problem"]):
            return None
        if len(numbers) != chosen["n_users"]:
            message = f"{key} has {len(numbers)} values for n_users={chosen['n_users']}. Give one value for each user."
            raise SettingError({key: message})
        return None if set(numbers) == {SETTINGS[key].neutral} else tuple(numbers)

    def _scene(self, values: Combination) -> tuple[Scene, dict[str, Any]]:
        offsets = values["noise_offsets_db"] or [0.0] * values["n_users"]
        fields = {key: values[key] for key in _SCENE_FIELDS}
        fields["noise_dbm"] = tuple(values["noise_dbm"] + offset for offset in offsets)
        model = self._config.channel
        if (key := (self._bind(model.component, values), *fields.values())) not in self._scenes:
            scene = Scene(model=model.bind(_given(model.component, values)), **fields)
            scene.model.check(scene, self._config["trials"])
            self._scenes[key] = scene, scene.columns()
        return self._scenes[key]

    def _solver(self, constants: Mapping[str, Any]) -> SolverSettings:
        if (key := tuple(constants.items())) not in self._solvers:
            self._solvers[key] = SolverSettings(**constants)
        return self._solvers[key]

    def _bind(self, function: Component, chosen: Combination) -> Component:
        arguments = _given(function, chosen)
        if (key := (function, repr(arguments))) not in self._bound:
            self._bound[key] = function.bind(arguments)
        return self._bound[key]


def _given(component: Component, chosen: Combination) -> dict[str, Any]:
    """The values that a combination has for the component's parameters."""
    return {name: chosen[PARAM + name] for name in component.parameters if PARAM + name in chosen}


def _arguments(*functions: Component) -> tuple[dict[str, Any], dict[str, Any]]:
    """The `param_NAME` columns of a point's own functions, and what of them goes into its id."""
    shown: dict[str, Any] = {}
    hashed: dict[str, Any] = {}
    for function in functions:
        for column, value in function.columns.items():
            if shown.setdefault(column, value) != value:
                name = column.removeprefix("param_")
                raise InputError(
                    f"{' and '.join(each.name for each in functions)} both take {name}, with different defaults, and "
                    f"a row has one column for it. Set param.{name} for both, or rename it in one."
                )
        hashed |= function.hashed_columns
    return shown, hashed


def _check_size(chosen: Combination) -> None:
    keys = ("n_elements", "n_antennas", "n_users", "modulation", "max_symbol_vectors")
    try:
        check_size(**{key: chosen[key] for key in keys})
    except ValueError as error:
        raise InputError(f"{error}.") from None
