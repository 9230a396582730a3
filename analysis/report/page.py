"""report.html: one page that needs no network. It has a few opening lines, the figures and then the tables."""

import base64
import hashlib
import math
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from html import escape
from importlib import resources
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from analysis.errors import ResultsError
from analysis.report import remarks, tables
from analysis.report.claims import PAPER
from analysis.report.figure_files import Picture
from analysis.report.markup import figure, paragraph, table
from analysis.report.tables import Names
from analysis.report.verdicts import FAILS, HOLDS, UNDECIDED
from analysis.stats.estimates import metrics_of, pool_estimate
from analysis.stats.paired import comparisons, first_surface
from analysis.stored.launches import Launch
from analysis.stored.results import Pool, by_problem
from solvers.metrics import CORE_METRICS
from solvers.problems import PROBLEMS, problem_of

MAX_ERRORS = 50

# Nothing can be fetched, and only the page's two scripts, named by their hashes, can run.
_POLICY = "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src {}"
_CHUNK_BYTES = 1 << 18
_VERDICT_WORDS = ((HOLDS, HOLDS, "hold"), (FAILS, FAILS, "do not hold"), (UNDECIDED, "is undecided", "are undecided"))


@dataclass
class Contents:
    """What the page shows. `warnings` cast doubt on the results, and `notes` say how to read them."""

    pools: Sequence[Pool]
    names: Names
    pictures: Sequence[Picture]
    launches: Sequence[Launch]
    reference: str | None
    claims: pd.DataFrame | None
    warnings: Sequence[str]
    notes: Sequence[str]


def render_page(contents: Contents) -> Iterator[bytes]:
    """Yield the page in pieces, as plotly.js alone has 5 MB."""
    sections = {
        "Figures": _figures_section(contents.pictures),
        "Claims": _claims_section(contents.claims),
        "Trials": _trials_section(contents.pools, contents.names),
        "Summary": _summary_section(contents.pools, contents.names),
        "Gains": _gains_section(contents.pools, contents.reference, contents.names),
        "Settings": [table(tables.settings_table(contents.pools, contents.names.metadata), "prose")],
        "Reproduce": _commands_section(contents.launches),
    }
    bodies = {title: body for title, pieces in sections.items() if (body := "\n".join(pieces))}
    names = dict.fromkeys(sweep["name"] for launch in contents.launches for sweep in launch["sweeps"])
    subject = ", ".join(names) if 0 < len(names) <= 3 else "results"
    title = escape(f"irs-slp: {subject if contents.claims is None else 'the paper of Liu et al. (2021)'}")
    style, script = (resources.files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    with plotly_script().open("rb") as library:
        digests = hashlib.file_digest(library, "sha256"), hashlib.sha256(script.encode())
        allowed = " ".join(f"'sha256-{base64.b64encode(each.digest()).decode()}'" for each in digests)
        lines = [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY.format(allowed)}">',
            f"<title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>",
            "<nav>" + " ".join(f'<a href="#{name.lower()}">{name}</a>' for name in bodies) + "</nav>",
            *(paragraph(f"Warning: {warning}", "warning") for warning in contents.warnings),
            *_opening(contents),
            *(paragraph(note, "note") for note in contents.notes),
            *(f'<h2 id="{name.lower()}">{name}</h2>\n{body}' for name, body in bodies.items()),
            "<script>",
        ]
        yield "\n".join(lines).encode(errors="replace")
        library.seek(0)
        yield from iter(partial(library.read, _CHUNK_BYTES), b"")
    yield f"</script>\n<script>{script}</script>\n</body>\n</html>\n".encode()


def plotly_script() -> Path:
    """Return the path of plotly.min.js in the `plotly` package, without importing it, which takes a second."""
    spec = find_spec("plotly")
    for folder in (spec and spec.submodule_search_locations) or ():
        if (path := Path(folder, "package_data", "plotly.min.js")).is_file():
            return path
    raise ResultsError("report.html needs plotly.js, which the package plotly brings. Run `pip install plotly`.")


def _opening(contents: Contents) -> Iterator[str]:
    """Yield the first lines: the paper and the tally of its claims, what was run, and which scheme did best."""
    if contents.claims is not None:
        count = contents.claims["verdict"].tolist().count
        tally = (
            f'<span class="{kind.replace(" ", "-")}">{count(kind)} {one if count(kind) == 1 else many}</span>'
            for kind, one, many in _VERDICT_WORDS
        )
        yield paragraph(f"The figures and claims of {PAPER}.")
        yield (f'<p class="tally">Of its <a href="#claims">{len(contents.claims)} claims</a>: {", ".join(tally)}.</p>')
    for _, pools in by_problem(contents.pools):
        lines = remarks.what_was_run(pools, contents.names), remarks.best_scheme(pools, contents.names)
        yield from (paragraph(line, "opening") for line in lines if line)


