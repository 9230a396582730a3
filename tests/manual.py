"""Reading and running the manual's pages.

A block with `title="NAME"` is a file for the blocks after it. Commands that need a cluster or hours are `text` blocks.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
INTERPRETERS = {"bash": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def follow(page, folder):
    """Do what a page says, in `folder`. Each `bash` and `python` block must succeed."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    # The Makefile finds an environment that is up to date: the one that is running this test.
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, folder)
    (folder / ".venv").mkdir()
    (folder / ".venv/bin").symlink_to(Path(sys.executable).parent)
    (folder / ".venv/.installed").touch()
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    for language, title, code in blocks(page):
        if title:
            (folder / title).parent.mkdir(parents=True, exist_ok=True)
            (folder / title).write_text(code, encoding="utf-8")
        elif language in INTERPRETERS:
            code = re.sub(r"^make test\b", "make --dry-run test", code, flags=re.MULTILINE)  # It is what runs now.
            done = subprocess.run([*INTERPRETERS[language], code], cwd=folder, env=environment, capture_output=True)
            assert done.returncode == 0, f"{code}\n{done.stderr.decode()}"
