"""Which settings are paired: all that saw the same draws, and no others."""

import math

import numpy as np
import pandas as pd
import pytest

from analysis import compare, load, summarize
from analysis.errors import ResultsWarning
from analysis.stored.metadata import Metadata
from pipeline import sweep as run
from tests.analysis.folders import BASE, frame, point_id, record, rows, store, sweep

pytestmark = pytest.mark.filterwarnings("ignore:No point differs")

MINE = {"scheme": "mine.py:solve", "scheme_hash": "aa"}
DRAWN = {"channel": "mine.py:draw", "channel_hash": "cc"}


def table(*changes, **results):
    """Two rows for each of these changes to the base settings, with any ``param_NAME`` where our tables have it."""
    frames = []
    for change in changes:
        params = {key: value for key, value in change.items() if key.startswith("param_")}
        declared = BASE | {key: value for key, value in change.items() if key not in params}
        frames.append(frame(rows(declared, 2, **results)).assign(point_id=point_id(BASE | change), **params))
    return pd.concat(frames)


def pairs(data, *columns, **options):
    found = compare(data, **options)[list(columns)].astype(object)
    return found.where(found.notna(), None).to_numpy().tolist()


def test_a_parameter_is_no_obstacle_to_a_scheme_that_does_not_take_it():
    data = table({}, MINE | {"param_step": 0.1}, MINE | {"param_step": 0.2})
    assert pairs(data, "scheme", "param_step") == [["mine.py:solve", 0.1], ["mine.py:solve", 0.2]]
    assert pairs(data, "scheme", "param_step", reference="mine.py:solve") == [["slp_rcg", 0.1], ["slp_rcg", 0.2]]
    assert pairs(data, "param_step", reference=0.1, by="param.step") == [[0.2]]


def test_two_functions_that_take_one_parameter_are_paired_at_equal_values_unless_each_has_its_own():
    other = {"scheme": "other.py:solve", "scheme_hash": "bb"}
    swept = table(*(scheme | {"param_step": step} for scheme in (MINE, other) for step in (0.1, 0.2)))
    assert pairs(swept, "param_step", reference="mine.py:solve") == [[0.1], [0.2]]
    defaults = table(MINE | {"param_step": 0.1}, other | {"param_step": 0.2})
    assert pairs(defaults, "param_step", reference="mine.py:solve") == [[0.2]]


def test_versions_of_a_scheme_stay_apart_and_each_is_paired():
    old, new = {"scheme": "slp_direct"}, {"scheme": "slp_direct", "scheme_version": 2, "solver_direct_starts": 0}
    data = table({}, old, new)
    assert pairs(data, "scheme_version", "solver_direct_starts") == [[1, 1], [2, 0]]
    assert pairs(data, "scheme", "reference_version", reference="slp_direct") == [["slp_rcg", 1], ["slp_rcg", 2]]
    assert pairs(data, "scheme_version", reference=1, by="scheme_version") == [[2]]


def test_automatic_starts_match_the_others_default_and_no_explicit_number():
    direct = [
        {"scheme": scheme, "solver_direct_starts": starts}
        for scheme in ("slp_direct", "blp_direct")
        for starts in (0, 1, 4)
    ]
    found = pairs(table({}, *direct), "scheme", "solver_direct_starts", reference="slp_direct")
    assert found == [["slp_rcg", 0], ["slp_rcg", 1], ["blp_direct", 0], ["blp_direct", 1], ["blp_direct", 4]]


def test_a_solver_constant_that_one_scheme_lacks_is_no_obstacle():
    data = table({"scheme": "blp_direct", "solver_rate_starts": 8}, MINE)
    assert pairs(data, "scheme") == [["mine.py:solve"]]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {"d_m": 50.0}),
        ({}, {"csi_nmse_db": -20.0}),
        ({}, {"user_weights": "[1.0, 1.0, 2.0]"}),
        ({}, {"channel_version": 2}),
        ({}, {"solver_max_rounds": 3}),
        ({"channel": "scenario"}, {"channel": "scenario", "channel_user_positions_m": "[[1, 2, 0]]"}),
        (DRAWN, DRAWN | {"channel_hash": "dd"}),
        (DRAWN | {"param_clusters": 3}, DRAWN | {"param_clusters": 5}),
    ],
    ids=lambda change: list(change)[-1] if change else "",
)
def test_other_draws_or_another_task_are_never_paired(ours, theirs):
    with pytest.warns(ResultsWarning, match="no gains. These rows also differ in"):
        assert compare(table(ours, theirs | {"scheme": "slp_direct"})).empty


