"""Redraw the figures of the results page and the gallery.

    python -m docs.scripts.figures                 all of them
    python -m docs.scripts.figures paper outage    some

Each experiment is swept into results/NAME, which solves only the rows that are missing there. The figure that is named
after the experiment is then copied to docs/figures/. Run this from the top of the repository.
"""

import argparse
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

import yaml

from pipeline.cli.command import main as irs_slp
from pipeline.planning.planner import PAPER_EXPERIMENTS

ROOT = Path(__file__).parents[2]
TRIALS = 1000
"""For an experiment that sets none, and has no command on the results page."""

EXPERIMENTS = {
    path.stem: path
    for path in sorted([*ROOT.glob("conf/experiment/*.yaml"), *ROOT.glob("examples/**/*.yaml")])
    if path.stem not in (*PAPER_EXPERIMENTS, "quickstart")
}


def redraw(name: str, results: Path, output: Path, *words: str) -> Iterator[Path]:
    """Sweep one experiment, or the whole `paper`, with further KEY=VALUE words. Yield each PNG copied to `output`."""
    command, names = ["paper", f"trials={TRIALS}"], PAPER_EXPERIMENTS
    if name != "paper":
        stated = re.search(rf"experiment={name} trials=(\d+)", (ROOT / "docs/results.md").read_text(encoding="utf-8"))
        trials = stated[1] if stated else yaml.safe_load(EXPERIMENTS[name].read_bytes()).get("trials", TRIALS)
        command, names = ["sweep", f"experiment={EXPERIMENTS[name]}", f"trials={trials}"], (name,)
    if status := irs_slp([*command, f"output={results / name}", "figure.formats=[png]", *words]):
        raise SystemExit(status)
    for each in names:
        yield Path(shutil.copy(results / name / "figures" / f"{each}.png", output))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", metavar="NAME", help="an experiment, `paper`, or KEY=VALUE for every sweep")
    parser.add_argument("--results", type=Path, default=ROOT / "results", help="the folder of the results folders")
    parser.add_argument("--output", type=Path, default=ROOT / "docs/figures", help="the folder for the PNG files")
    options = parser.parse_args()
    keys, known = [word for word in options.words if "=" in word], ["paper", *EXPERIMENTS]
    names = [word for word in options.words if word not in keys] or known
    if unknown := set(names) - set(known):
        parser.error(f"{', '.join(unknown)} is not known. Choose from: {', '.join(known)}")
    for name in names:
        print(*redraw(name, options.results, options.output, *keys), sep="\n")


if __name__ == "__main__":
    main()
