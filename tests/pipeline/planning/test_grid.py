"""Which points a config gives, what identifies them, and the table that describes them."""

import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from pipeline.channels import CHANNEL_MODELS
from pipeline.errors import InputError
from pipeline.planning import expansion
from pipeline.planning.expansion import points_of
from pipeline.planning.identity import identify
from pipeline.settings import SETTINGS
from pipeline.store.schema import SCHEMA
from solvers.registry import SCHEMES
from tests.pipeline.plans import column, plan, points, settings

PARAMETERS = [field.name for field in SCHEMA if field.metadata[b"role"] == b"parameter"]


def point_id(**config):
    (point,) = points_of({"scheme": "slp_direct"} | config)
    return point.point_id


def save_channels(path, trials=7, seed=0):
    rng = np.random.default_rng(seed)
    shapes = {"direct": (trials, 2, 4), "bs_irs": (trials, 10, 4), "irs_user": (trials, 2, 10)}
    np.savez(path, **{name: 1e-4 * np.exp(1j * rng.uniform(0, 6, shape)) for name, shape in shapes.items()})


def test_lists_form_a_grid_with_one_resolution_for_a_scheme_without_an_irs():
    rows = settings("n_elements=[8,16] bits=[1,2] scheme=[slp_direct,slp_no_irs,blp_no_irs]").values()
    found = sorted((row["scheme"], row["n_elements"], row["bits"]) for row in rows)
    without = [(scheme, n, math.inf) for scheme in ("blp_no_irs", "slp_no_irs") for n in (8, 16)]
    assert found == sorted([("slp_direct", n, bits) for n in (8, 16) for bits in (1, 2)] + without)


def test_a_point_carries_its_settings_to_the_scene_and_the_task():
    line = "scheme=blp_sdr gamma_db=4 n_users=2 n_antennas=5 n_elements=9 d_m=48 bits=2 modulation=8psk seed=7"
    line += " noise_dbm=-90 noise_offsets_db=[0,3] gamma_offsets_db=[1,-1] csi_nmse_db=-20 min_amplitude=0.2"
    (point,) = points(f"{line} max_symbol_vectors=99 solver.max_rounds=4")
    scene, task = point.scene, point.task
    assert (scene.seed, scene.n_elements, scene.n_antennas, scene.n_users, scene.d_m) == (7, 9, 5, 2, 48)
    assert scene.noise_dbm == (-90, -87)
    assert task.gamma == pytest.approx([10**0.5, 10**0.3])
    assert (task.bits, task.modulation, task.min_amplitude, task.max_symbol_vectors) == (2, "8psk", 0.2, 99)
    assert (point.scheme.name, point.csi_nmse_db, task.solver.max_rounds) == ("blp_sdr", -20, 4)
    assert (point.settings["gamma_offsets_db"], point.settings["noise_offsets_db"]) == ("[1.0, -1.0]", "[0.0, 3.0]")


def test_each_problem_takes_only_its_own_keys():
    line = "problem=[power_min,qos_balance] gamma_db=[0,5] budget_dbm=15 gamma_offsets_db=[0,1,2] scheme=slp_rcg"
    found = [(row["gamma_db"], row["gamma_offsets_db"], row["budget_dbm"]) for row in settings(line).values()]
    assert found == [(0, "[0.0, 1.0, 2.0]", None), (5, "[0.0, 1.0, 2.0]", None), (None, None, 15)]


@pytest.mark.parametrize("problem", ["power_min", "qos_balance", "rate_max"])
def test_only_the_points_that_choose_their_starts_store_auto(problem):
    line = f"problem={problem} scheme=[blp_direct,blp_random]"
    automatic = [1, 1] if problem == "rate_max" else [0, 1]
    assert [point.settings["solver_direct_starts"] for point in points(line)] == automatic
    assert [point.task.solver.direct_starts for point in points(line)] == automatic
    assert column("solver_direct_starts", f"{line} solver.direct_starts=5") == {5}
    assert column("solver_rate_starts", line) == {8 if problem == "rate_max" else None}


