"""`make check-tex`: `ieee` figures as PDF and as pgfplots, compiled side by side in an IEEEtran document.

It needs pdflatex with IEEEtran and pgfplots, and poppler. On Debian:
apt-get install --no-install-recommends texlive-{latex-base,latex-recommended,pictures,fonts-recommended,publishers}
  poppler-utils

The document and a picture of each page are left in results/check-tex/, to be looked at.
"""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from analysis.plots.formulas import ALLOWED, check_formulas
from analysis.report.writing import write_report
from pipeline import sweep

OUTPUT = Path(__file__).parents[2] / "results/check-tex"
LABEL = "Mine_50% & <b>"
AWKWARD = r"$x$ {a} #1 ~^\z -- Γ² é"

PREAMBLE = r"""\documentclass[journal]{IEEEtran}
\usepackage{graphicx,booktabs,amsmath,amssymb}
\usepackage{pgfplots}
\pgfplotsset{compat=1.16}
\begin{document}
\section{Figures}
Each figure is shown as PDF on the left, and as pgfplots on the right.
"""
PAIR = r"""\begin{figure*}[!t]
\begin{minipage}[b]{\columnwidth}\includegraphics[width=\columnwidth]{NAME.pdf}\end{minipage}\hfill
\begin{minipage}[b]{\columnwidth}\input{NAME.tex}\end{minipage}
\caption{Text of a caption, to compare the figures' type with.}
\end{figure*}
"""
TABLE = r"""\begin{table*}[!t]\centering\input{NAME.table.tex}\end{table*}\clearpage
"""
FORMULA = r"$\mathbb{E}[\frac{P_t}{\sigma^2}]$ in \$"


def tiny(channel, design, task):
    return 1e-9 * (1 + task.budget_dbm / 10 + abs(design.theta[0].real) / 10)


def run(*command):
    done = subprocess.run(command, cwd=OUTPUT, capture_output=True, encoding="utf-8", errors="replace", timeout=600)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def names():
    """Sweep, draw and compile, and return the names of the figures."""
    shutil.rmtree(OUTPUT, ignore_errors=True)
    shared = {"trials": 40, "runner": "serial", "n_elements": 16, "figure": {"formats": ["csv"]}}
    few, many = OUTPUT / "few", OUTPUT / "many"
    schemes = ["slp_rcg", "slp_direct", "slp_no_irs", "blp_direct"]
    sweep(scheme=schemes, problem="qos_balance", budget_dbm=[15, 17, 19, 21], metrics=[tiny], output=few, **shared)
    sweep(
        scheme=schemes[:3],
        bits=[1, 2, 3, float("inf")],
        gamma_db=[0, 5, 10],
        modulation=["qpsk", "8psk"],
        output=many,
        **shared,
    )
    sweep(channel="scenario", scheme="slp_direct", output=many, **shared | {"trials": 2})
    figure = {"style": "ieee", "formats": ["pdf", "eps", "tex"], "labels": {"slp_direct": LABEL}}
    write_report(many, figure=figure)
    (overlay := OUTPUT / "theirs.csv").write_text("curve;x;y\nTheirs;14;0,1\nTheirs;22;1e-3\n")
    sweep(
        scheme=schemes[1],
        problem="qos_balance",
        budget_dbm=[9, 12, 15],
        n_users=[2, 3],
        output=OUTPUT / "map",
        **shared,
    )
    tables = figure | {"formats": ["pdf", "eps", "tex", "table"]}
    write_report(OUTPUT / "map", figure=tables | {"kind": "heatmap", "x": "budget_dbm", "x2": "n_users"})
    for keys in (
        {},
        {"y": "min_qos_gain", "labels": {"slp_direct": AWKWARD}},
        {"y": "ser", "x": "scheme"},
        {"y": "min_qos", "kind": "cdf"},
        {"x": "iteration"},
        tables | {"y": "metric_tiny", "math": True, "labels": {"metric_tiny": FORMULA, "slp_direct": FORMULA}},
        tables | {"y": "ser", "overlay": overlay, "xlim": [13, 23], "ylim": [1e-4, 1]},
        tables | {"y": ["min_qos", "ser"], "kind": "bar"},
        tables | {"y": "min_qos", "kind": "outage", "threshold": 2},
        tables | {"y": "ser", "x": "min_qos"},
    ):
        write_report(few, figure=figure | keys)
    names = [path.relative_to(OUTPUT).with_suffix("").as_posix() for path in sorted(OUTPUT.glob("*/figures/*.pdf"))]
    pairs = [(PAIR + TABLE * (OUTPUT / f"{name}.table.tex").exists()).replace("NAME", name) for name in names]
    (OUTPUT / "manuscript.tex").write_text(PREAMBLE + "".join(pairs) + "\\end{document}\n", encoding="utf-8")
    run("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "manuscript.tex")
    run("pdftoppm", "-r", "110", "-png", "manuscript.pdf", "page")
    return names


def test_every_figure_fits_its_column(names):
    assert len(names) == 16
    log = (OUTPUT / "manuscript.log").read_text(encoding="utf-8", errors="replace")
    assert not re.findall(r"Overfull \\hbox.*|Missing character.*|.*pgfplots Warning.*", log)


def test_no_figure_has_type_3_fonts(names):
    for name in names:
        fonts = run("pdffonts", f"{name}.pdf")
        assert "STIX" in fonts
        assert "Type 3" not in fonts
        assert b"/FontType 3" not in (OUTPUT / f"{name}.eps").read_bytes()
    assert "Type 3" not in run("pdffonts", "manuscript.pdf")


def test_every_command_that_a_formula_may_use_is_set_by_latex_and_by_matplotlib(names):
    special = {"left": r"\left(a\right)", "right": "a", "middle": r"\left(a\middle|b\right)"}
    formulas = [special.get(name, rf"a\{name}{{a}}{{b}}") for name in sorted(ALLOWED)]
    for formula in formulas:
        check_formulas(f"${formula}$")
    body = "\n\n".join(f"${formula}$" for formula in formulas)
    (OUTPUT / "formulas.tex").write_text(PREAMBLE + body + "\n\\end{document}\n", encoding="utf-8")
    run("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "formulas.tex")


def test_a_label_is_printed_as_it_was_typed(names):
    def shown(text):
        return len(re.findall(r"Mine.?50% & <b>", text))  # LaTeX draws an underscore as a rule

    in_pdfs = sum(shown(run("pdftotext", f"{name}.pdf", "-")) for name in names)
    assert in_pdfs >= 5
    assert shown(run("pdftotext", "manuscript.pdf", "-")) >= 2 * in_pdfs - 2  # one may break across two lines
