"""The command line's settings: Hydra's habits, the schema, and what a launch refuses."""

import math
import re
import shlex
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import settings as budget
from hypothesis import strategies as st

from pipeline.config import describe
from pipeline.config.source import BUILT_IN
from pipeline.errors import InputError
from pipeline.planning import planner
from pipeline.planning.plan import RunnerConfig
from pipeline.settings import GRID_KEYS
from tests.pipeline.channels.channel_files import random_links
from tests.pipeline.plans import column, plan, points, refusal, settings


@pytest.fixture
def edit_root_config(tmp_path, monkeypatch):
    def edit(**values):
        folder = shutil.copytree(BUILT_IN, tmp_path / "conf")
        text = (folder / "config.yaml").read_text(encoding="utf-8")
        for key, value in values.items():
            text = re.sub(rf"^{key}: (\[.*?\]|\S+)", f"{key}: {value}", text, flags=re.MULTILINE)
        (folder / "config.yaml").write_text(text, encoding="utf-8")
        for module in ("source", "compose", "describe"):
            monkeypatch.setattr(f"pipeline.config.{module}.BUILT_IN", folder)

    return edit


def test_the_defaults():
    launch = plan()
    (sweep,) = launch.sweeps
    assert (launch.output, launch.runner, launch.claims) == (Path("results/sweep"), RunnerConfig("local"), False)
    assert (sweep.trials, sweep.target_rel_error) == (100, None)
    assert [point.scheme.name for point in sweep.points] == ["slp_rcg", "slp_direct", "slp_no_irs"]
    expected = {"problem": "power_min", "gamma_db": 10, "budget_dbm": None, "n_elements": 64, "n_antennas": 6}
    expected |= {"n_users": 3, "bits": math.inf, "modulation": "qpsk", "noise_dbm": -80, "seed": 0, "channel": "paper"}
    assert expected.items() <= sweep.points[0].settings.items()


def test_an_edited_root_config_rules(edit_root_config, tmp_path):
    edit_root_config(n_users=2, trials=7, min_amplitude=0.5, n_elements=16)
    for line in ("", "experiment=power_vs_elements ~n_elements"):
        (sweep,) = plan(line).sweeps
        found = {(point.scene.n_users, point.task.min_amplitude, point.scene.n_elements) for point in sweep.points}
        assert (sweep.trials, found) == (7, {(2, 0.5, 16)})
    shown = yaml.safe_load(planner.show(planner.sweep_jobs([]), resolved=False))
    assert (shown["n_users"], shown["trials"]) == (2, 7)
    assert "n_users: 2 " in describe.help_text()

    np.savez(tmp_path / "ours.npz", **random_links(trials=9, users=3))
    (sweep,) = plan(f"channel=file channel.path={tmp_path}/ours.npz").sweeps
    assert (sweep.trials, sweep.points[0].scene.n_users) == (7, 3)


def test_edited_schemes_win_over_those_that_a_problem_runs_by_default(edit_root_config):
    edit_root_config(problem="rate_max", scheme="[blp_direct]")
    assert column("scheme") == {"blp_direct"}


def test_an_edited_default_leaves_the_ids_alone(edit_root_config):
    ideal, lossy = settings("min_amplitude=1"), settings("min_amplitude=0.5")
    edit_root_config(min_amplitude=0.5)
    assert (settings("min_amplitude=1"), settings()) == (ideal, lossy)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("gamma_db", "-2.5,0,5"),
        ("n_elements", "16,32"),
        ("d_m", "null,50"),
        ("bits", "inf,1,2"),
        ("n_antennas", "4,8"),
        ("n_users", "1,2"),
        ("modulation", "bpsk,8psk"),
        ("noise_dbm", "-115,-80"),
        ("scheme", "slp_direct,blp_sdr"),
        ("csi_nmse_db", "null,-20"),
        ("min_amplitude", "0.2,1"),
        ("problem", "power_min,qos_balance"),
        ("seed", "0,1"),
        ("max_symbol_vectors", "8,4096"),
        ("channel", "paper,authors,scenario"),
        ("channel.bs_irs_m", "40,50"),
        ("channel.rician_factor_db", "-inf,0,inf"),
        ("solver.max_rounds", "5,20"),
    ],
)
def test_a_list_and_a_multirun_give_the_same_points(key, values):
    as_list = settings(f"{key}=[{values}]")
    assert as_list == settings(f"-m {key}={values}")
    assert len({row[key.replace(".", "_")] for row in as_list.values()}) == values.count(",") + 1


