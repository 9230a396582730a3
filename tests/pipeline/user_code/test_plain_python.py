"""A user's code behaves as it does in plain Python, and cannot change what it is scored against."""

import sys

import numpy as np
import pandas as pd
import pytest

from pipeline.cli.interrupts import Signals
from pipeline.errors import InputError
from pipeline.user_code import UserFunction, unload
from tests.pipeline.batches import RESULTS, solve
from tests.pipeline.user_code.folders import write
from tests.pipeline.user_code.test_live_functions import imported, notebook  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:.*fork:RuntimeWarning")


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forked_pool_ends_while_the_command_handles_signals(tmp_path):
    source = """
        import multiprocessing, time
        def solve():
            child = multiprocessing.get_context("fork").Process(target=time.sleep, args=[20])
            child.start(), child.terminate(), child.join(10), child.kill()
            return child.exitcode
    """
    function = UserFunction.read(write(tmp_path, {"mine.py": source}))
    with Signals():
        assert [function.call() for _ in range(5)] == [-15] * 5


def test_new_interpreters_import_the_code_as_it_was_read(tmp_path):
    source = """
        import concurrent.futures, multiprocessing, numpy
        DRAWN = numpy.random.rand()
        def work(x):
            import utils
            return x + utils.VALUE, DRAWN
        def solve():
            import utils
            with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                return pool.submit(utils.get).result(), pool.submit(work, 1).result() == work(1)
    """
    function = UserFunction.read(write(tmp_path, {"mine.py": source, "utils.py": "VALUE = 2\ndef get(): return VALUE"}))
    write(tmp_path, {"utils.py": "1 / 0"})
    assert function.call() == (2, True)


