"""The choices that a researcher has: curves, order, axes, labels, formulas and the further kinds of figure."""

import io
import math
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy.stats import binomtest

from analysis import compare, plot, summarize
from analysis.plots.numbers import plotted_numbers
from analysis.plots.pgfplots import render_pgfplots
from analysis.plots.tex_table import render_table
from pipeline import sweep
from solvers import describe
from tests.analysis.folders import BASE, QOS, frame, grid, rows
from tests.analysis.plots.charts import chart_of, names, rows_of
from tests.pipeline.launching import without_report

GAMMAS = {"gamma_db": [0.0, 5.0, 10.0]}
MINE = {"scheme": "mine.py:solve", "scheme_hash": "aaaa", "scheme_version": None}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts() if text.get_text()]


def test_a_key_in_curves_shares_one_panel_and_a_scheme_with_one_value_of_it_omits_it():
    points = grid(n_elements=[16, 32, 48, 64], **GAMMAS) + grid(scheme="slp_no_irs", n_elements=16, **GAMMAS)
    assert len(chart_of(points, x="gamma_db").panels) == 4
    chart = chart_of(points, curves="n_elements", labels={"n_elements": "N"})
    assert [panel.x.column for panel in chart.panels] == ["gamma_db"]
    assert names(chart) == [*(f"slp_rcg, N = {size}" for size in (16, 32, 48, 64)), "slp_no_irs"]


def test_one_data_file_for_each_value_of_x_is_one_curve_and_two_for_each_are_not():
    points = [point for size in (8, 16, 32) for point in grid(**MINE, n_elements=size, param_net=f"n{size}#0123abcd")]
    (curve,) = chart_of(points).panels[0].curves
    assert (curve.label, [spot.x for spot in curve.spots]) == ("mine.py:solve", [8, 16, 32])
    assert len(names(chart_of(grid(**MINE, n_elements=[8, 16], param_net=["a#0123abcd", "b#0123abcd"])))) == 2


@pytest.mark.parametrize("bits", [[2.0], [math.inf], [2.0, math.inf]], ids=str)
def test_schemes_at_one_resolution_have_markers_of_their_own(bits):
    chart = chart_of(grid(scheme=["slp_rcg", "slp_direct", "blp_direct", "blp_sdr"], bits=bits, **GAMMAS))
    assert all(len({curve.look.marker for curve in panel.curves}) == 4 for panel in chart.panels)


def test_a_second_call_into_the_same_axes_repeats_no_look():
    axes = pyplot.subplots()[1]
    for size in (16, 48):
        plot(rows_of(grid(scheme=["slp_rcg", "slp_direct"], n_elements=size, **GAMMAS)), ax=axes)
    lines, _ = axes.get_legend_handles_labels()
    assert len({line.get_color() for line in lines}) == len({line.get_marker() for line in lines}) == 4
    assert len(axes.get_legend().get_texts()) == 4


def test_rows_follow_the_order_of_labels_in_the_legend_and_on_the_axis():
    data = rows_of(grid(scheme=["slp_rcg", "slp_no_irs", "slp_direct"]))
    figure = plot(data, labels={"slp_direct": "Proposed", "slp_no_irs": "None"})
    assert legend(figure) == [text.get_text() for text in figure.axes[0].get_xticklabels()]
    assert legend(figure) == ["Proposed", "None", "slp_rcg"]


