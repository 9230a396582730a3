"""The metrics that a design is scored by. Columns, summaries, gains and figures follow from this table.

It loads no Numba. Each metric is a column of its own name; a user's function FUNCTION is the column `metric_FUNCTION`.
"""

from dataclasses import dataclass
from typing import Literal

USER_PREFIX = "metric_"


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
    scale: Literal["decibel", "probability", "linear"] = "linear"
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
        description="The mean of ‖x‖² over symbol vectors.",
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
    "ber": Metric(
        label="Bit error rate",
        short_label="BER",
        description="Exact under Gray labels, and averaged over users and symbol vectors.",
        scale="probability",
        higher_is_better=False,
        function="solvers.model.evaluator:ber",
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
