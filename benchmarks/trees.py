"""The two source trees that are measured side by side: release 1.0.0, from the repository's history, and this one."""

import atexit
import io
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from functools import cache
from pathlib import Path

RELEASE_COMMIT = "90f4d2d"
CURRENT = Path(__file__).resolve().parents[1]


@cache
def release():
    """A scratch folder with the files of release 1.0.0. Without the history, it says so and gives None."""
    try:
        command = ["git", "archive", "--format=zip", RELEASE_COMMIT]
        archive = subprocess.run(command, cwd=CURRENT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        print(
            f"\nRelease 1.0.0 is not measured, and its columns show a dash: git cannot find commit {RELEASE_COMMIT} "
            "here. Run this in a clone with the whole history (`git fetch --unshallow`)."
        )
        return None
    folder = Path(tempfile.mkdtemp(prefix="irs-slp-release-")).resolve()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder


def both():
    """The release, or None for it, and then the current tree."""
    return release(), CURRENT


def python(tree, *arguments, stdin=b"", status=0):
    """Run Python with the packages of `tree`. Returns its standard output, as bytes."""
    variables = os.environ | {"PYTHONPATH": str(tree)}
    if tree != CURRENT:  # Its compiled kernels outlive the scratch folder.
        variables.setdefault("NUMBA_CACHE_DIR", str(Path(__file__).resolve().with_name("__pycache__")))
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=tree, env=variables, input=stdin, capture_output=True)
    if done.returncode != status:
        raise RuntimeError(done.stderr.decode(errors="replace"))
    return done.stdout
