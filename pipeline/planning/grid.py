"""From one config to its points: every combination of its lists."""

import dataclasses
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from pipeline.channels import Scene
from pipeline.config.schema import AXES, PROBLEM_KEYS, Config, SettingError, validate
from pipeline.errors import InputError
from pipeline.planning.point import Point, identify
from pipeline.settings import DEFAULTS, PARAMETERS
from pipeline.user_code import UserScheme
from solvers.model.limits import check_size
from solvers.model.modulation import MODULATIONS
from solvers.model.settings import SolverSettings
from solvers.model.task import Task
from solvers.registry import SCHEMES
from solvers.version import NUMERICS_VERSION

MAX_POINTS = 50_000  # in one launch


def points_of(config: Mapping[str, Any]) -> list[Point]:
    """The points of a config given as plain data, such as the one that a launch stored."""
    return expand(open_channel(validate(config)))


def open_channel(config: Config) -> Config:
    """Open the channel source. If it is a file, N, M, K and the trials that the config leaves out follow from it."""
    channel = config.channel.open()
    sizes = {
        key: min(size, config.trials) if key == "trials" else [size]
        for key, size in channel.sizes().items()
        if key not in config.model_fields_set
    }
    return config.model_copy(update={"channel": channel, **sizes})


def unused_keys(problem: str) -> list[str]:
    return [key for other, keys in PROBLEM_KEYS.items() if other != problem for key in keys]


def size(config: Config) -> int:
    """How many combinations there are, counted without making them."""
    return sum(math.prod(map(len, axes.values())) for axes in _blocks(config))


def combinations(config: Config) -> Iterator[dict[str, Any]]:
    """Each combination of the lists' values that no ``skip`` rule matches."""
    for axes in _blocks(config):
        for chosen in itertools.product(*axes.values()):
            combination = dict(zip(axes, chosen, strict=True))
            if not any(all(combination[key] in rule[key] for key in rule) for rule in config.skip):
                yield combination


def is_defined(combination: Mapping[str, Any]) -> bool:
    """False for a PSK-only scheme with QAM, which the grid leaves out."""
    scheme = SCHEMES.get(combination["scheme"])
    return scheme is None or not scheme.psk_only or MODULATIONS[combination["modulation"]].is_psk


def expand(config: Config) -> list[Point]:
    """The config's channel source must be open."""
    solver = SolverSettings(**dict(config.solver))
    shared = (
        dict.fromkeys(column.name for column in PARAMETERS)
        | {"seed": config.seed, "max_symbol_vectors": config.max_symbol_vectors, "numerics_version": NUMERICS_VERSION}
        | {f"solver_{key}": value for key, value in dataclasses.asdict(solver).items()}
        | config.channel.columns()
    )
    channel_fields = type(config.channel).model_fields
    defaults = DEFAULTS | {f"channel_{key}": channel_fields[key].default for key in config.channel.constants()}
    user_schemes = {name: UserScheme.read(name) for name in config.scheme if name not in SCHEMES}

    points, scenes = [], {}
    for chosen in filter(is_defined, combinations(config)):
        _check_size(chosen, config.max_symbol_vectors)
        n_users = chosen["n_users"]
        noise_offsets = _offsets(config, "noise_offsets_db", chosen)
        gamma_offsets = _offsets(config, "gamma_offsets_db", chosen)
        noise_dbm = tuple(chosen["noise_dbm"] + offset for offset in noise_offsets or [0.0] * n_users)
        geometry = (chosen["n_elements"], chosen["n_antennas"], n_users, chosen["d_m"], noise_dbm)
        if geometry not in scenes:
            scenes[geometry] = Scene(config.channel, config.seed, *geometry)
            config.channel.check(scenes[geometry], config.trials)
        task = Task(
            **{key: chosen[key] for key in ("problem", "gamma_db", "budget_dbm", "modulation", "bits")},
            n_users=n_users,
            gamma_offsets_db=gamma_offsets,
            min_amplitude=chosen["min_amplitude"],
            max_symbol_vectors=config.max_symbol_vectors,
            solver=solver,
        )
        settings = shared | chosen
        settings["noise_offsets_db"] = noise_offsets and json.dumps(noise_offsets)
        settings["gamma_offsets_db"] = gamma_offsets and json.dumps(gamma_offsets)
        if own := user_schemes.get(chosen["scheme"]):
            settings |= {"scheme": own.name, "scheme_hash": own.content_hash}
        scheme = own or chosen["scheme"]
        points.append(
            Point(identify(settings, defaults), settings, scenes[geometry], scheme, task, chosen["csi_nmse_db"])
        )
    return list({point.point_id: point for point in points}.values())


def _blocks(config: Config) -> Iterator[dict[str, list[Any]]]:
    """The lists for each problem and scheme, since those two decide which other keys count."""
    for problem, scheme in itertools.product(config.problem, config.scheme):
        axes = {key: [None] if key in unused_keys(problem) else getattr(config, key) for key in AXES}
        if scheme in SCHEMES and not SCHEMES[scheme].uses_irs:
            axes["bits"] = [math.inf]
        yield axes | {"problem": [problem], "scheme": [scheme]}


def _offsets(config: Config, key: str, chosen: Mapping[str, Any]) -> tuple[float, ...] | None:
    """None for offsets that change nothing, so that [0,0,0] is the same point as no offsets."""
    offsets = getattr(config, key)
    if offsets is None or key in unused_keys(chosen["problem"]):
        return None
    if len(offsets) != chosen["n_users"]:
        message = f"{key} has {len(offsets)} values for n_users={chosen['n_users']}. Give one value for each user."
        raise SettingError({key: message})
    return tuple(offsets) if any(offsets) else None


def _check_size(chosen: Mapping[str, Any], max_symbol_vectors: int) -> None:
    sizes = {key: chosen[key] for key in ("n_elements", "n_antennas", "n_users", "modulation")}
    try:
        check_size(**sizes, max_symbol_vectors=max_symbol_vectors)
    except ValueError as error:
        raise InputError(f"{error}.") from None
