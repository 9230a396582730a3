"""Users' code that is written in PyTorch. `make check-torch` installs that package in a folder of its own."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch

from pipeline.user_code import UserFunction
from tests.pipeline.batches import RESULTS, solve, write_scheme
from tests.pipeline.user_code.folders import write
from tests.pipeline.user_code.test_live_functions import notebook  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:The given NumPy array is not writable")

CHANNEL = """
import torch
def draw(scene, rng):
    N, M, K = scene.n_elements, scene.n_antennas, scene.n_users
    shapes = dict(direct=(K, M), bs_irs=(N, M), irs_user=(K, N))
    return {name: 1e-3 * torch.randn(shape, dtype=torch.cdouble).numpy() for name, shape in shapes.items()}
"""
NETWORK = """
import torch
torch.manual_seed({seed})
SCALE, NET = torch.ones(3, dtype=torch.bfloat16), torch.nn.Sequential(torch.nn.Linear(3, 2), torch.nn.BatchNorm1d(2))
def solve():
    return NET.eval()(SCALE.float()[None]).sum().item()
"""


def run_python(program):
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout


def test_a_draw_depends_on_the_seed_and_the_trial_alone(tmp_path):
    write(tmp_path, {"field.py": CHANNEL})
    keys = {"channel": {"name": f"{tmp_path / 'field.py'}:draw"}, "n_elements": 4, "scheme": "slp_no_irs"}
    before = torch.get_rng_state()
    powers = solve(range(6), **keys).power_dbm
    assert powers.nunique() == 6
    assert list(solve([4, 5], **keys).power_dbm) == list(powers[4:])
    assert not solve(range(6), seed=1, **keys).power_dbm.isin(powers).any()
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize(
    "source",
    [
        "import torch\nNET = torch.nn.Linear(1, 1)\ndef solve(): return NET(torch.randn(1)).item()",
        "def solve():\n    import torch\n    return torch.randn(1).item()",
    ],
    ids=["weights drawn at the top level", "imported on the first call"],
)
def test_a_new_process_draws_the_same_numbers(tmp_path, source):
    spec = write(tmp_path, {"mine.py": source})
    program = f"from pipeline.user_code import UserFunction\nprint(UserFunction.read({spec!r}).call(seed=5))"
    assert float(run_python(program)) == UserFunction.read(spec).call(seed=5)


def test_a_scheme_cannot_lower_its_target(tmp_path):
    honest = solve(scheme=write_scheme(tmp_path, "return theta"))
    body = "torch.from_numpy(task.gamma).sqrt_(), torch.from_numpy(task.symbols).mul_(0.5)\nreturn theta"
    rows = solve(scheme=write_scheme(tmp_path, body, top="import torch"))
    assert set(rows.status) == {"ok"}
    pd.testing.assert_frame_equal(rows[RESULTS], honest[RESULTS], check_exact=True)


def test_a_notebooks_network_is_hashed_by_its_weights(notebook):  # noqa: F811
    cells = notebook(NETWORK.format(seed=0))
    function = UserFunction.read(cells["solve"])
    ending = "from pipeline.user_code import UserFunction\nprint(UserFunction.read(solve).content_hash)"
    assert run_python(NETWORK.format(seed=0) + ending).strip() == function.content_hash
    assert UserFunction.read(notebook(NETWORK.format(seed=1))["solve"]) != function
    cells = notebook(NETWORK.format(seed=0))
    cells["SCALE"][2] = 2
    edited = UserFunction.read(cells["solve"])
    assert edited != function
    assert np.isclose(edited.call(), cells["solve"]()) and edited.call() != function.call()