@pytest.mark.parametrize(
    ("spelling", "plain"),
    [
        ("bits=.inf", ""),
        ("bits=Infinity", ""),
        ("bits=2.0", "bits=2"),
        ("n_elements=1.6e1", "n_elements=16"),
        ("modulation=QPSK", ""),
        ("modulation=8-PSK", "modulation=8psk"),
        ("noise_dbm=−80", ""),
        ("gamma_db=-0.0", "gamma_db=0"),
        ("gamma_db=0.30000000000000004", "gamma_db=0.3"),
        ("bits=[2,2.0,2] modulation=[qpsk,QPSK]", "bits=2"),
        ("-m bits=2,2.0", "bits=2"),
        ("+bits=2 ++seed=3", "bits=2 seed=3"),
        ("bits=1 bits=2", "bits=2"),
        ("experiment=power_vs_gamma ~bits ~gamma_db ~modulation ~scheme", ""),
        ("csi_nmse_db=-inf", ""),
        ("gamma_offsets_db=[0,0,-0.0] noise_offsets_db=[0,0,0]", ""),
        ("-m 'gamma_db=range(0.1,0.4,0.1)'", "gamma_db=[0.1,0.2,0.3]"),
        ("-m 'gamma_db=range(0.3,-0.2,-0.1)'", "gamma_db=[0.3,0.2,0.1,0,-0.1]"),
        ("'n_elements=range(16,33,8)'", "n_elements=[16,24,32]"),
        ("-m 'bits=choice(1,inf)'", "bits=[1,inf]"),
        ("-m 'channel=glob(*,exclude=[file,scenario])'", "-m channel=paper,authors"),
        ("'bits=2\r'", "bits=2"),
        ("user_weights=[1,1,1.0]", ""),
        ("'channel=[{name:authors,bs_irs_m:40}]'", "channel=authors channel.bs_irs_m=40"),
        ("'d_m=${channel.bs_irs_m}' 'n_elements=${solver.max_rounds}'", "d_m=50 n_elements=20"),
        ("channel.name=authors", "channel=authors"),
        ("'channel={name:authors,bs_irs_m:40}'", "channel=authors channel.bs_irs_m=40.0"),
        ("channel.rician_factor_db=.inf", "channel.rician_factor_db=inf"),
    ],
)
def test_spellings_of_one_config(spelling, plain):
    assert settings(spelling) == settings(plain)


def test_a_multirun_sweeps_groups_and_their_keys_into_one_sweep_for_each_problem():
    line = "-m problem=power_min,qos_balance channel=paper,authors channel.bs_irs_m=40,50 solver.max_rounds=5,20"
    sweeps = plan(f"{line} scheme=slp_rcg gamma_db=0,5").sweeps
    assert [len(sweep.points) for sweep in sweeps] == [16, 8]
    assert {(p.scene.model.name, p.scene.model.exponent_bs_irs) for p in sweeps[0].points} == {
        ("paper", 2.5),
        ("authors", 2.8),
    }
    assert {point.task.solver.max_rounds for point in sweeps[1].points} == {5, 20}


def test_jobs_keep_their_own_number_of_trials():
    assert [sweep.trials for sweep in plan("-m trials=5,7").sweeps] == [5, 7]


def test_interpolations_are_resolved_for_each_job(monkeypatch):
    monkeypatch.setenv("SCRATCH", "/data/é")
    line = "-m n_users=2,4 'n_antennas=${n_users}' 'output=${oc.env:SCRATCH}/${now:%Y}-N${n_elements}'"
    assert {(point.scene.n_users, point.scene.n_antennas) for point in points(line)} == {(2, 2), (4, 4)}
    assert plan(line).output == Path(f"/data/é/{datetime.now().year}-N64")


@pytest.mark.parametrize(
    "name", ["my results", "résumé (2)", "N=64", "007", "1.50", "a,b", "[x]", "it's", "true", "a~"]
)
def test_paths_need_no_quotes(name):
    assert planner.plan_sweep([f"output={name}"]).output == Path(name)
    (job,) = planner.sweep_jobs(["channel=file", f"channel.direct.path={name}.mat"])
    assert job.values["channel"]["direct"]["path"] == f"{name}.mat"