def test_a_channels_parameter_that_is_null_is_a_value_like_any_other(tmp_path):
    changes = [DRAWN | {"param_clusters": None}, DRAWN | {"param_clusters": 3, "scheme": "slp_direct"}]
    (tmp_path / "trials").mkdir()
    table(*changes).to_parquet(tmp_path / "trials" / "part.parquet")
    record(tmp_path, sweep([BASE | change for change in changes]))
    assert compare(tmp_path).empty
    data = table(*changes, DRAWN | {"param_clusters": 3})
    assert pairs(data, "scheme", "param_clusters") == [["slp_direct", 3]]


def test_a_users_channel_is_compared_with_a_model_that_lacks_its_parameter():
    data = table({}, DRAWN | {"param_clusters": 3}, DRAWN | {"param_clusters": 5})
    assert pairs(data, "param_clusters", reference="paper", by="channel") == [[3], [5]]


def test_seeds_of_a_users_channel_pool_with_a_warning_if_they_repeat():
    seeds = [DRAWN | {"seed": seed} for seed in (0, 1)]
    assert summarize(table(*seeds))["trials"].tolist() == [4]
    with pytest.warns(ResultsWarning, match="same results under different seeds"):
        summarize(table(*seeds, power_dbm=[1.0, 2.0], min_qos=3.0, ser=0.1))


def test_an_older_frame_joined_to_a_newer_pools_and_splits_as_their_folder_would():
    newer = ["scheme_version", "channel_version", "scored_metrics", "design_hash"]
    old = table({}, MINE).drop(columns=newer)
    new = table({"seed": 1}, {"seed": 2, "scheme_version": 2}, MINE).assign(trial=lambda rows: rows["trial"] + 2)
    new["param_step"] = [None] * 4 + [0.1] * 2
    summary = summarize(pd.concat([old, new]))
    assert summary[["scheme_version", "trials"]].to_numpy().tolist() == [[1, 4], [2, 2], [1, 4]]
    assert summary["param_step"][2] == 0.1


@pytest.mark.parametrize(
    ("changes", "varying"),
    [
        ([{}, {"scheme": "slp_direct", "scheme_version": 2, "solver_direct_starts": 0}], ["scheme"]),
        ([{}, MINE | {"param_step": 0.1}], ["scheme"]),
        ([{}, MINE | {"param_step": 0.1}, MINE | {"param_step": 0.2}], ["scheme", "param_step"]),
        ([DRAWN | {"param_n": 1}, DRAWN | MINE | {"param_n": 2}], ["scheme", "param_n"]),
        ([{}, {"scheme": "slp_direct", "solver_direct_starts": 4}], ["scheme", "solver_direct_starts"]),
    ],
)
def test_what_only_follows_from_the_scheme_is_not_swept(changes, varying):
    assert Metadata().varying_keys([BASE | change for change in changes]) == varying


@pytest.mark.parametrize(
    ("key", "values"), [("no_direct", [False, True]), ("users", ["disc", "rectangle"])], ids=["no_direct", "users"]
)
def test_a_key_that_switches_others_off_is_the_only_swept_one_and_can_be_compared(tmp_path, key, values):
    column = f"channel_{key}"
    config = {"channel": "scenario", f"channel.{key}": values, "figure.formats": ["csv"]}
    run(scheme="slp_random", n_elements=8, trials=5, runner="serial", output=tmp_path, **config)
    plain = pd.read_parquet(tmp_path / "trials")
    watts = (10 ** (plain["power_dbm"] / 10)).groupby(plain[column]).mean()
    for source in (tmp_path, load(tmp_path), plain):
        gains = compare(source, reference=values[0], by=column)
        assert gains[[column, "pairs"]].to_numpy().tolist() == [[values[1], 5]]
        assert gains["power_gain_db"][0] == pytest.approx(10 * np.log10(watts[values[0]] / watts[values[1]]))
    summary = pd.read_csv(tmp_path / "summary.csv").astype(object)
    settings = summary.where(summary.notna(), None)[Metadata().settings_in(summary, "trials")].to_dict("records")
    assert Metadata().varying_keys(settings) == [column]


