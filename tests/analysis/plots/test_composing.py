import math

import numpy as np
import pytest

from analysis import compare, load, summarize
from analysis.plots import curves
from analysis.plots.looks import Identity, choose_looks
from analysis.plots.styles import style_named
from pipeline import sweep
from solvers.registry import SCHEMES
from tests.analysis.folders import BASE, QOS, frame, grid, launch, rows
from tests.analysis.plots.charts import chart_of, names, rows_of, sheets_of
from tests.pipeline.launching import without_report

INF = math.inf
BITS = [1.0, 2.0, 3.0, INF]
MINE = {"scheme": "mine.py:solve", "scheme_hash": "aaaa", "scheme_version": None}


def test_every_setting_is_drawn_once_and_none_is_averaged():
    points = grid(gamma_db=[0.0, 2, 4, 6, 8, 10], n_elements=[8, 16, 24, 32, 40], d_m=[None, 50.0], bits=[1.0, INF])
    sheets = sheets_of(frame(*(rows(point, 1) for point in points)))
    lines = [line for sheet in sheets for panel in sheet.panels for line in panel.curves]
    assert len({id(reading.pools[0]) for line in lines for reading in line.points}) == 6 * len(lines) == len(points)
    assert all([reading.settings["gamma_db"] for reading in line.points] == [0, 2, 4, 6, 8, 10] for line in lines)
    assert len({str(sheet.split) for sheet in sheets}) == len(sheets) > 1
    assert max(len(sheet.panels) for sheet in sheets) <= 4


def test_constants_that_follow_from_the_channel_model_are_not_swept_keys():
    points = grid(channel="paper", channel_rician_factor_db=3.0) + grid(channel="authors", channel_rician_factor_db=4.0)
    (panel,) = chart_of(points).panels
    assert panel.x.column == "channel"


def test_each_problem_gets_its_metrics():
    assert [sheet.y for sheet in sheets_of(grid() + grid(**QOS))] == ["power_dbm", "min_qos", "ser"]
    assert [sheet.y for sheet in sheets_of(grid(csi_nmse_db=[-20.0, -10.0]))] == ["power_dbm", "min_qos", "ser"]


def test_a_name_can_be_chosen_for_x():
    chart = chart_of(grid(modulation=["bpsk", "qpsk"], gamma_db=[0.0, 5.0]), x="modulation")
    assert [list(panel.x.ticks.values()) for panel in chart.panels] == [["BPSK", "QPSK"]] * 2


@pytest.mark.parametrize("values", [[0.05, 0.1, 0.2], ["fast", "slow"], [False, True]], ids=str)
def test_a_parameter_gets_an_axis_on_which_other_schemes_are_levels_or_else_curves(values):
    (panel,) = chart_of(grid(**MINE, param_step=values) + grid()).panels
    level, own = panel.curves
    assert (panel.x.column, level.label, own.label) == ("param_step", "slp_rcg", "mine.py:solve")
    assert [(spot.x, spot.y) for spot in level.spots] == [(own.spots[end].x, level.spots[0].y) for end in (0, -1)]
    chart = chart_of(grid(**MINE, param_step=values, gamma_db=[0.0, 5.0]) + grid(gamma_db=[0.0, 5.0]))
    assert (len(chart.panels), names(chart)) == (1, ["slp_rcg", *(f"mine.py:solve, step = {each}" for each in values)])


@pytest.mark.parametrize("swept", [{}, {"gamma_db": [0.0, 5.0]}])
def test_what_only_some_schemes_have_splits_no_panel_and_clutters_no_legend(swept):
    points = grid(scheme="slp_direct", scheme_version=2, solver_direct_starts=0, **swept)
    points += grid(**MINE, param_step=0.1, **swept) + grid(solver_rate_starts=8, **swept)
    chart = chart_of(points)
    assert [panel.x.column for panel in chart.panels] == [*swept] or not swept
    assert (len(chart.panels), names(chart)) == (1, ["slp_rcg", "slp_direct (ours)", "mine.py:solve"])


