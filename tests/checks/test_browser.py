"""`make check-browser`: report.html, driven in a real Chromium that has no network.

It needs `chromium` on the PATH, or its path in CHROMIUM. Screenshots are left in results/check-browser/.
"""

import csv
import io
import math
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from analysis.report.writing import write_report
from tests.analysis.folders import grid, launch, record, rows, store, sweep

OUTPUT = Path(__file__).parents[2] / "results/check-browser"
LABEL = "Mine_50% & <b>%{x}</script>"
WARNING = "The stored rows may be <i>stale</i>."
FLAGS = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"

expect.set_options(timeout=120_000)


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
    context.set_default_timeout(120_000)
    page, problems = context.new_page(), []
    page.on("request", lambda sent: sent.url.startswith(("file:", "data:", "blob:")) or problems.append(sent.url))
    page.on("console", lambda message: message.type != "error" or problems.append(message.text))
    page.on("pageerror", problems.append)

    def open_report(folder):
        page.goto((folder / "report.html").as_uri())
        expect(page.locator(".legendtext").first).to_be_visible()
        return page

    yield open_report
    context.close()
    assert not problems


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    points = grid(scheme=["slp_rcg", "slp_direct", "slp_no_irs"], gamma_db=[-5.0, 0.0, 5.0, 10.0])
    store(folder, *map(rows, points))
    record(folder, sweep(points, labels={"slp_direct": LABEL}, formats=["csv"]), warnings=[WARNING])
    write_report(folder)
    return folder


def test_it_opens_with_the_warnings_and_the_figures_and_text_stays_text(opened, folder):
    page = opened(folder)
    expect(page.locator(".warning")).to_have_text(f"Warning: {WARNING}")
    expect(page.locator(".warning")).to_be_in_viewport()
    expect(page.locator(".plot").first).to_be_in_viewport()
    expect(page.locator(".legendtext")).to_have_text(["slp_rcg", "slp_no_irs", LABEL])


def test_a_click_in_the_legend_hides_a_curve_and_another_shows_it(opened, folder):
    page = opened(folder)
    for shown in (2, 3):
        page.locator(".legendtoggle").first.click()
        expect(page.locator(".scatterlayer .trace")).to_have_count(shown)


def test_hovering_gives_the_value_interval_and_trials(opened, folder):
    page = opened(folder)
    page.locator(".scatterlayer .trace").nth(2).locator(".point").nth(1).hover(force=True)
    summary = pd.read_csv(folder / "summary.csv").set_index(["scheme", "gamma_db"]).loc["slp_direct", 0]
    interval = f"{summary.power_dbm_low:.5g} to {summary.power_dbm_high:.5g}"
    for text in (LABEL, "gamma_db = 0", f"power_dbm = {summary.power_dbm:.5g}", interval, "40 trials"):
        expect(page.locator(".hovertext")).to_contain_text(text)
    page.screenshot(path=OUTPUT / "hover.png", full_page=True)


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
    expect(first.locator(".scatterlayer .trace")).to_have_count(18)
    first.locator(".legendtoggle").first.click()
    expect(first.locator(".scatterlayer .trace")).to_have_count(16)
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
    assert page.locator(".js-plotly-plot").count() <= 4 < page.locator("figure").count()
    table = page.locator("#summary ~ .table").first
    expect(table.locator("tbody tr")).to_have_count(500)
    table.get_by_text("power (dBm)").click()
    least = pd.read_csv(tmp_path / "summary.csv")["power_dbm"].min()
    expect(table.locator("tbody tr").first).to_contain_text(f"{least:.2f} [")
    table.locator("input").fill("slp_direct")
    expect(table.locator(".count")).to_have_text("500 of 5,000 rows")
    table.locator(".more").click()
    expect(table.locator("tbody tr")).to_have_count(1000)