def test_a_key_that_one_side_does_not_use_excuses_no_other_difference():
    blocked = {"channel": "scenario", "channel_no_direct": True}
    free = {"channel": "scenario", "channel_no_direct": False, "channel_exponent_direct": 3.5}
    by = {"by": "channel_no_direct", "reference": False}
    assert pairs(table(blocked, free, free | {"channel_exponent_direct": 4.0}), "channel_exponent_direct", **by) == [
        [3.5],
        [4.0],
    ]
    assert compare(table(blocked | {"channel_user_positions_m": "[[1, 2, 0]]"}, free), **by).empty
    assert compare(table(blocked | {"scheme": "slp_direct"}, free)).empty


def test_a_scheme_without_an_irs_is_paired_at_continuous_phases_if_the_reference_has_them():
    data = table({"bits": 1.0}, {}, {"scheme": "slp_no_irs"})
    assert pairs(data, "scheme", "bits") == [["slp_no_irs", math.inf]]


def test_the_stored_schema_says_which_points_use_a_key():
    conditions = '[{"columns": ["scheme"], "in": ["slp_direct"]}]'
    data = table({}, {"scheme": "slp_direct"}).assign(phase_deg=[None, None, 30.0, 30.0])
    assert compare(Metadata({"phase_deg": {"used_by": "[]"}}).attach(data)).empty
    assert pairs(Metadata({"phase_deg": {"used_by": conditions}}).attach(data), "phase_deg") == [[30]]


def test_surfaces_are_paired_with_each_other_and_a_scheme_without_an_irs_with_each_of_them(tmp_path):
    keys = {"surface": ["passive", "star", "beyond_diagonal"], "surface.group_size": [2, 4], "figure.formats": ["csv"]}
    run(scheme=["slp_random", "slp_no_irs"], n_elements=8, trials=4, runner="serial", output=tmp_path, **keys)
    plain = pd.read_parquet(tmp_path / "trials")
    surfaces = [["passive", None], ["star", None], ["beyond_diagonal", 2], ["beyond_diagonal", 4]]
    columns = ["surface", "surface_group_size"]
    power = summarize(plain).query("scheme == 'slp_random'")["power_dbm"].to_numpy()
    for source in (tmp_path, plain):
        assert pairs(source, *columns, by="surface") == surfaces[1:]
        assert compare(source, by="surface")["power_gain_db"].tolist() == pytest.approx(power[0] - power[1:])
        assert pairs(source, "scheme", "surface", by="surface", reference="beyond_diagonal") == [
            ["slp_random", surface] for surface in ("passive", "passive", "star", "star")
        ]
        assert pairs(source, *columns, reference="slp_no_irs") == surfaces
        assert pairs(source, *columns, reference="slp_random") == surfaces
    assert "paired gain over surface=passive" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_rows_from_before_there_were_surfaces_are_passive(tmp_path):
    points = [BASE | {"scheme": scheme} for scheme in ("slp_rcg", "slp_no_irs")]
    newer = [name for name in BASE if name.startswith("surface")]
    old = [rows(point, 2).drop_columns(newer) for point in points]
    store(tmp_path, *old)
    assert load(tmp_path)[["surface", "self_reported"]].to_numpy().tolist() == [["passive", False]] * 4
    new = [rows(points[0] | {"seed": 1}, 2), rows(points[1] | {"seed": 1}, 2)]
    store(tmp_path, *new)
    for source in (tmp_path, load(tmp_path), pd.concat([frame(*old), frame(*new)])):
        assert summarize(source)[["surface", "trials"]].to_numpy().tolist() == [["passive", 4]] * 2
