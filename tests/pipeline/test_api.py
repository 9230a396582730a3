"""``pipeline.sweep`` from a test, a script, threads and a Jupyter kernel."""

import json
import os
import random
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir

import nbclient
import nbformat
import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from pipeline import sweep
from pipeline.cli import main
from pipeline.execution.runners.local import loopback_settings
from tests.pipeline.launching import assert_same_rows, finish, read_rows, without_report

SMALL = {"scheme": "slp_no_irs", "n_elements": 4, "trials": 3, "runner": "serial", "output": "out"}


@pytest.fixture(autouse=True)
def quickly_in_a_folder(tmp_path):
    with chdir(tmp_path), without_report():
        yield


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_words_and_keywords_give_the_launchs_own_rows_and_a_command_that_repeats_them(tmp_path):
    sweep(**SMALL | {"trials": 5, "n_elements": [4, 5]})
    rows = sweep("-m", "seed=0,1", **SMALL | {"n_elements": np.array([4, 6]), "solver": {"max_rounds": 30}})
    assert len(rows) == 12
    assert len(sweep(**SMALL)) == 3
    command = json.loads(sorted(tmp_path.glob("out/runs/*/launch.json"))[1].read_text())["command"]
    assert main([word.replace("output=out", "output=again") for word in command[1:]]) == 0
    again = read_rows("again")
    assert list(again["point_id"]) == list(rows["point_id"])
    assert list(again["power_dbm"]) == list(rows["power_dbm"])


@pytest.mark.parametrize(
    ("words", "keys", "said"),
    [
        ((), {"gama_db": 3}, "gamma_db"),
        (("--fast",), {}, "--fast"),
        ((["trials=1"],), {}, "is not text"),
        ((), {"output": __file__}, "a file is in the way"),
    ],
)
def test_bad_input_is_a_value_error(words, keys, said):
    with pytest.raises(ValueError, match=said):
        sweep(*words, **SMALL | keys)


def test_failed_rows_come_back_with_a_warning():
    def solve(channel, task):
        raise ArithmeticError("no luck")

    with pytest.warns(UserWarning, match="(?s)3 of 3 trials failed.*no luck") as caught:
        rows = sweep(**SMALL | {"scheme": solve})
    assert list(rows["status"]) == ["failed"] * 3
    assert caught[0].filename == __file__


def test_a_metric_that_raises_makes_the_command_exit_1(tmp_path, capsys):
    (tmp_path / "mine.py").write_text("def score(channel, design, task):\n    return 1 / 0\n")
    assert main(["sweep", *(f"{key}={value}" for key, value in SMALL.items()), "metrics=[mine.py:score]"]) == 1
    assert "A metric failed on 3 of 3 trials" in capsys.readouterr().err
    assert list(read_rows("out")["status"]) == ["ok"] * 3


@pytest.mark.parametrize("trials", [3, 4], ids=["finished", "topped up"])
def test_a_change_that_no_hash_sees_is_warned_of(tmp_path, monkeypatch, recwarn, trials):
    (tmp_path / "mine.py").write_text(
        "import os, numpy\nSTEP = float(os.environ['STEP'])\n"
        "def solve(channel, task):\n    return numpy.exp(1j * STEP * numpy.arange(channel.n_elements))\n"
    )
    keys = SMALL | {"scheme": "mine.py:solve"}
    monkeypatch.setenv("STEP", "0.3")
    sweep(**keys)
    sweep(**keys)
    assert not [warning for warning in recwarn if "stale" in str(warning.message)]
    monkeypatch.setenv("STEP", "0.6")
    with pytest.warns(UserWarning, match="the stored rows may be stale"):
        sweep(**keys | {"trials": trials})


def test_two_threads_at_once_leave_the_process_as_it_was(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(
        "import os, numpy\nfrom threadpoolctl import threadpool_info\n"
        "def solve(channel, task):\n"
        "    os.chdir(os.sep)\n"
        "    assert all(one['num_threads'] == 1 for one in threadpool_info() if one['user_api'] == 'blas')\n"
        "    return numpy.exp(1j * numpy.random.rand(channel.n_elements))\n"
    )
    keys = SMALL | {"scheme": ["slp_direct", f"{tmp_path / 'mine.py'}:solve"], "trials": 12}
    sweep(**keys | {"output": "alone"})
    monkeypatch.setattr(signal, "signal", None)

    def state():
        generators = random.getstate(), np.random.get_state()[1].tobytes()
        processes = psutil.Process().children(recursive=True)
        return dict(os.environ), os.getcwd(), generators, blas_threads(), processes, threading.active_count()  # noqa: PTH109

    with ThreadPoolExecutor(1) as setter:  # threadpoolctl heeds only one living thread
        limit = setter.submit(threadpool_limits, 2).result()
    try:
        before = state()
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(lambda name: sweep(**keys | {"output": tmp_path / name}), "ab"))
        assert state() == before
    finally:
        with ThreadPoolExecutor(1) as setter:
            setter.submit(limit.restore_original_limits).result()
    assert set(read_rows("alone")["status"]) == {"ok"}
    for name in "ab":
        assert_same_rows(read_rows(name), read_rows("alone"))


