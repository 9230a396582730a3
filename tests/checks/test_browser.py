"""`make check-browser`: report.html, driven in a real Chromium that has no network.

It needs `chromium` on the PATH, or its path in CHROMIUM. Screenshots are left in results/check-browser/.
"""

import csv
import io
import math
import os
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from analysis.report.writing import write_report
from tests.analysis.folders import grid, launch, record, rows, store, sweep

OUTPUT = Path(__file__).parents[2] / "results/check-browser"
LABEL = "Mine_50% & <b>%{x}</script>"
WARNING = "The stored rows may be <i>stale</i>."
FLAGS = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    OUTPUT.mkdir(parents=True, exist_ok=True)
    program = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert program, "Install Chromium, or give its path in CHROMIUM."
    with sync_playwright() as playwright:
        flags = [*(f"--{flag}" for flag in FLAGS.split()), "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def opened(browser):
    """Open a folder's report offline. It may ask for nothing but itself, and may log no error."""
    context = browser.new_context(offline=True, viewport={"width": 1300, "height": 900})
    context.set_default_timeout(60_000)
    page, problems = context.new_page(), []
    page.on("request", lambda sent: sent.url.startswith(("file:", "data:", "blob:")) or problems.append(sent.url))
    page.on("console", lambda message: message.type != "error" or problems.append(message.text))
    page.on("pageerror", problems.append)

    def open_report(folder, width=1300):
        page.set_viewport_size({"width": width, "height": 900})
        page.goto((folder / "report.html").as_uri())
        page.locator(".plot").first.scroll_into_view_if_needed()
        expect(page.locator(".nsewdrag").first).to_be_attached()
        return page

    yield open_report
    context.close()
    assert not problems


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    points = grid(scheme=["slp_rcg", "slp_direct", "slp_no_irs"], gamma_db=[-5.0, 0.0, 5.0, 10.0])
    store(folder, *map(rows, points))
    typed = {"configs": [{"scheme": ["slp_direct", "slp_rcg", "slp_no_irs"]}]}
    record(folder, sweep(points, labels={"slp_direct": LABEL}, formats=["csv"]) | typed, warnings=[WARNING])
    write_report(folder)
    return folder


def test_it_opens_with_the_warnings_and_the_figures_and_text_stays_text(opened, folder):
    page = opened(folder)
    expect(page.locator(".warning")).to_have_text(f"Warning: {WARNING}")
    expect(page.locator(".warning")).to_be_in_viewport()
    expect(page.locator(".plot").first).to_be_in_viewport()
    expect(page.locator(".legendtext")).to_have_text([LABEL, "slp_rcg", "slp_no_irs"])
    expect(page.locator(".opening").last).to_contain_text("Best in power")
    expect(page.locator(".opening").last).to_be_in_viewport()


def test_a_click_in_the_legend_hides_a_curve_and_another_shows_it(opened, folder):
    page = opened(folder)
    for shown in (2, 3):
        page.locator(".legendtoggle").first.click()
        expect(page.locator(".scatterlayer .trace")).to_have_count(shown)


def test_hovering_gives_the_value_interval_and_trials(opened, folder):
    page = opened(folder)
    page.locator(".scatterlayer .trace").first.locator(".point").nth(1).hover(force=True)
    summary = pd.read_csv(folder / "summary.csv").set_index(["scheme", "gamma_db"]).loc["slp_direct", 0]
    interval = f"{summary.power_dbm_low:.5g} to {summary.power_dbm_high:.5g}"
    for text in (LABEL, "gamma_db = 0", f"power_dbm = {summary.power_dbm:.5g}", interval, "40 trials"):
        expect(page.locator(".hovertext")).to_contain_text(text)
    page.screenshot(path=OUTPUT / "hover.png")


def test_curves_can_be_hidden_and_singled_out_from_the_keyboard(opened, folder):
    page = opened(folder)
    for _ in range(30):
        page.keyboard.press("Tab")
        if page.locator(".legendtoggle:focus").count():
            break
    for key, shown in (("Enter", 2), ("Space", 3), ("Shift+Enter", 1), ("Shift+Enter", 3)):
        page.keyboard.press(key)
        expect(page.locator(".scatterlayer .trace")).to_have_count(shown)
        expect(page.locator('.legendtoggle[aria-pressed="true"]')).to_have_count(shown)


@pytest.fixture(scope="module")
def close_curves(tmp_path_factory):
    """A curve of 20 points with both marks on some, and a curve of two points that runs a few pixels above it."""
    folder = tmp_path_factory.mktemp("close")
    long = grid(gamma_db=list(map(float, range(20))))
    short = grid(scheme="slp_direct", gamma_db=[0.0, 19.0])
    for point in long + short:
        trials = 20 if point in long[::3] else 40
        status = ["failed" if point in long[::4] else "ok"] + ["ok"] * (trials - 1)
        power = point["gamma_db"] + 0.35 * (point in short) + np.resize([-1.0, 1.0], trials)
        store(folder, rows(point, trials, power_dbm=power, status=status))
    record(folder, sweep(long + short, formats=["csv"], title="Two close curves"))
    write_report(folder)
    return folder


def test_a_long_curve_keeps_every_error_bar_and_mark(opened, close_curves):
    page = opened(close_curves)
    expect(page.locator(".errorbar path")).to_have_count(22)
    marks = "".join(page.locator(".textpoint").all_text_contents())
    assert (marks.count("?"), marks.count("†")) == (7, 5)
    page.locator("figure").screenshot(path=OUTPUT / "long.png")


def test_hovering_answers_for_the_curve_under_the_pointer(opened, close_curves):
    page = opened(close_curves)
    curves = page.locator(".scatterlayer .trace")
    long, short = ([point.bounding_box() for point in curve.locator(".point").all()] for curve in curves.all())
    long, short = (np.array([[b["x"] + b["width"] / 2, b["y"] + b["height"] / 2] for b in c]) for c in (long, short))
    places = [(place, "slp_rcg", gamma) for gamma, place in enumerate(long)]
    places += [(short[0], "slp_direct", 0), (0.3 * short[0] + 0.7 * short[1], "slp_direct", 19)]
    for place, scheme, gamma in places:
        page.mouse.move(*place)
        name, x, *rest = page.locator(".hovertext").text_content().splitlines()
        assert (name.split()[0], x, "" in rest) == (scheme, f"gamma_db = {gamma}", False)


def test_a_saved_image_has_the_title_the_legend_and_the_footnotes(opened, close_curves):
    page = opened(close_curves)
    for kind in ("svg", "png"):
        with page.expect_download() as download:
            page.locator(f'button[data-format="{kind}"]').click()
        download.value.save_as(OUTPUT / f"footnotes.{kind}")
    text = "".join(ElementTree.parse(OUTPUT / "footnotes.svg").getroot().itertext())
    for words in ("Two close curves", "slp_rcg", "? The interval needs more trials", "† This leaves out", "Transmit"):
        assert words in text


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """Four panels with nine curves each, and tables that are wider than any window."""
    folder = tmp_path_factory.mktemp("crowded")
    schemes, bits = ["slp_rcg", "slp_direct", "slp_no_irs"], [1.0, 2.0, 3.0, math.inf]
    points = grid(scheme=schemes, bits=bits, gamma_db=[0.0, 5.0, 10.0], modulation=["qpsk", "8psk"])
    labels = {"slp_direct": "Proposed, with a rather long name", "gamma_db": "Required QoS (dB)"}
    launch(folder, points, formats=["csv"], labels=labels, title="A title that is too long for the screen of a phone")
    write_report(folder)
    return folder


OVERLAPS = """figure => {
  const texts = [...figure.querySelectorAll(".picture p, .legendtext, .xtick text, .ytick text, .xtitle, .ytitle")];
  const boxes = texts.map((text) => [text.textContent, text.getBoundingClientRect()]);
  const meet = (a, b) => a.left + 1 < b.right && b.left + 1 < a.right && a.top + 1 < b.bottom && b.top + 1 < a.bottom;
  const later = ([a, box], at) => boxes.slice(at + 1).filter(([, other]) => meet(box, other)).map(([b]) => [a, b]);
  return boxes.flatMap(later);
}"""


@pytest.mark.parametrize("width", [1300, 680, 360])
def test_at_any_width_the_plots_are_wide_the_legend_is_below_and_no_labels_collide(opened, crowded, width):
    page = opened(crowded, width)
    figure = page.locator("figure").first
    expect(figure.locator(".nsewdrag")).to_have_count(figure.locator(".plot").count())
    areas = [area.bounding_box() for area in figure.locator(".nsewdrag").all()]
    assert len(areas) > 1 and min(area["width"] for area in areas) > 230
    assert figure.locator(".legend").bounding_box()["y"] > max(area["y"] + area["height"] for area in areas)
    assert len({area["x"] // 100 for area in areas}) == (2 if width > 1000 else 1)
    assert figure.evaluate(OVERLAPS) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.screenshot(path=OUTPUT / f"width-{width}.png", full_page=True)


def test_plots_follow_a_window_that_is_made_narrower(opened, crowded):
    page = opened(crowded)
    page.set_viewport_size({"width": 360, "height": 700})
    for plot in page.locator(".plot").all():
        expect(plot.locator(".main-svg").first).to_have_attribute("width", re.compile(r"^3[0-5]\d\b"))
    assert page.locator("figure").first.evaluate(OVERLAPS) == []


@pytest.mark.parametrize(("width", "pinned"), [(800, 4), (360, 1)])
def test_the_settings_stay_in_view_while_a_table_scrolls(opened, crowded, width, pinned):
    table = opened(crowded, width).locator("#summary ~ .table").first
    table.scroll_into_view_if_needed()
    cells = table.locator("tbody tr").nth(20).locator("td")
    before = [cell.bounding_box()["x"] for cell in cells.all()]
    table.locator(".numbers").evaluate("box => box.scrollTo(250, 300)")
    after = [cell.bounding_box()["x"] for cell in cells.all()]
    assert after[:pinned] == pytest.approx(before[:pinned], abs=1) and after[-1] == pytest.approx(
        before[-1] - 250, abs=1
    )
    expect(table.locator("th").first).to_be_in_viewport()
    table.screenshot(path=OUTPUT / f"table-{width}.png")


def test_the_filter_takes_keys_and_infinity_and_counts_out_of_all_rows(opened, crowded):
    table = opened(crowded).locator("#summary ~ .table").first
    expect(table.locator("th").nth(2)).to_have_text("Required QoS (dB)")
    summary = pd.read_csv(crowded / "summary.csv")
    for typed, query in {
        "bits=2": "bits == 2",
        "inf": "bits > 99",
        "bits = inf gamma_db=0": "bits > 99 and gamma_db == 0",
        "scheme=slp_direct 8psk": "scheme == 'slp_direct' and modulation == '8psk'",
        "proposed bits=1.0": "scheme == 'slp_direct' and bits == 1",
        "bits=4": "bits == 4",
    }.items():
        table.locator("input").fill(typed)
        expect(table.locator(".count")).to_have_text(f"{len(summary.query(query))} of 54 rows")
        expect(table.locator("tbody tr")).to_have_count(len(summary.query(query)))


def test_bars_heat_maps_outage_and_trade_offs_draw_and_answer(opened, tmp_path):
    points = grid(scheme=["slp_rcg", "slp_direct"], gamma_db=[0.0, 5.0, 10.0])
    plane = grid(gamma_db=[0.0, 5.0, 10.0], n_elements=[16, 64])
    store(tmp_path, *map(rows, points), *(rows(point) for point in plane if point not in points))
    kinds = {
        "bar": (points, {"kind": "bar"}, ".barlayer .point", 6, "95% interval"),
        "heatmap": (
            plane,
            {"kind": "heatmap", "x": "gamma_db", "x2": "n_elements", "y": "ser"},
            ".hm image",
            1,
            "ser =",
        ),
        "outage": (points, {"kind": "outage", "y": "power_dbm", "threshold": [17, 30]}, ".point", 12, "40 trials"),
        "tradeoff": (points, {"x": "min_qos", "y": "power_dbm"}, ".xerror", 6, "gamma_db = "),
    }
    for name, (own, keys, *_) in kinds.items():
        record(tmp_path, sweep(own, name=name, formats=["csv"], **keys))
    write_report(tmp_path)
    page = opened(tmp_path)
    for name, (_, _, selector, count, words) in kinds.items():
        figure = page.locator(f'figure[data-name="{name}"]')
        figure.scroll_into_view_if_needed()
        expect(figure.locator(selector)).to_have_count(count)
        assert figure.evaluate(OVERLAPS) == []
        figure.locator(selector).first.hover(force=True)
        expect(page.locator(".hovertext")).to_contain_text(words)
        expect(page.locator(".hovertext")).to_be_visible()
    page.locator(".figures").screenshot(path=OUTPUT / "new-kinds.png")


def test_a_table_sorts_by_number_both_ways(opened, folder):
    table = opened(folder).locator("#summary ~ .table").first
    for column in (1, 2):
        for descending in (False, True):
            table.locator("th").nth(column).click()
            values = [float(text.split()[0]) for text in table.locator(f"td:nth-child({column + 1})").all_inner_texts()]
            assert len(values) == 12
            assert values == sorted(values, reverse=descending)


def test_a_figure_and_its_numbers_can_be_saved(opened, folder):
    page, saved = opened(folder), {}
    for kind in ("png", "svg", "csv"):
        with page.expect_download() as download:
            page.locator(f'button[data-format="{kind}"]').click()
        assert download.value.suggested_filename == f"power_dbm_vs_gamma_db.{kind}"
        download.value.save_as(OUTPUT / f"saved.{kind}")
        saved[kind] = (OUTPUT / f"saved.{kind}").read_bytes()
    assert saved["png"].startswith(b"\x89PNG")
    assert b"slp_no_irs" in saved["svg"]
    assert saved["csv"] == (folder / "figures/power_dbm_vs_gamma_db.csv").read_bytes()
    assert LABEL in {row["curve"] for row in csv.DictReader(io.StringIO(saved["csv"].decode()))}


def test_families_share_a_legend_and_every_kind_of_figure_draws(opened, tmp_path):
    points = grid(
        scheme=["slp_rcg", "slp_direct", "slp_no_irs"],
        bits=[1.0, 2.0, 3.0, math.inf],
        gamma_db=[0.0, 5.0],
        modulation=["qpsk", "8psk"],
    )
    launch(tmp_path, points, formats=["csv"])
    few = [point for point in points if point["bits"] == math.inf and point["modulation"] == "qpsk"]
    for keys in ({"kind": "cdf", "y": "ser"}, {"x": "iteration"}, {"x": "scheme"}, {"y": "ser_gain"}):
        record(tmp_path, sweep(few, formats=["csv"], **keys))
    write_report(tmp_path)
    page = opened(tmp_path)
    first = page.locator("figure").first
    expect(first.locator(".scatterlayer .trace")).to_have_count(26)
    first.locator(".legendtoggle").first.click()
    expect(first.locator(".scatterlayer .trace")).to_have_count(22)  # slp_rcg at B = 1 stands in all four panels
    assert page.locator("figure").count() == 5
    for figure in page.locator("figure").all():
        figure.scroll_into_view_if_needed()
        expect(figure.locator(".point").first).to_be_attached()
    page.locator(".figures").screenshot(path=OUTPUT / "kinds.png")


def test_ten_thousand_points_open_with_only_what_is_in_sight_and_all_of_them_sort(opened, tmp_path):
    sizes = {"n_elements": list(range(8, 33)), "n_users": [1, 2, 3, 4], "n_antennas": [4, 5, 6, 7, 8]}
    points = grid(scheme=["slp_rcg", "slp_direct"], gamma_db=list(map(float, range(10))), **sizes)
    assert len(points) == 10_000
    launch(tmp_path, points, 2, formats=["csv"])
    write_report(tmp_path)
    page = opened(tmp_path)
    loaded = page.evaluate("performance.getEntriesByType('navigation')[0].loadEventEnd")
    print(f"\n10,000 points: {(tmp_path / 'report.html').stat().st_size / 1e6:.1f} MB, loaded in {loaded / 1e3:.1f} s")
    assert page.locator("figure:has(.js-plotly-plot)").count() <= 4 < page.locator("figure").count()
    table = page.locator("#summary ~ .table").first
    expect(table.locator("tbody tr")).to_have_count(500)
    table.get_by_text("power (dBm)").click()
    least = pd.read_csv(tmp_path / "summary.csv")["power_dbm"].min()
    expect(table.locator("tbody tr").first).to_contain_text(f"{least:.2f} [")
    table.locator("input").fill("slp_direct")
    expect(table.locator(".count")).to_have_text("5,000 of 10,000 rows; the first 500 are shown")
    table.locator(".more").click()
    expect(table.locator("tbody tr")).to_have_count(1000)