def test_scales_limits_and_labels_reach_matplotlib_and_pgfplots():
    data = rows_of(grid(**QOS, n_elements=[8, 16, 24]))
    keys = {"y": "ser", "xscale": "log", "yscale": "linear", "xlim": [4, 100], "ylim": [0, None]}
    keys["labels"] = {"n_elements": "Size", "ser": "Errors"}
    for axes in (plot(data, **keys).axes[0], plot(data, ax=pyplot.subplots()[1], **keys).axes[0]):
        assert (axes.get_xscale(), axes.get_yscale(), axes.get_xlim()) == ("log", "linear", (4, 100))
        assert axes.get_ylim()[0] == 0
        assert 1 < axes.get_ylim()[1] / summarize(data).ser_high.max() < 1.1
        assert (axes.get_xlabel(), axes.get_ylabel()) == ("Size", "Errors")
    tex = render_pgfplots(chart_of(data, **keys))
    assert all(text in tex for text in ("xmode=log", "xmin=4, xmax=100", "ymin=0,", "xlabel={Size}", "ylabel={Errors}"))
    assert "ymode" not in tex


def test_what_a_logarithmic_axis_cannot_show_is_left_out_with_a_footnote():
    chart = chart_of(grid(**GAMMAS), xscale="log")
    assert [spot.x for spot in chart.panels[0].curves[0].drawn] == [5, 10]
    assert "no place on a logarithmic axis" in chart.notes[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"xlim": [3, 1]}, "low below high"),
        ({"ylim": [1]}, r"\[low,high\]"),
        ({"yscale": "log", "ylim": [0, 1]}, "above 0"),
        ({"xscale": "db"}, "linear, log"),
        ({"curves": ["n_element"]}, "n_elements"),
        ({"kind": "outage"}, "needs a threshold"),
        ({"threshold": 3}, "only with kind=outage"),
        ({"kind": "outage", "threshold": math.nan}, "finite"),
        ({"kind": "outage", "threshold": 1, "y": "ser_gain"}, "not a gain"),
        ({"kind": "heatmap", "x": "gamma_db"}, "two different swept keys"),
        ({"x2": "gamma_db"}, "only with kind=heatmap"),
        ({"x": "ser", "kind": "bar"}, "only with kind=mean"),
        ({"x": "ser", "y": "ser_gain"}, "both be gains"),
        ({"math": True, "title": r"$\input{x}$"}, r"uses \\input"),
        ({"math": True, "title": "$^^5cinput$"}, r"\^\^"),
        ({"math": True, "title": "$a%$"}, "'%'"),
        ({"math": True, "title": "$a}{b$"}, "braces"),
        ({"math": True, "title": "5$"}, "not closed"),
        ({"math": True, "labels": {"ser": r"$\frac{a}$"}}, "cannot be set"),
    ],
)
def test_choices_that_do_not_fit_are_refused_with_the_cause(keys, message):
    with pytest.raises(ValueError, match=message):
        chart_of(grid(**GAMMAS), **keys)


def test_a_formula_is_set_only_under_math_and_the_text_around_it_stays_text():
    data, label = rows_of(grid(**GAMMAS)), r"50% of $\frac{P_t}{\sigma^2}$ in \$"
    chart = chart_of(data, math=True, labels={"power_dbm": label})
    for tex in (render_pgfplots(chart), render_table(chart)):
        assert r"50\% of $\frac{P_t}{\sigma^2}$ in \$" in tex
    assert r"\frac" not in render_pgfplots(chart_of(data, labels={"power_dbm": label}))
    figure = plot(data, math=True, labels={"slp_rcg": label})
    figure.savefig(saved := io.BytesIO(), format="svg")
    assert "σ" in saved.getvalue().decode() or "&#x3c3;" in saved.getvalue().decode()


def test_outage_counts_worse_and_infeasible_trials_and_leaves_failed_ones_out():
    status = ["ok"] * 7 + ["infeasible"] * 2 + ["failed"]
    values = np.arange(10.0)
    data = frame(rows(BASE, 10, status=status, power_dbm=values, min_qos=values), rows(BASE | {"gamma_db": 0.0}, 10))
    for y, events in (("power_dbm", [4 + 2, 1 + 2]), ("min_qos", [2 + 2, 5 + 2])):  # 2 and 5 themselves are not worse
        chart = chart_of(data, kind="outage", y=y, threshold=[5, 2])
        drawn = plotted_numbers(chart).query("gamma_db == 10")
        assert (drawn.threshold.tolist(), drawn.leaves_trials_out.all()) == ([2, 5], True)
        expected = [[count / 9, *binomtest(count, 9).proportion_ci()] for count in events]
        np.testing.assert_allclose(drawn[["outage", "outage_low", "outage_high"]], expected)
        assert chart.panels[0].y.logarithmic


