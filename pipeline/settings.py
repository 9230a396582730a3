"""The table of a config's keys. Checking, the grid, the stored columns and the reference page follow from it.

Each entry is a `solvers.keys.Key`. The keys that a scheme reads are declared in `solvers/model/settings.py`, and the
`channel.*` and `surface.*` keys in each channel model and surface.
"""

import dataclasses
import functools
import math
import re
from collections.abc import Mapping
from typing import Any

from analysis.plots import options as figure
from pipeline import values
from pipeline.channels import CHANNEL_MODELS
from pipeline.user_files import absolute_path
from pipeline.values import several
from solvers.keys import Condition, Key, Section, column_name, only, where
from solvers.model import limits
from solvers.model.settings import TASK_KEYS, SolverSettings, offsets
from solvers.problems import PROBLEMS
from solvers.ranges import Between, Count, Flag, OneOf, Positive, Range, Text, noise_power, optional, text
from solvers.registry import SCHEMES
from solvers.surfaces import PASSIVE, SURFACES

MAX_TRIALS = 10_000_000
MAX_WORKERS = 4096

SECTIONS = ("channel", "surface", "param", "runner", "solver", "figure")
"""The keys that have keys of their own."""

LABELS = "figure.labels"
"""The one key whose value is a table of names."""

PARAM = "param."

TABLES: dict[str, dict[str, Any]] = {"problem": PROBLEMS, "scheme": SCHEMES}
"""The keys whose value names a declaration. A condition may read its attributes, as in `scheme.uses_irs`."""

_NUMBER = Between(-1e300, 1e300)
_TEXT_KEYS = re.compile(rf"experiment|channel|channel\.(name|.*(path|variable|imag))|{LABELS}\..*")


def _read_labels(value: Any) -> dict[str, str]:
    """The labels by name. A user's function is named without its folder, as in the table of results."""
    if not isinstance(value, dict):
        raise ValueError("must give names for schemes or columns, such as {slp_direct: Proposed}")
    return {re.split(r"[/\\]", str(name))[-1]: text(label) for name, label in value.items()}


def _read_style(name: str) -> str:
    try:
        return figure.check_style(name)
    except ValueError as error:
        raise ValueError(f"cannot be used. {str(error).rstrip('.')}") from None


def _list_of(item: Range) -> Range:
    """The range of a key whose value is null, or a list that may be empty. One item stands for a list of one."""
    read = values.reader(Key(None, item))
    return optional(
        Range(None, lambda value: [*map(read, value if isinstance(value, list) else [value])], is_list=True)
    )


def _group_keys(
    group: str, members: Mapping[str, type[Section]], *conditions: Condition, **changes: Any
) -> dict[str, Key]:
    """The keys of all channel models or surfaces that have a column. Members with a key of one name share its column.

    A point uses such a key if it meets `conditions`, has one of those members, and meets the key's own conditions.
    """
    owners: dict[str, dict[str, Key]] = {}
    for member, section in members.items():
        for name, key in section.declared().items():
            if key.label:
                owners.setdefault(name, {})[member] = key
    merged = {}
    for name, keys in owners.items():
        used_by = [*conditions, only(group, *keys), *(condition for key in keys.values() for condition in key.used_by)]
        merged[name] = dataclasses.replace([*keys.values()][-1], used_by=used_by, **changes)
    return merged


_USES_IRS = only("scheme.uses_irs", True)

