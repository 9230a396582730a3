"""The names and constants of the results format, for both readers and writers. It imports no library."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from analysis.errors import ResultsError

FORMAT = 3
"""What this release writes. It reads every earlier format too."""

FORMAT_KEY = b"irs_slp_format"
"""Where a part's schema records its format."""

STATUSES = ("ok", "infeasible", "failed")
OK, INFEASIBLE, FAILED = range(len(STATUSES))

REQUIRED_COLUMNS = ("point_id", "trial", "status", "power_dbm", "min_qos", "ser")
"""Every format has had these, so a part that lacks one is damaged."""

PARAM_PREFIX = "param_"
"""Starts the column of each keyword-only argument of a user's function."""

COMPONENTS = ("channel", "surface", "problem", "estimator", "scheme")
"""The columns that name a piece of code. NAME_hash and NAME_version, where they exist, say which version of it ran."""

LAST_PARAMETERS = ("numerics_version", "channel_hash", "scheme_hash")
"""The parameter columns end with these. That tells them from a user's own columns where there is no metadata."""

ESTIMATE_SUFFIXES = ("", "_low", "_high", "_needs_more_trials")
"""A mean's columns in a summary are its name with each of these."""

# The entries of a results folder, and of a launch's folder in it.
TRIALS = "trials"
RUNS = "runs"
DUPLICATES = "duplicates"
LAUNCH_FILE = "launch.json"
WARNINGS_FILE = "warnings.json"


def check_format(version: int, path: Path) -> None:
    """Raise `ResultsError` if a file has a newer format than this release reads."""
    if version > FORMAT:
        raise ResultsError(
            f"{path} has results format {version}, which is newer than this release reads (up to {FORMAT}). "
            "Upgrade irs-slp."
        )


def tagged(content_hash: str, description: Mapping[str, Any]) -> str:
    """Return a metric's entry in `scored_metrics`: its hash, then its scale and direction if `describe` changed them.

    Those two decide means and gains, so they are kept in every row, and survive a plain `pd.read_parquet`.
    """
    scale, higher = description.get("scale", "linear"), description.get("higher_is_better", True)
    return content_hash if higher and scale == "linear" else f"{content_hash}-{scale}-{'higher' if higher else 'lower'}"


def read_tag(entry: str) -> dict[str, Any]:
    """Return the `scale` and `higher_is_better` that `tagged` put into an entry of `scored_metrics`."""
    _, scale, direction = entry.split("-") if entry.count("-") == 2 else ("", "linear", "higher")
    return {"scale": scale, "higher_is_better": direction == "higher"}


def clashes(metrics: Iterable[str]) -> list[tuple[str, str]]:
    """Return each pair of metrics of which the second is named like a column that is derived from the first."""
    names = set(metrics)
    gains = [f"_gain{suffix}" for suffix in ESTIMATE_SUFFIXES]
    suffixes = [*ESTIMATE_SUFFIXES[1:], "_trials", "_hash", *gains]
    return [(name, name + suffix) for name in sorted(names) for suffix in suffixes if name + suffix in names]
