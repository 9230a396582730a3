"""The metrics that a design is scored by. Columns, summaries, gains and figures follow from this table.

It loads no Numba. Each metric is a column of its own name; a user's function FUNCTION is the column `metric_FUNCTION`.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, get_args

USER_PREFIX = "metric_"

Scale = Literal["decibel", "probability", "linear"]
_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True)
class Metric:
    """One number for each trial, and how such numbers are averaged and compared.

    Attributes:
        label: Its name on an axis.
        short_label: Its name above a table's column, if that is shorter.
        unit: What follows the label in brackets, if anything.
        description: One sentence for the manual.
        scale: `decibel` is averaged in linear units, and its gain is in dB. `probability` lies in [0, 1], is drawn on a
            logarithmic axis, and its gain is a factor. `linear` is averaged as it is, and its gain is a difference.
        higher_is_better: Gains are signed so that a higher gain is always better.
        gain_column: The name of its paired gain, if that is not NAME_gain.
        function: MODULE:FUNCTION that computes it from (channel, design, task), or returns None where it is undefined.
            The metrics without one come from the evaluator, and every row has them.
        undefined: Why the value can be null, for the report.
    """

    label: str
    short_label: str | None = None
    unit: str = ""
    description: str = ""
    scale: Scale = "linear"
    higher_is_better: bool = True
    gain_column: str | None = None
    function: str | None = None
    undefined: str | None = None

    @property
    def gain_unit(self) -> str:
        """The unit of its paired gain."""
        return {"decibel": "dB", "probability": "factor"}.get(self.scale, self.unit)


_NO_SINR = "a symbol-level design has no SINR, and so no rate"

METRICS = {
    "power_dbm": Metric(
        label="Transmit power",
        short_label="power",
        unit="dBm",
        description="The mean of ‖x‖² over symbol vectors, plus what an active surface radiates.",
        scale="decibel",
        higher_is_better=False,
        gain_column="power_gain_db",
    ),
    "min_qos": Metric(
        label="Minimum QoS",
        short_label="min QoS",
        unit="units of σ",
        description="The smallest distance from a noise-free received point to a decision boundary.",
    ),
    "ser": Metric(
        label="Symbol error rate",
        short_label="SER",
        description="Exact, and averaged over users and symbol vectors.",
        scale="probability",
        higher_is_better=False,
    ),
    "sum_rate": Metric(
        label="Sum rate",
        short_label="sum rate",
        unit="bit/s/Hz",
        description="The sum over users of log₂(1 + SINR), weighted by `user_weights`.",
        function="solvers.model.evaluator:sum_rate",
        undefined=_NO_SINR,
    ),
    "min_rate": Metric(
        label="Minimum rate",
        short_label="min rate",
        unit="bit/s/Hz",
        description="The smallest log₂(1 + SINR) of any user.",
        function="solvers.model.evaluator:min_rate",
        undefined=_NO_SINR,
    ),
    "min_sinr_db": Metric(
        label="Minimum SINR",
        short_label="min SINR",
        unit="dB",
        description="The smallest SINR of any user, which for one user is the SNR. It is −∞ if a user gets no power.",
        scale="decibel",
        function="solvers.model.evaluator:min_sinr_db",
        undefined="a symbol-level design has no SINR",
    ),
    "ber": Metric(
        label="Bit error rate",
        short_label="BER",
        description="Exact under Gray labels, and averaged over users and symbol vectors.",
        scale="probability",
        higher_is_better=False,
        function="solvers.model.evaluator:ber",
    ),
    "surface_power_dbm": Metric(
        label="Surface power",
        short_label="surface power",
        unit="dBm",
        description="The part of `power_dbm` that the surface radiates.",
        scale="decibel",
        higher_is_better=False,
        gain_column="surface_power_gain_db",
        function="solvers.model.evaluator:surface_power_dbm",
        undefined="only an active surface radiates power of its own",
    ),
    "objective": Metric(
        label="Objective",
        short_label="objective",
        description="The value of your own problem, on the true channel.",
        function="solvers.general.solver:objective",
        undefined="the problem is a built-in one",
    ),
}

CORE_METRICS = tuple(name for name, metric in METRICS.items() if metric.function is None)
"""Those that every row has, whatever the launch asked for."""


def metric_of(column: str) -> Metric | None:
    """The metric that a column holds, built in or a user's, or None if it holds none."""
    if column.startswith(USER_PREFIX):
        return Metric(label=column.removeprefix(USER_PREFIX))
    return METRICS.get(column)


def gain_column(column: str) -> str:
    """The name of a metric's paired gain, such as `power_gain_db` or `ser_gain`."""
    metric = metric_of(column)
    return (metric and metric.gain_column) or f"{column}_gain"


def describe(
    *, label: str | None = None, unit: str = "", higher_is_better: bool = True, scale: Scale = "linear"
) -> Callable[[_Function], _Function]:
    """A decorator that says how the value of your own problem or metric is named, averaged and compared.

    Args:
        label: Its name on an axis. By default, the function's name.
        unit: What follows the label in brackets.
        higher_is_better: If false, a problem's value is minimised, and a gain is positive where the value is lower.
        scale: `linear` is averaged as it is. `decibel` is averaged in linear units. `probability` lies in [0, 1] and
            is drawn on a logarithmic axis.

    Example:
        >>> from solvers import describe
        >>> @describe(label="Transmit power", unit="W", higher_is_better=False)
        ... def least_power(link, task):
        ...     return link.watts, link.sinr / 10 - 1
    """
    if not isinstance(label, str | None) or not isinstance(unit, str):
        raise TypeError(f"describe: label and unit must be text, not {label!r} and {unit!r}")
    if not isinstance(higher_is_better, bool):
        raise TypeError(f"describe: higher_is_better must be True or False, not {higher_is_better!r}")
    if scale not in get_args(Scale):
        raise ValueError(f"describe: scale must be one of {', '.join(get_args(Scale))}, not {scale!r}")
    description = {"unit": unit, "higher_is_better": higher_is_better, "scale": scale}

    def attach(function: _Function) -> _Function:
        vars(function)["irs_slp_description"] = description | ({"label": label} if label else {})
        return function

    return attach


def description_of(function: Callable[..., Any]) -> dict[str, Any]:
    """The fields of `Metric` that `describe` gave a function, as plain values. Empty if it was not described."""
    while isinstance(function, functools.partial) and not hasattr(function, "irs_slp_description"):
        function = function.func
    return dict(getattr(function, "irs_slp_description", {}))