# fmt: off
SETTINGS = {
    "seed": Key(0, Count(0, 2**63 - 1), "Seed", help="the seed of the random channels; rows of several seeds pool"),
    "problem": Key(
        "power_min", Range(str, values.problem, is_text=True), "Problem",
        help=f"{', '.join(PROBLEMS)}, or FILE.py:FUNCTION",
    ),
    "scheme": Key(
        ["slp_rcg", "slp_direct", "slp_no_irs"], Range(str, values.scheme, is_text=True), "Scheme",
        help="a built-in scheme, or FILE.py:FUNCTION",
    ),
    "gamma_db": TASK_KEYS["gamma_db"],
    "budget_dbm": TASK_KEYS["budget_dbm"],
    "n_elements": Key(
        64, Count(1, limits.MAX_ELEMENTS), "Reflecting elements N", help="N, the elements of the surface", symbol="N"
    ),
    "d_m": Key(
        None, optional(Between(-1e6, 1e6, " m")), "User position", "m",
        help="the last user's position; null leaves every user on the circle",
    ),
    "bits": TASK_KEYS["bits"],
    "n_antennas": Key(6, Count(1, limits.MAX_ANTENNAS), "Antennas M", help="M, at the base station", symbol="M"),
    "n_users": Key(3, Count(1, limits.MAX_USERS), "Users K", help="K, each with one antenna", symbol="K"),
    "modulation": TASK_KEYS["modulation"],
    "noise_dbm": Key(
        -80.0, Range(float, noise_power), "Noise power σ²", "dBm", help="σ², each user's noise power"
    ),
    "gamma_offsets_db": TASK_KEYS["gamma_offsets_db"],
    "noise_offsets_db": Key(
        None, offsets(100), "Offsets of σ²", "dB", help="one value for each user, added to noise_dbm"
    ),
    **TASK_KEYS,
    "n_observers": Key(
        0, Count(0, limits.MAX_USERS), "Observers E", legacy=0, sparse=True, symbol="E",
        help="E, receivers that get no symbols: eavesdroppers, radar targets, energy harvesters",
    ),
    "estimator": Key(
        None, optional(Range(str, values.estimator, is_text=True)), "Estimator", sparse=True,
        help="FILE.py:FUNCTION that makes the channel that every scheme sees; null is the true one",
        null_name="perfect CSI",
    ),
    "surface": Key(
        PASSIVE.name, OneOf(*SURFACES), "Surface", help=", ".join(SURFACES),
        legacy=PASSIVE.name, used_by=[_USES_IRS], if_unused=PASSIVE.name,
    ),
    **_group_keys("surface", SURFACES, _USES_IRS, sparse=True),
    **SolverSettings.declared(),

    "metrics": Key(
        [], Range(None, values.metrics, is_list=True, is_text=True),
        help="further metrics to compute, built in or FILE.py:FUNCTION",
    ),
    "skip": Key(  # config/schema.py reads the rules, since they name other keys
        [], Range(None, list, is_list=True), help="points to leave out: [{scheme: blp_sdr, bits: [1, 2]}]"
    ),
    "trials": Key(100, Count(1, MAX_TRIALS), help="channels for each point; raising it tops a folder up"),
    "target_rel_error": Key(
        None, optional(Positive(1, ": it is a fraction, such as 0.05 for 5%")),
        help="stop a point once its 95% interval is this tight; trials is the cap",
    ),
    "target_metric": Key(
        None, optional(Range(str, values.target_metric, is_text=True)),
        help="the metric that target_rel_error judges; null is the problem's own",
    ),
    "trial_timeout_s": Key(None, optional(Positive(1e10, " s")), help="a solve that takes longer becomes a failed row"),
    "reference": Key(
        None, optional(Range(str, values.scheme_name, is_text=True)),
        help="the scheme that paired gains are measured against",
    ),
    "output": Key(None, optional(Text()), help="the results folder; null is results/EXPERIMENT, or results/sweep"),

    "runner.name": Key("local", OneOf("local", "cluster", "serial"), help="chosen as runner=NAME"),
    "runner.workers": Key(None, optional(Count(1, MAX_WORKERS)), help="for runner=local; null is one for each core"),
    "runner.address": Key(None, optional(Text()), help="for runner=cluster: the head's HOST:PORT"),
    "runner.worker_wait_s": Key(
        180.0, Between(1, math.inf, " s"), help="for runner=cluster: how long to wait while it has no worker"
    ),

    "figure.x": Key(None, optional(Text(column_name)), help="a swept key, a metric, or iteration; null is automatic"),
    "figure.x2": Key(None, optional(Text(column_name)), help="a heat map's second key"),
    "figure.y": Key(
        None, optional(Range(None, several(text), is_list=True)),
        help="metrics, their gains, or solve_seconds; null is automatic",
    ),
    "figure.curves": Key(
        None, _list_of(Text(column_name)), help="swept keys that make curves and not panels; null is the surface's"
    ),
    "figure.kind": Key(None, optional(OneOf(*figure.KINDS)), help=f"null is mean; or {', '.join(figure.KINDS[1:])}"),
    "figure.threshold": Key(None, _list_of(_NUMBER), help="for an outage figure, one or more values of y"),
    **{
        f"figure.{axis}scale": Key(None, optional(OneOf(*figure.SCALES)), help="linear or log; null is automatic")
        for axis in "xy"
    },
    **{
        f"figure.{axis}lim": Key(None, _list_of(optional(_NUMBER)), help="[low,high]; null is automatic")
        for axis in "xy"
    },
    "figure.title": Key(None, optional(Text()), help="a title above the panels"),
    LABELS: Key(
        None, optional(Range(None, _read_labels)), help="names for schemes and columns: {slp_direct: Proposed}"
    ),
    "figure.math": Key(False, optional(Flag()), help="whether $...$ in labels and the title is a formula"),
    "figure.overlay": Key(
        None, optional(Text(absolute_path)), help="a CSV file of further curves, with the columns curve, x and y"
    ),
    "figure.style": Key(None, optional(Text(_read_style)), help="null is default; ieee, or a Matplotlib style file"),
    "figure.formats": Key(
        None, _list_of(OneOf(*figure.FORMATS)),
        help=f"null is [png, pdf]; any of {', '.join(figure.FORMATS)}; [] draws nothing",
    ),
}
# fmt: on

