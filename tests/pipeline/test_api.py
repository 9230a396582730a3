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
import os, pathlib, subprocess, sys
import numpy as np
import ray
from pipeline import sweep

print("top level")
ray.init(address="local", include_dashboard=False, num_cpus=1, resources={"TPU": 0}, _temp_dir=os.environ["HOME"])
own_child = subprocess.Popen([sys.executable, "-S", "-c", "input()"], stdin=subprocess.PIPE)
pathlib.Path("weights.npy").write_bytes(bytes(range(256)) * 1000)

def solve(channel, task, *, weights: pathlib.Path):
    print("solving")
    return np.exp(1j * np.frombuffer(weights.read_bytes()[-channel.n_elements :], np.uint8))

before = dict(os.environ)
keys = dict(scheme=solve, param={"weights": "weights.npy"}, n_elements=4, runner={"workers": 1}, output="out")
assert len(sweep(trials=2, **keys)) == 2
on_ray = sweep(trials=3, **keys)
serial = sweep(trials=3, **keys | {"runner": "serial", "output": "serial"})
assert list(on_ray["power_dbm"]) == list(serial["power_dbm"]) and set(serial["status"]) == {"ok"}
assert dict(os.environ) == before
assert own_child.poll() is None
assert ray.get(ray.remote(lambda: 7).remote()) == 7
own_child.communicate(b"\\n")
"""


def test_a_script_without_a_guard_uses_ray_twice_beside_a_ray_of_its_own(bench):
    (bench.folder / "script.py").write_text(SCRIPT)
    process = bench.spawn([sys.executable, "script.py"], env=bench.environment | loopback_settings(bench.scratch))
    text = finish(process)
    assert text.count("top level") == 1
    assert ") solving" in text  # after the name of Ray's worker
    assert "stale" not in text
    assert (bench.output / "report.html").exists()
    assert not list(bench.scratch.glob("irs-slp-*"))


CELLS = [
    """
import os, signal, time
import numpy as np
from analysis import load
from pipeline import sweep

STEP = 0.3

def solve(channel, task):
    if "INTERRUPT" in os.environ and os.path.exists("once"):
        os.killpg(0, signal.SIGINT)  # as Jupyter's button does
        time.sleep(300)
    open("once", "w").close()
    return np.exp(1j * STEP * np.arange(channel.n_elements))

keys = dict(scheme=solve, n_elements=[4, 5], trials=5, runner="serial", output="out")
""",
    "os.environ['INTERRUPT'] = '1'; before = dict(os.environ); sweep(**keys)",
    "assert before == dict(os.environ); del os.environ['INTERRUPT']; print(len(load('out')))",
    "first = sweep(**keys)",
    "STEP = 0.6; print(len(first), len(set(first['point_id']) | set(sweep(**keys)['point_id'])))",
]


def test_a_jupyter_kernel_gets_a_bar_survives_an_interrupt_and_sees_an_edited_global(tmp_path, monkeypatch):
    kernel = tmp_path / "kernels" / "ours"
    kernel.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(json.dumps({"argv": command, "display_name": "ours", "language": "python"}))
    for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("KMP_DUPLICATE_LIB_OK", raising=False)
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in CELLS])
    nbclient.NotebookClient(notebook, kernel_name="ours", allow_errors=True, timeout=300, startup_timeout=300).execute()

    outputs = [cell.outputs for cell in notebook.cells]
    errors = [[output.ename for output in cell if output.output_type == "error"] for cell in outputs]
    assert errors == [[], ["KeyboardInterrupt"], [], [], []], outputs
    assert outputs[2][0].text == "1\n"
    (bar,) = (output.data for output in outputs[3] if output.output_type == "display_data")
    assert '<progress value="9" max="9">' in bar["text/html"]
    assert outputs[4][-1].text.endswith("10 4\n")
