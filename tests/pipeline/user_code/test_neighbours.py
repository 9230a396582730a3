"""The modules beside a user's file: found, hashed, carried along, and kept from all other code."""

import hashlib
import os
import pickle
import random
import shutil
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import analysis
from pipeline.errors import InputError
from pipeline.user_code import UserCodeError, UserFunction
from tests.pipeline.user_code.folders import write

LAZY = "def solve():\n    {}\n    return VALUE\n"
# The text of mine.py, the other files, and the one among them that sets VALUE.
LAYOUTS = {
    "module": ("from utils import VALUE\nsolve = lambda: VALUE", {}, "utils.py"),
    "inside a function": (LAZY.format("from utils import VALUE"), {}, "utils.py"),
    "through another": (LAZY.format("from a import VALUE"), {"a.py": "import b\nVALUE = b.VALUE"}, "b.py"),
    "a circle": (LAZY.format("from a import VALUE"), {"a.py": "import mine, a\nfrom b import *"}, "b.py"),
    "submodule": (LAZY.format("import lab.a.b; VALUE = lab.a.b.VALUE"), {"lab/__init__.py": ""}, "lab/a/b.py"),
    "renamed": (LAZY.format("import lab.a as x; VALUE = x.VALUE"), {"lab/__init__.py": ""}, "lab/a.py"),
    "namespace": (LAZY.format("from lab import a; VALUE = a.VALUE"), {}, "lab/a.py"),
    "re-export": (LAZY.format("from lab import VALUE"), {"lab/__init__.py": "from .a import VALUE"}, "lab/a.py"),
    "star": ("from lab import *\ndef solve(): return a.VALUE", {"lab/__init__.py": "__all__ = ['a']"}, "lab/a.py"),
    "relative": (LAZY.format("from .utils import VALUE"), {}, "utils.py"),
    "own __init__": (LAZY.format("from . import VALUE"), {}, "__init__.py"),
    "parent folder": (LAZY.format("from ..common import VALUE"), {}, "../common.py"),
    "own package": (LAZY.format("from project.a import VALUE"), {"__init__.py": ""}, "a.py"),
    "standard name": (LAZY.format("from statistics import VALUE"), {}, "statistics.py"),
    "import_module": ("import importlib\nsolve = lambda: importlib.import_module('utils').VALUE", {}, "utils.py"),
    "computed name": (
        "from importlib import import_module\nsolve = lambda n='a': import_module(f'lab.{n}').VALUE",
        {"lab/__init__.py": "", "lab/broken.py": "def"},
        "lab/a.py",
    ),
    "sys.path": (
        "import sys, pathlib\nsys.path.insert(0, str(pathlib.Path(__file__).parent / 'lib'))\n"
        + LAZY.format("from utils import VALUE"),
        {},
        "lib/utils.py",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_neighbour_is_hashed_and_travels_with_the_function(tmp_path, layout):
    entry, others, edited = LAYOUTS[layout]
    functions = []
    for place, value, unused in (("x", 1, 0), ("x", 2, 0), ("y", 2, 1)):
        files = {"mine.py": entry, **others, edited: f"VALUE = {value}", "unused.py": f"{unused}"}
        functions.append(UserFunction.read(write(tmp_path / place / "project", files)))
        shutil.rmtree(tmp_path / place)
    before = set(sys.modules), list(sys.path)
    assert [pickle.loads(pickle.dumps(function)).call() for function in functions] == [1, 2, 2]
    assert functions[0].content_hash != functions[1].content_hash == functions[2].content_hash
    assert (set(sys.modules), sys.path) == before


def test_a_file_that_imports_no_neighbour_has_the_hash_of_its_text_alone(tmp_path):
    source = "import numpy, random, analysis.errors, solvers\nsolve = lambda: (numpy, random, analysis)\n"
    write(tmp_path, {"random.py": source, "analysis.py": "1 / 0", "solvers/__init__.py": "1 / 0", "numpy/a.py": ""})
    function = UserFunction.read(f"{tmp_path / 'random.py'}:solve")
    assert function.content_hash == hashlib.sha256(source.encode()).hexdigest()[:16]
    assert function.call() == (np, random, analysis)


def test_two_labs_and_a_notebook_each_keep_their_own_utils(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "utils", notebooks := types.ModuleType("utils"))
    lazy = LAZY.format("from utils import VALUE")
    specs = [write(tmp_path / lab, {"mine.py": lazy, "utils.py": f"VALUE = {lab!r}"}) for lab in "ab"]
    monkeypatch.syspath_prepend(tmp_path / "b")
    a, b = (UserFunction.read(spec).call for spec in specs)
    assert [a(), b(), a()] == ["a", "b", "a"]
    assert sys.modules["utils"] is notebooks


def test_a_pickle_finds_a_neighbours_class_under_its_plain_name(tmp_path):
    entry = "import pickle, model\nsolve = lambda: pickle.loads(b'cmodel\\nNet\\n.') is model.Net"
    assert UserFunction.read(write(tmp_path, {"mine.py": entry, "model.py": "class Net: ..."})).call()


def test_a_neighbour_that_is_not_python_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"utils\.py is not valid Python"):
        UserFunction.read(write(tmp_path, {"mine.py": LAZY.format("import utils"), "utils.py": "def"}))


def test_an_error_names_the_neighbours_line(tmp_path):
    function = UserFunction.read(write(tmp_path, {"mine.py": LAZY.format("import utils"), "utils.py": "\n\n1 / 0"}))
    with pytest.raises(UserCodeError, match=r"^mine\.py:solve, utils\.py line 3: ZeroDivisionError"):
        function.call()


def test_the_process_is_left_as_it_was_found(tmp_path):
    source = """
        import os, random, numpy
        os.chdir(os.path.dirname(__file__))
        def solve():
            found = os.getcwd(), random.random(), numpy.random.rand()
            os.chdir("..")
            return found
    """
    function = UserFunction.read(write(tmp_path, {"mine.py": source}))
    before = Path.cwd(), random.getstate(), pickle.dumps(np.random.get_state())
    first, second = function.call(), function.call()
    assert first == second
    assert os.path.samefile(first[0], tmp_path)  # noqa: PTH121
    assert (Path.cwd(), random.getstate(), pickle.dumps(np.random.get_state())) == before