@pytest.mark.parametrize("typed", [r"\\server\share\run", r"\\\\server\\share\\run", r"'\\server\share\run'"])
def test_a_network_path_keeps_both_its_backslashes(typed):
    (job,) = planner.sweep_jobs([f"output={typed}", f"param.weights={typed}", f"channel.path={typed}"])
    found = {job.values["output"], job.values["param"]["weights"], job.values["channel"]["path"]}
    assert found == {r"\\server\share\run"}


def test_network_paths_in_a_list_keep_their_backslashes():
    paths = [r"\\server\a.py:solve", r"\\server\b.py:solve"]
    assert planner.sweep_jobs([f"scheme=[{','.join(paths)}]"])[0].values["scheme"] == paths
    assert [job.values["scheme"] for job in planner.sweep_jobs([f"scheme={','.join(paths)}"], True)] == paths


def test_paths_may_be_quoted_or_escaped_as_hydra_asks_and_may_start_at_home(monkeypatch):
    monkeypatch.setenv("HOME", "/home/someone")
    assert planner.plan_sweep(["output='é, (1)'"]).output == Path("é, (1)")
    assert planner.plan_sweep([r"output=a\ \(1\)"]).output == Path("a (1)")
    assert plan("output=~/runs").output == Path("/home/someone/runs")


