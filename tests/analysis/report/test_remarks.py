"""What the report and the closing message say in words, and what their tables show."""

import math

import numpy as np
import pandas as pd

from analysis import compare, plot, summarize
from analysis.report.tables import interval_text
from analysis.report.writing import write_report
from analysis.stats.estimates import Estimate
from tests.analysis.folders import (
    BASE,
    QOS,
    draws,
    frame,
    grid,
    launch,
    record,
    rows,
    scored,
    store,
    store_frames,
    sweep,
)
from tests.analysis.report.test_report import page_of

CSV = {"formats": ["csv"]}


def text_of(folder):
    return "\n".join(page_of(folder).texts)


def test_only_a_plotted_metric_is_judged_and_the_advised_trials_do(tmp_path):
    def fill(folder, trials, sigma=2.2, **figure):
        points = grid(gamma_db=[0.0, 5.0])
        tail = 1e-9 * np.exp(sigma * draws(BASE, trials))
        store(folder, rows(points[0], trials, ser=tail), rows(points[1], trials))
        record(folder, sweep(points, trials, **CSV, **figure))
        return write_report(folder).notes

    assert fill(tmp_path / "power", 100) == []
    (note,) = fill(tmp_path / "ser", 100, y=["ser"])
    assert note.startswith("Symbol error rate needs more trials at 1 of 2 points")
    advised = int(note.split("About ")[1].split()[0].replace(",", ""))
    assert 3 * math.expm1(2.2**2) / 3 < advised < 3 * math.expm1(2.2**2) * 10
    assert fill(tmp_path / "again", advised, y=["ser"]) == []
    assert "Try 1,000 trials next: at 1 of them" in fill(tmp_path / "wild", 100, 6, y=["ser"])[0]
    assert fill(tmp_path / "few", 10)[0].endswith("2 of 2 points, which the report marks. Take at least 30 trials.")


def test_a_value_that_was_never_computed_is_told_from_one_that_is_undefined(tmp_path):
    points = grid(scheme=["blp_direct", "blp_no_irs", "slp_direct"])
    half = scored(points[0], [1.0, math.nan], "sum_rate", ["", None])
    store_frames(tmp_path, half, frame(rows(points[1], 2)), scored(points[2], [math.nan] * 2, "sum_rate", ""))
    record(tmp_path, sweep(points, **CSV))
    never, undefined = (note for note in write_report(tmp_path).notes if "is null" in note)
    assert "of slp_direct, as a symbol-level design has no SINR" in undefined
    assert "of blp_no_irs, blp_direct, as it was not computed for them" in never


def test_the_page_opens_with_the_best_scheme_and_a_bound_is_marked_and_not_ranked(tmp_path):
    points = grid(scheme=["slp_direct", "mine.py:bound", "slp_rcg"], gamma_db=[0.0, 5.0, 10.0])
    levels = {"slp_direct": [1.0, 2.5, 4.0], "slp_rcg": [2.0, 3.0, 3.5], "mine.py:bound": [0.0] * 3}
    frames = [
        frame(rows(each, power_dbm=levels[each["scheme"]][int(each["gamma_db"] / 5)] + draws(each, 40))).assign(
            self_reported=each["scheme"] == "mine.py:bound"
        )
        for each in points
    ]
    store_frames(tmp_path, *frames)
    typed = {"configs": [{"scheme": list(dict.fromkeys(each["scheme"] for each in points))}]}
    record(tmp_path, sweep(points, labels={"slp_direct": "Proposed"}, **CSV) | typed)
    table = write_report(tmp_path).table
    assert list(table["scheme"].unique()) == ["slp_direct", "mine.py:bound (self-reported)", "slp_rcg"]
    text = text_of(tmp_path)
    assert "Proposed, mine.py:bound (self-reported) and slp_rcg, over gamma_db" in text
    assert "Best in power: Proposed, at 2 of 3 compared settings" in text
    assert "is 0.50 to 1.00 dB, and the paired 95% interval confirms 2 of" in text
    cells = page_of(tmp_path).texts
    assert (cells.count("Proposed"), cells.count("mine.py:bound (self-reported)")) >= (7, 7)
    assert "mine.py:bound" not in cells
    assert summarize(tmp_path).groupby("scheme")["self_reported"].all().tolist() == [True, False, False]
    assert compare(tmp_path, "mine.py:bound")["self_reported"].all()
    assert compare(tmp_path).groupby("scheme")["self_reported"].any().tolist() == [True, False]


def test_a_scheme_is_not_best_because_it_fails_the_hard_trials(tmp_path):
    points, hard = grid(scheme=["slp_rcg", "slp_direct"]), draws(BASE, 40) > 0
    power = 10 * draws(BASE, 40)
    quitting = rows(points[0], power_dbm=power + 1, status=np.where(hard, "infeasible", "ok").tolist())
    store(tmp_path, quitting, rows(points[1], power_dbm=power))
    record(tmp_path, sweep(points, **CSV))
    write_report(tmp_path)
    assert summarize(tmp_path)["power_dbm"].is_monotonic_increasing
    assert "slp_direct, at 1 of 1 compared settings. Its lead over the next scheme is 1.00 dB" in text_of(tmp_path)


def test_a_table_starts_with_the_objective_and_gives_a_constant_no_interval(tmp_path):
    store(tmp_path, rows(BASE | QOS, 10, power_dbm=20 + 1e-7 * draws(BASE, 10)))
    record(tmp_path, sweep([BASE | QOS], **CSV))
    write_report(tmp_path)
    texts = [text for text in page_of(tmp_path).texts if text.strip()]
    at = texts.index("min QoS (units of σ)")
    assert texts[at - 1 : at + 3] == ["scheme", "min QoS (units of σ)", "SER", "power (dBm)"]
    assert "20.00" in texts


def test_summary_csv_opens_with_what_was_swept_and_can_still_be_plotted(tmp_path):
    launch(tmp_path, grid(**QOS, scheme=["slp_rcg", "slp_direct"], n_elements=[8, 16]), **CSV)
    write_report(tmp_path)
    table, summary = pd.read_csv(tmp_path / "summary.csv"), summarize(tmp_path)
    assert list(table)[:7] == ["scheme", "n_elements", "trials", "ok", "infeasible", "failed", "min_qos"]
    assert sorted(table) == sorted(summary)
    lines = plot(table.copy().assign(mine=range(4)), y="min_qos").axes[0].lines
    assert len(lines) == len(plot(summary, y="min_qos").axes[0].lines)
    drawn = {round(y, 9) for line in lines for y in line.get_ydata()}
    assert {round(y, 9) for y in summary["min_qos"]} <= drawn


def test_no_errors_on_either_side_keep_the_mark_that_a_constant_loses():
    texts = [interval_text(Estimate(value, value, value, True), "g") for value in (0, 1, 20)]
    assert texts == ["0 ?", "1 ?", "20"]
