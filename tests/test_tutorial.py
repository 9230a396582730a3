"""The tutorial runs, its notebook runs in a real kernel, and the two are one study."""

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

from analysis import compare, summarize
from tests.manual import ROOT, follow

LEGEND = {"Proposed", "WMMSE", "Random phases", "No IRS"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    follow(ROOT / "docs/tutorial.md", folder)
    return folder


def test_the_exported_figure_has_every_scheme_under_its_label(folder):
    figures = folder / "results/courtyard/figures"
    plotted = pd.read_csv(figures / "courtyard.csv")
    assert set(plotted["curve"]) == LEGEND
    assert len(plotted) == 16
    assert all((figures / f"courtyard.{suffix}").exists() for suffix in ("pdf", "tex"))


def test_what_the_page_says_of_the_results_is_so(folder):
    steps = summarize(folder / "results/steps").query("scheme == 'mine.py:solve'").set_index("param_step")["sum_rate"]
    assert steps[0.3] - steps[0.1] > 3 * abs(steps[1] - steps[0.3])
    gains = compare(folder / "results/courtyard", reference="blp_wmmse").query("scheme == 'mine.py:solve'")
    assert gains["sum_rate_gain"].between(-1.5, -0.5).all()


def test_the_notebook_is_the_same_study(folder):
    # In the tutorial's folder, the baselines' rows are reused if their settings are the same.
    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()

    assert "image/png" in notebook.cells[-1].outputs[-1].data
    assert (folder / "courtyard.pdf").exists()
    rows = pd.read_parquet(folder / "results/courtyard/trials")
    rates = rows.pivot(index=["n_elements", "trial"], columns="scheme", values="sum_rate")
    assert rates.shape == (4 * 100, 5)
    pd.testing.assert_series_equal(rates["notebook:solve"], rates["mine.py:solve"], check_names=False)
