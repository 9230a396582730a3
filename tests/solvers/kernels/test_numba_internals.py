"""What we rely on in Numba without its promise. These fail first when an upgrade changes it."""

import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import solvers
from solvers.kernels.numba_internals import PACKAGES, compile_lazily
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
from solvers.objectives.scaled_channel import measure
from solvers.model.task import Task
from solvers.warmup import exercise

exercise(surfaces=["passive"])
h = np.random.default_rng(0).normal(size=(3, 12)).view(complex)
for call in (measure, numba.njit(lambda objective, h, h_gradient: measure(objective, h, h_gradient))):
    print(call(symbol_power(Task(problem="power_min", n_users=3, gamma_db=10).design_set), h, np.empty_like(h)))
"""


def test_other_compiled_code_can_call_a_kernel_after_its_private_copies_are_loaded():
    exercise(surfaces=["passive"])
    plain, compiled = map(float, subprocess.check_output([sys.executable, "-c", OUTSIDE_CALLER]).split())
    assert compiled == pytest.approx(plain, rel=1e-12)


def test_no_bit_depends_on_the_order_in_which_kernels_are_loaded():
    exercise(surfaces=["passive"])
    forward, backward = (
        subprocess.check_output([sys.executable, "-c", FINGERPRINTS, *order], text=True).splitlines()
        for order in (QOS_SCHEMES, reversed(QOS_SCHEMES))
    )
    assert len(forward) == len(QOS_SCHEMES)
    assert forward == backward[::-1]


def doubled(x):
    return 2 * x


def empty(size):
    return np.empty(size)


def test_each_signature_is_stored_once_and_loaded_without_compiling():
    stored = {}
    first, second = (compile_lazily(doubled, {}, False, stored.get, stored.__setitem__) for _ in range(2))
    assert (first(2), first(0.25), len(stored)) == (4, 0.5, 2)
    assert (second(0.25), second(2), len(stored)) == (0.5, 4, 2)
    assert (len(second.stats.cache_hits), len(second.stats.cache_misses)) == (2, 0)


def test_a_kernel_that_must_not_allocate_cannot():
    assert compile_lazily(empty, {}, True, {}.get, {}.__setitem__)(2).shape == (2,)
    with pytest.raises((RuntimeError, numba.NumbaError)):
        compile_lazily(empty, {}, False, {}.get, {}.__setitem__)(3)


def test_no_other_file_imports_numbas_insides():
    """`numba.core.event` and `register_jitable` are not among them, since Numba documents both."""
    sources = [path for package in PACKAGES for path in (Path(solvers.__file__).parents[1] / package).rglob("*.py")]
    pattern = re.compile(
        r"numba\.(core(?! import event$)|extending(?! import register_jitable$))|llvmlite|_nrt", re.MULTILINE
    )
    found = {path.name for path in sources if pattern.search(path.read_text("utf-8"))}
    assert found == {"numba_internals.py", "user_kernels.py"}
