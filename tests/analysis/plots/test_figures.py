import io
import math

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot, rc_context, rcParams
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text

from analysis import compare, load, plot, summarize
from tests.analysis.folders import BASE, QOS, frame, grid, launch, rows, store

INF = math.inf
BITS = [1.0, 2.0, 3.0, INF]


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
        np.testing.assert_allclose(lines(axes, "slp_rcg")[0].get_xydata(), summary[["budget_dbm", "ser"]])
        bars = axes.lines[1].get_ydata().reshape(-1, 3)[:, :2]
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


@pytest.mark.parametrize(("style", "width"), [("default", 7), ("ieee", 3.5)])
def test_a_paper_figure_has_the_papers_curves_in_one_panel_and_ours_beside_their_rivals_in_another(style, width):
    points = []
    for modulation, budgets in (("qpsk", [15.0, 20.0]), ("8psk", [20.0, 25.0])):
        shared = QOS | {"modulation": modulation, "budget_dbm": budgets}
        points += grid(scheme=["slp_rcg", "slp_direct"], bits=BITS, **shared)
        points += grid(scheme=["slp_no_irs", "blp_no_irs", "blp_sdr", "blp_direct"], **shared)
    figure = plotted(points, y="ser", title="SER", style=style)
    figure.canvas.draw()
    assert figure.get_figwidth() == width
    named = [[line.get_label() for line in axes.lines if line.get_label()[0] != "_"] for axes in figure.axes]
    assert list(map(len, named)) == [7, 10] * 2
    assert ["direct" in "".join(each) for each in named] == ["no" not in "".join(each) for each in named] == [0, 1] * 2
    for modulation, budgets in (("QPSK", [15, 20]), ("8-PSK", [20, 25])):
        family = [axes for axes in figure.axes if axes.get_title().startswith(modulation)]
        assert [axes.get_xticks().tolist() for axes in family] == [budgets] * 2
        assert len({(axes.get_xlim(), axes.get_ylim()) for axes in family}) == 1
    assert (len(legend(figure)), sum("(ours)" in text for text in legend(figure))) == (12, 5 * (style == "default"))
    box = figure.legends[0].get_window_extent()
    assert not any(box.overlaps(axes.get_tightbbox()) for axes in figure.axes)
    for artist in (*figure.axes, *figure.legends, *figure.texts):
        if artist.get_tightbbox().width > 1:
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
        np.testing.assert_allclose(lines(axes, "slp_rcg")[0].get_ydata(), 10 * np.log10([100, 55, 5.5]))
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


TWO = grid(scheme=["slp_rcg", "slp_direct"], gamma_db=[0.0, 5.0])


def test_ieee_is_a_column_wide_in_8_pt_serif_with_plain_names():
    figure = plotted(TWO, style="ieee", title="Power")
    texts = [text for text in figure.findobj(Text) if text.get_text()]
    assert {(text.get_fontsize(), text.get_fontname()) for text in texts} == {(8, "STIXGeneral")}
    assert (figure.get_figwidth(), legend(figure)) == (3.5, ["SLP, RCG", "SLP, direct"])


def test_a_style_file_wins(tmp_path):
    style = tmp_path / "mine.mplstyle"
    settings = "font.size: 12\nfigure.figsize: 5, 4\nlines.linewidth: 2.5\naxes.grid: False\n"
    style.write_text(settings + "axes.prop_cycle: cycler('color', ['ff0000', '0000ff'])\n")
    figure = plotted(TWO, style=style)
    (axes,) = figure.axes
    assert (figure.get_size_inches().tolist(), axes.xaxis.label.get_fontsize()) == ([5, 4], 12)
    assert not axes.xaxis.get_gridlines()[0].get_visible()
    drawn = [lines(axes, label)[0] for label in legend(figure)]
    assert [(to_hex(line.get_color()), line.get_linewidth()) for line in drawn] == [("#ff0000", 2.5), ("#0000ff", 2.5)]


@pytest.mark.parametrize(("text", "message"), [(None, "no style or file"), ("font.size: big", "big"), ("", "nothing")])
def test_a_style_that_cannot_be_used_is_refused(tmp_path, text, message):
    if text is not None:
        (tmp_path / "style").write_text(text)
    with pytest.raises(ValueError, match=message):
        plotted(TWO, style=tmp_path / "style")