def test_an_outage_of_zero_is_drawn_at_its_upper_limit_and_marked():
    chart = chart_of(frame(rows(BASE, 50)), kind="outage", threshold=100)
    ((spot, sign),) = chart.signs_of(chart.panels[0].curves[0])
    assert (spot.y, sign) == (pytest.approx(1 - 0.025 ** (1 / 50)), "↓")
    assert plotted_numbers(chart).is_upper_limit.all()


def test_the_upper_limit_of_no_outage_has_no_line_and_reads_as_a_limit_in_a_table():
    events = enumerate([5, 1, 0, 0])
    data = frame(*(rows(BASE | {"gamma_db": float(x)}, 30, power_dbm=1.0 * (np.arange(30) < n)) for x, n in events))
    chart = chart_of(data, kind="outage", threshold=0.5)
    np.testing.assert_array_equal([spot.x for spot in chart.panels[0].curves[0].spots], [0, 1, np.nan, 2, np.nan, 3])
    assert render_table(chart).count("$<$") == 2


def test_a_baseline_that_is_the_same_for_each_curve_is_drawn_once():
    def chart(*powers):
        points = grid(scheme=["slp_direct", "slp_no_irs"], n_elements=[8, 16], **GAMMAS)
        data = frame(*(rows(each, 4, power_dbm=np.arange(4.0) + powers[each["n_elements"] > 8]) for each in points))
        return chart_of(data, curves="n_elements", labels={"n_elements": "N"})

    assert sorted(names(chart(1, 1))) == ["slp_direct (ours), N = 16", "slp_direct (ours), N = 8", "slp_no_irs"]
    assert len(names(chart(1, 2))) == 4


def test_a_table_has_a_horizontal_line_s_value_in_every_column():
    points = grid(bits=[1.0, 2.0, 3.0]) + grid(scheme="slp_no_irs")
    (line,) = [line for line in render_table(chart_of(points, x="bits")).splitlines() if "irs" in line]
    cells = line.removesuffix(r" \\").split(" & ")[1:]
    assert len(cells) == 3 and len(set(cells)) == 1


def test_footnotes_say_how_imperfect_knowledge_tilts_a_comparison():
    def notes(y, **keys):
        return " ".join(chart_of(grid(scheme="slp_direct", **keys, **GAMMAS), y=y).notes)

    both = notes("power_dbm", surface=["passive", "active"], csi_nmse_db=-10.0)
    assert "3 dB larger for: active." in both and "may miss its target" in both
    for others in (notes("ser", surface="active", csi_nmse_db=-10.0), notes("power_dbm", surface=["star", "active"])):
        assert "3 dB" not in others and "may miss" not in others


def test_bars_have_the_summarys_heights_and_stand_side_by_side_from_zero():
    data = rows_of(grid(scheme=["slp_rcg", "slp_direct"], n_elements=[8, 16, 100]))
    (axes,) = plot(data, kind="bar").axes
    np.testing.assert_allclose([bar.get_height() for bar in axes.patches], summarize(data).power_dbm)
    np.testing.assert_allclose([bar.get_x() for bar in axes.patches], [-0.4, 0.6, 1.6, 0, 1, 2], atol=1e-9)
    np.testing.assert_allclose([bar.get_width() for bar in axes.patches], 0.4)
    assert ([text.get_text() for text in axes.get_xticklabels()], axes.get_ylim()[0]) == (["8", "16", "100"], 0)


