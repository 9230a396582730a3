"""Keyword-only arguments: their defaults, their values and the files that they name."""

import pickle

import numpy as np
import pytest

from pipeline.errors import InputError
from pipeline.user_code import UserFunction
from tests.pipeline.user_code.folders import write

WEIGHTS = "from pathlib import Path\ndef solve(*, weights: Path{}):\n    return weights, weights.read_text()\n"


def read(folder, source, **others):
    return UserFunction.read(write(folder, {"mine.py": source, **others}))


@pytest.mark.parametrize(
    "source",
    [
        "def solve(*, step=0.25): return step",
        "STEP = 1 / 4\ndef solve(*, step=STEP): return step",
        "import numpy as np\ndef solve(*, step=np.float32(0.25)): return step",
        "import functools\n@functools.cache\ndef solve(*, step=0.25): return step",
        "import functools\ndef solve(*, step=9): return step\nsolve = functools.partial(solve, step=0.25)",
    ],
)
def test_the_default_is_the_same_as_no_value(tmp_path, source):
    function = read(tmp_path, source)
    plain, default, other = (function.bind(values) for values in ({"x": 1}, {"step": 0.25}, {"step": np.int64(2)}))
    assert plain == default != other
    assert (plain.columns, plain.hashed_columns) == ({"param_step": 0.25}, {})
    assert other.columns == other.hashed_columns == {"param_step": 2}
    assert repr(other.call()) == "2.0"
    assert plain.metric_hash == default.metric_hash != other.metric_hash


@pytest.mark.parametrize(("default", "value"), [("0.1", None), ("(1, 2)", None), ("1", True), ("None", 0)])
def test_a_value_that_only_resembles_the_default_is_hashed_and_passed(tmp_path, default, value):
    bound = read(tmp_path, f"def solve(*, x={default}): return x").bind({"x": value})
    assert bound.hashed_columns["param_x"] is not None
    assert bound.call() is value


def test_a_file_that_only_the_workers_can_run_still_shows_its_parameters(tmp_path):
    function = read(tmp_path, "import not_installed\ndef solve(*, a=not_installed.A, b=2): ...")
    assert function.bind({}).columns == {"param_a": None, "param_b": 2}


def test_a_data_file_is_hashed_by_content_and_is_a_real_file_wherever_the_function_runs(tmp_path):
    function, bound = read(tmp_path, WEIGHTS.format("")), []
    for text in ("old", "new", "old"):
        (tmp_path / "w.txt").write_text(text)
        bound.append(pickle.loads(pickle.dumps(function.bind({"weights": tmp_path / "w.txt"}))))
    (tmp_path / "w.txt").unlink()
    paths, texts = zip(*(one.call() for one in bound), strict=True)
    assert texts == ("old", "new", "old")
    assert [(path.name, path.exists()) for path in paths] == [("w.txt", False)] * 3
    for view in ("columns", "hashed_columns", "metric_hash"):
        assert getattr(bound[0], view) == getattr(bound[2], view) != getattr(bound[1], view)


@pytest.mark.parametrize("default", [" = 'w.txt'", " | None = Path(__file__).parent / 'w.txt'"])
def test_a_default_data_file_is_hashed_too(tmp_path, default):
    old, new = (read(tmp_path, WEIGHTS.format(default), **{"w.txt": text}).bind({}) for text in ("old", "new"))
    assert old.hashed_columns != new.hashed_columns
    assert old.call()[1] == "old"


def test_a_default_path_that_names_no_file_is_left_to_the_function(tmp_path):
    function = read(tmp_path, "from pathlib import Path\ndef solve(*, logs: Path = Path('logs')): return logs")
    assert function.bind({}).hashed_columns == function.hashed_columns
    assert str(function.bind({}).call()) == "logs"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, r"Set param\.weights=FILE"),
        ({"weights": "gone.txt"}, r"no file .*gone\.txt"),
        ({"weights": "."}, "not a folder"),
        ({"weights": np.ones(2)}, "not a ndarray"),
        ({"weights": float("nan")}, "NaN"),
    ],
)
def test_an_unusable_value_is_refused(tmp_path, values, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, WEIGHTS.format("")).bind(values)
