"""The names and constants of the results format, for both readers and writers. It imports no library."""

from pathlib import Path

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

LAST_PARAMETERS = ("numerics_version", "channel_hash", "scheme_hash")
"""The parameter columns end with these. That tells them from a user's own columns where there is no metadata."""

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
