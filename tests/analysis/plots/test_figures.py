import io
import math

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from analysis import load, plot, summarize
from analysis.plots.layout import Curve, lay_out
from analysis.plots.style import curve_style
from analysis.stored.settings import SCHEME_ORDER, WITHOUT_IRS
from tests.analysis.folders import BASE, QOS, frame, grid, launch, rows, store

INF = math.inf
BITS = [1.0, 2.0, 3.0, INF]


@pytest.fixture(autouse=True)
def _offscreen():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def plotted(points, **options):
    return plot(frame(*map(rows, points)), **options)


def lines(axes, label):
    return [line for line in axes.lines if line.get_label() == label]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts() if text.get_text()]


def ticks(axes):
    return [text.get_text() for text in axes.get_xticklabels()]


def footer(figure):
    return " ".join(" ".join(text.get_text() for text in figure.texts).split())


def test_rows_summary_csv_and_folder_draw_the_summarys_means_and_intervals(tmp_path):
    launch(tmp_path, grid(**QOS | {"budget_dbm": [15.0, 20.0]}, seed=[0, 1]))
    summary = summarize(tmp_path)
    from_csv = pd.read_csv(io.StringIO(summary.to_csv(index=False)))
    for data in (tmp_path, load(tmp_path), summary, from_csv):
        figure = plot(data, y="ser")
        assert isinstance(figure, Figure)
        (axes,) = figure.axes
        np.testing.assert_allclose(lines(axes, "slp_rcg, B = ∞")[0].get_xydata(), summary[["budget_dbm", "ser"]])
        bars = axes.lines[0].get_ydata().reshape(-1, 3)[:, :2]
        np.testing.assert_allclose(bars, summary[["ser_low", "ser_high"]])
        assert axes.get_yscale() == "log"
        assert axes.get_xlabel() == ("budget (dBm)" if data is from_csv else "Power budget P (dBm)")


@pytest.mark.parametrize(
    ("axes", "expected"),
    [
        ({"scheme": ["slp_rcg", "slp_no_irs"]}, ["slp_rcg", "slp_no_irs"]),
        ({"bits": BITS}, ["1", "2", "3", "∞"]),
        ({"modulation": ["16psk", "8psk", "qpsk"]}, ["QPSK", "8-PSK", "16-PSK"]),
        ({"d_m": [None, 45.0, 50.0]}, ["none", "45", "50"]),
        ({"n_elements": [16, 64, 256, 4096]}, ["16", "64", "256", "4096"]),
        ({"channel_rician_factor_db": [-3.0, 3.0]}, ["−3", "3"]),
        ({"gamma_offsets_db": [None, "[0.0, 3.0]"]}, ["none", "[0.0, 3.0]"]),
    ],
    ids=["nothing", "bits", "names", "null", "geometric", "channel", "offsets"],
)
def test_whatever_was_swept_goes_on_the_x_axis(axes, expected):
    (panel,) = plotted(grid(**axes)).axes
    assert ticks(panel) == expected
    assert panel.get_ylabel() == "Transmit power (dBm)"


def test_against_bits_a_scheme_without_an_irs_is_a_level():
    (axes,) = plotted(grid(scheme=["slp_rcg", "slp_no_irs"], bits=BITS)).axes
    (level,) = lines(axes, "slp_no_irs")
    assert level.get_xdata().tolist() == [1, 4]
    assert np.ptp(level.get_ydata()) == 0


def test_every_setting_is_drawn_once_and_none_is_averaged():
    points = grid(gamma_db=[0.0, 2, 4, 6, 8, 10], n_elements=[8, 16, 24, 32, 40], d_m=[None, 50.0], bits=[1.0, INF])
    sheets = lay_out(points)
    curves = [curve for sheet in sheets for panel in sheet.panels for curve in panel.curves]
    assert sorted(member for curve in curves for member in curve.members) == list(range(len(points)))
    assert all([points[member]["gamma_db"] for member in curve.members] == [0, 2, 4, 6, 8, 10] for curve in curves)
    assert len({str(sheet.split) for sheet in sheets}) == len(sheets) > 1
    assert max(len(sheet.panels) for sheet in sheets) <= 4


