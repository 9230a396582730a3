import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import solvers
from solvers.warmup import exercise
from tests.solvers.oracles import QOS_SCHEMES

FINGERPRINTS = """
import hashlib, sys
from solvers import Channel, minimize_power
from solvers.model.randomness import gaussian
channels = [Channel(*(gaussian(f"{n}", shape) for shape in ((2, 3), (8, 3), (2, 8))), noise_dbm=0) for n in range(10)]
for scheme in sys.argv[1:]:
    designs = [minimize_power(channel, scheme=scheme, bits=bits) for channel in channels for bits in (2, float("inf"))]
    print(scheme, hashlib.sha256(b"".join(design.precoders.tobytes() for design in designs)).hexdigest())
"""
OUTSIDE_CALLER = """
import numba, numpy as np
from solvers.precoders.symbol_level import symbol_power
from solvers.objectives.surface import measure
from solvers.model.task import Task
from solvers.warmup import exercise

exercise()
h = np.random.default_rng(0).normal(size=(3, 12)).view(complex)
for call in (measure, numba.njit(lambda objective, h, pull: measure(objective, h, pull))):
    print(call(symbol_power(Task(problem="power_min", n_users=3, gamma_db=10).design_set), h, np.empty_like(h)))
"""


def test_other_compiled_code_can_call_a_kernel_after_its_private_copies_are_loaded():
    exercise()
    plain, compiled = map(float, subprocess.check_output([sys.executable, "-c", OUTSIDE_CALLER]).split())
    assert compiled == pytest.approx(plain, rel=1e-12)


def test_no_bit_depends_on_the_order_in_which_kernels_are_loaded():
    exercise()
    forward, backward = (
        subprocess.check_output([sys.executable, "-c", FINGERPRINTS, *order], text=True).splitlines()
        for order in (QOS_SCHEMES, reversed(QOS_SCHEMES))
    )
    assert len(forward) == len(QOS_SCHEMES)
    assert forward == backward[::-1]


def test_kernels_compile_once_and_again_when_a_callee_in_another_file_changes(tmp_path):
    package = shutil.copytree(Path(solvers.__file__).parent, tmp_path / "solvers", ignore=lambda *_: ["__pycache__"])
    header = "from solvers.kernels.jit import kernel\n"
    (package / "outer.py").write_text(header + "from solvers.inner import f\n@kernel\ndef g():\n    return f()\n")
    script = "from solvers import outer; from solvers.kernels import jit\n"
    script += "jit.compile_once(outer.g, lambda: print('compiling')); print(outer.g())"

    def run(value):
        if value:
            (package / "inner.py").write_text(f"{header}@kernel\ndef f():\n    return {value}\n")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True).split()

    assert [run(1), run(None), run(22)] == [["compiling", "1"], ["1"], ["compiling", "22"]]