@pytest.mark.parametrize(
    ("key", "others", "word"),
    [("scheme_hash", MINE, "file"), ("channel_hash", {"channel": "file"}, "channels")],
)
def test_versions_are_told_apart_and_the_legend_says_which_is_older(tmp_path, key, others, word):
    for content in ("bbbb", "aaaa"):
        launch(tmp_path, grid(gamma_db=[0.0, 5.0], **others | {key: content}))
    for data in (tmp_path, load(tmp_path)):
        chart = chart_of(data)
        assert [name.split(", ")[-1] for name in names(chart)] == [f"{word} aaaa (latest)", f"{word} bbbb (older)"]
        assert len({curve.look.colour for curve in chart.legend()}) == 2
    bare = load(tmp_path)
    bare.attrs.clear()
    assert [name.split(", ")[-1] for name in names(chart_of(bare))] == [f"{word} aaaa", f"{word} bbbb"]


def test_numbered_versions_never_share_a_curve():
    points = grid(gamma_db=0.0, scheme="slp_direct") + grid(gamma_db=[0.0, 5.0], scheme="slp_no_irs")
    points += grid(gamma_db=5.0, scheme="slp_direct", scheme_version=2, solver_direct_starts=0)
    assert names(chart_of(points, labels={"slp_direct": "A"})) == [
        "slp_no_irs",
        "A, version 1 (older)",
        "A, version 2 (latest)",
    ]
    assert names(chart_of(grid(numerics_version=[1, 2]))) == [
        "slp_rcg, numerics 1 (older)",
        "slp_rcg, numerics 2 (latest)",
    ]


def test_a_scheme_and_resolution_look_the_same_in_other_company():
    def look(points):
        curve = next(curve for curve in chart_of(points).legend() if curve.label == "mine.py:solve, B = 2")
        return curve.look.colour, curve.look.marker, curve.look.filled

    own = MINE | {"bits": 2.0, "gamma_db": [0.0, 5.0]}
    assert look(grid(**own)) == look(grid(**own | {"scheme_hash": "bb"}) + grid(gamma_db=[0.0, 5.0], bits=BITS))


@pytest.mark.parametrize("resolutions", [[INF], [2], [*range(1, 9), INF]], ids=str)
def test_no_two_curves_look_alike_with_colour_or_without(resolutions):
    schemes = [*SCHEMES, *(f"mine.py:scheme_{number}" for number in range(4))]
    identities = [Identity(scheme, 0, bits) for scheme in schemes for bits in resolutions]
    looks = choose_looks(identities, style_named("ieee")).values()
    assert len({look.colour for look in looks}) == len(identities)
    assert len({(look.marker, look.dashes, look.filled) for look in looks}) == len(identities)


def test_a_gain_has_a_curve_for_each_parameter_of_the_reference():
    data = rows_of(grid(**MINE, param_step=[0.1, 0.2], gamma_db=[0.0, 5.0]) + grid(gamma_db=[0.0, 5.0]))
    chart = chart_of(data, "mine.py:solve", y="min_qos_gain")
    assert names(chart) == ["slp_rcg, step = 0.1", "slp_rcg, step = 0.2"]
    drawn = [spot.y for curve in chart.panels[0].curves for spot in curve.spots]
    assert sorted(drawn) == sorted(compare(data, "mine.py:solve")["min_qos_gain"])


@pytest.mark.parametrize(("y", "gain"), [("power_gain_db", lambda a, b: b - a), ("ser_gain", lambda a, b: b / a)])
def test_the_distribution_of_a_gain_is_over_matched_trials(y, gain):
    ours, theirs, column = np.linspace(0.1, 0.2, 5), np.array([0.5, 0.1, 0.3, 0.2, 0.4]), y.split("_gain")[0]
    column = {"power": "power_dbm"}.get(column, column)
    status = ["ok", "failed", "ok", "ok", "ok"]
    data = frame(
        rows(BASE, 5, **{column: theirs}, status=status), rows(BASE | {"scheme": "slp_direct"}, 5, **{column: ours})
    )
    (curve,) = chart_of(data, y=y, kind="cdf").panels[0].curves
    np.testing.assert_allclose([spot.x for spot in curve.spots[1:]], np.sort(np.delete(gain(ours, theirs), 1)))


