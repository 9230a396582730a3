"""Every key of a config, with its default and its valid values."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model

from pipeline.channels import CHANNEL_MODELS, ChannelModel
from pipeline.config import values
from pipeline.config.values import between, count, decibels, one_of, optional, several
from pipeline.errors import InputError
from pipeline.settings import PARAMETERS
from solvers.model import limits
from solvers.model.settings import SolverSettings

MAX_TRIALS = 10_000_000
MAX_WORKERS = 4096

# The keys that have keys of their own.
SECTIONS = ("channel", "runner", "solver", "figure")

# The keys that belong to one problem alone.
PROBLEM_KEYS = {"power_min": ("gamma_db", "gamma_offsets_db"), "qos_balance": ("budget_dbm",)}

_SYMBOLS = {"n": "n_elements", "m": "n_antennas", "k": "n_users", "b": "bits", "p": "budget_dbm"}

# The keys that take a value or a list. Their lists form the grid.
AXES: dict[str, Callable[[Any], Any]] = {
    "problem": one_of(*PROBLEM_KEYS),
    "n_elements": count(1, limits.MAX_ELEMENTS),
    "n_antennas": count(1, limits.MAX_ANTENNAS),
    "n_users": count(1, limits.MAX_USERS),
    "d_m": optional(between(-1e6, 1e6, " m")),
    "noise_dbm": values.noise_power,
    "csi_nmse_db": optional(values.estimation_error),
    "modulation": values.modulation,
    "min_amplitude": between(0, 1, ": it is an amplitude, not in dB"),
    "scheme": values.scheme,
    "bits": values.bits,
    "gamma_db": decibels(-100, 100),
    "budget_dbm": decibels(-200, 200, "dBm"),
}


class SettingError(InputError):
    """Bad values, by dotted key, so that the caller can add which file set each."""

    def __init__(self, problems: dict[str, str]) -> None:
        super().__init__("\n".join(problems.values()))
        self.problems = problems


def _axis(key: str) -> BeforeValidator:
    return BeforeValidator(several(AXES[key]))


def _x_axis(value: Any) -> str:
    """``channel.x`` and ``solver.x`` may be written as keys or as columns."""
    columns = [column.name for column in PARAMETERS if column.kind is not str]
    return one_of("iteration", *columns)(values.text(value).replace(".", "_"))


def _skip_rules(rules: Any) -> list[dict[str, list[Any]]]:
    rules = [] if rules is None else [rules] if isinstance(rules, dict) else rules
    if not isinstance(rules, list) or not all(isinstance(rule, dict) and rule for rule in rules):
        raise ValueError("must be a list of settings, such as [{scheme:blp_sdr,bits:[1,2,3]}]")
    checked: list[dict[str, list[Any]]] = []
    for rule in rules:
        checked.append({})
        for key, value in rule.items():
            if key not in AXES:
                raise ValueError(f"names {key}, which is not a key of the grid. {values.choices(key, AXES)}")
            try:
                checked[-1][key] = several(AXES[key])(value)
            except ValueError as error:
                raise ValueError(f"has a {key} that {error}") from None
    return checked


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Figure(Section):
    x: Annotated[str | None, BeforeValidator(optional(_x_axis))] = None
    y: Annotated[list[str] | None, BeforeValidator(optional(several(one_of("power_dbm", "min_qos", "ser"))))] = None
    title: Annotated[str | None, BeforeValidator(optional(values.text))] = None


class Runner(Section):
    name: Annotated[str, BeforeValidator(one_of("local", "cluster", "serial"))] = "local"
    workers: Annotated[int | None, BeforeValidator(optional(count(1, MAX_WORKERS)))] = None
    address: Annotated[str | None, BeforeValidator(optional(values.text))] = None


def _solver_key(setting: dataclasses.Field[Any]) -> Any:
    kind = type(setting.default)
    read = (count if kind is int else between)(setting.metadata["minimum"], setting.metadata["maximum"])
    return Annotated[kind, BeforeValidator(read)], setting.default


Solver = create_model(
    "Solver", __base__=Section, **{setting.name: _solver_key(setting) for setting in dataclasses.fields(SolverSettings)}
)


class Config(Section):
    """One job. The defaults repeat those in conf/, so that a config stored before a key existed still reads."""

    problem: Annotated[list[str], _axis("problem")] = ["power_min"]
    gamma_db: Annotated[list[float], _axis("gamma_db")] = [10.0]
    budget_dbm: Annotated[list[float], _axis("budget_dbm")] = [20.0]
    n_elements: Annotated[list[int], _axis("n_elements")] = [64]
    d_m: Annotated[list[float | None], _axis("d_m")] = [None]
    bits: Annotated[list[float], _axis("bits")] = [math.inf]
    n_antennas: Annotated[list[int], _axis("n_antennas")] = [6]
    n_users: Annotated[list[int], _axis("n_users")] = [3]
    modulation: Annotated[list[str], _axis("modulation")] = ["qpsk"]
    noise_dbm: Annotated[list[float], _axis("noise_dbm")] = [-80.0]
    gamma_offsets_db: Annotated[list[float] | None, BeforeValidator(optional(values.offsets))] = None
    noise_offsets_db: Annotated[list[float] | None, BeforeValidator(optional(values.offsets))] = None
    scheme: Annotated[list[str], _axis("scheme")] = ["slp_rcg", "slp_direct", "slp_no_irs"]
    csi_nmse_db: Annotated[list[float | None], _axis("csi_nmse_db")] = [None]
    min_amplitude: Annotated[list[float], _axis("min_amplitude")] = [1.0]
    skip: Annotated[list[dict[str, list[Any]]], BeforeValidator(_skip_rules)] = []
    trials: Annotated[int, BeforeValidator(count(1, MAX_TRIALS))] = 100
    seed: Annotated[int, BeforeValidator(count(0, 2**63 - 1))] = 0
    target_rel_error: Annotated[float | None, BeforeValidator(optional(values.relative_error))] = None
    max_symbol_vectors: Annotated[int, BeforeValidator(count(1, limits.MAX_SYMBOL_VECTORS))] = 4096
    channel: ChannelModel = Field(default_factory=lambda: CHANNEL_MODELS["paper"].model_validate({}))
    solver: Solver = Solver()  # type: ignore[valid-type]
    runner: Runner = Runner()
    figure: Figure = Figure()
    reference: Annotated[str | None, BeforeValidator(optional(values.scheme))] = None
    output: Annotated[str | None, BeforeValidator(optional(values.text))] = None

    def plain(self) -> dict[str, Any]:
        """Plain data that ``validate`` reads back, with a one-value list written as the value."""
        data: dict[str, Any] = self.model_dump() | {"channel": self.channel.model_dump()}
        return data | {key: data[key][0] for key in AXES if len(data[key]) == 1}


def validate(data: Mapping[str, Any]) -> Config:
    """Raise SettingError with every mistake. Keys that are left out take their defaults."""
    data, problems = dict(data), {}
    if "channel" in data:
        try:
            data["channel"] = _channel(data["channel"])
        except SettingError as error:
            problems = error.problems
            del data["channel"]
    try:
        config = Config.model_validate(data)
    except ValidationError as error:
        problems |= _explain(error, Config, "")
    if problems:
        raise SettingError(problems)
    return config


def _channel(data: Any) -> ChannelModel:
    name = data.get("name", "paper") if isinstance(data, dict) else data
    if not isinstance(data, dict) or not isinstance(name, str) or name not in CHANNEL_MODELS:
        choices = values.choices(name, CHANNEL_MODELS)
        raise SettingError({"channel": f"channel={values.spell(name)} is not one channel model. {choices}."})
    model, data = CHANNEL_MODELS[name], dict(data)
    for key in data.keys() & model.constants().keys():
        try:
            data[key] = values.number(data[key])
        except ValueError as error:
            raise SettingError({f"channel.{key}": _sentence(f"channel.{key}", data[key], str(error))}) from None
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = _explain(error, model, "channel.")
    for key in data.keys() - model.model_fields.keys():
        if owners := [other for other, kind in CHANNEL_MODELS.items() if key in kind.model_fields]:
            problems[f"channel.{key}"] = f"channel.{key} needs channel={owners[0]}."
    raise SettingError(problems)


def _explain(failure: ValidationError, root: type[BaseModel], prefix: str) -> dict[str, str]:
    """Turn pydantic's findings into sentences that name the key, the value and the valid choices."""
    problems = {}
    for error in failure.errors():
        path = [str(part) for part in error["loc"]]
        key, value = (prefix + ".".join(path)).rstrip("."), error["input"]
        reason = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if error["type"] == "extra_forbidden":
            section = key.removesuffix(path[-1])
            valid = _keys(root, path[:-1]) + ([] if section else ["experiment"])
            problems[key] = f"{key} is not a key. {values.choices(path[-1], valid, section, _meant(key))}."
        elif error["type"] == "model_type":
            valid = [f"{key}.{name}" for name in _keys(root, path)]
            problems[key] = f"{key} takes no value of its own. Set its keys: {', '.join(valid)}."
        elif reason.startswith(key):  # a check across keys, which names them itself
            problems[key] = f"{reason}."
        else:
            problems[key] = _sentence(key, value, reason)
    return problems


def _meant(key: str) -> str | None:
    """The key for one of the paper's symbols, or for a key that lacks its section."""
    sections = [("runner", Runner), ("solver", Solver), ("figure", Figure)]
    sections += [("channel", model) for model in CHANNEL_MODELS.values()]
    nested = {name: f"{section}.{name}" for section, model in sections for name in _keys(model, [])}
    return (nested | _SYMBOLS).get(key.lower())


def _sentence(key: str, value: Any, reason: str) -> str:
    takes_list = key in AXES or key in ("skip", "figure.y") or key.endswith("_offsets_db")
    if isinstance(value, list) and not takes_list:
        reason = f"is a list, and this key takes one value. To sweep it: -m {key}={values.spell(value)[1:-1]}"
    return f"{key}={values.spell(value)} {reason}."


def _keys(model: Any, path: list[str]) -> list[str]:
    for part in path:
        model = model.model_fields[part].annotation
    return [name for name in model.model_fields if name != "name"]
