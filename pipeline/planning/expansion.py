"""From the combinations of one config to its points: their scenes, tasks, columns and ids."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from pipeline.channels import Scene
from pipeline.config.channel_keys import SettingError
from pipeline.config.schema import Config, validate
from pipeline.errors import InputError
from pipeline.planning import grid
from pipeline.planning.grid import Combination
from pipeline.planning.identity import earlier_ids, identify
from pipeline.planning.point import Point
from pipeline.settings import COLUMNS, PARAM, POINT_KEYS
from pipeline.user_code import Component
from solvers.keys import column_name
from solvers.metrics import CORE_METRICS
from solvers.model.limits import MAX_ARRAY_ENTRIES, check_size
from solvers.model.settings import AUTOMATIC, TASK_KEYS, SolverSettings
from solvers.model.task import Task
from solvers.ranges import PerUser
from solvers.surfaces import SURFACES, Surface, System
from solvers.version import NUMERICS_VERSION

_PER_USER = {name: key.range for name, key in POINT_KEYS.items() if isinstance(key.range, PerUser)}
_TASK_FIELDS = [field.name for field in dataclasses.fields(Task) if field.name in POINT_KEYS.keys() - {"surface"}]
_SCENE_FIELDS = [field.name for field in dataclasses.fields(Scene) if field.name in POINT_KEYS]
_EXTRAS = [name for name in TASK_KEYS if name not in _TASK_FIELDS]
_COLUMN = {name: column_name(name) for name in COLUMNS}
_BLANK = dict.fromkeys(_COLUMN.values())
_SPARSE = {column_name(name) for name, key in COLUMNS.items() if key.sparse}


def points_of(config: Mapping[str, Any]) -> list[Point]:
    """The points of a config given as plain data, such as the one that a launch stored."""
    return [point for checked in validate(config) for point in expand(grid.open_channel(checked))]


def expand(config: Config) -> list[Point]:
    """The config's distinct points. Its channel source must be open."""
    maker = _PointMaker(config)
    points = (maker.make(chosen) for chosen in grid.combinations(config) if not grid.why_left_out(chosen))
    return list({point.point_id: point for point in points}.values())


