"""Sweeps over every kind of surface in the table, from the config to the stored rows, the summary and the replay."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pipeline
from analysis import compare, load
from pipeline.cli import main
from solvers import Channel, evaluate, minimize_power
from solvers.surfaces import SURFACES, System, as_surface
from tests.pipeline.plans import refusal, settings

SMALL = {"n_elements": 4, "n_antennas": 2, "n_users": 2, "trials": 3, "runner": "serial", "figure.formats": ["csv"]}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    output = tmp_path_factory.mktemp("surfaces") / "out"
    schemes = ["slp_direct", "slp_random", "slp_no_irs"]
    return output, pipeline.sweep(surface=list(SURFACES), scheme=schemes, output=output, **SMALL)


def test_each_surface_has_its_points_and_is_paired_with_the_one_point_without_an_irs(swept):
    _, rows = swept
    assert set(rows["status"]) == {"ok"}
    assert rows.groupby("scheme")["surface"].agg(set).to_dict() == {
        "slp_direct": set(SURFACES),
        "slp_random": set(SURFACES),
        "slp_no_irs": {"passive"},
    }
    gains = compare(rows, reference="slp_no_irs").query("scheme == 'slp_direct'")
    assert set(gains["surface"]) == set(SURFACES) and (gains["power_gain_db"] > 0).all()
    between = compare(rows, reference="passive", by="surface").query("scheme == 'slp_direct'")
    assert set(between["surface"]) == set(SURFACES) - {"passive"}


@pytest.mark.parametrize("name", SURFACES)
def test_replay_saves_a_theta_of_the_surfaces_shape_and_the_python_call_agrees(swept, name, tmp_path):
    output, rows = swept
    row = rows.query("scheme == 'slp_direct' and surface == @name and trial == 1").iloc[0]
    assert main(["replay", str(output), "--point", row.point_id, "--trial", "1", "--output", f"{tmp_path}/t.npz"]) == 0
    with np.load(tmp_path / "t.npz") as saved:
        channel = Channel(*(saved[link][0] for link in ("direct", "bs_irs", "irs_user")), noise_dbm=-80)
        assert saved["theta"].shape == as_surface(name).fitted(System.of(channel)).shape(4)
    assert evaluate(channel, minimize_power(channel, surface=name)).power_dbm == pytest.approx(row.power_dbm)


def test_a_surfaces_key_leaves_the_rows_of_an_older_folder_as_a_new_launch_would_write_them(tmp_path, monkeypatch):
    """The column is new to the folder, and its legacy value belongs only to the rows that use the key."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(Path(__file__).parent / "store/format_2", "out")
    Path("off.py").write_text("def solve(channel, task):\n    return [1, 1, 0, 1j]\n")
    pipeline.sweep("surface.allow_off=true", scheme="off.py:solve", output="out", **SMALL)
    pipeline.sweep(scheme="slp_random", output="out", **SMALL)
    for rows in (load("out"), pd.read_parquet("out/trials")):
        expected = rows["scheme"].map({"off.py:solve": True, "mine.py:solve": False})
        assert rows["surface_allow_off"].astype("boolean").equals(expected.astype("boolean"))
        assert set(rows["surface"]) == {"passive"}
        assert set(rows.query("scheme == 'off.py:solve'")["status"]) == {"ok"}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("surface=beyond_diagonal surface.group_size=5", "does not divide n_elements=64. Take one of 1, 2, 4"),
        ("surface=beyond_diagonal bits=[inf,2]", "Set bits=inf. A skip rule can also"),
        ("surface=beyond_diagonal n_elements=4096", "the limit is"),
        ("surface=star surface.n_transmit_users=4", "is more than n_users=3"),
        ("surface=star surface.mode=coupled bits=1", "not defined for surface.mode=coupled"),
        ("surface=star min_amplitude=0.5", "lossy elements are defined for surface=passive only"),
        ("surface=[passive,star] scheme=blp_sdr", "blp_sdr is defined for surface=passive only, not for star"),
        ("surface=active surface.budget_dbm=0", "surface.budget_dbm is not defined under power_min"),
        ("surface=active channel=file channel.path=INPUTS/cascade.npz", "this channel is only their cascade"),
        ("surface=beyond_diagonal channel=INPUTS/extras.py:draw", "this channel is only their cascade"),
        (
            "surface=beyond_diagonal surface.group_size=64 channel=scenario channel.irs_positions_m=[[9,0,0],[5,5,0]]",
            "does not divide each surface's 32 elements",
        ),
        ("surface.mode=[split,switch]", "surface.mode is not used by surface=passive"),
    ],
)
def test_what_a_surface_does_not_define_is_refused_before_anything_is_solved(line, expected, tmp_path):
    shutil.copy(Path(__file__).parent / "store/inputs/extras.py", tmp_path)
    np.savez(tmp_path / "cascade.npz", direct=np.full((5, 2, 3), 1e-5j), cascade=np.full((5, 8, 2, 3), 1e-6j))
    assert expected in refusal(line.replace("INPUTS", tmp_path.as_posix()))


def test_imperfect_knowledge_reaches_each_surface_and_a_tiny_error_changes_nothing(swept, tmp_path):
    rows = pipeline.sweep(
        surface=list(SURFACES), scheme="slp_random", csi_nmse_db=[-300, -10], output=tmp_path / "out", **SMALL
    )
    assert set(rows["status"]) == {"ok"}
    exact = swept[1].query("scheme == 'slp_random'").set_index(["surface", "trial"])["min_qos"].sort_index()
    tiny, large = (
        rows[rows.csi_nmse_db == level].set_index(["surface", "trial"]).sort_index() for level in (-300, -10)
    )
    assert tiny["min_qos"].tolist() == pytest.approx(exact.tolist(), rel=1e-4)
    assert (large["min_qos"] < exact).all()


def test_skip_leaves_out_the_points_that_a_surface_does_not_define():
    line = "surface=[passive,beyond_diagonal] bits=[inf,2] scheme=slp_direct 'skip=[{surface:beyond_diagonal,bits:2}]'"
    assert len(settings(line)) == 3