POINT_KEYS = {name: key for name, key in SETTINGS.items() if key.label}
"""The keys of `SETTINGS` that have a column, and so identify a point."""

GRID_KEYS = [name for name, key in SETTINGS.items() if key.forms_grid]
"""The keys of `SETTINGS` whose lists form the grid. Those of `channel` and `param` do too."""


@functools.cache
def param_key(name: str) -> Key:
    """The declaration of `param.NAME`, which a point uses if one of its functions takes that keyword-only argument."""
    argument = name.removeprefix(PARAM)
    is_taken = where("parameters", holds=lambda taken: argument in taken, cause="these functions")
    return Key(None, Range(None, values.argument), argument, used_by=[is_taken])


COLUMNS = {
    **{name: key for name, key in POINT_KEYS.items() if "." not in name},
    "channel": Key(None, Text(), "Channel"),
    **_group_keys("channel", CHANNEL_MODELS, legacy=None),  # a legacy value is that of one model, not of the column
    **POINT_KEYS,
    "scheme_version": Key(None, Count(1, 2**31), "Scheme version", legacy=1),
    "channel_version": Key(None, Count(1, 2**31), "Channel version", legacy=1),
    "problem_hash": Key(None, Text(), "Problem file", sparse=True),
    "estimator_hash": Key(None, Text(), "Estimator file", sparse=True),
    "numerics_version": Key(None, Count(1, 2**31), "Numerics version"),
    "channel_hash": Key(None, Text(), "Channel file"),
    "scheme_hash": Key(None, Text(), "Scheme file"),
}
"""Everything that identifies a point, besides `param.*`: by dotted name, in the order of the stored columns."""


def built_in_passing(condition: Condition) -> dict[str, bool]:
    """For a condition on an attribute of the scheme or problem: whether each built-in one passes. Otherwise empty."""
    key, _, attribute = condition.names[0].partition(".")
    table = TABLES.get(key, {}) if attribute and len(condition.names) == 1 else {}
    return {name: condition.holds(getattr(declaration, attribute)) for name, declaration in table.items()}


def is_text(key: str) -> bool:
    """Whether a key's value is kept as typed."""
    return SETTINGS[key].range.is_text if key in SETTINGS else _TEXT_KEYS.fullmatch(key) is not None


def forms_grid(key: str) -> bool:
    """Whether a list for this key gives a point for each of its values."""
    return key in GRID_KEYS or key.partition(".")[0] in ("channel", "param")


def takes_list(key: str) -> bool:
    """Whether a list may stand after this key, as a grid or as its one value."""
    return forms_grid(key) or (key in SETTINGS and SETTINGS[key].range.is_list)