def test_constants_that_follow_from_the_channel_model_are_not_swept_keys():
    points = grid(channel="paper", channel_rician_factor_db=3.0) + grid(channel="authors", channel_rician_factor_db=4.0)
    ((panel,),) = (sheet.panels for sheet in lay_out(points))
    assert panel.x == "channel"


def test_each_problem_gets_its_metrics():
    def metrics(points):
        return [sheet.panels[0].y for sheet in lay_out(points)]

    assert metrics(grid() + grid(**QOS)) == ["power_dbm", "min_qos", "ser"]
    assert metrics(grid(csi_nmse_db=[-20.0, -10.0])) == ["power_dbm", "min_qos", "ser"]


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        ({"scheme": "mine.py:solve", "scheme_hash": ["aaaa", "bbbb"]}, ["file aaaa", "file bbbb"]),
        ({"channel": "file", "channel_hash": ["aaaa", "bbbb"]}, ["channels aaaa", "channels bbbb"]),
        ({"numerics_version": [1, 2]}, ["numerics 1", "numerics 2"]),
    ],
)
def test_versions_are_told_apart(axes, words):
    figure = plotted(grid(gamma_db=[0.0, 5.0], **axes))
    assert [text.split(", ")[-1] for text in legend(figure)] == words
    assert len({handle.get_color() for handle in figure.legends[0].legend_handles}) == 2


def test_a_scheme_and_resolution_look_the_same_in_any_company():
    def look(figure, label):
        (line,) = lines(figure.axes[0], label)
        return line.get_color(), line.get_marker(), line.get_fillstyle()

    own = {"scheme": "mine.py:solve", "bits": 2.0, "gamma_db": [0.0, 5.0]}
    alone = plotted(grid(**own, scheme_hash="aa"))
    together = plotted(grid(**own, scheme_hash="bb") + grid(**own | {"scheme": ["a.py:f", "slp_rcg"], "bits": BITS}))
    assert look(alone, "mine.py:solve, B = 2") == look(together, "mine.py:solve, B = 2")


def test_without_colour_every_built_in_curve_is_still_distinct():
    pairs = [(scheme, bits) for scheme in SCHEME_ORDER for bits in [*range(1, 9), INF]]
    pairs = [(scheme, bits) for scheme, bits in pairs if scheme not in WITHOUT_IRS or bits == INF]
    styles = [curve_style(Curve(scheme, bits, "", 0, []), bits) for scheme, bits in pairs]
    assert len({(style["marker"], style["linestyle"]) for style in styles}) == len(pairs)
    assert len({style["color"] for style in styles}) == len(pairs)
    assert [style["fillstyle"] == "full" for style in styles] == [scheme.endswith("direct") for scheme, _ in pairs]


def test_a_paper_figure_fits_a_column_with_its_legend_clear_of_the_data():
    points = []
    for modulation, budgets in (("qpsk", [15.0, 20.0]), ("8psk", [20.0, 25.0])):
        shared = QOS | {"modulation": modulation, "budget_dbm": budgets}
        points += grid(scheme=["slp_rcg", "slp_direct"], bits=BITS, **shared)
        points += grid(scheme=["slp_no_irs", "blp_no_irs", "blp_sdr", "blp_direct"], **shared)
    figure = plotted(points, y="ser", title="SER")
    figure.canvas.draw()
    assert figure.get_figwidth() == 3.5
    assert [(axes.get_title(), ticks(axes)) for axes in figure.axes] == [
        ("QPSK", ["15", "20"]),
        ("8-PSK", ["20", "25"]),
    ]
    assert ["(ours)" in text for text in legend(figure)] == [False] * 7 + [True] * 5
    box = figure.legends[0].get_window_extent()
    assert not any(box.overlaps(axes.get_tightbbox()) for axes in figure.axes)
    for artist in (*figure.axes, *figure.legends, *figure.texts):
        assert all(figure.bbox.padded(1).contains(*corner) for corner in artist.get_tightbbox().corners())


