import math

import numpy as np
import pandas as pd
import pytest

from analysis import compare, load, summarize
from tests.analysis.folders import BASE, QOS, draws, frame, grid, launch, record, rows, sweep


def only(table):
    assert len(table) == 1
    return table.iloc[0]


def test_power_is_the_mean_in_watts_and_the_mean_of_dbm_is_offered():
    row = only(summarize(frame(rows(BASE, 2, power_dbm=[0.0, 20.0]))))
    assert row["power_dbm"] == pytest.approx(10 * math.log10(50.5))
    assert row["power_mean_of_dbm"] == pytest.approx(10)


def test_trials_that_are_not_ok_are_counted_and_left_out_of_means():
    table = rows(BASE, 6, status=["ok", "failed", "infeasible", "ok", "failed", "failed"], min_qos=np.arange(6.0))
    row = only(summarize(frame(table)))
    assert row[["trials", "ok", "infeasible", "failed", "min_qos"]].tolist() == [6, 2, 1, 3, 1.5]


def test_a_point_without_ok_trials_keeps_its_row():
    row = only(summarize(frame(rows(BASE, status="infeasible"))))
    assert row["infeasible"] == 40
    assert row[["power_dbm", "power_dbm_high", "ser", "min_qos_low"]].isna().all()


def test_no_rows_give_an_empty_summary():
    assert summarize(frame(rows(BASE)).query("trial < 0")).empty


@pytest.mark.parametrize(
    "axes",
    [
        {"d_m": [None, 50.0]},
        {"gamma_offsets_db": [None, "[0.0, 3.0, 6.0]"]},
        {"numerics_version": [1, 2]},
        {"scheme": "mine.py:solve", "scheme_hash": ["aa", "bb"]},
        {"channel": "file", "channel_hash": ["aa", "bb"]},
        {"channel": "file", "channel_hash": "aa", "seed": [0, 1]},
        {"max_symbol_vectors": [16, 4096]},
    ],
    ids=lambda axes: list(axes)[-1],
)
def test_what_never_pools(axes):
    summary = summarize(frame(*map(rows, grid(**axes))))
    assert summary["trials"].tolist() == [40, 40]
    assert summary[list(axes)[-1]].nunique(dropna=False) == 2


def test_two_gains_of_one_file_are_compared_though_their_hashes_differ():
    points = [
        BASE | {"channel": "file", "channel_hash": content_hash, "channel_direct_gain_db": gain}
        for content_hash, gain in [("aa", 0.0), ("bb", -10.0)]
    ]
    table = frame(*(rows(each, power_dbm=draws(BASE, 40) - each["channel_direct_gain_db"]) for each in points))
    row = only(compare(table, by="channel_direct_gain_db", reference=-10.0))
    assert (row["pairs"], row["power_gain_db"]) == (40, pytest.approx(10))


def test_seeds_pool():
    row = only(summarize(frame(*(rows(point, min_qos=float(point["seed"])) for point in grid(seed=[0, 1])))))
    assert (row["trials"], row["min_qos"], len(row["point_id"].split())) == (80, 0.5, 2)


def test_edge_values():
    row = only(summarize(frame(rows(BASE | QOS, power_dbm=20.0, ser=0.0, min_qos=draws(BASE, 40) - 5))))
    assert row[["power_dbm_low", "power_dbm_high"]].tolist() == pytest.approx([20, 20])
    assert row["min_qos_low"] < row["min_qos"] < row["min_qos_high"] < 0
    assert row[["ser_low", "ser", "ser_high"]].tolist() == [0, 0, 0]
    assert row[["power_dbm_needs_more_trials", "ser_needs_more_trials"]].tolist() == [False, True]
    assert only(summarize(frame(rows(BASE, 3, ser=[0.0, 0.01, 0.9]))))["ser_high"] == 1


def test_pairing_resolves_a_gain_that_the_separate_intervals_hide():
    reference, scheme = grid(scheme=["slp_rcg", "slp_direct"], seed=0)
    shared, own = 20 + draws(BASE, 400), np.random.default_rng(1).normal(0, 0.01, 400)
    data = frame(
        rows(reference, 400, power_dbm=shared, min_qos=shared, ser=shared / 100),
        rows(scheme, 400, power_dbm=shared - 0.05 + own, min_qos=shared + 0.1, ser=shared / 400),
    )
    summary, row = summarize(data), only(compare(data.sample(frac=1, random_state=0)))
    assert summary["power_dbm_low"].max() < summary["power_dbm_high"].min()
    assert 0.045 < row["power_gain_db_low"] < row["power_gain_db"] < row["power_gain_db_high"] < 0.055
    assert row["power_gain_db"] == pytest.approx(summary["power_dbm"][0] - summary["power_dbm"][1])
    assert row[["min_qos_gain", "ser_gain", "ser_gain_low"]].tolist() == pytest.approx([0.1, 4, 4])
    assert row[["scheme", "reference", "pairs", "unpaired"]].tolist() == ["slp_direct", "slp_rcg", 400, 0]


