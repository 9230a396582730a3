"""Which files a report leaves in figures/, and what they show. The CSV format stands for all, as it is the quickest."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pipeline
from analysis import load, plot
from analysis.errors import ResultsError
from analysis.report.writing import write_report
from tests.analysis.folders import grid, launch, record, sweep
from tests.analysis.plots.charts import chart_of, names

CSV = {"formats": ["csv"]}
PLAIN = "power_dbm_vs_gamma_db"


def mine(content, gammas=(0.0, 5.0)):
    own = grid(scheme="mine.py:solve", scheme_hash=content, scheme_version=None, gamma_db=list(gammas))
    return own + grid(gamma_db=list(gammas))


def figures(folder):
    return {path.stem: pd.read_csv(path) for path in folder.glob("figures/*.csv")}


def shows(numbers, folder, content):
    summary = pd.read_csv(folder / "summary.csv")
    return (
        numbers[numbers.scheme != "slp_rcg"].power_dbm.tolist()
        == summary[summary.scheme_hash == content].power_dbm.tolist()
    )


def test_the_plain_name_shows_the_latest_version_and_no_older_file_lingers(tmp_path):
    write_report(tmp_path, launch=launch(tmp_path, mine("aa"), formats=["csv", "tex"]))
    tex = tmp_path / f"figures/{PLAIN}.tex"
    first = tex.read_text()
    for content in ("bb", "aa", "cc"):
        for only in (launch(tmp_path, mine(content), **CSV), None):
            write_report(tmp_path, launch=only)
            assert list(figures(tmp_path)) == [PLAIN]
            assert shows(figures(tmp_path)[PLAIN], tmp_path, content)
            assert (tex.read_text() == first) == (content == "aa")


def test_an_older_version_on_another_grid_gives_up_the_name_and_is_called_older(tmp_path):
    launch(tmp_path, mine("aa"), **CSV)
    launch(tmp_path, mine("bb", [0.0, 10.0]), **CSV)
    write_report(tmp_path)
    drawn = figures(tmp_path)
    assert shows(drawn.pop(PLAIN), tmp_path, "bb")
    (older,) = drawn.values()
    assert set(older.curve) == {"slp_rcg", "mine.py:solve, file aa (older)"}


def test_a_launch_redraws_what_a_report_drew_with_its_own_keys(tmp_path):
    launch(tmp_path, mine("aa"), **CSV)
    write_report(tmp_path, figure={"y": ["ser"], "labels": {"mine.py:solve": "Proposed"}})
    write_report(tmp_path, launch=launch(tmp_path, mine("bb"), **CSV))
    drawn = figures(tmp_path)["ser_vs_gamma_db"].query("curve == 'Proposed'")
    assert drawn.ser.tolist() == pd.read_csv(tmp_path / "summary.csv").query("scheme_hash == 'bb'").ser.tolist()


def test_a_launch_marks_an_earlier_launchs_figure_whose_code_it_has_replaced(tmp_path):
    write_report(tmp_path, launch=launch(tmp_path, mine("aa"), y=["ser"], **CSV))
    write_report(tmp_path, launch=launch(tmp_path, mine("bb"), **CSV))
    assert "mine.py:solve, file aa (older)" in set(figures(tmp_path)["ser_vs_gamma_db"].curve)


@pytest.mark.parametrize(("trials", "files"), [(40, 1), (10, 2)])
def test_a_figure_with_a_scheme_and_a_value_added_takes_the_plain_name(tmp_path, trials, files):
    write_report(tmp_path, launch=launch(tmp_path, grid(gamma_db=[0.0, 5.0]), **CSV))
    for only in (launch(tmp_path, mine("aa", [0.0, 5.0, 10.0]), trials, **CSV), None):
        write_report(tmp_path, launch=only)
        assert len(figures(tmp_path)[PLAIN]) == 6
    assert len(figures(tmp_path)) == files  # the first is kept if it has more trials
    write_report(tmp_path, launch=record(tmp_path, sweep(grid(gamma_db=[0.0, 5.0]), **CSV)))
    assert {name == PLAIN: len(numbers) for name, numbers in figures(tmp_path).items()} == {True: 2, False: 6}


def test_after_a_constant_is_changed_the_plain_name_has_the_new_numbers_and_the_old_figure_is_kept(tmp_path):
    def run(n_users):
        points = grid(gamma_db=[0.0, 5.0], n_users=n_users)
        write_report(tmp_path, launch=launch(tmp_path, points, name="study", **CSV))
        return {path.name: path.read_bytes() for path in tmp_path.glob("figures/*")}

    run(2)
    write_report(tmp_path, figure={"formats": ["tex"]})
    write_report(tmp_path, figure={"y": ["ser"]})
    first, second, third = run(2), run(3), run(2)
    assert len(first) == 3
    assert len(second) == len(third) == 6
    assert all(second[name] != content and content in second.values() for name, content in first.items())
    assert first.items() < third.items()
    assert set(third.values()) == set(second.values())


def test_keys_given_to_a_report_restyle_a_figure_in_place_and_name_another_anew(tmp_path):
    launch(tmp_path, mine("aa"), name="study", labels={"slp_rcg": "Theirs"}, **CSV)
    write_report(tmp_path, figure={"labels": {"code/mine.py:solve": "Proposed"}, "title": "T", "style": "ieee"})
    assert set(figures(tmp_path)["study"].curve) == {"Theirs", "Proposed"}
    for keys in ({"y": "ser"}, {"kind": "cdf"}, {"x": "iteration"}, {"x": "gamma_db"}):
        write_report(tmp_path, figure=keys)
    others = ["ser_vs_gamma_db", "power_dbm_cdf", "power_dbm_vs_iteration"]
    assert set(figures(tmp_path)) == {"study", *(f"study_{name}" for name in others)}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"x": "gamma"}, "gamma_db"),
        ({"y": "ber"}, "Choose from: power_dbm"),
        ({"labels": {"mine.py:slove": "A"}}, "Did you mean mine.py:solve"),
        ({"formats": ["jpg"]}, "png, pdf"),
        ({"style": "iee"}, "default, ieee"),
    ],
)
def test_a_key_that_does_not_fit_the_folder_is_refused_before_anything_is_written(tmp_path, keys, message):
    launch(tmp_path, mine("aa"))
    with pytest.raises(ResultsError, match=message):
        write_report(tmp_path, figure=keys)
    assert {path.name for path in tmp_path.iterdir()} == {"runs", "trials"}


def test_a_style_file_that_has_gone_gives_a_warning_and_the_default(tmp_path):
    launch(tmp_path, grid(), style=str(tmp_path / "gone.mplstyle"), **CSV)
    (note,) = write_report(tmp_path).notes
    assert "gone.mplstyle" in note
    assert len(figures(tmp_path)) == 1


def test_a_gain_with_nothing_to_compare_says_so(tmp_path):
    launch(tmp_path, grid(), y="power_gain_db")
    assert "needs a second scheme" in write_report(tmp_path).notes[0]
    record(tmp_path, sweep(grid()))
    with pytest.raises(ResultsError, match="nothing to draw"):
        write_report(tmp_path, figure={"y": "ser_gain"})


def halved(channel, design, task):
    return 0.5 * task.gamma_db


def test_metrics_that_a_sweep_asks_for_get_figures_and_columns_and_a_null_is_explained(tmp_path):
    keys = {
        "scheme": ["slp_no_irs", "blp_no_irs"],
        "gamma_db": [0, 4],
        "n_elements": 4,
        "trials": 2,
        "channel": "scenario",
    }
    pipeline.sweep(**keys, metrics=["sum_rate", halved], figure=CSV, runner="serial", output=tmp_path)
    drawn = figures(tmp_path)
    assert set(drawn) == {"layout", *(f"{y}_vs_gamma_db" for y in ("power_dbm", "sum_rate", "metric_halved"))}
    assert drawn["metric_halved_vs_gamma_db"].metric_halved.tolist() == [0, 2, 0, 2]
    assert set(drawn["sum_rate_vs_gamma_db"].scheme) == {"blp_no_irs"}
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in (
        "<th>metric_halved</th>",
        "<th>metric_halved gain</th>",
        "sum_rate is null in trials of slp_no_irs",
        "no SINR",
    ):
        assert text in page


def test_channels_from_several_files_go_by_the_files_names(tmp_path):
    def save(name, seed):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        links = np.random.default_rng(seed).normal(size=(3, 2, 4, 5, 2)) @ [1e-4, 1e-4j]
        np.savez(tmp_path / name, direct=links[:, :, 0], cascade=links.transpose(0, 2, 1, 3))
        return str(tmp_path / name)

    def run(*paths):
        axes = {"direct": {"axes": "TKM"}, "cascade": {"axes": "TNKM"}}
        keys = {"scheme": "blp_no_irs", "gamma_db": [0, 4], "figure": CSV, "runner": "serial"}
        pipeline.sweep(channel={"name": "file", "path": list(paths), **axes}, output=tmp_path / "out", **keys)

    run(save("near.npz", 0), save("one/far.npz", 1), save("two/far.npz", 2))
    assert {name.split(", ")[1] for name in figures(tmp_path / "out")[PLAIN].curve} == {
        "near.npz",
        "one/far.npz",
        "two/far.npz",
    }
    assert "<td>near.npz " in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    run(save("near.npz", 3))
    shown = {re.sub(r".*, | [0-9a-f]{8}", "", name) for name in names(chart_of(load(tmp_path / "out")))}
    assert shown == {"near.npz (latest)", "near.npz (older)", "one/far.npz", "two/far.npz"}


EXPERIMENT = r"""
scheme: [blp_random, blp_no_irs]
n_elements: [2, 4]
n_users: 1
trials: 2
runner: serial
figure:
  title: ${n_users} user, ${\rm SNR}$
  math: true
  overlay: theirs.csv
  ylim: [0, 40]
  formats: [csv, tex, table]
  labels:
    n_elements: ${N}$
    blp_random: ${\bf R}$ at ${gamma_db} dB