def test_a_heat_map_has_each_mean_in_its_cell_and_one_colour_scale():
    data = rows_of(grid(scheme=["slp_rcg", "slp_direct"], n_elements=[8, 16], **GAMMAS)[1:])
    summary, keys = summarize(data), {"kind": "heatmap", "x": "gamma_db", "x2": "n_elements"}
    maps = [axes for axes in plot(data, **keys).axes if axes.get_title()]
    for axes, scheme in zip(maps, ["slp_rcg", "slp_direct"], strict=True):
        expected = summary[summary.scheme == scheme].pivot(index="n_elements", columns="gamma_db", values="power_dbm")
        np.testing.assert_allclose(axes.collections[0].get_array().filled(np.nan).reshape(2, 3), expected)
        assert axes.collections[0].get_clim() == (summary.power_dbm.min(), summary.power_dbm.max())
        ticks = [(text.get_position()[1], text.get_text()) for text in axes.get_yticklabels()]
        assert (ticks, axes.get_ylim()) == ([(0.5, "8"), (1.5, "16")], (0, 2))
    columns = ["scheme", "gamma_db", "n_elements", "power_dbm", "power_dbm_low"]
    assert len(plotted_numbers(chart_of(data, **keys))[columns].merge(summary[columns])) == len(summary) == 11


def test_a_metric_on_x_joins_the_means_in_the_order_of_the_swept_key():
    data = rows_of(grid(**GAMMAS))
    expected = summarize(data)[["gamma_db", "min_qos", "min_qos_low", "min_qos_high", "power_dbm", "power_dbm_high"]]
    pd.testing.assert_frame_equal(plotted_numbers(chart_of(data, x="min_qos"))[expected.columns], expected)
    for source in (data, summarize(data)):
        drawn = plot(source, x="min_qos").axes[0].lines[0].get_xydata()
        np.testing.assert_allclose(drawn, expected[["min_qos", "power_dbm"]])


def test_an_overlay_is_drawn_in_order_of_x_on_the_first_y_only(tmp_path):
    (path := tmp_path / "theirs.csv").write_text("curve,x,y\nTheirs,inf,1\nTheirs,1,3\nTheirs,2,2\n")
    first, second = chart_of(grid(**QOS, bits=[1.0, 2.0, math.inf]), overlay=path).panels
    assert [spot[:2] for spot in first.curves[-1].spots] == [(1, 3), (2, 2), (first.curves[0].spots[-1].x, 1)]
    assert [len(first.curves), len(second.curves)] == [2, 1]


def test_the_table_has_a_row_of_the_plotted_numbers_for_each_curve():
    data = rows_of(grid(scheme=["slp_rcg", "slp_direct"], **GAMMAS))
    table = render_table(chart_of(data, labels={"slp_rcg": "[A] & B"}))
    head, *body = (line.split(" & ") for line in table.splitlines() if " & " in line)
    assert (head[1:], body[0][0]) == (["$0$", "$5$", r"$10$ \\"], r"{}[A] \& B")
    numbers = [float(cell.strip("$\\ ")) for row in body for cell in row[1:]]
    np.testing.assert_allclose(numbers, summarize(data).power_dbm, atol=0.005)


@pytest.mark.parametrize("values", [[1e-9, 3e-9], [1e-15, 2e-15], [1e-9, 1e-9], [1.0001, 1.0003], [2e9, 3e9]], ids=str)
def test_ticks_in_tex_state_their_values_whatever_the_magnitude(values):
    data = frame(*(rows(point, min_qos=value) for point, value in zip(grid(n_elements=[8, 16]), values, strict=True)))
    tex = render_pgfplots(chart_of(data, y="min_qos"))
    ticks = [float(tick) for tick in re.search(r"ytick=\{(.*)\}", tex)[1].split(",")]
    labels = re.findall(r"\$(.*?)\$", re.search(r"yticklabels=.*", tex)[0])
    stated = [float(re.sub(r"^e", "1e", re.sub(r"(\{\\cdot\})?10\^\{(.*)\}", r"e\2", label))) for label in labels]
    assert stated == pytest.approx(ticks, rel=1e-7, abs=0)
    assert len(set(stated)) >= 3
    assert values[0] / 2.1 <= ticks[0] < ticks[-1] <= 1.6 * values[1]