def test_the_stored_schema_says_which_points_use_each_column():
    """A key is used exactly where another value of it gives another point."""
    base = "channel=scenario scheme={} problem={} channel.no_direct={} channel.users={}"
    others = {"bits": 2, "gamma_db": 3, "solver.rate_starts": 2, "channel.exponent_direct": 2}
    others |= {"channel.users_radius_m": 2, "channel.users_size_x_m": 2}
    for case in (("blp_no_irs", "rate_max", True, "disc"), ("blp_direct", "power_min", False, "rectangle")):
        (point,) = points(base.format(*case))
        for key, value in others.items():
            conditions = json.loads(SCHEMA.field(key.replace(".", "_")).metadata[b"used_by"])
            tests = [(point.settings[test["columns"][0]], test) for test in conditions]
            used = all(own in test.get("in", [own]) and own not in test.get("not_in", []) for own, test in tests)
            assert used == (points(f"{base.format(*case)} {key}={value}")[0].point_id != point.point_id), key


def test_skip_leaves_out_what_matches_every_key_of_a_rule():
    line = "scheme=[slp_rcg,blp_sdr] bits=[inf,1,2] 'skip=[{scheme:blp_sdr,bits:[1,2.0]},{bits:2}]'"
    found = {(row["scheme"], row["bits"]) for row in settings(line).values()}
    assert found == {("slp_rcg", math.inf), ("slp_rcg", 1), ("blp_sdr", math.inf)}


def test_the_default_schemes_leave_out_slp_rcg_for_qam_alone():
    found = {(row["scheme"], row["modulation"]) for row in settings("modulation=[qpsk,16qam]").values()}
    assert len(found) == 5
    assert ("slp_rcg", "16qam") not in found


def test_a_channel_file_supplies_the_sizes_that_are_not_set(tmp_path):
    save_channels(tmp_path / "few.npz")
    save_channels(tmp_path / "many.npz", trials=130)
    line = f"channel=file channel.path={tmp_path}/few.npz"
    (sweep,) = plan(line).sweeps
    scene = sweep.points[0].scene
    assert (scene.n_elements, scene.n_antennas, scene.n_users, sweep.trials) == (10, 4, 2, 7)
    assert column("n_elements", f"{line} n_elements=[4,8]") == {4, 8}
    assert plan(line.replace("few", "many")).sweeps[0].trials == 100
    for the_usual_default in ("trials=100", "n_elements=64"):
        with pytest.raises(InputError, match=r"few\.npz"):
            plan(f"{line} {the_usual_default}")


def test_a_stored_config_gives_the_same_points_from_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_channels("mine.npz")
    (tmp_path / "mine.py").write_text("def solve(channel, task): ...")
    line = "-m channel=file channel.path=mine.npz scheme=[slp_direct,mine.py:solve] seed=0,1 bits=[inf,1]"
    sweeps = plan(f"{line} problem=[power_min,qos_balance]").sweeps
    monkeypatch.chdir("/")
    for sweep in sweeps:
        rebuilt = [point for config in json.loads(json.dumps(sweep.configs)) for point in points_of(config)]
        assert rebuilt == sweep.points


@pytest.mark.parametrize(
    ("config", "first_id"),
    [
        ({}, "42dd6eeac1de4603"),
        (
            {"problem": "qos_balance", "bits": 2, "d_m": 47.5, "channel": {"name": "authors"}, "seed": 3},
            "94fb7be50fb482b6",
        ),
        ({"csi_nmse_db": -20, "min_amplitude": 0.2, "gamma_offsets_db": [0, 3, 6]}, "4ef3bbfdb73fe727"),
    ],
)
def test_a_point_knows_its_id_in_the_first_release(config, first_id):
    (point,) = points_of({"scheme": "slp_direct"} | config)
    assert first_id in (point.earlier if SCHEMES["slp_direct"].changes else [point.point_id])


def test_a_new_version_changes_the_ids_of_that_scheme_or_channel_alone(monkeypatch):
    line = "scheme=[slp_rcg,slp_no_irs] channel=[paper,authors]"
    before = [point.point_id for point in points(line)]
    monkeypatch.setitem(SCHEMES, "slp_rcg", dataclasses.replace(SCHEMES["slp_rcg"], changes=("It starts better.",)))
    assert [point.point_id in before for point in points(line)] == [False, True, False, True]
    assert points(line)[0].earlier == {before[0]: "slp_rcg is now at version 2. It starts better."}
    monkeypatch.setattr(CHANNEL_MODELS["authors"], "changes", ("Its angles are new.",))
    assert [point.point_id in before for point in points(line)] == [False, True, False, False]
    assert points(line)[3].earlier == {before[3]: "channel=authors is now at version 2. Its angles are new."}