@pytest.mark.parametrize("form", ["scheme=[slp_direct,{}]", "scheme=[slp_direct, '{}']", "-m scheme=slp_direct,{}"])
def test_a_users_scheme_may_lie_in_any_folder(tmp_path, form):
    file = tmp_path / "é (a=1)" / "my own.py"
    file.parent.mkdir()
    file.write_text("def solve(channel, task): ...")
    word = shlex.quote(form.removeprefix("-m ").format(f"{file}:solve"))
    line = f"{'-m' if form.startswith('-m') else ''} {word} {shlex.quote(f'reference={file}:solve')}"
    assert column("scheme", line) == {"slp_direct", "my own.py:solve"}
    assert plan(line).reference == "my own.py:solve"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("gama_db=3", ["gama_db is not a key", "Did you mean gamma_db?", "budget_dbm"]),
        ("+gama_db=3", ["gama_db is not a key"]),
        ("N=32 workers=2", ["Did you mean n_elements?", "Did you mean runner.workers?"]),
        ("mine.yaml", ["experiment=mine.yaml"]),
        ("channel=ours.mat", ["channel=file channel.path=FILE"]),
        ("trials=1,000", ["write trials=1000."]),
        ("gamma_db=0:2:10 'bits=[1 2]'", ["0:2:10 is not one number", "1 2, which is not one number", "range("]),
        ("solver.max_round=3", ["Did you mean solver.max_rounds?", "solver.armijo"]),
        ("channel.kappa=3", ["channel.kappa is not a key", "channel.rician_factor_db"]),
        ("channel.path=a.mat", ["channel.path", "needs channel=file"]),
        ("channel=file channel.direct.axis=TKM", ["Did you mean channel.direct.axes?"]),
        ("scheme=slp_dirct", ["scheme=slp_dirct", "Did you mean slp_direct?", "blp_sdr", "FILE.py:FUNCTION"]),
        ("scheme=mine.py", ["scheme=", "FILE.py:FUNCTION"]),
        ("modulation=32psk", ["modulation=32psk", "bpsk, qpsk, 8psk"]),
        ("problem=power", ["problem=power", "power_min, qos_balance"]),
        ("channel=rayleigh", ["channel=rayleigh", "authors, file, paper, scenario"]),
        ("runner=ray", ["runner=ray", "cluster, local, serial"]),
        ("experiment=quikstart", ["Did you mean quickstart?", "--config-dir"]),
        ("figure.y=power", ["figure.y=power", "power_dbm, min_qos, ser"]),
        ("figure.x=gamma", ["figure.x=gamma", "Did you mean gamma_db?"]),
        ("reference=blp_sdr", ["reference=blp_sdr", "slp_rcg, slp_direct, slp_no_irs"]),
        ("gamma_db=nan", ["gamma_db=nan is not a number"]),
        ("d_m=[50,.nan]", ["d_m=", "not a number"]),
        ("channel.rician_factor_db=nan", ["channel.rician_factor_db=nan is not a number"]),
        ("gamma_db=inf", ["gamma_db=inf", "-100 to 100 dB"]),
        ("gamma_db=null", ["gamma_db=null"]),
        ("gamma_db={}", ["gamma_db={}"]),
        ("gamma_db=10dB", ["gamma_db=10dB", "no unit"]),
        ("n_elements=[]", ["n_elements=[] is an empty list"]),
        ("scheme=[]", ["scheme=[] is an empty list"]),
        ("bits=true", ["bits=true is not a number"]),
        ("solver.max_rounds=true", ["solver.max_rounds=true"]),
        ("trials=2.5", ["trials=2.5 must be a whole number"]),
        ("n_elements=[16,32.5]", ["n_elements=", "32.5", "whole number"]),
        ("trials=0", ["trials=0", "from 1"]),
        ("seed=-1", ["seed=-1", "from 0"]),
        ("bits=0", ["bits=0", "1 to 8, or inf"]),
        ("bits=1.5", ["bits=1.5", "1 to 8, or inf"]),
        ("min_amplitude=-3", ["min_amplitude=-3", "0 to 1"]),
        ("target_rel_error=5", ["target_rel_error=5", "0.05"]),
        ("gamma_db=100000", ["gamma_db=100000", "10·log10"]),
        ("problem=qos_balance budget_dbm=1000", ["budget_dbm=1000", "10·log10"]),
        ("noise_dbm=1e-11", ["noise_dbm=1e-11", "linear"]),
        ("gamma_db=0,5", ["add -m", "gamma_db=[0,5]", "gamma_db=0.5"]),
        ("scheme=slp_rcg,slp_direct", ["add -m", "scheme=[slp_rcg,slp_direct]"]),
        ("trials=[40,50]", ["-m trials=40,50"]),
        ("channel.bs_irs_m=[40,-1]", ["channel.bs_irs_m=[40,-1] holds -1"]),
        ("channel=[paper,authors] channel.irs_rows=2", ["channel.irs_rows needs channel=scenario"]),
        ("channel=scenario channel.users_size_x_m=[2,4]", ["users_size_x_m is not used", "channel.users=circle"]),
        ("channel=scenario d_m=50", ["d_m"]),
        ("channel=[]", ["channel=[] is an empty list"]),
        ("user_weights=[1,-1,1]", ["user_weights=", "negative"]),
        ("user_weights=[0,0,0]", ["user_weights=", "all zero"]),
        ("user_weights=[1,2]", ["user_weights has 2 values for n_users=3"]),
        ("metrics=[ber,sum_rat]", ["metrics=", "Did you mean sum_rate?"]),
        ("trial_timeout_s=0", ["trial_timeout_s=0", "above 0"]),
        ("figure.formats=[png,jpg]", ["jpg", "png, pdf, svg, eps, tex, csv"]),
        ("figure.style=nature", ["figure.style=nature", "default, ieee"]),
        ("surface=active surface.noise_dbm=1e-11", ["surface.noise_dbm", "linear"]),
        ("figure.kind=cdf figure.x=iteration", ["figure.x=iteration", "kind=mean"]),
        ("figure.y=metric_mine", ["figure.y=metric_mine", "add it to metrics"]),
        ("param.step=1", ["param.step is not a keyword-only argument"]),
        ("output=out '\r'", ["Windows line ends"]),
        ("gamma_db=[0,5", ["gamma_db=", "unmatched bracket"]),
        ("scheme=[slp_rcg,slp_direct", ["scheme=", "unmatched bracket"]),
        ("modulation=[qpsk,8psk", ["modulation=", "unmatched bracket"]),
        ("gamma_db=[0, 5]", ["'5]' is not KEY=VALUE"]),
        ("-m 'gamma_db=range(5,0)'", ["gamma_db=range(5,0) is an empty range"]),
        ("-m 'gamma_db=range(0,5,0)'", ["gamma_db=", "step other than 0"]),
        ("problem=qos_balance gamma_db=[0,5]", ["gamma_db is not used by problem=qos_balance", "sweep budget_dbm"]),
        ("-m budget_dbm=10,20", ["budget_dbm is not used by problem=power_min", "problem=qos_balance"]),
        ("experiment=power_vs_gamma problem=qos_balance", ["gamma_db is not used"]),
        ("problem=qos_balance gamma_offsets_db=[0,3,6]", ["gamma_offsets_db is not used"]),
        ("noise_offsets_db=[0,3]", ["noise_offsets_db has 2 values for n_users=3"]),
        ("gamma_offsets_db=[0,0,0] n_users=[3,4]", ["gamma_offsets_db has 3 values for n_users=4"]),
        ("gamma_offsets_db=3", ["gamma_offsets_db=3", "each user"]),
        ("scheme=[slp_rcg,slp_direct] modulation=[qpsk,16qam]", ["slp_rcg is defined for PSK only", "16qam"]),
        ("runner=cluster", ["runner.address=HOST:PORT"]),
        ("runner.address=head:6379", ["Add runner=cluster"]),
        ("-m output=a,b", ["output differs"]),
        ("-m runner=local,serial", ["runner differs"]),
        ("output=", ["output=", "not empty"]),
        ("'output=${nothing}'", ["output", "'nothing' not found"]),
        ("hydra.run.dir=here", ["hydra.run.dir", "output=DIR"]),
        ("~gama_db", ["~gama_db removes nothing"]),
        ("'skip=[{bit:1}]'", ["skip=", "Did you mean bits?"]),
        ("'skip=[{bits:inf}]'", ["skip leaves no point"]),
    ],
)
def test_a_refusal_names_the_key_and_the_remedy(line, expected):
    message = refusal(line)
    assert [part for part in expected if part not in message] == [], message