"""


def test_an_experiment_files_order_formulas_and_overlay_outlive_its_folder(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/mine.yaml").write_text(EXPERIMENT)
    (tmp_path / "study/theirs.csv").write_text("Curve;X;Y\nTheirs;3;1,5\n")
    pipeline.sweep(experiment=tmp_path / "study/mine.yaml", output=tmp_path / "out")
    shutil.rmtree(tmp_path / "study")
    folder = (tmp_path / "out").rename(tmp_path / "moved")
    shutil.rmtree(folder / "figures")
    write_report(folder)
    assert figures(folder)["mine"].curve.unique().tolist() == [r"${\bf R}$ at 10 dB", "blp_no_irs", "Theirs"]
    tex = (folder / "figures/mine.tex").read_text()
    assert all(text in tex for text in (r"1 user, ${\rm SNR}$", "xlabel={${N}$}", "ymin=0, ymax=40"))
    assert "Theirs & -- & $1.500$ & --" in (folder / "figures/mine.table.tex").read_text()
    assert [text.get_text() for text in plot(folder).legends[0].get_texts()] == ["blp_random", "blp_no_irs"]

    write_report(folder, figure={"y": ["ser"]})  # the limits and the overlay were chosen for power
    assert not re.search("Theirs|ymax=40", (folder / "figures/mine_ser_vs_n_elements.tex").read_text())


def test_no_formats_draw_nothing_and_write_no_page_until_a_report_is_asked_for(tmp_path, undrawn):
    written = write_report(tmp_path, launch=launch(tmp_path, mine("aa"), formats=[]))
    assert written.files == write_report(tmp_path, figure={"formats": []}).files == [tmp_path / "summary.csv"]
    assert not (tmp_path / "figures").exists()
    assert {path.suffix for path in write_report(tmp_path).files} == {".csv", ".png", ".pdf", ".html"}


def test_each_kind_that_a_report_draws_has_a_name_of_its_own(tmp_path):
    launch(tmp_path, grid(gamma_db=[0.0, 5.0, 9.0], n_users=[2, 3]), kind="outage", threshold=[15], **CSV)
    for keys in ({}, {"kind": "bar"}, {"x": "ser"}, {"kind": "heatmap", "x": "gamma_db", "x2": "n_users"}):
        write_report(tmp_path, figure=keys)
    endings = ("outage_vs_gamma_db", "bar_vs_gamma_db", "vs_ser", "vs_gamma_db_and_n_users")
    assert set(figures(tmp_path)) == {f"power_dbm_{ending}" for ending in endings}


def test_numbers_load_no_matplotlib_and_a_line_figure_no_seaborn(tmp_path):
    launch(tmp_path, mine("aa"), formats=["csv", "tex", "table"])
    code = """import sys; from analysis.report.writing import write_report
for keys in ({}, {"formats": ["svg"]}):
    write_report(".", figure=keys)
    print(sorted({"matplotlib", "seaborn", "scipy.stats"} & sys.modules.keys()))"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["[]", "['matplotlib']"], done.stderr
