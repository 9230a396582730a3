import csv
import os
import shlex
import subprocess
import sys
import tracemalloc
from functools import partialmethod
from html.parser import HTMLParser
from xml.etree import ElementTree

import pandas as pd
import pyarrow.parquet as pq
import pytest
from plotly.offline import get_plotlyjs

from analysis.errors import ResultsError
from analysis.report import figure_requests as requests
from analysis.report import safe_output as files
from analysis.report.page import plotly_script
from analysis.report.writing import write_report
from analysis.stored.launches import read_launches
from analysis.stored.reading import read_results
from tests.analysis.folders import BASE, QOS, grid, launch, point_id, record, rows, store, sweep


class Page(HTMLParser):
    """The tags of a page, the addresses that it names, and its texts."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


def page_of(folder):
    return Page((folder / "report.html").read_text(encoding="utf-8").replace(get_plotlyjs(), ""))


def asked_for(folder, launch_id=None):
    found = requests.requested_figures(read_results(folder), read_launches(folder), launch_id)
    return {request.name: request for request in found if launch_id in (None, request.launch)}


def test_a_moved_folder_gives_a_whole_self_contained_report(tmp_path):
    points = grid(scheme=["slp_rcg", "slp_direct"], gamma_db=[0.0, 5.0])
    command = ["irs-slp", "sweep", "gamma_db=[0,5]", "output=my résults"]
    store(tmp_path / "old", *map(rows, points))
    record(tmp_path / "old", sweep(points), command=command)
    folder = (tmp_path / "old").rename(tmp_path / "new é")
    written = write_report(folder)
    names = ["summary.csv", "figures/power_dbm_vs_gamma_db.png", "figures/power_dbm_vs_gamma_db.pdf", "report.html"]
    assert written.files == [folder / name for name in names]
    assert [path.read_bytes()[:4] for path in written.files[1:3]] == [b"\x89PNG", b"%PDF"]
    assert list(written.table.columns) == ["scheme", "gamma_db", "power (dBm)", "ok", "infeasible", "failed"]
    assert (written.claims, written.notes) == (None, [])
    page = page_of(folder)
    assert all(address.startswith("#") for address in page.addresses)
    assert page.tags.count("figure") == 1
    assert {shlex.join(command), "power_min: paired gain over slp_rcg", "n_antennas"} <= set(page.texts)
    assert set(written.table["power (dBm)"]) <= set(page.texts)
    before = [path.read_bytes() for path in written.files]
    assert [path.read_bytes() for path in write_report(folder).files] == before


def test_a_launch_shows_its_own_points_and_trials_and_the_csv_keeps_all(tmp_path, undrawn):
    launch(tmp_path, grid(gamma_db=[0.0, 5.0, 10.0]), 50)
    small = record(tmp_path, sweep(grid(gamma_db=[0.0, 5.0, 7.0]), 20))
    table = write_report(tmp_path, launch=small).table
    assert table[["gamma_db", "ok"]].to_numpy().tolist() == [["0", "20"], ["5", "20"], ["7", "0"]]
    assert pd.read_csv(tmp_path / "summary.csv")["trials"].tolist() == [50, 50, 50]
    (request,) = asked_for(tmp_path, small).values()
    assert [sum(pool.counts()) for pool in request.pools] == [20, 20, 0]


def test_different_figures_never_share_a_name_and_a_top_up_is_the_same_figure(tmp_path):
    first = launch(tmp_path, grid(gamma_db=[0.0, 5.0]), 10, "power_vs_gamma")
    others = [
        launch(tmp_path, grid(gamma_db=[0.0, 5.0], n_users=2), 10, "power_vs_gamma"),
        record(tmp_path, sweep(grid(gamma_db=[0.0, 5.0]), 10, "power_vs_gamma", y=["ser"])),
        record(tmp_path, sweep(grid(gamma_db=[0.0, 5.0]), 10, "power_vs_gamma", title="Other")),
        record(tmp_path, sweep(grid(gamma_db=[0.0, 5.0]), 10, "Power_vs_Gamma")),
    ]
    names = [name for each in (first, *others) for name in asked_for(tmp_path, each)]
    assert names[-1] == "Power_vs_Gamma"
    assert len({name.casefold() for name in names}) == 5
    launch(tmp_path, grid(gamma_db=[0.0, 5.0]), 30, "power_vs_gamma")
    record(tmp_path, sweep(grid(gamma_db=[0.0, 5.0]), 5, "power_vs_gamma"))
    assert len(asked_for(tmp_path)) == 5
    assert asked_for(tmp_path)["power_vs_gamma"].sweep["trials"] == 30


def test_several_figures_of_one_sweep_say_what_they_show(tmp_path):
    launch(
        tmp_path,
        grid(**QOS, channel_rician_factor_db=[0.0, 3.0], n_users=[2, 3], d_m=[None, 50.0]),
        2,
        "mine",
        x="channel.rician_factor_db",
    )
    assert list(asked_for(tmp_path)) == [
        f"mine_{y}_vs_channel_rician_factor_db_n_users_{users}" for y in ("min_qos", "ser") for users in (2, 3)
    ]


def test_what_a_huge_grid_leaves_undrawn_is_said(tmp_path, undrawn, monkeypatch):
    monkeypatch.setattr(requests, "MAX_FIGURES", 1)
    launch(tmp_path, grid(gamma_db=[0.0, 1, 2, 3, 4], n_users=[1, 2, 3], n_antennas=[4, 5, 6]))
    written = write_report(tmp_path)
    assert written.notes == ["2 more figures of this grid were not drawn. Use analysis.plot on filtered rows."]
    means = pd.read_csv(tmp_path / "summary.csv")["power_dbm"]
    span = f"{means.min():.2f} to {means.max():.2f}"
    assert written.table.to_numpy().tolist() == [["power_min", "slp_rcg", "45", span, "1,800", "0", "0"]]


def test_a_folder_without_launch_records_gets_automatic_figures(tmp_path, undrawn):
    store(tmp_path, *map(rows, grid(n_elements=[8, 16])))
    assert tmp_path / "figures" / "power_dbm_vs_n_elements.png" in write_report(tmp_path).files


def test_a_folder_without_rows_is_refused(tmp_path):
    (tmp_path / "trials").mkdir()
    with pytest.raises(ResultsError, match="no rows yet"):
        write_report(tmp_path)


def test_the_reference_is_given_or_recorded_or_automatic(tmp_path, undrawn):
    def heading(**options):
        write_report(tmp_path, **options)
        return next(text for text in page_of(tmp_path).texts if "paired gain over" in text).split()[-1]

    points = grid(scheme=["slp_no_irs", "slp_direct", "blp_direct"])
    launch(tmp_path, points)
    assert heading() == "slp_direct"
    record(tmp_path, sweep(points), reference="slp_no_irs")
    assert (heading(), heading(reference="blp_direct")) == ("slp_no_irs", "blp_direct")
    with pytest.raises(ResultsError, match="Choose from: slp_no_irs"):
        heading(reference="slp_rcg")


def test_failures_are_counted_with_their_errors_and_a_replay_command(tmp_path, undrawn):
    status = ["ok", "infeasible", "failed", "failed"]
    store(tmp_path, rows(BASE, 4, status=status, error=[None, "no solution", "ValueError: a", "ValueError: b"]))
    notes = write_report(tmp_path).notes
    assert ["needs more trials" in notes[0], "infeasible or failed" in notes[1]] == [True, True]
    replay = f"irs-slp replay . --point {point_id(BASE)} --trial 3 --output trial.npz"
    assert {"ValueError: a", "ValueError: b", replay, *notes} <= set(page_of(tmp_path).texts)


MARKUP = '=1+1"><script>alert(1)</script><img src=x>$\\frac$'


@pytest.fixture(scope="module")
def marked_up(tmp_path_factory):
    """A report in which every text that a user controls is markup, a formula and mathtext at once."""
    folder = tmp_path_factory.mktemp("marked") / "out"
    points = grid(scheme=[MARKUP, "slp_rcg"], gamma_db=[-5.0, 0.0])
    store(folder, *(rows(point, 3, status=["ok", "ok", "failed"], error=MARKUP, min_qos=-1.5) for point in points))
    fields = {"command": ["irs-slp", MARKUP], "reference": MARKUP, "started": MARKUP, "versions": {MARKUP: MARKUP}}
    record(folder, sweep(points, name=f"../../{MARKUP}", title=MARKUP, formats=["svg", "csv"]), **fields)
    return folder, write_report(folder)


def test_users_text_stays_text(marked_up):
    folder, written = marked_up
    page = page_of(folder)
    assert (page.tags.count("script"), "img" in page.tags, MARKUP in page.texts) == (3, False, True)
    (data,) = (text for text in page.texts if text.startswith('{"panels"'))
    assert "<" not in data
    assert page.texts.count(MARKUP) >= 3  # the title, the legend and a table
    (svg,) = folder.glob("figures/*.svg")
    assert MARKUP in [element.text for element in ElementTree.parse(svg).iter()]
    assert f"'{MARKUP}" in set(pd.read_csv(svg.with_suffix(".csv"))["curve"])
    assert {path.resolve().parent for path in written.files} == {folder.resolve(), folder.resolve() / "figures"}
    with (folder / "summary.csv").open(newline="", encoding="utf-8") as file:
        cells = list(csv.DictReader(file))
    assert {row["scheme"] for row in cells} == {"slp_rcg", f"'{MARKUP}"}
    assert {(row["gamma_db"], row["min_qos"]) for row in cells} == {("-5.0", "-1.5"), ("0.0", "-1.5")}


def test_code_that_a_folder_names_is_not_run(tmp_path, undrawn, monkeypatch):
    monkeypatch.chdir(tmp_path)
    launch_id = launch(tmp_path, grid(scheme="mine.py:solve", scheme_hash="aa"))
    for place in (tmp_path, tmp_path / "runs" / launch_id):
        (place / "mine.py").write_text("open('ran', 'w')")
    write_report(tmp_path)
    assert not (tmp_path / "ran").exists()


def test_a_write_that_fails_leaves_the_old_file_and_no_other(tmp_path):
    def fill_disk():
        yield b"half"
        raise OSError(28, "No space left on device")

    target = files.write_atomically(tmp_path / "report.html", b"old")
    with pytest.raises(OSError, match="No space"):
        files.write_atomically(target, fill_disk())
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_the_script_is_the_one_that_plotly_hands_out_and_can_stand_inside_a_page():
    script = plotly_script().read_bytes().decode()
    assert script == get_plotlyjs()
    assert not any(text in script.lower() for text in ("</script", "<!--", "\r", "\0"))


def test_warnings_open_the_page_and_only_a_report_of_the_folder_repeats_them(tmp_path, undrawn):
    store(tmp_path, rows(BASE))
    launch_id = record(tmp_path, sweep([BASE]), warnings=["The draws repeat."])
    assert write_report(tmp_path, launch=launch_id).notes == []
    assert write_report(tmp_path).notes == ["Warning: The draws repeat."]
    page = page_of(tmp_path)
    assert page.texts.index("Warning: The draws repeat.") < next(i for i, t in enumerate(page.texts) if "Points:" in t)


def test_figures_depend_on_neither_the_matplotlibrc_nor_the_backend(tmp_path):
    launch(tmp_path, grid(gamma_db=[0.0, 5.0]), formats=["png"])
    picture = write_report(tmp_path).files[1]
    expected = picture.read_bytes()
    picture.unlink()
    theirs = "axes.formatter.use_mathtext: True\ntext.usetex: True\nfont.family: monospace\nsavefig.bbox: tight\n"
    (tmp_path / "matplotlibrc").write_text(theirs)
    backend = "not_installed"  # refused on import, as Jupyter's is where matplotlib_inline is missing
    code = "import os; from analysis.report.writing import *; write_report('.'); print(os.environ['MPLBACKEND'])"
    environment = os.environ | {"MPLBACKEND": backend}
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == (backend, "")
    assert picture.read_bytes() == expected


def test_a_report_holds_under_60_bytes_a_row_and_reads_no_traces(tmp_path, undrawn, monkeypatch):
    for point in grid(scheme=["slp_rcg", "slp_direct"], n_elements=list(range(1, 21))):
        store(tmp_path, rows(point, 5_000))
    columns_read = set()

    def spy(part, original, *arguments, **options):
        columns_read.update(options.get("columns") or arguments[0])
        return original(part, *arguments, **options)

    for method in ("read", "iter_batches"):
        monkeypatch.setattr(pq.ParquetFile, method, partialmethod(spy, getattr(pq.ParquetFile, method)))
    tracemalloc.start()
    try:
        write_report(tmp_path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 60 * 200_000
    assert "ser" in columns_read
    assert not {"trace", "n_antennas"} & columns_read
