"""Write summary.csv, figures/ and report.html from a results folder alone."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from analysis.errors import ResultsError
from analysis.report import tables
from analysis.report.claims import judge_claims
from analysis.report.figure_requests import Request, requested_figures, sweep_pools, whole_folder
from analysis.report.page import Contents, Picture, render_page
from analysis.report.safe_output import write_atomically, write_csv
from analysis.stats.estimates import METRICS, pool_estimate
from analysis.stats.paired import automatic_reference
from analysis.stats.summary import summary_frame
from analysis.stored.launches import Launch, read_launches
from analysis.stored.reading import read_results
from analysis.stored.results import OK, Pool, Results
from analysis.stored.settings import describe, distinct

PNG_DPI = 300
MAX_TERMINAL_ROWS = 40

_CAPTION_KEYS = ("problem", "gamma_db", "budget_dbm", "n_elements", "n_antennas", "n_users", "modulation", "channel")


@dataclass
class Report:
    """What was written, and text for the terminal: a short table, the paper's claims if asked for, and warnings."""

    files: list[Path]
    table: pd.DataFrame
    claims: pd.DataFrame | None
    notes: list[str]


def write_report(folder: Path, *, launch: str | None = None, reference: str | None = None) -> Report:
    """Write the report of one launch, or of the whole folder. summary.csv always covers the whole folder.

    Args:
        folder: A sweep's output folder.
        launch: The name of a folder in runs/. The page and the figures then show only its points, and only trials
            below its cap. Without it, each distinct figure that any launch asked for is drawn.
        reference: The scheme that gains are measured against, in place of the one that the launch recorded.

    Raises:
        ResultsError: The folder cannot be read, or it lacks that launch or that scheme.
    """
    folder = Path(folder)
    if folder.name == "trials" and not (folder / "trials").is_dir():
        folder = folder.parent
    launches = read_launches(folder)
    results = read_results(folder)
    only = _find_launch(launches, launch, folder)
    shown = [only] if only else launches
    stored = results.pools()
    pools = sweep_pools(results, only["sweeps"]) if only else stored
    if not pools:
        raise ResultsError(f"{folder} holds no rows yet. Run a sweep with this folder as its output.")
    reference = _choose_reference(pools, reference, shown)

    files = [write_csv(folder / "summary.csv", summary_frame(stored, results.labels))]
    claims = _claims(results, shown)
    if claims is not None:
        files.append(write_csv(folder / "claims.csv", claims))
        claims = tables.claims_table(claims)
    requests = requested_figures(results, launches or [whole_folder(results)], only)
    pictures = []
    for request in requests:
        images = _render(results, request)
        (folder / "figures").mkdir(exist_ok=True)
        files += [write_atomically(folder / "figures" / f"{request.name}.{kind}", images[kind]) for kind in images]
        pictures.append(Picture(request.name, _caption(request), images["png"]))
    notes = _notes(pools, requests)
    page = render_page(Contents(pools, pictures, shown, reference, claims, notes))
    files.append(write_atomically(folder / "report.html", page))
    brief = None if claims is None else claims[["claim", "measured", "verdict"]]
    return Report(files, _terminal_table(pools, requests), brief, notes)


def _find_launch(launches: Sequence[Launch], launch_id: str | None, folder: Path) -> Launch | None:
    found = next((launch for launch in launches if launch["id"] == launch_id), None)
    if launch_id is not None and found is None:
        raise ResultsError(f"{folder} has no launch {launch_id!r} in runs/.")
    return found


def _choose_reference(pools: Sequence[Pool], given: str | None, launches: Sequence[Launch]) -> str:
    schemes = distinct((pool.settings for pool in pools), "scheme")
    if given is not None and given not in schemes:
        raise ResultsError(f"reference={given} is not among these results. Choose from: {', '.join(schemes)}.")
    recorded = [launch["reference"] for launch in launches if launch.get("reference") in schemes]
    return given or (recorded[-1] if recorded else automatic_reference(schemes))


def _claims(results: Results, launches: Sequence[Launch]) -> pd.DataFrame | None:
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


def _render(results: Results, request: Request) -> dict[str, bytes]:
    """Return a figure as PNG and PDF. Matplotlib is imported here, so that a driver does not carry it while solving."""
    import matplotlib
    from matplotlib.figure import Figure

    from analysis.plots.drawing import draw
    from analysis.plots.figures import pool_values
    from analysis.plots.style import RC

    images = {}
    with matplotlib.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure()
        panels = request.sheet.panels
        draw(figure, panels, pool_values(results, request.pools, panels), results.labels, request.title)
        for kind, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            buffer = io.BytesIO()
            figure.savefig(buffer, format=kind, dpi=PNG_DPI, metadata=metadata)
            images[kind] = buffer.getvalue()
    return images


def _caption(request: Request) -> str:
    pools = [request.pools[index] for index in request.sheet.members()]
    settings = [pool.settings for pool in pools]
    fixed = [key for key in _CAPTION_KEYS if len(values := distinct(settings, key)) == 1 and values != [None]]
    counts = sorted({sum(pool.counts()) for pool in pools})
    trials = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if len(counts) > 1 else "")
    return f"{describe(settings[0], fixed)}. Trials per point: {trials}."


def _notes(pools: Sequence[Pool], requests: Sequence[Request]) -> list[str]:
    solved = [pool for pool in pools if pool.counts()[OK]]
    doubtful = sum(any(pool_estimate(pool, metric).needs_more_trials for metric in METRICS) for pool in solved)
    incomplete = sum(pool.counts()[OK] < sum(pool.counts()) for pool in pools)
    omitted = sum(request.omitted for request in requests)
    notes = {
        f"{doubtful} of {len(pools)} points have an interval that needs more trials, marked {tables.DOUBT}.": doubtful,
        f"{incomplete} of {len(pools)} points have infeasible or failed trials; the means omit them.": incomplete,
        f"{omitted} more figures of this grid were not drawn. Use analysis.plot on filtered rows.": omitted,
    }
    return [note for note, count in notes.items() if count]


def _terminal_table(pools: Sequence[Pool], requests: Sequence[Request]) -> pd.DataFrame:
    """Return the metrics that were drawn, point by point, or their ranges if that would not be short."""
    drawn = {request.sheet.panels[0].y for request in requests}
    metrics = [metric for metric in METRICS if metric in drawn]
    if len(pools) > MAX_TERMINAL_ROWS:
        return tables.overview_table(pools, metrics)
    return tables.summary_table(pools, metrics, tables.identifying_keys([pool.settings for pool in pools]))
