"""The source trees that are measured side by side: a release, from the repository's history, and this one."""

import io
import os
import subprocess
import sys
import zipfile
from functools import cache
from pathlib import Path

RELEASE_COMMIT = "51e66ed"
CURRENT = Path(__file__).resolve().parents[1]


@cache
def release():
    """The folder with the files of release 1.1.0. Without the history, it says so and gives None.

    The folder is kept, so that its kernels are compiled only once.
    """
    folder = CURRENT / "build" / f"release-{RELEASE_COMMIT}"
    if not folder.exists():
        try:
            command = ["git", "archive", "--format=zip", RELEASE_COMMIT]
            archive = subprocess.run(command, cwd=CURRENT, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            print(
                f"\nRelease 1.1.0 is not measured, and its columns show a dash: git cannot find commit "
                f"{RELEASE_COMMIT} here. To measure it, use a clone with the whole history (`git fetch --unshallow`)."
            )
            return None
        draft = folder.with_suffix(".draft")
        zipfile.ZipFile(io.BytesIO(archive)).extractall(draft)
        draft.rename(folder)
    return folder.resolve()


def both():
    """The release, or None for it, and then the current tree."""
    return release(), CURRENT


def python(tree, *arguments, stdin=b"", status=0):
    """Run Python with the packages of `tree`. Returns its standard output, as bytes."""
    variables = os.environ | {"PYTHONPATH": str(tree)}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=tree, env=variables, input=stdin, capture_output=True)
    if done.returncode != status:
        raise RuntimeError(done.stderr.decode(errors="replace"))
    return done.stdout
