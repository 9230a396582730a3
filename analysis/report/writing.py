"""Write summary.csv, figures/ and report.html from a results folder alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.errors import ResultsError
from analysis.plots.data import StoredData
from analysis.plots.wording import typed_order, user_labels
from analysis.report import remarks, tables
from analysis.report.claims import judge_claims
from analysis.report.figure_files import FigureWriter
from analysis.report.figure_requests import Request, checked_overrides, requested_figures, sweep_pools, whole_folder
from analysis.report.page import Contents, render_page
from analysis.report.safe_output import write_atomically, write_csv
from analysis.stats.estimates import COSTS, estimated_columns
from analysis.stats.paired import automatic_reference
from analysis.stats.summary import results_first, summary_frame
from analysis.stored.format import OK
from analysis.stored.launches import Launch, read_launches
from analysis.stored.metadata import Metadata
from analysis.stored.parts import output_folder
from analysis.stored.reading import read_results
from analysis.stored.results import Pool, Results, by_problem
from analysis.stored.settings import all_keys, distinct
from solvers.problems import problem_of

MAX_TERMINAL_ROWS = 40


@dataclass
class Report:
    """What was written, and text for the terminal.

    Attributes:
        files: The files.
        table: The results in short.
        claims: The verdicts on the paper's claims, if a launch asked for them.
        notes: What a reader must know. A launch's own warnings are left out of its report's, as it has given them.
    """

    files: list[Path]
    table: pd.DataFrame
    claims: pd.DataFrame | None
    notes: list[str]


def write_report(
    folder: Path, *, launch: str | None = None, reference: str | None = None, figure: Mapping[str, Any] | None = None
) -> Report:
    """Write the report of one launch, or of the whole folder. summary.csv always covers the whole folder.

    Args:
        folder: A sweep's output folder.
        launch: The name of a folder in runs/. The page and the figures then show only its points, and only trials
            below its cap. Without it, each distinct figure that any launch asked for is drawn.
        reference: The scheme that gains are measured against, in place of the one that the launch recorded.
        figure: Keys of `FigureOptions` that replace the recorded ones, for this report only. Labels add to them.

    Raises:
        ResultsError: The folder cannot be read, or it lacks that scheme or what `figure` names.
    """
    folder = output_folder(folder)
    launches = read_launches(folder)
    results = read_results(folder)
    only = {each["id"]: each for each in launches}[launch] if launch else None
    shown = [only] if only else launches
    stored = results.pools()
    pools = sweep_pools(results, only["sweeps"]) if only else stored
    if not pools:
        raise ResultsError(f"{folder} holds no rows yet. Run a sweep with this folder as its output.")
    chosen_reference = _choose_reference(pools, reference, shown)
    sweeps = [sweep for each in shown or [whole_folder(results)] for sweep in each["sweeps"]]
    overrides = checked_overrides(figure or {}, sweeps, StoredData(results, pools, chosen_reference))
    writer = FigureWriter(folder)
    if overrides.get("overlay"):
        overrides["overlay"] = writer.keep_overlay(Path(overrides["overlay"]))
    everything = requested_figures(results, launches or [whole_folder(results)], launch, reference, overrides)
    own = [each for each in everything if launch in (None, each.launch)]
    requests = [each for each in own if each.plan]
    if overrides.get("y") and not requests:
        raise ResultsError(f"There is nothing to draw: no launch ran another scheme beside {chosen_reference}.")

    files = [write_csv(folder / "summary.csv", results_first(summary_frame(stored, results.metadata), stored))]
    claims = _judged_claims(results, shown)
    if claims is not None:
        files.append(write_csv(folder / "claims.csv", claims))
        claims = tables.claims_table(claims)
    # A launch with formats=[] draws nothing, but a later report of its folder is a request to draw it.
    drawn = [each for each in own if each.options.formats or not (only or "formats" in overrides)]
    pictures = []
    if drawn:
        writer.update_others([each for each in everything if each not in own])
        pictures = [writer.write(request) for request in drawn]
        writer.remember_keys([request.name for request in requests], reference, overrides)
        if only:
            writer.redraw_remembered(results, launches)
    files += writer.files

    found = [*results.warnings, *writer.warnings]
    recorded = [warning for each in shown for warning in each["warnings"]]
    notes = _result_notes(pools, requests, chosen_reference)
    warnings = list(dict.fromkeys(recorded + found))
    pools, names = _as_typed(pools, shown, overrides)
    if drawn or not own:
        contents = Contents(pools, names, pictures, shown, chosen_reference, claims, warnings, notes)
        files.append(write_atomically(folder / "report.html", render_page(contents)))
    brief = None if claims is None else claims[["claim", "measured", "verdict"]]
    unsaid = [f"Warning: {warning}" for warning in warnings if not (only and warning in recorded)]
    nulls = dict.fromkeys(reason for _, own in by_problem(pools) for reason in remarks.why_null(own))
    return Report(files, _terminal_table(pools, requests, results.metadata), brief, [*unsaid, *notes, *nulls])


def _choose_reference(pools: Sequence[Pool], given: str | None, launches: Sequence[Launch]) -> str:
    """Return the reference scheme: the given one, else the last that a launch recorded, else the automatic one."""
    schemes = distinct((pool.settings for pool in pools), "scheme")
    if given is not None and given not in schemes:
        raise ResultsError(f"reference={given} is not among these results. Choose from: {', '.join(schemes)}.")
    recorded = [launch["reference"] for launch in launches if launch.get("reference") in schemes]
    return given or (recorded[-1] if recorded else automatic_reference(schemes))


def _judged_claims(results: Results, launches: Sequence[Launch]) -> pd.DataFrame | None:
    """Judge the newest launch that asked for it, on the most trials that any launch asked of the same grids."""
    asking = [launch for launch in launches if launch.get("claims")]
    if not asking:
        return None
    sweeps = [sweep for launch in launches for sweep in launch["sweeps"]]
    experiments = {
        own["name"]: sweep_pools(results, [each for each in sweeps if each["points"].keys() == own["points"].keys()])
        for own in asking[-1]["sweeps"]
    }
    return judge_claims(results, experiments)


def _as_typed(
    pools: Sequence[Pool], launches: Sequence[Launch], overrides: Mapping[str, Any]
) -> tuple[list[Pool], tables.Names]:
    """Return each problem's pools in the order in which their schemes were typed, and the user's labels."""
    sweeps = [sweep for launch in launches for sweep in launch["sweeps"]]
    typed = typed_order(sweeps[::-1])
    order = {name: place for place, name in enumerate(dict.fromkeys([*typed, *(p.settings["scheme"] for p in pools)]))}
    labels: dict[str, str] = {}
    for keys in (*(sweep.get("figure") or {} for sweep in sweeps), overrides):
        labels |= user_labels(keys.get("labels") or {}, order, all_keys(pool.settings for pool in pools))
    groups = (sorted(own, key=lambda pool: order[pool.settings["scheme"]]) for _, own in by_problem(pools))
    return [pool for group in groups for pool in group], tables.Names(pools[0].metadata, labels)


def _result_notes(pools: Sequence[Pool], requests: Sequence[Request], reference: str) -> list[str]:
    """Return notes on points that need more trials or have failed ones, and on figures that were not drawn."""
    incomplete = sum(pool.counts()[OK] < sum(pool.counts()) for pool in pools)
    omitted = sum(request.omitted for request in requests)
    notes = {
        f"{incomplete} of {len(pools)} points have infeasible or failed trials; the means omit them.": incomplete,
        f"{omitted} more figures of this grid were not drawn. Use analysis.plot on filtered rows.": omitted,
        f"No figure was drawn: a gain needs a second scheme, run at the settings of {reference}.": not requests,
    }
    return [*remarks.precision_notes(requests), *(note for note, count in notes.items() if count)]


def _terminal_table(pools: Sequence[Pool], requests: Sequence[Request], metadata: Metadata) -> pd.DataFrame:
    """Return the metrics that were drawn, point by point, or their ranges if that would not be short."""
    drawn = {column for _, column in remarks.shown_metrics(requests)}
    objectives = {problem_of(pool.settings["problem"]).objective for pool in pools}
    metrics = [column for column in (*estimated_columns(pools), *COSTS) if column in drawn]
    metrics.sort(key=lambda column: column not in objectives)
    if len(pools) > MAX_TERMINAL_ROWS:
        return tables.overview_table(pools, metrics, tables.Names(metadata))
    return tables.summary_table(pools, metrics, tables.Names(metadata))
