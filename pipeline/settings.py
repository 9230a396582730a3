"""Every key of a config, declared once. Checking, the grid, the table's columns and the manual follow from here.

The `solver.*` keys are the fields of `SolverSettings`, and the `channel.*` keys those of each channel model.
"""

import dataclasses
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from analysis.plots import options as figure
from pipeline import values
from pipeline.channels import channel_columns
from pipeline.values import between, count, decibels, one_of, optional, several
from solvers.model import limits
from solvers.model.modulation import MODULATIONS
from solvers.model.settings import SolverSettings
from solvers.model.task import Task
from solvers.problems import LEVELS, PROBLEMS

MAX_TRIALS = 10_000_000
MAX_WORKERS = 4096

SECTIONS = ("channel", "param", "runner", "solver", "figure")
"""The keys that have keys of their own."""

LABELS = "figure.labels"
"""The one key whose value is a table of names."""

_TEXT_KEYS = re.compile(rf"experiment|channel|channel\.(name|.*(path|variable|imag))|{LABELS}\..*")


@dataclass(frozen=True)
class Column:
    """A setting as the stored table holds it.

    Attributes:
        kind: int, float, str or bool; None if it follows from the values, as for `param_NAME`.
        legacy: What rows stored without the column are taken to hold. It is the only value, besides null, that stays
            out of `point_id`. It must give the results of the releases before the column, and must never change.
    """

    name: str
    kind: type | None
    label: str
    unit: str = ""
    legacy: Any = None


@dataclass(frozen=True)
class Setting:
    """One key.

    Attributes:
        default: Its value unless something sets it. conf/config.yaml lists these, and an edit there wins.
        read: Checks one value; see `pipeline.values`.
        help: A phrase for `--help` and the manual.
        kind: The type of its column. A key has a column exactly if it can change a result, and then it takes a list.
            It reaches the schemes as `task.setting(KEY)`.
        label, unit, legacy: As in `Column`.
        neutral: Set for a key whose value is a list with one number for each user: the number that changes nothing.
            Such a key forms no grid, and is stored as JSON text, since pandas cannot group by a list.
        symbol: What the paper calls it.
        is_text: Whether it is kept as typed, so that a folder called 007 or "run (2)" needs no quotes.
        is_list: Whether its one value is a list.
        words: Names that stand for stored numbers.
    """

    default: Any
    read: Callable[[Any], Any]
    help: str
    kind: type | None = None
    label: str = ""
    unit: str = ""
    _: dataclasses.KW_ONLY
    legacy: Any = None
    neutral: float | None = None
    symbol: str = ""
    is_text: bool = False
    is_list: bool = False
    words: dict[str, float] = dataclasses.field(default_factory=dict)

    @property
    def forms_grid(self) -> bool:
        """Whether a list of values gives a point for each."""
        return self.kind is not None and self.neutral is None


def _solver_setting(field: dataclasses.Field[Any]) -> Setting:
    about: Any = field.metadata
    kind = float if field.type is float else int
    read_number = (count if kind is int else between)(about["minimum"], about["maximum"])
    words = about["words"]
    default = next((word for word, number in words.items() if number == field.default), field.default)

    def read(value: Any) -> Any:
        try:
            return value if isinstance(value, str) and value in words else read_number(value)
        except ValueError as error:
            raise ValueError(f"{error}, or {next(iter(words))}" if words else error) from None

    return Setting(default, read, about["help"], kind, about["label"], legacy=about["legacy"], words=words)


def _labels(value: Any) -> dict[str, str]:
    if not isinstance(value, dict):
        raise ValueError("must give names for schemes, such as {slp_direct: Proposed}")
    return {re.split(r"[/\\]", str(name))[-1]: values.text(label) for name, label in value.items()}


def _style(value: Any) -> str:
    name = values.text(value)
    try:
        return figure.check_style(name)
    except ValueError as error:
        raise ValueError(f"cannot be used. {str(error).rstrip('.')}") from None