CHANGES = {
    "problem": "qos_balance",
    "gamma_db": 9,
    "n_elements": 63,
    "d_m": 0,
    "bits": 8,
    "n_antennas": 5,
    "n_users": 2,
    "modulation": "bpsk",
    "noise_dbm": -81,
    "gamma_offsets_db": [0, 0, 1],
    "noise_offsets_db": [0, 0, 1],
    "scheme": "slp_rcg",
    "csi_nmse_db": 0,
    "min_amplitude": 0,
    "seed": 1,
    "n_observers": 1,
    "user_weights": [1, 1, 2],
    "max_symbol_vectors": 8,
    "channel": {"name": "paper", "rician_factor_db": 0},
    "solver": {"init_steps": 0},
    "estimator": f"{Path(__file__).parents[3] / 'examples/pilots.py'}:estimate",
}
NO_CHANGES = {
    "budget_dbm": 5,  # under power_min
    "n_extra_streams": 1,
    "surface": {"name": "passive"},
    "target_metric": "ber",
    "trials": 5,
    "metrics": ["ser"],
    "trial_timeout_s": 5,
    "target_rel_error": 0.1,
    "runner": {"name": "serial"},
    "output": "elsewhere",
    "figure": {"title": "Mine"},
    "reference": "slp_direct",
    "skip": [{"bits": 1}],
}


def test_the_id_has_every_setting_that_can_change_a_result_and_no_other(monkeypatch):
    assert CHANGES.keys() | NO_CHANGES.keys() == {"channel", *(key.partition(".")[0] for key in SETTINGS)}
    ids = {point_id(**{key: value}) for key, value in CHANGES.items()}
    ids |= {point_id(), point_id(problem="qos_balance", budget_dbm=5), point_id(channel={"name": "authors"})}
    assert len(ids) == len(CHANGES) + 3
    assert point_id(**NO_CHANGES) == point_id()
    monkeypatch.setattr(expansion, "NUMERICS_VERSION", expansion.NUMERICS_VERSION + 1)
    assert point_id() not in ids


def test_the_id_ignores_order_spelling_and_new_settings_at_their_defaults():
    old = identify({"a": 1, "b": 0.0}, {})
    assert identify({"b": -0.0, "a": 1.0}, {}) == old
    assert identify({"a": 1, "b": 0.0, "new": 5, "newer": None}, {"new": 5}) == old
    assert identify({"a": 1, "b": 0.0, "new": 6}, {"new": 5}) != old


def test_the_id_has_a_files_content_and_not_its_path(tmp_path):
    ids = []
    for folder, content in (("a", 0), ("b", 0), ("c", 1)):
        (tmp_path / folder).mkdir()
        save_channels(channels := tmp_path / folder / f"{folder}.npz", seed=content)
        (scheme := tmp_path / folder / "mine.py").write_text(f"def solve(channel, task): return {content}")
        ids.append((point_id(channel={"name": "file", "path": str(channels)}), point_id(scheme=f"{scheme}:solve")))
    assert ids[0] == ids[1]
    assert not set(ids[0]) & set(ids[2])


def test_the_table_describes_itself_and_holds_every_setting():
    assert SCHEMA.metadata == {b"irs_slp_format": b"3"}
    assert all(field.metadata[b"label"] for field in SCHEMA)
    assert SCHEMA.field("budget_dbm").metadata[b"unit"] == b"dBm"
    assert json.loads(SCHEMA.field("min_amplitude").metadata[b"default"]) == 1
    assert SCHEMA.field("bits").type == pa.float64()
    rows = list(settings("-m channel=paper,authors noise_offsets_db=[0,1,2]").values())
    assert all(row.pop("n_observers") == 0 and list(row) == PARAMETERS for row in rows)
    assert pa.Table.from_pylist(rows, SCHEMA).select(PARAMETERS).to_pylist() == rows
