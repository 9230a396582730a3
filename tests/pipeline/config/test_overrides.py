"""Hydra's functions, legend labels and Python keywords: each gives what it says, or is refused."""

import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hydra import version
from hypothesis import given
from hypothesis import settings as budget
from hypothesis import strategies as st
from omegaconf import OmegaConf

from pipeline.config import overrides
from pipeline.config.schema import read_keys
from pipeline.errors import InputError
from pipeline.planning.planner import figure_options, plan_sweep
from tests.pipeline.plans import column, plan, settings


def options(text, key="n_elements"):
    (options,) = overrides.parse([f"{key}={text}"], multirun=True).values()
    return options


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sort(range(16,65,16),reverse=true)", [64, 48, 32, 16]),
        ("sort(range(64,10,-16))", [16, 32, 48, 64]),
        ("sort(sweep=range(0.1,0.35,0.1),reverse=true)", [0.3, 0.2, 0.1]),
        ("sort(choice(3,1,2))", [1, 2, 3]),
        ("sort(3,1,2,reverse=true)", [3, 2, 1]),
        ("shuffle(range(1,4))", [1, 2, 3]),
        ("shuffle(1,2)", [1, 2]),
        ("sort(shuffle(range(1,8,3)),reverse=true)", [7, 4, 1]),
        ("tag(log,sort(range(1,8,3),reverse=true))", [7, 4, 1]),
        ("int(range(1.0,4.0))", [1, 2, 3]),
        ("float(sort(range(1,8,3),reverse=true))", [7.0, 4.0, 1.0]),
        ("int(1.9,'2')", [1, 2]),
        ("range(start=1,stop=6,step=2)", [1, 3, 5]),
        ("range(3)", [0, 1, 2]),
        ("choice([1,2],[3])", [[1, 2], [3]]),
        ("int(float(range (1,3)))", [1, 2]),
        ("range(9007199254740993,9007199254740995)", [2**53 + 1, 2**53 + 2]),
    ],
)
def test_a_function_gives_the_values_that_hydra_documents(text, expected):
    assert options(text) == expected


@budget(max_examples=40)
@given(st.integers(-20, 20), st.integers(-20, 20), st.integers(-7, 7).filter(bool), st.booleans())
def test_a_sorted_range_has_the_values_of_the_range(start, stop, step, reverse):
    text = f"sort(range({start},{stop},{step}),reverse={reverse})"
    if expected := sorted(range(start, stop, step), reverse=reverse):
        assert options(text) == expected
    else:
        with pytest.raises(InputError, match="empty range"):
            options(text)


@pytest.mark.parametrize("key", ["gamma_db", "param.step"])
@pytest.mark.parametrize(
    "text",
    [
        "interval(0,1)",
        "int(range(0.5,4,1.5))",
        "int(float(range(0.5,4,1.5)))",
        "choice(range(1,3),5)",
        "[range(1,3),5]",
        "sort(range(5,0))",
        "int(a)",
    ],
)
def test_a_function_with_no_one_meaning_is_refused(key, text):
    with pytest.raises(InputError, match=key):
        options(text, key)


@pytest.mark.parametrize("text", ["linspace(0,1,3)", "np.arange(3)", "Range(1,3)", "5,range(1,3)", "range(1,3", "1,2,"])
def test_a_sweep_that_went_wrong_does_not_reach_a_users_function_as_text(text):
    (value,) = options(text, "param.step")
    with pytest.raises(InputError, match=r"param\.step=.* (cannot be used here|is ambiguous)"):
        read_keys({"param.step": value})


def test_a_multirun_splits_values_that_are_beyond_the_grammar():
    assert options("é.npy,w (2).npy,3", "param.weights") == ["é.npy", "w (2).npy", 3]


@pytest.mark.parametrize("text", ["1234567890123", "1.234567890123e12", "'range(1234567890123,1234567890124)'"])
def test_a_long_seed_keeps_its_digits(text):
    assert column("seed", f"seed={text}") == {1234567890123}


def test_glob_picks_from_the_declared_names():
    rows = settings("-m 'scheme=glob(*_direct)' 'modulation=glob(*qam,exclude=64*)'").values()
    assert {(row["scheme"], row["modulation"]) for row in rows} == {("slp_direct", "16qam"), ("blp_direct", "16qam")}


def test_a_list_for_each_user_is_never_shuffled():
    with pytest.raises(InputError, match="other results at each launch"):
        options("shuffle([0,3,6])", "gamma_offsets_db")


def test_a_range_needs_no_assertions_or_docstrings():
    code = (
        "from pipeline.planning.planner import plan_sweep as p; print(len(p(['seed=sort(range(4))']).sweeps[0].points))"
    )
    assert subprocess.check_output([sys.executable, "-OO", "-c", code]).split() == [b"12"]


@pytest.mark.parametrize("label", ["Mine_50% & <b>", "a, b: [c]", "007", "null", r"${\theta}$ \ 'x'", "range(1,3)"])
def test_a_label_is_kept_as_typed(label):
    word = f"figure.labels.lab/mine.py:solve={label}"
    assert figure_options([word]) == {"labels": {"mine.py:solve": label}}
    assert plan_sweep([word], multirun=True).sweeps[0].figure["labels"] == {"mine.py:solve": label}


def test_labels_may_be_one_table():
    found = figure_options(["figure.labels={slp_direct:Our own, mine.py:solve: 'Mine, 50%'}", "figure.formats=tex"])
    assert found == {"labels": {"slp_direct": "Our own", "mine.py:solve": "Mine, 50%"}, "formats": ["tex"]}
    with pytest.raises(InputError, match=r"takes figure\.KEY=VALUE and --reference SCHEME, and not trials"):
        figure_options(["trials=5"])


def test_keywords_give_the_points_of_the_words_and_are_recorded_as_words():
    keywords = {
        "n_elements": np.array([8, 16]),
        "gamma_db": np.array([0.1, 0.3], np.float32),
        "seed": range(2),
        "bits": (np.inf, np.int64(1)),
        "noise_dbm": pd.Series([-80.0]),
        "channel": {"name": "scenario", "irs_rows": 4, "user_positions_m": np.array([[50, 2, 0]])},
        "solver.max_rounds": 5,
        "output": Path("my results"),
    }
    line = "n_elements=[8,16] gamma_db=[0.1,0.3] seed=[0,1] bits=[inf,1] solver.max_rounds=5 n_users=2"
    line += " channel=scenario channel.irs_rows=4 channel.user_positions_m=[[50,2,0]]"
    launch = plan_sweep(["n_users=2", "seed=9"], values=keywords)
    for each in (launch, plan_sweep(launch.command[2:])):
        assert {point.point_id: point.settings for point in each.sweeps[0].points} == settings(line)
        assert each.output == Path("my results")


def test_planning_leaves_the_globals_of_a_users_own_hydra_alone():
    before = random.getstate(), version.VersionBase.instance().version_base, OmegaConf.has_resolver("now")
    plan("'output=${now:%Y}' 'bits=shuffle([1,2,3])'")
    assert (random.getstate(), version.VersionBase.instance().version_base, OmegaConf.has_resolver("now")) == before


def test_null_among_the_values_of_a_text_key_is_null():
    assert options("[null,mine.py:estimate]", "estimator") == [[None, "mine.py:estimate"]]
    assert options("null,mine.py:estimate", "estimator") == [None, "mine.py:estimate"]


def test_a_missing_experiment_file_is_named_with_its_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError) as caught:
        plan("experiment=absent.yaml")
    assert f"there is no file {tmp_path / 'absent.yaml'}" in str(caught.value)
