import pytest

from solvers.kernels.jit import compile_once
from solvers.warmup import exercise


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """One test process compiles the kernels, and the others wait for it."""
    compile_once(lambda: exercise(surfaces=["passive"]), lambda: None)