class _PointMaker:
    """Makes one config's points. Equal scenes, surfaces, solver settings and functions are made once, and shared."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._legacy = {column_name(name): key.legacy for name, key in (COLUMNS | config.channel.declared()).items()}
        self._scenes: dict[tuple[Any, ...], tuple[Scene, dict[str, Any]]] = {}
        self._solvers: dict[tuple[Any, ...], SolverSettings] = {}
        self._surfaces: dict[tuple[Any, ...], Surface] = {}
        self._bound: dict[tuple[Component, str], Component] = {}
        self._first_arguments = {PARAM + name: values[0] for name, values in config.section("param").items()}

    def make(self, chosen: Combination) -> Point:
        """The point of one combination. Raises InputError if it is past a limit, or its channels cannot be drawn."""
        _check_size(chosen)
        problem, scheme = self._bind(chosen["problem"], chosen), self._bind(chosen["scheme"], chosen)
        estimator = chosen["estimator"] and self._bind(chosen["estimator"], chosen)
        if estimator and chosen["csi_nmse_db"] is not None:
            reason = "both decide which channel the schemes see. Leave one out, or launch them one after the other"
            raise SettingError({"estimator": f"estimator={estimator} and csi_nmse_db {reason}."})
        chosen = chosen | {name: _per_user(name, chosen) for name in _PER_USER}
        # A scheme that does not choose its own number of starts stores `auto` as 1, which is the legacy value.
        if chosen["solver.direct_starts"] in COLUMNS["solver.direct_starts"].range.words:
            chooses = problem.declaration.objective in scheme.declaration.automatic_starts
            chosen["solver.direct_starts"] = AUTOMATIC if chooses else 1
        scene, channel_columns = self._scene(chosen)
        surface = self._surface(chosen, scene)
        changes = scheme.declaration.changes
        settings = (
            _BLANK
            | {_COLUMN[name]: key.stored(chosen[name]) for name, key in POINT_KEYS.items() if name in chosen}
            | channel_columns
            | (estimator.identity if estimator else {})
            | problem.identity
            | scheme.identity
            | {"scheme_version": 1 + len(changes), "channel_version": 1 + len(scene.model.changes)}
            | {"numerics_version": NUMERICS_VERSION}
        )
        settings = {name: value for name, value in settings.items() if value is not None or name not in _SPARSE}
        shown, hashed = _argument_columns(scheme, problem, scene.model.component, *filter(None, [estimator]))
        identity = {name: value for name, value in settings.items() if name not in shown} | hashed
        asked = [self._bind(metric, self._first_arguments | chosen) for metric in self._config["metrics"]]
        always = [Component("metric", name) for name in (*problem.declaration.metrics, *surface.metrics)]
        return Point(
            point_id=identify(identity, self._legacy),
            settings=settings | shown,
            scene=scene,
            scheme=scheme,
            problem=problem,
            task=self._task(chosen, problem, surface),
            csi_nmse_db=chosen["csi_nmse_db"],
            estimator=estimator,
            metrics=tuple(metric for metric in dict.fromkeys([*always, *asked]) if metric.name not in CORE_METRICS),
            earlier=earlier_ids(identity, self._legacy, changes, scene.model.changes),
        )

    def _scene(self, chosen: Combination) -> tuple[Scene, dict[str, Any]]:
        """The combination's scene, and the columns of its channel model."""
        offsets = chosen["noise_offsets_db"] or [0.0] * chosen["n_users"]
        fields = {name: chosen[name] for name in _SCENE_FIELDS}
        fields["noise_dbm"] = tuple(chosen["noise_dbm"] + offset for offset in offsets)
        fields["observer_noise_dbm"] = chosen["noise_dbm"]
        model = self._config.channel
        if (key := (self._bind(model.component, chosen), *fields.values())) not in self._scenes:
            scene = Scene(model=model.bind(_arguments(model.component, chosen)), **fields)
            scene.model.check(scene, self._config["trials"])
            self._scenes[key] = scene, scene.columns()
        return self._scenes[key]

    def _surface(self, chosen: Combination, scene: Scene) -> Surface:
        """The combination's surface, fitted to its scene. Raises InputError if it is not defined for the two."""
        kind = SURFACES[chosen["surface"]]
        keys = {name.removeprefix(kind.prefix): chosen[name] for name in kind.declared() if name in chosen}
        task = {name: chosen[name] for name in ("bits", "min_amplitude")}
        task["has_budget"] = chosen["problem"].declaration.has_budget
        if (key := (kind, id(scene), chosen["noise_dbm"], *keys.items(), *task.values())) not in self._surfaces:
            sizes = {name: chosen[name] for name in ("n_elements", "n_antennas", "n_users", "n_observers")}
            has_links = not kind.needs_links or scene.model.has_links(scene)  # asking may draw a user's channel
            sizes["n_surfaces"] = scene.model.n_surfaces
            system = System(**sizes, noise_dbm=(chosen["noise_dbm"],), has_links=has_links)
            try:
                if reason := (surface := kind(**keys)).why_undefined(**task):
                    raise ValueError(f"{reason}. A skip rule can also leave those points out")
                self._surfaces[key] = surface.fitted(system)
            except ValueError as error:
                raise InputError(f"{str(error).rstrip('.')}.") from None
        return self._surfaces[key]

    def _task(self, chosen: Combination, problem: Component, surface: Surface) -> Task:
        """What the scheme is asked to do. A key that the combination does not use has the default of `Task`."""
        prefix = SolverSettings.prefix
        constants = {name.removeprefix(prefix): chosen[name] for name in SolverSettings.declared() if name in chosen}
        if (key := tuple(constants.items())) not in self._solvers:
            self._solvers[key] = SolverSettings(**constants)
        extras = tuple((name, chosen[name]) for name in _EXTRAS if name in chosen)
        fields = {name: chosen[name] for name in _TASK_FIELDS if name in chosen}
        fields["problem"], fields["problem_function"] = problem.name, problem if callable(problem) else None
        return Task(**fields, surface=surface, extras=extras, solver=self._solvers[key])

    def _bind(self, component: Component, chosen: Combination) -> Component:
        """The component with the combination's values for its parameters."""
        arguments = _arguments(component, chosen)
        if (key := (component, repr(arguments))) not in self._bound:
            self._bound[key] = component.bind(arguments)
        return self._bound[key]


def _per_user(name: str, chosen: Combination) -> tuple[float, ...] | None:
    """A key's number for each user, or None if the numbers change nothing, as offsets of [0,0,0] do."""
    if (numbers := chosen.get(name)) is None:
        return None
    if len(numbers) != chosen["n_users"]:
        message = f"{name} has {len(numbers)} values for n_users={chosen['n_users']}. Give one value for each user."
        raise SettingError({name: message})
    return None if set(numbers) == {_PER_USER[name].neutral} else numbers


def _arguments(component: Component, chosen: Combination) -> dict[str, Any]:
    """The values that a combination has for the component's parameters."""
    return {name: chosen[PARAM + name] for name in component.parameters if PARAM + name in chosen}


def _argument_columns(*components: Component) -> tuple[dict[str, Any], dict[str, Any]]:
    """The `param_NAME` columns of a point's components, and what of them goes into its id."""
    shown: dict[str, Any] = {}
    hashed: dict[str, Any] = {}
    for component in components:
        for column, value in component.columns.items():
            if shown.setdefault(column, value) != value:
                name = column.removeprefix("param_")
                takers = " and ".join(each.name for each in components if name in each.parameters)
                raise InputError(
                    f"{takers} both take {name}, with different defaults, and a row has one column for it. "
                    f"Set param.{name} for both, or rename it in one."
                )
        hashed |= component.hashed_columns
    return shown, hashed


def _check_size(chosen: Combination) -> None:
    """Raise InputError if the combination's arrays would be past a limit."""
    names = ("n_elements", "n_antennas", "n_users", "modulation", "max_symbol_vectors")
    try:
        check_size(**{name: chosen[name] for name in names})
    except ValueError as error:
        raise InputError(f"{error}.") from None
    rows = chosen["n_users"] + chosen["n_observers"]
    if (entries := chosen["n_elements"] * rows * chosen["n_antennas"]) > MAX_ARRAY_ENTRIES:
        raise InputError(
            f"n_elements × (n_users + n_observers) × n_antennas is {entries:,}, and the limit is "
            f"{MAX_ARRAY_ENTRIES:,}: lower one of them."
        )
