"""The generated pages match the code, and the examples in the public docstrings run."""

import doctest
import inspect

import pytest

import analysis
import pipeline
import solvers
from docs.scripts.reference import generated

PUBLIC = [
    getattr(package, name)
    for package in (pipeline, analysis, solvers)
    for name in package.__all__
    if inspect.isfunction(getattr(package, name))
]


def test_the_generated_files_are_up_to_date():
    stale = [path.name for path, text in generated().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run `make docs`"


@pytest.mark.parametrize("function", PUBLIC, ids=lambda function: function.__name__)
def test_each_public_function_has_an_example_that_runs(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (test,) = doctest.DocTestFinder().find(function)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(test)
    assert attempted and not failed