def test_every_mistake_is_reported_at_once():
    assert len(refusal("trials=0 bits=9 channel.bs_irs_m=-1 solver.armijo=7").splitlines()) == 4


@pytest.mark.parametrize(
    ("line", "key"),
    [
        ("n_elements=1000000000", "n_elements"),
        ("n_antennas=100000", "n_antennas"),
        ("n_users=100000", "n_users"),
        ("max_symbol_vectors=1e12", "max_symbol_vectors"),
        ("n_elements=65536 n_antennas=1024", "n_antennas"),
        ("trials=1e12", "trials"),
        ("trials=1e7 'n_elements=range(1,1000)'", "trials"),
        ("'gamma_db=range(0,1e15)'", "gamma_db"),
        ("-m 'seed=range(1000000000000000)'", "seed"),
        ("-m 'seed=range(5000)' 'n_elements=range(1,5000)'", "seed, n_elements"),
        ("'d_m=range(5000)' 'n_elements=range(1,5000)' 'gamma_db=range(0,50,0.01)'", "n_elements, d_m"),
    ],
)
def test_limits_are_refused_before_anything_is_made(line, key):
    message = refusal(line)
    assert key in message
    assert "limit" in message


def test_the_sizes_that_researchers_bring_are_accepted():
    assert column("n_elements", "n_elements=4096") == {4096}
    assert all(point.task.sampled for point in points("n_users=32 n_antennas=48 n_elements=256 modulation=16psk"))
    assert column("seed", f"seed={2**63 - 1}") == {2**63 - 1}


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("problem=qos_balance gamma_db=10", "gamma_db is not used by problem=qos_balance"),
        ("modulation=16qam", "slp_rcg is defined for PSK only"),
        ("experiment=power_vs_gamma modulation=64qam", "slp_rcg is defined for PSK only"),
        ("csi_nmse_db=0.01", "1% is -20 dB"),
        ("runner=serial runner.workers=2", "runner.workers has no effect"),
    ],
)
def test_what_is_ignored_or_odd_gets_a_warning(caplog, line, warning):
    plan(line)
    assert warning in caplog.text


def test_ordinary_launches_get_no_warning(caplog):
    plan("problem=qos_balance")
    plan("experiment=quickstart problem=power_min")
    planner.plan_paper([])
    assert caplog.text == ""


@budget(max_examples=60)
@given(
    st.sampled_from(
        [
            *(key for key in GRID_KEYS if "." not in key),
            "trials",
            "skip",
            "output",
            "channel",
            "experiment",
            "solver.armijo",
            "figure",
        ]
    ),
    st.lists(st.sampled_from([*"[](){},:'\"\\$ =.-é01e", "range(", "${", "inf", "null", "qpsk"]), max_size=6),
    st.booleans(),
)
def test_any_value_is_planned_or_refused_with_its_key(key, pieces, multirun):
    try:
        planner.plan_sweep([f"{key}={''.join(pieces)}"], multirun)
    except InputError as error:
        assert key in str(error)