def _claims_section(claims: pd.DataFrame | None) -> Iterator[str]:
    if claims is not None:
        yield paragraph(
            "A claim holds if its 95% interval meets the criterion at every setting, and does not hold if at any "
            "setting the whole interval misses it. Differences are paired, trial by trial. The value shown is the one "
            "least favourable to the claim among the settings that give it its verdict."
        )
        yield table(claims.rename(columns={"measured_at": "measured at"}), "prose")


def _figures_section(pictures: Sequence[Picture]) -> Iterator[str]:
    if pictures:
        yield paragraph(
            "Point at a curve for its value, interval and trials. Click a name in a legend to hide its curve, or "
            "Shift-click to see it alone. Drag to zoom. The files for a manuscript are in figures/.",
            "small",
        )
        yield f"<noscript>{paragraph('Without JavaScript, see the files in figures/.', 'note')}</noscript>"
        yield '<div class="figures">'
        yield from (figure(picture.name, picture.caption, picture.chart) for picture in pictures)
        yield "</div>"


def _trials_section(pools: Sequence[Pool], names: Names) -> Iterator[str]:
    yield paragraph("Means are over the ok trials. An infeasible trial is a result; a rerun tries failed ones again.")
    yield table(tables.overview_table(pools, (), names), "numbers")
    errors = tables.errors_table(pools)
    if len(errors):
        yield "<h3>Errors</h3>"
        yield table(errors.head(MAX_ERRORS), "prose")
        if len(errors) > MAX_ERRORS:
            yield paragraph(f"These are {MAX_ERRORS} of {len(errors):,}. The error column of trials/ has all.", "note")


def _summary_section(pools: Sequence[Pool], names: Names) -> Iterator[str]:
    yield paragraph(
        f"Means with 95% intervals; {tables.DOUBT} marks an interval that needs more trials. Power is the mean in "
        "watts, shown in dBm. summary.csv also has the mean of the dBm values. Click a heading to sort."
    )
    for problem, chosen in by_problem(pools):
        yield f"<h3>{escape(problem)}</h3>"
        yield table(tables.summary_table(chosen, _objective_first(chosen), names), "numbers")
        yield from (paragraph(reason, "small") for reason in remarks.why_null(chosen))


def _gains_section(pools: Sequence[Pool], reference: str | None, names: Names) -> Iterator[str]:
    """Yield each problem's gains over the reference scheme, and over the first surface if there are several."""
    for problem, chosen in by_problem(pools):
        declared = chosen[0].settings["problem"]
        # A built-in problem with a budget spends all of it, so no scheme can save power there.
        spent = "power_dbm" if declared in PROBLEMS and PROBLEMS[declared].has_budget else None
        metrics = {metric: _largest_mean(chosen, metric) for metric in _objective_first(chosen) if metric != spent}
        for by, value in (("scheme", reference), ("surface", first_surface(chosen))):
            if found := comparisons(chosen, by, value):
                over = names.of(str(value)) if by == "scheme" else f"{by}={value}"
                yield f"<h3>{escape(problem)}: paired gain over {escape(over)}</h3>"
                yield paragraph(
                    "Higher is better. Only draws that are ok on both sides are paired, "
                    "and settings that the reference was not run at are left out.",
                    "small",
                )
                yield table(tables.gains_table(found, by, metrics, names), "numbers")


def _objective_first(pools: Sequence[Pool]) -> list[str]:
    """Return the metrics of one problem's pools: its objective, those that it plots, the extra ones, and the rest."""
    problem, metrics = problem_of(pools[0].settings["problem"]), metrics_of(pools)
    extra = [name for name in metrics if name not in CORE_METRICS]
    return list(dict.fromkeys([problem.objective, *problem.plotted, *extra, *metrics]))


def _largest_mean(pools: Sequence[Pool], metric: str) -> float:
    """Return the largest absolute value among the pools' finite means of a metric, or 0 if there is none."""
    return max((abs(mean) for pool in pools if math.isfinite(mean := pool_estimate(pool, metric).value)), default=0.0)


def _commands_section(launches: Sequence[Launch]) -> Iterator[str]:
    for command, launch in {shlex.join(launch["command"]): launch for launch in launches}.items():
        versions = ", ".join(f"{name} {version}" for name, version in launch.get("versions", {}).items())
        yield f"<pre>{escape(command)}</pre>"
        yield paragraph(f"Started {launch.get('started')}, recorded in runs/{launch['id']}. {versions}", "small")
