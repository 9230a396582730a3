import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")

# The tests start hundreds of processes, and each would compile our modules anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

COMMAND = str(Path(sys.executable).with_name("irs-slp"))


@pytest.fixture
def irs_slp(tmp_path):
    """Run the installed command in ``tmp_path`` and return the finished process, which must show no traceback."""

    def run(*arguments, cwd=tmp_path, env=None, timeout=600):
        command = [COMMAND, *map(str, arguments)]
        done = subprocess.run(command, cwd=cwd, env=env, timeout=timeout, capture_output=True, encoding="utf-8")
        assert "Traceback (most recent call last)" not in done.stderr, done.stderr
        return done

    return run
