"""A scheme that takes its block-level precoder from CVXPY, as most published ones do."""

import numpy as np

from tests.pipeline.batches import solve
from tests.pipeline.user_code.folders import write

SOURCE = """
import cvxpy as cp
import numpy as np

def solve(channel, task, *, remedy):
    theta = np.ones(channel.n_elements)
    if remedy == "block_level":
        return theta, "block_level"
    h = channel.effective(theta) / channel.sigma[:, None]
    w = cp.Variable(h.T.shape, complex=True)
    cones = [
        cp.norm(cp.hstack([h[k] @ w, np.ones(1)])) <= np.sqrt(1 + 1 / gamma) * cp.real(h[k] @ w[:, k])
        for k, gamma in enumerate(task.gamma)
    ]
    options = {"solver": cp.CLARABEL} if remedy == "CLARABEL" else {"solver": cp.SCS}
    options |= {"eps": {None: 1e-3, "eps": 1e-8}[remedy]} if remedy != "CLARABEL" else {}
    cp.Problem(cp.Minimize(cp.norm(w, "fro")), cones).solve(**options)
    return theta, w.value
"""


def test_a_loose_solve_fails_with_remedies_that_all_work(tmp_path):
    write(tmp_path, {"socp.py": SOURCE})
    remedies = ["block_level", "CLARABEL", "eps"]
    rows = solve(range(4), scheme=f"{tmp_path / 'socp.py'}:solve", param={"remedy": [None, *remedies]})
    failed = rows[rows.status != "ok"]
    assert len(failed) and failed.param_remedy.isna().all()
    assert all(word in error for error in failed.error for word in ("breaks the QoS target", *remedies))
    power = rows.pivot_table("power_dbm", "trial", "param_remedy")
    for remedy in ("CLARABEL", "eps"):
        np.testing.assert_allclose(power[remedy], power["block_level"], atol=1e-3)
