"""docs/architecture.md is followed to the letter, in a copy of the product: one toy of each kind goes all the way."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from solvers.kernels.jit import kernel_cache

ROOT = Path(__file__).parents[1]
# A block is a new file, or with `after="TEXT"` lines to put after the one that has this text.
RECIPE = re.compile(r'^```py title="(.+?)"(?: after="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
SWEEP = [
    "problem=least_peak",
    "scheme=[slp_fixed,slp_direct,blp_direct,slp_no_irs,mine.py:solve]",
    "phase_deg=[0,90]",
    "channel=rayleigh",
    "channel.gain_db=-80",
    "figure.y=[peak_ratio,ser]",
    "figure.formats=[csv,svg]",
    "n_elements=4",
    "trials=4",
    "runner=serial",
    "output=out",
]
FROM_PYTHON = """
import numpy as np
import pipeline
from solvers import Channel, minimize_power, optimize
from solvers.model.peak_ratio import peak_ratio

rng = np.random.default_rng(0)
channel = Channel(*(rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((2, 3), (4, 3), (2, 4))), noise_dbm=0)
assert np.allclose(minimize_power(channel, scheme="slp_fixed").theta, 1)
assert np.allclose(minimize_power(channel, scheme="slp_fixed", phase_deg=90).theta, 1j)
for scheme in ("slp_fixed", "slp_direct", lambda channel, task: np.ones(4, complex)):
    assert np.isclose(peak_ratio(channel, optimize(channel, "least_peak", scheme=scheme), None), 1)

keys = {"n_elements": 4, "trials": 2, "runner": "serial", "figure": {"formats": ["csv"]}, "output": "from_python"}
rows = pipeline.sweep(problem="least_peak", scheme=["slp_fixed", "slp_random"], phase_deg=[0, 90, 180], **keys)
assert rows.groupby("scheme")["point_id"].nunique().to_dict() == {"slp_fixed": 3, "slp_random": 1}
assert np.allclose(rows["peak_ratio"], 1)

surfaces = {"surface": ["passive", "absorbing"], "surface.amplitude": [0.5, 1]}
rows = pipeline.sweep(scheme="blp_direct", n_users=1, n_antennas=1, **surfaces, **keys | {"output": "surfaces"})
power = rows.fillna({"surface_amplitude": 0}).groupby("surface_amplitude")["power_dbm"].mean()
assert abs(power[1] - power[0]) < 0.01 < power[0.5] - power[1], power  # at amplitude 1 it is the passive surface
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extended")
    for package in ("conf", "solvers", "pipeline", "analysis"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("kernels-*"))
    steps = RECIPE.findall((ROOT / "docs/architecture.md").read_text(encoding="utf-8"))
    assert len(steps) == 13  # six declarations, five files and two imports
    for name, after, code in steps:
        if after:
            before, line, rest = (folder / name).read_text(encoding="utf-8").partition(f"{after}\n")
            assert line, f"{name} has no line {after}"
            code = before + line + code + rest
        (folder / name).write_text(code, encoding="utf-8")

    (folder / "mine.py").write_text("def solve(channel, task):\n    return [1 + 0j] * channel.n_elements\n")

    def command(*words, code="import sys, pipeline.cli; sys.exit(pipeline.cli.main())"):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(kernel_cache().writable_folder().parent)}
        program = [sys.executable, "-c", code, *words]
        done = subprocess.run(program, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        return done.stdout

    command("sweep", *SWEEP)
    command.output = folder / "out"
    return command


def test_the_toys_are_in_the_config(run):
    assert "phase_deg: 0" in (shown := run("sweep", "channel=rayleigh", "--cfg", "job"))
    assert "gain_db: -70" in shown


def test_the_toys_are_in_the_table_and_the_summary(run):
    for table in (pd.read_parquet(run.output / "trials"), pd.read_csv(run.output / "summary.csv")):
        assert set(table["problem"] + " " + table["channel"]) == {"least_peak rayleigh"}
        assert set(table["channel_gain_db"]) == {-80}
        by_phase = table.groupby(["scheme", "phase_deg"], dropna=False)["min_qos"].mean()
        assert by_phase["slp_fixed"].nunique() == 2
        assert len(by_phase) == 6  # the other four schemes have one point each
        assert table["phase_deg"].isna().tolist() == (table["scheme"] != "slp_fixed").tolist()
        symbol_level = table["scheme"] != "blp_direct"
        assert table.loc[symbol_level, "peak_ratio"].tolist() == pytest.approx([1] * symbol_level.sum())
        assert (table.loc[~symbol_level, "peak_ratio"] > 1.001).all()
    assert (table["peak_ratio_low"] < table["peak_ratio_high"])[~symbol_level].all()


def test_the_toys_work_from_python(run):
    run(code=FROM_PYTHON)


def test_the_toys_are_in_the_figures(run):
    picture = (run.output / "figures/peak_ratio_vs_phase_deg.svg").read_text(encoding="utf-8")
    for label in ("Peak-to-mean power", "Common phase (°)", "slp_fixed"):
        assert label in picture
    plotted = pd.read_csv(run.output / "figures/peak_ratio_vs_phase_deg.csv").select_dtypes("number").to_numpy()
    for mean in pd.read_csv(run.output / "summary.csv")["peak_ratio"]:
        assert abs(plotted - mean).ravel().tolist().count(pytest.approx(0, abs=1e-9))
