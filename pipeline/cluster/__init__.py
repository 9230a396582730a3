"""The shell scripts that start a Ray cluster. They ship with the package, and ``irs-slp NAME-script`` prints each."""

from importlib import resources

SCRIPTS = {
    "slurm": "print the script that runs irs-slp on the nodes of a Slurm job",
    "ray-node": "print the script that starts one node of a Ray cluster",
}


def script_text(name: str) -> str:
    """The script for a key of ``SCRIPTS``.

    Example:
        >>> script_text("slurm").splitlines()[0]
        '#!/bin/bash'
    """
    return resources.files(__name__).joinpath(f"{name}.sh").read_text(encoding="utf-8")
