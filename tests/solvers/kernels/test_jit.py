"""No edit to a kernel's sources may leave its old machine code in use."""

import ast
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numba
import pytest

import solvers
from pipeline.channels import fading
from solvers.kernels import jit, linalg
from solvers.kernels.numba_internals import PACKAGES

ROOT = Path(solvers.__file__).parents[1]
HEADER = f"from {jit.__name__} import kernel\n"
SCRIPT = f"""
from pipeline import outer as first
from solvers import outer as second
from {jit.__name__} import compile_once

compile_once(lambda: (first.caller(), second.caller()), lambda: print("compiling"))
print(first.caller(), second.caller())
"""
SHARED = f"""
from {jit.__name__} import generic
@generic
def hook(objective, a, b): ...
@kernel
def optimiser(objective):
    return hook(objective, 0, 0)
@kernel
def unrelated():
    return 0
"""
SEARCH = """
from typing import NamedTuple
from solvers.shared import hook
class Objective(NamedTuple):
    field: int
@hook.register(Objective)
@kernel
def value(objective, a, b):
    return {}
"""
TWO_CALLS = f"""
from {jit.__name__} import compile_once
from solvers.searches.kind import Objective
from solvers.shared import optimiser, unrelated

for call in (lambda: optimiser(Objective(0)), unrelated):
    compile_once(call, lambda: print("compiling"))
print(optimiser(Objective(0)), unrelated())
"""


def test_kernels_compile_once_and_again_when_a_callee_in_either_package_changes_or_the_cache_is_cut_off(tmp_path):
    shutil.copytree(ROOT / "solvers/kernels", tmp_path / "solvers/kernels", ignore=lambda *_: ["__pycache__"])
    for package in PACKAGES:
        (tmp_path / package).mkdir(exist_ok=True)
        (tmp_path / package / "__init__.py").touch()
        caller = f"from {package}.inner import callee\n@kernel\ndef caller():\n    return callee()\n"
        (tmp_path / package / "outer.py").write_text(HEADER + caller)

    def run(**values):
        for package, value in values.items():
            (tmp_path / package / "inner.py").write_text(f"{HEADER}@kernel\ndef callee():\n    return {value}\n")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, text=True).split()

    assert run(pipeline=1, solvers=2) == ["compiling", "1", "2"]
    assert run(pipeline=33) == ["compiling", "33", "2"]
    assert run(solvers=44) == ["compiling", "33", "44"]
    for path in filter(Path.is_file, (tmp_path / "cache").rglob("*")):
        os.truncate(path, path.stat().st_size // 2)
    assert run() == ["compiling", "33", "44"]
    assert run() == ["33", "44"]


def test_an_edit_to_one_search_compiles_only_the_kernels_that_hold_its_code(tmp_path):
    shutil.copytree(ROOT / "solvers/kernels", tmp_path / "solvers/kernels", ignore=lambda *_: ["__pycache__"])
    (tmp_path / "solvers/searches").mkdir()
    (tmp_path / "solvers/__init__.py").touch()
    (tmp_path / "solvers/shared.py").write_text(HEADER + SHARED)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for value, expected in ((1, "compiling compiling 1 0"), (22, "compiling 22 0")):
        (tmp_path / "solvers/searches/kind.py").write_text(HEADER + SEARCH.format(value))
        printed = subprocess.check_output([sys.executable, "-c", TWO_CALLS], cwd=tmp_path, env=environment, text=True)
        assert printed.split() == expected.split()


def test_the_key_covers_the_real_kernels_of_both_packages():
    assert {Path(module.__file__).resolve() for module in (jit, linalg, fading)} <= jit.kernel_sources().keys()


@pytest.mark.parametrize("decorator", [jit.kernel, jit.inner_kernel, jit.inlined])
def test_a_kernel_outside_the_key_is_refused(decorator):
    with pytest.raises(RuntimeError, match="outside the cache's key"):
        decorator(lambda: 0)


def test_a_file_edited_while_the_process_runs_is_not_cached_under_the_old_key(monkeypatch):
    path = Path(linalg.__file__).resolve()
    monkeypatch.setitem(jit.kernel_sources(), path, b"as it was when the process started")
    monkeypatch.setattr(jit, "_edited", set())
    for method in ("read", "write"):
        monkeypatch.setattr(jit.kernel_cache(), method, lambda *_: pytest.fail("the cache was used"))
    assert jit.inner_kernel(linalg.squared.py_func)(3 + 4j) == 25


def test_other_compiled_code_is_not_disturbed_while_kernels_are_looked_up():
    results = []

    def run():
        thread = threading.Thread(target=lambda: results.append(numba.njit(lambda: 7)()))
        thread.start()
        thread.join()

    jit.compile_once(run, lambda: pytest.fail("nothing of ours needs compiling"))
    assert results == [7]


def names_in(nodes):
    return {node.id for top in nodes for node in ast.walk(top) if isinstance(node, ast.Name)}


def names_from_outside(module, trees):
    """The module's globals that come from, or are computed from, one of our files that is not among `trees`."""
    outside = set()
    for node in trees[module].body:
        if isinstance(node, ast.Import):
            outside |= {
                alias.asname or alias.name.split(".")[0] for alias in node.names if alias.name.startswith(PACKAGES)
            }
        elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith(PACKAGES)):
            for alias in node.names:
                inside = node.module in trees and alias.name not in names_from_outside(node.module, trees)
                if not inside and f"{node.module}.{alias.name}" not in trees:
                    outside.add(alias.asname or alias.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value and names_in([node.value]) & outside:
            outside |= names_in(getattr(node, "targets", None) or [node.target])
    return outside


def unkeyed_reads(sources):
    trees = {module: ast.parse(text) for module, text in sources.items()}
    return {
        (module, node.name, name)
        for module, tree in trees.items()
        for node in tree.body
        if isinstance(node, ast.FunctionDef) and names_in(node.decorator_list) & {"kernel", "inner_kernel", "inlined"}
        for name in names_in(node.body) & names_from_outside(module, trees)
    }


def test_no_kernel_reads_a_constant_from_a_file_outside_the_key():
    sources = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): text for path, text in jit.kernel_sources().items()
    }
    assert unkeyed_reads(sources) == set()
    sources["solvers.first"] = "from solvers.model.limits import MAX_BITS\nLEVELS = 2**MAX_BITS"
    sources["solvers.second"] = "from solvers.first import LEVELS\n@kernel\ndef levels():\n    return LEVELS"
    assert unkeyed_reads(sources) == {("solvers.second", "levels", "LEVELS")}