def test_in_a_users_axes_their_settings_win():
    with rc_context({"font.size": 15, "lines.linewidth": 3, "axes.prop_cycle": "cycler('color', ['red', 'blue'])"}):
        figure, (axes, other) = pyplot.subplots(1, 2, figsize=(9, 4))
        axes.plot([0, 5], [1, 2], label="bound")
        axes.set(xlabel="mine", ylim=(0, 30))
        assert plotted(TWO, ax=axes, labels={"slp_direct": "_Proposed $"}) is figure
    assert (pyplot.get_fignums(), figure.get_size_inches().tolist(), len(other.lines)) == ([figure.number], [9, 4], 0)
    assert (axes.get_xlabel(), axes.get_ylim(), axes.yaxis.label.get_fontsize()) == ("mine", (0, 30), 15)
    (line,) = lines(axes, "_Proposed $")
    assert (line.get_linewidth(), to_hex(line.get_color())) == (3, "#0000ff")
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["bound", "_Proposed $", "slp_rcg"]


def test_too_few_axes_are_refused_with_the_reason():
    points = grid(gamma_db=[0.0, 5.0], modulation=["qpsk", "8psk"])
    _, both = pyplot.subplots(2)
    with pytest.raises(ValueError, match="2 panels, one for each modulation"):
        plotted(points, ax=both[0])
    plotted(points, ax=both)
    assert [axes.get_title() for axes in both] == ["QPSK", "8-PSK"]


@pytest.mark.parametrize("own_axes", [False, True])
def test_a_saved_figure_has_no_type_3_fonts_and_the_settings_stay_as_they_were(own_axes):
    before = rcParams.copy()
    figure = plotted(TWO, ax=pyplot.subplots()[1] if own_axes else None)
    for name, type_3, truetype in (("pdf", b"/Type3", b"/CIDFontType2"), ("eps", b"/FontType 3", b"/FontType 42")):
        figure.savefig(saved := io.BytesIO(), format=name)
        assert (type_3 in saved.getvalue(), truetype in saved.getvalue()) == (False, True)
    assert rcParams == before


def test_pdf_pages_get_the_text_and_the_fonts_of_one_type():
    with PdfPages(saved := io.BytesIO()) as pages, rc_context({"pdf.compression": 0}):
        pages.savefig(plotted(TWO, title="Zebra"))
    assert b"/Type3" in saved.getvalue()
    assert b"\x00Z" not in saved.getvalue().split(b"endstream")[0]


def test_a_distribution_is_one_line_that_reaches_1():
    data = frame(rows(BASE, status=["ok"] * 39 + ["failed"]), rows(BASE | {"scheme": "slp_direct"}))
    (axes,) = plot(data, kind="cdf").axes
    for line, scheme, count in zip(axes.lines, ["slp_rcg", "slp_direct"], [39, 40], strict=True):
        values = np.sort(data[data.scheme == scheme].power_dbm.dropna())
        np.testing.assert_array_equal(line.get_xdata()[1:], values)
        np.testing.assert_array_equal(line.get_ydata(), np.arange(count + 1) / count)
        assert line.get_drawstyle() == "steps-post"
    assert axes.get_xlabel() == "Transmit power (dBm)"


def test_gains_are_those_of_compare_from_the_rows_or_from_its_frame():
    data = frame(*map(rows, TWO))
    gains = compare(data, "slp_direct")
    for figure in (plot(data, y="power_gain_db", reference="slp_direct"), plot(gains)):
        (axes,) = figure.axes
        np.testing.assert_allclose(lines(axes, "slp_rcg")[0].get_xydata(), gains[["gamma_db", "power_gain_db"]])
        assert " ".join(axes.get_ylabel().split()) == "Transmit power gain over slp_direct (dB)"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "cdf"}, "no trials"),
        ({"y": "ser_gain"}, "paired"),
        ({"x": "iteration"}, "no traces"),
        ({"kind": "pdf"}, "mean, cdf"),
        ({"labels": {"slp_drect": "A"}}, "Did you mean slp_direct"),
    ],
)
def test_what_a_summary_cannot_give_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        plot(summarize(frame(*map(rows, TWO))), **options)
