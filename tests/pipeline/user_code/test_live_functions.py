"""Functions that are given as objects: from a notebook's cells, from a script, or imported from a file."""

import functools
import importlib
import os
import pickle
import subprocess
import sys
import types

import pytest

from pipeline.errors import InputError
from pipeline.user_code import UserFunction
from tests.pipeline.user_code.folders import write

CELL = """
import dataclasses, enum, functools
import numpy as np
import pandas as pd
SCALE, TABLE, NAMES, UNUSED = 2, np.zeros(2000), {"a", "b", "c", "d"}, 0
FRAME = pd.DataFrame({"x": [0.0]})
BIAS = 0

class Mode(enum.Enum):
    FAST = 0

@dataclasses.dataclass
class Options:
    offset: int = 0

    def shifted(self):
        return self.offset + BIAS

    @functools.cached_property
    def doubled(self):
        return 2 * self.shifted()

OPTIONS = Options(offset=0)

@functools.lru_cache
def depth(n):
    return depth(n - 1) if n else 0

def make(shift):
    def solve(*, step=1):
        inner = [SCALE * n for n in (step,)][0] + TABLE.sum() + FRAME.x.sum() + len(NAMES)
        return inner + shift + depth(2) + OPTIONS.doubled + Mode.FAST.value
    return solve

solve = make(0)
"""


@pytest.fixture
def notebook(monkeypatch, tmp_path):
    """Runs a cell in a fresh `__main__`, and returns its globals."""
    monkeypatch.chdir(tmp_path)

    def run(cell):
        monkeypatch.setitem(sys.modules, "__main__", main := types.ModuleType("__main__"))
        exec(cell, vars(main))
        return vars(main)

    return run


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Imports a module from the test's folder, and forgets it afterwards."""
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module
    for name in ("mine", "utils"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("inner + shift", "inner + 1 + shift"),
        ("step=1", "step=2"),
        ("make(0)", "make(1)"),
        ("UNUSED = 2,", "UNUSED = 3,"),
        ("BIAS = 0", "BIAS = 1"),
        ("BIAS = 0", "BIAS = 0; TABLE[1000] = 1"),
        ("[0.0]", "[1.0]"),
        ('"d"}', '"d", "e"}'),
        ("else 0", "else 1"),
        ("offset=0", "offset=1"),
        ("FAST = 0", "FAST = 1"),
    ],
)
def test_an_edit_to_anything_that_a_function_reaches_changes_its_hash_and_not_its_snapshot(notebook, old, new):
    before = UserFunction.read(notebook(CELL)["solve"])
    edited = notebook(CELL.replace(old, new))["solve"]
    after = pickle.loads(pickle.dumps(UserFunction.read(edited)))
    assert before.name == after.name == "notebook:solve"
    assert before.content_hash != after.content_hash
    assert before.call() == 6 != after.call() == edited()


def test_running_the_snapshot_leaves_the_notebook_alone(notebook):
    cells = notebook(CELL)
    function = UserFunction.read(cells["solve"])
    function.call()
    assert UserFunction.read(cells["solve"]) == function
    cells["BIAS"] = 5
    assert cells["OPTIONS"].shifted() == 5
    assert UserFunction.read(cells["solve"]).call() == 16


def test_another_process_gets_the_same_hash_and_runs_the_snapshot_without_the_users_files(notebook, imported, tmp_path):
    write(tmp_path, {"utils.py": "A = 1\ndef get(): return A", "lazy.py": "B = 10"})
    cell = CELL + "import utils\ndef both():\n    from lazy import B\n    return solve() + utils.get() + B\n"
    function = UserFunction.read(notebook(cell)["both"])
    moved = "\n\n# moved\n" + cell.replace("}, 0", "}, 9")
    program = f"""
import os, pickle, sys
from pipeline.user_code import UserFunction
exec({moved!r})
print(UserFunction.read(both).content_hash)
os.remove("utils.py"), os.remove("lazy.py"), globals().pop("SCALE"), sys.modules.pop("utils")
print(pickle.load(sys.stdin.buffer).call())
"""
    environment = os.environ | {"PYTHONHASHSEED": "7", "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, input=pickle.dumps(function), capture_output=True, env=environment, check=True)
    assert done.stdout.decode().split() == [function.content_hash, "17.0"]


def test_a_module_that_a_cell_uses_or_imports_when_called_is_hashed(notebook, imported, tmp_path):
    write(tmp_path, {"utils.py": "A = 1", "lazy.py": "B = 10"})
    solve = notebook("import utils\ndef solve():\n    import json, lazy\n    return utils.A + lazy.B")["solve"]
    functions = [UserFunction.read(solve)]
    imported("utils").A = 2
    functions.append(UserFunction.read(solve))
    write(tmp_path, {"lazy.py": "B = 20"})
    functions.append(UserFunction.read(solve))
    assert len({function.content_hash for function in functions}) == 3
    assert [function.call() for function in functions] == [11, 12, 22]


def test_an_imported_function_is_its_file_until_the_two_differ(tmp_path, imported):
    source = "import threading, utils\nLOCK = threading.Lock()\ndef other():\n    with LOCK: return 1\n"
    spec = write(tmp_path, {"mine.py": source + "def solve(): return utils.A", "utils.py": "A = 1"})
    mine = imported("mine")
    assert UserFunction.read(mine.solve) == UserFunction.read(spec)
    assert UserFunction.read(mine.other) == UserFunction.read(spec.replace(":solve", ":other"))
    write(tmp_path, {"utils.py": "A = 22"})
    assert UserFunction.read(mine.solve).call() == 1
    mine.utils.A = 3
    assert UserFunction.read(mine.solve).call() == 3


def test_a_partial_a_lambda_a_compiled_function_and_an_object_are_functions_too(notebook):
    cell = """
import numba
def solve(*, step): return step
kernel = numba.njit(lambda: 1)
class Scheme:
    def __call__(self): return kernel.py_func()
"""
    cells = notebook(cell)
    given = [functools.partial(cells["solve"], step=3), eval("lambda: 2", cells), cells["Scheme"]()]
    functions = [UserFunction.read(function).bind({}) for function in given]
    assert [function.name for function in functions] == ["notebook:solve", "notebook:lambda", "notebook:Scheme"]
    assert [function.call() for function in functions] == [3, 2, 1]
    assert UserFunction.read(notebook(cell)["Scheme"]()) == functions[2]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (
            "import threading\nLOCK = threading.Lock()\ndef use(): LOCK\ndef solve(): use()",
            "use → LOCK cannot be hashed",
        ),
        ("STEPS = (n for n in range(3))\ndef solve(): next(STEPS)", "STEPS cannot be hashed"),
        ("def solve(): return globals()['STEP']", r"globals\(\)"),
    ],
)
def test_a_function_that_cannot_be_hashed_is_refused(notebook, cell, message):
    with pytest.raises(InputError, match=f"scheme=notebook:solve: .*{message}.*FILE.py:FUNCTION"):
        UserFunction.read(notebook(cell)["solve"])
