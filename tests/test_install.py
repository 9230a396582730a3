"""The product as installed from a wheel and from a git URL, with the checkout out of sight."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("conf", "solvers", "pipeline", "analysis")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def from_wheel(source):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", source / "dist", source)
    return next(source.glob("dist/*.whl"))


def from_git(source):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "--message", "Snapshot"]):
        run(*git, *step)
    return f"git+{source.as_uri()}"


def files_in(folder):
    return {path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts}


@pytest.mark.parametrize(("package", "runner"), [(from_wheel, "local"), (from_git, "serial")])
def test_an_installed_sweep_writes_only_under_its_output(package, runner, tmp_path):
    source, prefix, work = tmp_path / "source", tmp_path / "environment", tmp_path / "work"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)

    # The dependencies are borrowed from this environment, but not its editable install of the checkout.
    venv.create(prefix, symlinks=True)
    site = next(prefix.glob("lib/python*/site-packages"))
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = prefix / "bin/python"
    run(python, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation", "-I", package(source))
    shutil.rmtree(source)
    work.mkdir()
    assert Path(run(python, "-c", "import solvers; print(solvers.__file__)", cwd=work).strip()).is_relative_to(site)

    before = files_in(prefix)
    sweep = ["sweep", "scheme=slp_no_irs", "gamma_db=[0,10]", "trials=4", f"runner={runner}", "output=out"]
    run(prefix / "bin/irs-slp", *sweep, cwd=work, env=os.environ | {"NUMBA_CACHE_DIR": ""})
    assert list(pd.read_parquet(work / "out/trials")["status"]) == ["ok"] * 8
    assert (work / "out/report.html").exists()
    assert [path.name for path in work.iterdir()] == ["out"]
    assert files_in(prefix) == before