def _column_name(value: Any) -> str:
    return values.text(value).replace(".", "_")


# fmt: off
SETTINGS = {
    "seed": Setting(0, count(0, 2**63 - 1), "the seed of the random channels; rows of several seeds pool", int, "Seed"),
    "problem": Setting("power_min", one_of(*PROBLEMS), ", ".join(PROBLEMS), str, "Problem"),
    "scheme": Setting(
        ["slp_rcg", "slp_direct", "slp_no_irs"], values.scheme, "a built-in scheme, or FILE.py:FUNCTION",
        str, "Scheme", is_text=True,
    ),
    "gamma_db": Setting(
        LEVELS["gamma_db"], decibels(-100, 100), "Γ, each user's QoS requirement",
        float, "QoS requirement Γ", "dB", symbol="Γ",
    ),
    "budget_dbm": Setting(
        LEVELS["budget_dbm"], decibels(-200, 200, "dBm"), "P, the transmit power",
        float, "Power budget P", "dBm", symbol="P",
    ),
    "n_elements": Setting(
        64, count(1, limits.MAX_ELEMENTS), "N, the elements of the surface", int, "Reflecting elements N", symbol="N"
    ),
    "d_m": Setting(
        None, optional(between(-1e6, 1e6, " m")), "the last user's position; null leaves every user on the circle",
        float, "User position", "m",
    ),
    "bits": Setting(
        Task.bits, values.bits, f"B, the phase resolution: 1 to {limits.MAX_BITS}, or inf for continuous phases",
        float, "Phase resolution B", "bits", symbol="B",
    ),
    "n_antennas": Setting(6, count(1, limits.MAX_ANTENNAS), "M, at the base station", int, "Antennas M", symbol="M"),
    "n_users": Setting(3, count(1, limits.MAX_USERS), "K, each with one antenna", int, "Users K", symbol="K"),
    "modulation": Setting(Task.modulation, values.modulation, ", ".join(MODULATIONS), str, "Modulation"),
    "noise_dbm": Setting(-80.0, values.noise_power, "σ², each user's noise power", float, "Noise power σ²", "dBm"),
    "gamma_offsets_db": Setting(
        None, optional(values.offsets), "one value for each user, added to gamma_db",
        str, "Offsets of Γ", "dB", neutral=0.0,
    ),
    "noise_offsets_db": Setting(
        None, optional(values.offsets), "one value for each user, added to noise_dbm",
        str, "Offsets of σ²", "dB", neutral=0.0,
    ),
    "user_weights": Setting(
        None, optional(values.weights), "each user's weight in sum_rate; null is all ones",
        str, "Users' weights", neutral=1.0,
    ),
    "csi_nmse_db": Setting(
        None, optional(values.estimation_error), "the error of the channel estimate; null is perfect knowledge",
        float, "Channel estimate's NMSE", "dB",
    ),
    "min_amplitude": Setting(
        Task.min_amplitude, between(0, 1, ": it is an amplitude, not in dB"),
        "below 1, an element's amplitude depends on its phase", float, "Minimum element amplitude", legacy=1.0,
    ),
    "max_symbol_vectors": Setting(
        Task.max_symbol_vectors, count(1, limits.MAX_SYMBOL_VECTORS), "past this many, symbol vectors are sampled",
        int, "Most symbol vectors", legacy=4096,
    ),
    **{f"solver.{field.name}": _solver_setting(field) for field in dataclasses.fields(SolverSettings)},

    "metrics": Setting(
        [], values.metrics, "further metrics to compute, built in or FILE.py:FUNCTION", is_text=True, is_list=True
    ),
    "skip": Setting([], lambda rules: rules, "points to leave out: [{scheme: blp_sdr, bits: [1, 2]}]", is_list=True),
    "trials": Setting(100, count(1, MAX_TRIALS), "channels for each point; raising it tops a folder up"),
    "target_rel_error": Setting(
        None, optional(values.relative_error), "stop a point once its 95% interval is this tight; trials is the cap"
    ),
    "trial_timeout_s": Setting(None, optional(values.seconds), "a solve that takes longer becomes a failed row"),
    "reference": Setting(
        None, optional(values.scheme_name), "the scheme that paired gains are measured against", is_text=True
    ),
    "output": Setting(
        None, optional(values.text), "the results folder; null is results/EXPERIMENT, or results/sweep", is_text=True
    ),

    "runner.name": Setting("local", one_of("local", "cluster", "serial"), "chosen as runner=NAME"),
    "runner.workers": Setting(None, optional(count(1, MAX_WORKERS)), "for runner=local; null is one for each core"),
    "runner.address": Setting(None, optional(values.text), "for runner=cluster: the head's HOST:PORT", is_text=True),
    "runner.worker_wait_s": Setting(
        180.0, between(1, math.inf, " s"), "for runner=cluster: how long to wait while it has no worker"
    ),

    "figure.x": Setting(None, optional(_column_name), "a swept key, or iteration; null is automatic"),
    "figure.y": Setting(
        None, optional(several(values.text)), "metrics, their gains, or solve_seconds; null is automatic", is_list=True
    ),
    "figure.title": Setting(None, optional(values.text), "a title above the panels", is_text=True),
    "figure.kind": Setting(None, optional(one_of(*figure.KINDS)), "null is the mean; cdf is the distribution"),
    LABELS: Setting(None, optional(_labels), "names in legends and on your own axes: {slp_direct: Proposed}"),
    "figure.style": Setting(
        None, optional(_style), "null is default; ieee, or a Matplotlib style file", is_text=True
    ),
    "figure.formats": Setting(
        None, optional(several(one_of(*figure.FORMATS))), f"null is [png, pdf]; any of {', '.join(figure.FORMATS)}",
        is_list=True,
    ),
}
# fmt: on