def test_surfaces_make_curves_by_default_and_panels_share_the_scheme_without_one(tmp_path):
    keys = {"scheme": ["blp_random", "blp_no_irs"], "gamma_db": [0, 5], "n_elements": 4, "trials": 2}
    with without_report():
        data = sweep("surface=[passive,star]", "surface.mode=[split,switch]", runner="serial", output=tmp_path, **keys)
    chart = chart_of(data)
    surfaces = ["passive", "star, split", "star, switch"]
    assert (len(chart.panels), set(names(chart))) == (1, {"blp_no_irs", *(f"blp_random, {each}" for each in surfaces)})
    panels = chart_of(data, curves=[]).panels
    assert {panel.title: len(panel.curves) for panel in panels} == dict.fromkeys(surfaces, 2)


def test_surfaces_of_one_scheme_are_named_alone_and_in_the_order_typed(tmp_path):
    surface = {"name": ["star", "beyond_diagonal", "passive"], "mode": ["switch", "split"], "group_size": [None, 2]}
    keys = {"scheme": "blp_random", "gamma_db": [0, 5, 9], "n_elements": 4, "trials": 1, "figure": {"formats": ["csv"]}}
    sweep(surface=surface, runner="serial", output=tmp_path, **keys)
    drawn = pd.read_csv(tmp_path / "figures/power_dbm_vs_gamma_db.csv").curve.unique().tolist()
    groups = ["beyond_diagonal, Group size g = 2", "beyond_diagonal, fully connected"]
    assert drawn == ["star, switch", "star, split", *groups, "passive"]


@describe(higher_is_better=False)
def size(channel, design, task):
    return float(np.count_nonzero(design.theta))


def bound(channel, task):
    return {"power_dbm": -3.0}


def test_gains_follow_a_metrics_direction_and_name_a_self_reported_reference(tmp_path):
    keys = {"metrics": [size], "n_elements": 4, "trials": 2, "runner": "serial", "output": tmp_path}
    with without_report():
        data = sweep(scheme=["blp_random", "blp_no_irs", bound], **keys)
    chart = chart_of(data, "blp_random", y="metric_size_gain", kind="cdf")
    assert {spot.x for spot in chart.panels[0].curves[0].drawn} == {4}  # no elements are 4 fewer, which is better
    (name,) = set(data.scheme) - {"blp_random", "blp_no_irs"}
    for figure in (plot(data, y="power_gain_db", reference=name), plot(compare(data, name))):
        assert "(self-reported)" in figure.axes[0].get_ylabel()
        assert legend(figure) == ["blp_no_irs", "blp_random"]


def test_perfect_csi_names_only_the_point_without_an_error_and_without_an_estimator(tmp_path):
    def guess(channel, rng):
        return {"direct": 2 * channel.direct, "cascade": channel.cascade}

    keys = {"scheme": "slp_no_irs", "n_elements": 2, "trials": 1, "runner": "serial", "figure": {"formats": []}}
    sweep(**keys, estimator=[None, guess], output=tmp_path)
    sweep(**keys, csi_nmse_db=-10, output=tmp_path)
    both = {"x": "gamma_db", "y": "power_dbm"}
    titles = [panel.title for panel in chart_of(tmp_path, **both).panels]
    for texts in (names(chart_of(tmp_path, curves=["estimator", "csi_nmse_db"], **both)), titles):
        assert sorted(text.count("perfect CSI") for text in texts) == [0, 0, 1]
        assert not any("none" in text for text in texts)
