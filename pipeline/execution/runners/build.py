"""What must be equal on the driver and on every worker of a cluster."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pipeline
import solvers


@cache
def describe_build() -> str:
    """Return the version and a hash of the code, since two checkouts of one version number can still differ."""
    digest = hashlib.sha256()
    for package in (solvers, pipeline):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            if path.stem.isidentifier() and path.parent.name.isidentifier():  # not an editor's backup
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"irs-slp {version('irs-slp')} (code {digest.hexdigest()[:8]})"
