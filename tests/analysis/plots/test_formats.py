import math
import re

import numpy as np
import pytest

from analysis import summarize
from analysis.plots.numbers import plotted_numbers
from analysis.plots.pgfplots import render_pgfplots
from analysis.plots.tex_text import tex_text
from analysis.report.interactive import plotly_panel
from tests.analysis.folders import QOS, grid
from tests.analysis.plots.charts import chart_of, rows_of


def test_csv_tex_and_the_page_all_hold_the_summarys_numbers():
    data = rows_of(grid(**QOS | {"budget_dbm": [10.0, 15.0, 20.0]}, scheme=["slp_rcg", "slp_direct"]))
    expected = summarize(data)[["budget_dbm", "ser", "ser_low", "ser_high"]]
    chart = chart_of(data, y="ser")
    np.testing.assert_array_equal(plotted_numbers(chart)[expected.columns], expected)
    tables = re.findall(r"\{\n +x +y +low +high\n(.*?)\};", render_pgfplots(chart), re.DOTALL)
    np.testing.assert_allclose(np.loadtxt("".join(tables).splitlines()), expected, rtol=1e-7)
    traces = [
        np.transpose([trace["x"], y, y - trace["error_y"]["arrayminus"], y + trace["error_y"]["array"]])
        for trace in plotly_panel(chart, chart.panels[0])["data"]
        for y in [np.array(trace["y"])]
    ]
    np.testing.assert_allclose(np.concatenate(traces), expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("axes", "stored"),
    [
        ({"bits": [1.0, math.inf]}, [1, math.inf]),
        ({"d_m": [None, 50.0]}, ["none", 50]),
        ({"modulation": ["qpsk", "8psk"]}, ["qpsk", "8psk"]),
        ({"n_elements": [16, 64, 256, 1024]}, [16, 64, 256, 1024]),
    ],
)
def test_the_csv_has_x_as_it_is_stored_and_not_where_it_stands(axes, stored):
    assert plotted_numbers(chart_of(grid(**axes)))[next(iter(axes))].tolist() == stored


@pytest.mark.parametrize(
    ("text", "tex"),
    [
        ("Mine_50% & <b>", r"Mine\_50\% \& \textless{}b\textgreater{}"),
        ("\\input{x}\n\n#$", r"\textbackslash{}input\{x\} \#\$"),
        ("a--b ^^41", r"a-{}-b \textasciicircum{}\textasciicircum{}41"),
        ("σ² λΛ", r"$\sigma${}$^2$ $\lambda${}$\Lambda$"),
    ],
)
def test_text_stays_text_in_tex(text, tex):
    assert tex_text(text) == tex
    assert rf"\addlegendentry{{{tex}}}" in render_pgfplots(chart_of(grid(), labels={"slp_rcg": text}))