def test_only_draws_that_are_ok_on_both_sides_pair():
    def table(scheme, seed, trials, **results):
        values = np.arange(trials) + 100.0 * seed + (scheme == "slp_direct")
        return rows(BASE | {"scheme": scheme, "seed": seed}, trials, min_qos=values, **results)

    data = frame(
        table("slp_rcg", 0, 10).slice(2),
        table("slp_direct", 0, 12, status=["ok"] * 5 + ["failed"] + ["ok"] * 6),
        table("slp_rcg", 1, 3),
        table("slp_direct", 1, 3),
        table("slp_direct", 2, 4),
    )
    row = only(compare(data, "slp_rcg"))
    assert row[["pairs", "unpaired", "min_qos_gain_low", "min_qos_gain_high"]].tolist() == [10, 9, 1, 1]
    assert row["min_qos_gain_needs_more_trials"]


@pytest.mark.parametrize(
    ("reference", "expected"),
    [
        ("slp_no_irs", [("slp_rcg", 1), ("slp_rcg", 2), ("slp_direct", 2), ("slp_direct", 3)]),
        ("slp_rcg", [("slp_no_irs", 1), ("slp_no_irs", 2), ("slp_direct", 2)]),
    ],
)
def test_resolutions_must_match_unless_a_scheme_has_no_irs(reference, expected):
    points = grid(scheme=["slp_rcg", "slp_no_irs"], bits=[1.0, 2.0]) + grid(scheme="slp_direct", bits=[2.0, 3.0])
    table = compare(frame(*map(rows, points)), reference)
    assert list(zip(table["scheme"], table["bits"], strict=True)) == expected


def test_each_version_of_a_users_scheme_is_compared_apart():
    data = frame(*map(rows, grid(scheme="mine.py:solve", scheme_hash=["aa", "bb"]) + grid()))
    assert compare(data)["scheme_hash"].tolist() == ["aa", "bb"]
    assert compare(data, "mine.py:solve")["reference_hash"].tolist() == ["aa", "bb"]


def test_any_setting_can_be_compared():
    data = frame(*map(rows, grid(bits=[1.0, math.inf], d_m=[None, 50.0])))
    assert compare(data, math.inf, by="bits")["bits"].tolist() == [1, 1]
    assert compare(data, None, by="d_m")["d_m"].tolist() == [50, 50]
    with pytest.raises(ValueError, match="Choose from: 'slp_rcg'"):
        compare(data, "blp_sdr")
    with pytest.raises(ValueError, match="by='bit'"):
        compare(data, 1, by="bit")


def test_channel_models_are_compared_despite_their_own_constants():
    swept = {"channel_rician_factor_db": [0.0, 3.0]}
    paper = [rows(point, power_dbm=20.0) for point in grid(channel_exponent_bs_irs=2.5, **swept)]
    authors = grid(channel="authors", channel_exponent_bs_irs=2.8, **swept)
    data = frame(*paper, rows(authors[0], power_dbm=19.0), rows(authors[1], power_dbm=17.0))
    assert compare(data, "paper", by="channel")["power_gain_db"].tolist() == pytest.approx([1, 3])
    assert compare(data, 0, by="channel.rician_factor_db")["power_gain_db"].tolist() == pytest.approx([2, 0])


def test_latest_marks_the_newest_version_of_each_function_and_scheme(tmp_path):
    first, second = grid(scheme="mine.py:solve", scheme_hash=["zz", "aa"])
    built_in = grid(scheme="slp_direct", scheme_version=[1, 2]) + grid()
    for points in ([first, *built_in], [second]):
        launch(tmp_path, points, 2)
    data = load(tmp_path)
    for source in (tmp_path, data):
        assert summarize(source)["latest"].tolist() == [True, False, True, True, False]
        assert compare(source)["latest"].tolist() == [False, True, True, False]
    assert summarize(data[data["scheme_hash"] == "zz"])["latest"].tolist() == [False]
    assert not compare(tmp_path, "mine.py:solve").query("reference_hash == 'zz'")["latest"].any()
    assert summarize(pd.read_parquet(tmp_path / "trials"))["latest"].isna().tolist() == [False] * 3 + [True] * 2
    record(tmp_path, sweep([first]))  # the edit was undone
    assert summarize(tmp_path)["latest"].tolist()[3:] == [False, True]


def test_two_channel_files_are_no_versions_of_each_other():
    assert summarize(frame(*map(rows, grid(channel="file", channel_hash=["aa", "bb"]))))["latest"].all()