SCRIPT = """
import numpy as np
from pipeline import sweep

print("top level")
rows = sweep(scheme=lambda channel, task: np.ones(4), n_elements=4, trials=2, runner="serial", trial_timeout_s=100)
print(*rows["status"])
"""


def test_a_script_without_a_guard_runs_once_though_a_child_process_solves(bench):
    (bench.folder / "script.py").write_text(SCRIPT)
    text = finish(bench.spawn([sys.executable, "script.py"]))
    assert text.count("top level") == 1
    assert "2/2 rows" in text
    assert text.endswith("ok ok\n")
    assert (bench.folder / "results/sweep/report.html").exists()


CELLS = {
    "own processes": """
import logging, os, pathlib, random, signal, subprocess, sys, time
import matplotlib.pyplot as plt, numpy as np, psutil, ray

ray.init(address="local", include_dashboard=False, num_cpus=1, resources={"TPU": 0}, _temp_dir=os.environ["HOME"])
own_child = subprocess.Popen([sys.executable, "-S", "-c", "input()"], stdin=subprocess.PIPE, start_new_session=True)
plt.plot([1, 2]);
""",
    "scheme": """
def state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)], logging.root.handlers[:]
    generators = random.getstate(), np.random.get_state()[1].tobytes()
    children = {child.pid for child in psutil.Process().children()}
    return dict(os.environ), os.getcwd(), sys.path[:], handlers, generators, children, dict(plt.rcParams)

before = state()
from analysis import load
from pipeline import sweep

STEP, KERNEL = 0.3, os.getpid()
pathlib.Path("weights.npy").write_bytes(bytes(range(256)) * 1000)  # large enough to travel on its own

def phases(weights):
    return STEP * np.frombuffer(weights.read_bytes()[-4:], np.uint8)

def solve(channel, task, *, weights: pathlib.Path):
    print("solving")
    if "INTERRUPT" in os.environ:
        with open("calls", "a") as calls:
            calls.write("x")
        if os.path.getsize("calls") > 1:
            while os.getpid() != KERNEL and not any(pathlib.Path("ray/trials").glob("*.parquet")):
                time.sleep(0.1)
            os.killpg(KERNEL, signal.SIGINT)  # as Jupyter's button does
            time.sleep(300)
    return np.exp(1j * phases(weights))

keys = dict(scheme=solve, param={"weights": "weights.npy"}, n_elements=4, trials=5)
on_ray, serial = dict(keys, runner={"workers": 1}, output="ray"), dict(keys, runner="serial", output="serial")
""",
    "interrupt on Ray": "os.environ['INTERRUPT'] = '1'; sweep(**on_ray)",
    "interrupt serially": "os.remove('calls'); sweep(**serial)",
    "kept": "del os.environ['INTERRUPT']; print(len(load('ray')), len(load('serial')))",
    "Ray again": "first = sweep(**on_ray)",
    "same rows": "assert list(sweep(**serial)['power_dbm']) == list(first['power_dbm']); print(*first['status'])",
    "edit a global": "STEP = 0.6; sweep(**serial);",
    "edit a cell": "def phases(weights): return np.zeros(4)",
    "new rows": "sweep(**serial); print(load('serial').groupby('point_id')['power_dbm'].sum().nunique())",
    "as it was": """
for now, then in zip(state(), before):
    assert now == then, (now, then)
assert own_child.poll() is None and not plt.get_fignums()
assert ray.get(ray.remote(lambda: 7).remote()) == 7
""",
    "end": "own_child.communicate(b'x'); ray.shutdown()",
}


def run_notebook(bench, monkeypatch):
    """Run ``CELLS`` in a real kernel, and return each one's outputs."""
    kernel = bench.folder / "kernels" / "ours"
    kernel.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    variables = loopback_settings(bench.scratch) | {"TMPDIR": str(bench.scratch)}
    description = {"argv": command, "env": variables, "display_name": "ours", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(description))
    for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(bench.folder))
    monkeypatch.delenv("KMP_DUPLICATE_LIB_OK", raising=False)
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in CELLS.values()])
    nbclient.NotebookClient(notebook, kernel_name="ours", allow_errors=True, timeout=600, startup_timeout=300).execute()
    nbformat.write(notebook, bench.folder / "ran.ipynb")  # to look at after a failure
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}


def test_a_jupyter_kernel_sweeps_beside_its_own_ray_survives_interrupts_and_sees_edits(bench, monkeypatch):
    cells = run_notebook(bench, monkeypatch)
    errors = {name: (one.ename, one.evalue) for name in cells for one in cells[name] if one.output_type == "error"}
    assert errors == dict.fromkeys(["interrupt on Ray", "interrupt serially"], ("KeyboardInterrupt", ""))
    text = {name: "".join(output.get("text", "") for output in outputs) for name, outputs in cells.items()}
    assert text["kept"] == "1 1\n"
    (bar,) = (output.data for output in cells["Ray again"] if output.output_type == "display_data")
    assert '<progress value="4" max="4">' in bar["text/html"]
    assert ") solving" in text["Ray again"]  # after the name of Ray's worker
    assert text["same rows"].endswith("ok ok ok ok ok\n")
    assert text["new rows"].endswith("\n3\n")
    assert "stale" not in "".join(text.values())
    assert not [path for path in bench.scratch.glob("irs-slp-*") if "kernels" not in path.name]