def test_doubtful_incomplete_and_missing_points_are_marked():
    points = grid(n_elements=[8, 16, 24, 32, 40], **QOS)
    tables = [
        rows(points[0]),
        rows(points[1], status=["ok"] * 39 + ["infeasible"]),
        rows(points[2], 5),
        rows(points[3], status="failed"),
        rows(points[4], ser=0.0),
    ]
    figure = plot(frame(*tables), y="ser")
    assert [(mark.get_text(), mark.xy[0]) for mark in figure.axes[0].texts] == [("†", 16), ("?", 24)]
    for words in ("leaves out", "needs more trials", "without an ok trial", "underflows"):
        assert words in footer(figure)
    assert footer(plot(frame(tables[0]), y="ser")) == "Means with 95% intervals."
    assert "Every interval needs more trials" in footer(plot(frame(tables[2]), y="ser"))


@pytest.mark.parametrize("x", [None, "iteration"])
def test_a_sweep_without_one_ok_trial_still_draws(x):
    figure = plot(frame(rows(BASE | QOS, status="infeasible", trace=None)), x=x)
    figure.canvas.draw()
    assert all(axes.texts[0].get_text() == "Nothing to draw" for axes in figure.axes)


def test_short_traces_hold_their_last_value(tmp_path):
    status = ["ok", "failed", "ok"]
    store(tmp_path, rows(BASE, 3, trace=[[20.0, 10.0], [90.0], [20.0, 20.0, 0.0]], status=status))
    store(tmp_path, rows(BASE | {"scheme": "slp_no_irs"}, 2, trace=[[25.0], [25.0]]))
    for data in (tmp_path, pd.read_parquet(tmp_path / "trials")):
        (axes,) = plot(data, x="iteration").axes
        np.testing.assert_allclose(lines(axes, "slp_rcg, B = ∞")[0].get_ydata(), 10 * np.log10([100, 55, 5.5]))
        np.testing.assert_allclose(lines(axes, "slp_no_irs")[0].get_xydata(), [[1, 25], [2, 25], [3, 25]])


def test_users_text_is_never_mathtext():
    name = r"_$\broken{$.py:f"
    figure = plotted(grid(scheme=name), title=r"$\alsobroken$")
    figure.savefig(io.BytesIO(), format="pdf")
    assert legend(figure) == [name]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"x": "gamma"}, "gamma_db"), ({"y": "power"}, "power_dbm"), ({"x": "iteration", "y": "ser"}, "power_dbm")],
)
def test_a_wrong_axis_lists_the_choices(options, message):
    with pytest.raises(ValueError, match=f"Choose from.*{message}"):
        plotted(grid(), **options)


@pytest.mark.parametrize("column", ["problem", "scheme", "ok", "power_dbm", "power_dbm_low"])
def test_a_summary_that_lacks_a_column_is_refused_by_its_name(column):
    summary = summarize(frame(*map(rows, grid(gamma_db=[0.0, 5.0]))))
    with pytest.raises(ValueError, match=f"no column {column}\\."):
        plot(summary.drop(columns=column))


def test_a_summary_with_its_old_index_and_a_new_column_is_drawn_as_before():
    summary = summarize(frame(*map(rows, grid(scheme=["slp_rcg", "slp_direct"], gamma_db=[0.0, 5.0]))))
    (axes,) = plot(summary.assign(watts=10 ** (summary["power_dbm"] / 10 - 3)).reset_index()).axes
    assert axes.get_xlabel() == "gamma (dB)"


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"min_amplitude": 0.2}, "lossless"),
        ({"csi_nmse_db": -10.0}, "on the estimate"),
        (QOS | {"scheme": "blp_sdr"}, "interference"),
    ],
)
def test_a_trace_that_is_not_the_score_says_so(settings, note):
    assert note in plot(frame(rows(BASE | settings)), x="iteration").texts[0].get_text()
    assert note not in plot(frame(rows(BASE | settings))).texts[0].get_text()
    assert note not in plot(frame(rows(BASE)), x="iteration").texts[0].get_text()