GRID_KEYS = [key for key, setting in SETTINGS.items() if setting.forms_grid]
"""The declared keys whose lists form the grid. Those of `channel` and `param` do too."""


def column_name(key: str) -> str:
    """The column that holds a key: `channel.irs_rows` is `channel_irs_rows`."""
    return key.replace(".", "_")


def _columns(in_solver: bool) -> list[Column]:
    return [
        Column(column_name(key), setting.kind, setting.label, setting.unit, setting.legacy)
        for key, setting in SETTINGS.items()
        if setting.kind and key.startswith("solver.") == in_solver
    ]


PARAMETERS = [
    *_columns(in_solver=False),
    *(Column(*column) for column in channel_columns() if column[0] != "channel_hash"),
    *_columns(in_solver=True),
    Column("scheme_version", int, "Scheme version", legacy=1),
    Column("channel_version", int, "Channel version", legacy=1),
    Column("numerics_version", int, "Numerics version"),
    Column("channel_hash", str, "Channel file"),
    Column("scheme_hash", str, "Scheme file"),
]
"""The columns that identify a point, in order, besides those of `param.NAME`."""

_BY_NAME = {column.name: column for column in PARAMETERS}


def column_of(name: str) -> Column:
    """The declaration of a parameter column, `param_NAME` included."""
    return Column(name, None, name.removeprefix("param_")) if name.startswith("param_") else _BY_NAME[name]


def is_text(key: str) -> bool:
    """Whether a key's value is kept as typed."""
    return SETTINGS[key].is_text if key in SETTINGS else _TEXT_KEYS.fullmatch(key) is not None


def forms_grid(key: str) -> bool:
    """Whether a list for this key gives a point for each of its values."""
    return key in GRID_KEYS or key.partition(".")[0] in ("channel", "param")


def takes_list(key: str) -> bool:
    """Whether a list may stand after this key, as a grid or as its one value."""
    setting = SETTINGS.get(key)
    return forms_grid(key) or (setting is not None and (setting.is_list or setting.neutral is not None))