def test_joblibs_reused_workers_run_the_edited_code(tmp_path):
    loky = pytest.importorskip("joblib.externals.loky")
    source = (
        "import joblib\ndef work(): return {}\ndef solve(): return joblib.Parallel(2)([joblib.delayed(work)()] * 4)"
    )
    try:
        for value in (1, 2):
            assert UserFunction.read(write(tmp_path, {"mine.py": source.format(value)})).call() == [value] * 4
    finally:
        loky.get_reusable_executor().shutdown(kill_workers=True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_pool_runs_the_helper_of_a_notebooks_function_as_it_was_read(notebook):  # noqa: F811
    cells = notebook(
        "import multiprocessing\nA = 1\ndef work(x): return x + A\n"
        "def solve():\n    with multiprocessing.get_context('fork').Pool(1) as pool: return pool.map(work, [1])"
    )
    function = UserFunction.read(cells["solve"])
    cells["A"] = 5
    assert function.call() == [2]
    assert vars(sys.modules["__main__"]) is cells


def test_a_neighbour_with_numbas_cache_follows_edits_and_still_works_outside(tmp_path):
    fast = "import numba\nfrom constants import A\n@numba.njit(cache=True)\ndef get(): return A"
    for value in (1, 2):
        files = {"mine.py": "import fast\nsolve = lambda: fast.get()", "fast.py": fast, "constants.py": f"A = {value}"}
        assert UserFunction.read(write(tmp_path, files)).call() == value
        unload()
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_compiled_helper_in_a_notebook_sees_a_changed_global(notebook):  # noqa: F811
    cells = notebook("import numba\nA = 1\n@numba.njit\ndef get(): return A\ndef solve(): return get()")
    assert cells["solve"]() == 1
    cells["A"] = 2
    assert UserFunction.read(cells["solve"]).call() == 2


def test_a_file_sees_no_command_line(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", argv := ["irs-slp", "sweep", "--steps", "9"])
    options = "import argparse\np = argparse.ArgumentParser()\np.add_argument('--steps', default=3)\nA = p.parse_args()"
    files = {"mine.py": "import a\ndef solve():\n    import b\n    return a.A.steps, b.A.steps", "a.py": options}
    assert UserFunction.read(write(tmp_path, files | {"b.py": options})).call() == (3, 3)
    assert sys.argv is argv


@pytest.mark.parametrize("patched", [False, True], ids=["the module is run again", "the function is compiled alone"])
def test_after_autoreload_a_function_has_the_hash_of_its_file(tmp_path, imported, patched):  # noqa: F811
    autoreload = pytest.importorskip("IPython.extensions.autoreload")
    text = "def solve():\n    try: return math.floor(utils.A) if utils.A else 0\n    finally: math.ceil({})\n".format
    spec = write(tmp_path, {"mine.py": "import math, utils\n" + text(1), "utils.py": "A = 1"})
    solve = imported("mine").solve
    write(tmp_path, {"mine.py": "import math, utils\n" + text(20)})
    assert UserFunction.read(solve) != UserFunction.read(spec)
    if patched:  # as IPython 9 does
        solve.__code__ = compile(text(20), "<string>", "exec").co_consts[0]
    else:
        autoreload.superreload(imported("mine"))
    assert UserFunction.read(solve) == UserFunction.read(spec)


@pytest.mark.parametrize("argument", ["refine=True", "refine: bool", "refine: bool | None = None"])
def test_a_word_reaches_a_bool_argument_as_what_it_means(tmp_path, argument):
    function = UserFunction.read(write(tmp_path, {"mine.py": f"def solve(*, {argument}): return refine"}))
    for word, meant in {"no": False, "Off": False, "None": None, "yes": True, "ON": True}.items():
        assert function.bind({"refine": word}) == function.bind({"refine": meant})
        assert function.bind({"refine": word}).call() is meant
    with pytest.raises(InputError, match=r"param\.refine=maybe must be true or false"):
        function.bind({"refine": "maybe"})


@pytest.mark.parametrize("argument", ["mode='on'", "mode: bool | str = False", "mode=None"])
def test_a_word_reaches_any_other_argument_as_text(tmp_path, argument):
    function = UserFunction.read(write(tmp_path, {"mine.py": f"def solve(*, {argument}): return mode"}))
    assert function.bind({"mode": "off"}).call() == "off"


@pytest.mark.parametrize(
    ("value", "stored"),
    [("np.ma.masked", np.nan), ("np.ma.array([3.0], mask=True)", np.nan), ("np.ma.array(3.0)", 3), ("np.True_", 1)],
)
def test_a_masked_metric_has_no_value(tmp_path, value, stored):
    spec = write(tmp_path, {"mine.py": f"import numpy as np\ndef solve(channel, design, task): return {value}"})
    rows = solve(scheme="slp_no_irs", metrics=[spec])
    np.testing.assert_array_equal(rows.metric_solve, stored)
    assert rows.error.isna().all()


# Overwrites every array that can be reached from its arguments, read-only or not, as torch.from_numpy lets one do.
VANDAL = """
import ctypes, functools
import numpy as np

def overwrite(value, depth=4):
    if isinstance(value, np.ndarray):
        ctypes.memset(value.ctypes.data, 0, value.nbytes if value.flags.forc else 0)
    elif depth and isinstance(value, tuple | list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            overwrite(item, depth - 1)
    elif depth and type(value).__module__.startswith("solvers."):
        for name in dir(value):
            overwrite(None if name.startswith("__") else getattr(value, name, None), depth - 1)

def solve(channel, task, *, harm=True):
    theta = np.ones(channel.n_elements)
    yield theta
    overwrite((channel, task) if harm else None)
    yield theta

def score(channel, design, task, *, harm=True):
    overwrite((channel, design, task) if harm else None)
"""


@pytest.mark.parametrize("keys", [{}, {"modulation": "16qam", "max_symbol_vectors": 16, "csi_nmse_db": -20}])
def test_no_array_that_a_scheme_or_a_metric_can_reach_is_shared(tmp_path, keys):
    spec = write(tmp_path, {"mine.py": VANDAL})
    keys |= {"scheme": [spec, "slp_direct"], "metrics": [spec.replace(":solve", ":score"), "ber"]}
    honest, rows = (solve(**keys, param={"harm": harm}) for harm in (False, True))
    assert set(rows.status) == {"ok"} and rows.error.isna().all()
    pd.testing.assert_frame_equal(rows[[*RESULTS, "ber"]], honest[[*RESULTS, "ber"]], check_exact=True)


def test_a_channel_may_reuse_its_arrays(tmp_path):
    source = """
        import numpy as np
        LINKS = {"direct": np.zeros((3, 6), complex), "cascade": np.zeros((4, 3, 6), complex)}
        def draw(scene, rng):
            LINKS["direct"][:] = 1e-4 * rng.normal(size=(3, 6))
            return LINKS
        def solve(channel, task):
            LINKS["direct"] *= 100
            return np.ones(4)
    """
    spec = write(tmp_path, {"mine.py": source})
    rows = solve(channel={"name": spec.replace(":solve", ":draw")}, n_elements=4, scheme=[spec, "slp_no_irs"])
    np.testing.assert_allclose(rows.power_dbm[::2], rows.power_dbm[1::2])
