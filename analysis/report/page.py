"""report.html: one page with nothing to fetch and no script. Every text passes through `escape` on its way in."""

import base64
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from importlib import resources
from typing import NamedTuple

import pandas as pd

from analysis.report import tables
from analysis.report.verdicts import FAILS, HOLDS, UNDECIDED
from analysis.stats.estimates import METRICS
from analysis.stats.paired import comparisons
from analysis.stored.launches import Launch
from analysis.stored.results import Pool
from analysis.stored.settings import distinct

MAX_ROWS = 2_000
MAX_ERRORS = 50

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Picture(NamedTuple):
    name: str
    caption: str
    png: bytes


@dataclass
class Contents:
    pools: Sequence[Pool]
    pictures: Sequence[Picture]
    launches: Sequence[Launch]
    reference: str | None
    claims: pd.DataFrame | None
    notes: Sequence[str]


def render_page(contents: Contents) -> bytes:
    sections = {
        "Claims": _claims(contents.claims),
        "Figures": _figures(contents.pictures),
        "Trials": _trials(contents.pools),
        "Summary": _summary(contents.pools),
        "Gains": _gains(contents.pools, contents.reference),
        "Settings": _settings(contents.pools),
        "Reproduce": _commands(contents.launches),
    }
    bodies = {title: body for title, pieces in sections.items() if (body := "\n".join(pieces))}
    names = dict.fromkeys(sweep["name"] for launch in contents.launches for sweep in launch["sweeps"])
    title = escape("irs-slp: " + (", ".join(names) if 0 < len(names) <= 3 else "results"))
    style = resources.files("analysis.report").joinpath("page.css").read_text(encoding="utf-8")
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        "<nav>" + " ".join(f'<a href="#{name.lower()}">{name}</a>' for name in bodies) + "</nav>",
        *(_paragraph(note, "note") for note in contents.notes),
        *(f'<h2 id="{name.lower()}">{name}</h2>\n{body}' for name, body in bodies.items()),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines).encode(errors="replace")


def _claims(claims: pd.DataFrame | None) -> Iterator[str]:
    if claims is not None:
        yield _paragraph(
            "A claim holds if its 95% interval meets the criterion at every setting, and does not hold if at any "
            "setting the whole interval misses it. Differences are paired, trial by trial. The value shown is the one "
            "least favourable to the claim among the settings that give it its verdict."
        )
        yield _table(claims.rename(columns={"measured_at": "measured at"}), "prose")


def _figures(pictures: Sequence[Picture]) -> Iterator[str]:
    if pictures:
        yield '<div class="figures">'
        for name, caption, png in pictures:
            image = f'<img alt="{escape(name)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
            yield f"<figure>{image}<figcaption><b>{escape(name)}</b><br>{escape(caption)}</figcaption></figure>"
        yield "</div>"


def _trials(pools: Sequence[Pool]) -> Iterator[str]:
    yield _paragraph("Means are over the ok trials. An infeasible trial is a result; a rerun tries failed ones again.")
    yield _table(tables.overview_table(pools), "numbers")
    errors = tables.errors_table(pools)
    if len(errors):
        yield "<h3>Errors of failed trials</h3>"
        yield _table(errors, "prose", MAX_ERRORS, "The error column of trials/ has them all.")


def _summary(pools: Sequence[Pool]) -> Iterator[str]:
    yield _paragraph(
        f"Means with 95% intervals; {tables.DOUBT} marks an interval that needs more trials. Power is the mean in "
        "watts, shown in dBm. summary.csv also has the mean of the dBm values."
    )
    for problem, chosen in _by_problem(pools):
        keys = tables.identifying_keys([pool.settings for pool in chosen])
        yield f"<h3>{escape(problem)}</h3>"
        yield _table(tables.summary_table(chosen, METRICS, keys), "numbers", MAX_ROWS, "summary.csv has them all.")


def _gains(pools: Sequence[Pool], reference: str | None) -> Iterator[str]:
    for problem, chosen in _by_problem(pools):
        found = comparisons(chosen, "scheme", reference)
        if found:
            metrics = [metric for metric in METRICS if problem == "power_min" or metric != "power_dbm"]
            yield f"<h3>{escape(problem)}: paired gain over {escape(str(reference))}</h3>"
            yield _paragraph(
                "Higher is better. Only draws that are ok for both schemes are paired, "
                "and settings that the reference was not run at are left out.",
                "small",
            )
            yield _table(tables.gains_table(found, metrics), "numbers", MAX_ROWS, "analysis.compare gives them all.")


def _settings(pools: Sequence[Pool]) -> Iterator[str]:
    yield _table(tables.settings_table([point.settings for pool in pools for point in pool.points]), "prose")


def _commands(launches: Sequence[Launch]) -> Iterator[str]:
    for command, launch in {shlex.join(launch["command"]): launch for launch in launches}.items():
        versions = ", ".join(f"{name} {version}" for name, version in launch.get("versions", {}).items())
        yield f"<pre>{escape(command)}</pre>"
        yield _paragraph(f"Started {launch.get('started')}, recorded in runs/{launch['id']}. {versions}", "small")


def _by_problem(pools: Sequence[Pool]) -> Iterator[tuple[str, list[Pool]]]:
    for problem in distinct((pool.settings for pool in pools), "problem"):
        yield problem, [pool for pool in pools if pool.settings["problem"] == problem]


def _paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if kind else f"<p>{escape(text)}</p>"


def _table(frame: pd.DataFrame, kind: str, limit: int = MAX_ROWS, rest: str = "") -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in frame.columns)
    rows = "\n".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in frame.head(limit).to_numpy().tolist())
    table = f'<div class="{kind}"><table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{rows}\n</tbody></table></div>'
    cut = _paragraph(f"These are the first {limit:,} of {len(frame):,} rows. {rest}", "note")
    return table + cut if len(frame) > limit else table


def _cell(text: str) -> str:
    if text in (HOLDS, FAILS, UNDECIDED):
        return f'<td class="{text.replace(" ", "-")}">{text}</td>'
    return f"<td>{escape(text)}</td>"