def test_solve_time_has_the_summarys_means_on_a_logarithmic_axis_if_it_spans_decades():
    data = frame(*(rows(point, solve_seconds=point["n_elements"] ** 2 / 1e4) for point in grid(n_elements=[8, 128])))
    (panel,) = chart_of(data, y="solve_seconds").panels
    assert (panel.y.label, panel.y.logarithmic) == ("Solve time (s)", True)
    assert [spot.y for spot in panel.curves[0].spots] == summarize(data)["solve_seconds"].tolist()


def test_a_long_distribution_is_thinned_with_every_corner_on_the_true_function():
    values = np.random.default_rng(0).exponential(size=100_000)
    values[:100] = 0
    x, y = np.array([spot[:2] for spot in curves.distribution_spots(values, False, logarithmic=True)]).T
    assert (len(x) < 1200, y[0], y[-1], x[-1]) == (True, 0.001, 1, values.max())
    np.testing.assert_allclose(y[1:], np.sort(values).searchsorted(x[1:], "right") / len(values))
    assert np.diff(y).max() < 0.00102


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"min_amplitude": 0.2}, "lossless"),
        ({"csi_nmse_db": -10.0}, "on the estimate"),
        (QOS | {"scheme": "blp_sdr"}, "interference"),
    ],
)
def test_a_trace_that_is_not_the_score_says_so(settings, note):
    assert note in " ".join(chart_of([BASE | settings], x="iteration").notes)
    assert note not in " ".join(chart_of([BASE | settings]).notes)
    assert not chart_of([BASE], x="iteration").notes


def test_many_schemes_at_few_resolutions_stand_together_in_a_panel_for_each_resolution():
    swept = {"gamma_db": [0.0, 5.0]}
    points = grid(scheme=["slp_rcg", "slp_direct", "blp_direct"], bits=[2.0, INF], **swept)
    points += grid(**MINE, bits=[2.0, INF], **swept) + grid(scheme="slp_no_irs", **swept)
    panels = chart_of(points).panels
    assert [panel.title for panel in panels] == ["B = 2", "B = ∞"]
    assert all(len({curve.settings["scheme"] for curve in panel.curves}) == 5 for panel in panels)


def test_a_time_that_is_shared_among_points_has_a_footnote():
    for swept, is_shared in (({"n_elements": [8, 16]}, False), ({"gamma_db": [0.0, 5.0]}, True)):
        assert any("share work" in note for note in chart_of(grid(**swept), y="solve_seconds").notes) == is_shared


def test_a_label_names_the_axis_of_a_parameter():
    (panel,) = chart_of(grid(**MINE, param_step=[0.1, 0.2]), labels={"param_step": "Step size μ"}).panels
    assert panel.x.label == "Step size μ"


@pytest.mark.parametrize(("key", "values"), [("no_direct", [False, True]), ("users", ["disc", "rectangle"])])
def test_a_key_that_switches_other_keys_off_is_the_only_one_drawn_against(tmp_path, key, values):
    with without_report():
        keys = {"scheme": "blp_random", "n_elements": 4, "trials": 2, "runner": "serial", "output": tmp_path}
        (panel,) = chart_of(sweep(channel={"name": "scenario", key: values}, **keys)).panels
    assert (panel.x.column, [spot.stored_x for spot in panel.curves[0].drawn]) == (f"channel_{key}", values)


def test_a_point_that_does_not_use_a_key_is_in_the_panel_of_each_value():
    swept = {"channel": "scenario", "channel_exponent_direct": [3.0, 4.0], "channel_no_direct": False}
    points = grid(**swept) + grid(channel="scenario", channel_exponent_direct=None, channel_no_direct=True)
    panels = chart_of(points, x="channel.no_direct").panels
    assert [panel.title for panel in panels] == [f"channel_exponent_direct = {value}" for value in (3, 4)]
    first, second = ([spot.y for spot in panel.curves[0].drawn] for panel in panels)
    assert (first[0] != second[0], first[1] == second[1]) == (True, True)
