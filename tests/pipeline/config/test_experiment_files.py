"""Users' experiment files, however they were saved and wherever they lie."""

import codecs
from pathlib import Path

import numpy as np
import pytest
import yaml

from pipeline.planning import planner
from tests.pipeline.channels.channel_files import random_links
from tests.pipeline.plans import column, plan, refusal, settings

TEXT = """\
# @package _global_
# Essai à 3 m, « préliminaire »
defaults:
  - override /problem: qos_balance
  - override /channel: authors
budget_dbm: [15, 17.5]
bits: [.inf, 2]
modulation: [qpsk, 8psk]
channel:
  bs_irs_m: 40
output: résultats
"""
LINE = (
    "problem=qos_balance channel=authors budget_dbm=[15,17.5] bits=[inf,2] modulation=[qpsk,8psk] channel.bs_irs_m=40"
)
GROUPS = TEXT[TEXT.index("defaults") : TEXT.index("budget_dbm")]
PLAIN = TEXT.replace(GROUPS, "problem: qos_balance\n")


@pytest.fixture(autouse=True)
def working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def expected():
    return settings(LINE)


def write(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())


VARIANTS = {
    "as it is": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "UTF-16 with no mark": TEXT.encode("utf-16-le"),
    "Windows-1252": TEXT.encode("cp1252"),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "no-break spaces": TEXT.replace(": ", ":\xa0").replace(", ", ",\xa0").replace("\n  ", "\n\xa0 "),
    "no package line": TEXT.partition("\n")[2],
    "inf": TEXT.replace(".inf", "inf"),
    "2.0": TEXT.replace(", 2]", ", 2.0]").replace("[15,", "[1.5e1,"),
    "quoted numbers": TEXT.replace("[15, 17.5]", "['15', \"17.5\"]"),
    "leading zero": TEXT.replace("40", "040"),
    "range": TEXT.replace("[15, 17.5]", "range(15, 20, 2.5)"),
    "capitals": TEXT.replace("[qpsk, 8psk]", "[QPSK, 8-PSK]"),
    "groups as keys": PLAIN.replace("channel:\n  bs", "channel: authors\nchannel.bs"),
    "group by name": PLAIN.replace("channel:\n", "channel:\n  name: authors\n"),
    "empty heading": TEXT + "solver:\n  # max_rounds: 3\n",
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_means_the_same_however_it_was_saved(variant, expected):
    write("conf/experiment/mine.yaml", VARIANTS[variant])
    (sweep,) = (launch := plan("experiment=mine", ["conf"])).sweeps
    assert {point.point_id: point.settings for point in sweep.points} == expected
    assert launch.output == Path("résultats")


@pytest.mark.parametrize(
    ("file", "word", "folders"),
    [
        ("conf/experiment/mine.yml", "mine", ["conf"]),
        ("conf/experiment/mine.yml", "mine.yml", ["conf"]),
        ("conf/mine.yaml", "mine", ["conf"]),
        ("mes essais (2)/experiment/été 1.yaml", "été 1", ["mes essais (2)"]),
        ("mes essais/l'été=1.yml", "mes essais/l'été=1.yml", []),
        ("conf/experiment/quickstart.yaml", "quickstart", ["conf"]),
        ("conf/experiment/quickstart.yml", "quickstart", ["conf"]),
        ("quickstart.yaml", "quickstart.yaml", []),
    ],
)
def test_a_users_file_is_found_and_wins_over_a_built_in_one(file, word, folders, expected):
    write(file, TEXT.replace("output: résultats\n", ""))
    launch = planner.plan_sweep([f"experiment={word}"], config_dirs=folders)
    assert {point.point_id for point in launch.sweeps[0].points} == expected.keys()
    assert launch.output == Path("results", Path(file).stem)


def test_the_command_line_wins_over_the_file():
    write("mine.yaml", "problem: qos_balance\nchannel: authors\nrunner: serial\nbits: [1, 2]\n")
    line = "problem=power_min channel=paper bits=3"
    assert settings(f"experiment=mine.yaml {line}") == settings(line)
    assert plan("experiment=mine.yaml").runner.name == "serial"


@pytest.mark.parametrize("entry", ["base", "/experiment/base", "/experiment: base"])
def test_an_experiment_builds_on_another(entry):
    write("conf/experiment/base.yml", "problem: qos_balance\nchannel: authors\nbits: [1, 2]\nn_elements: 8\n")
    write("conf/experiment/mine.yaml", f"defaults:\n  - {entry}\n  - override /problem: power_min\nn_elements: 16\n")
    assert settings("experiment=mine", ["conf"]) == settings("channel=authors bits=[1,2] n_elements=16")


@pytest.mark.parametrize("name", ["mine", "ser_vs_budget"])
def test_an_experiment_builds_on_a_built_in_one_even_of_its_own_name(name):
    write(f"{name}.yaml", "defaults: [ser_vs_budget, _self_]\nn_elements: 16\n")
    assert settings(f"experiment={name}.yaml") == settings("experiment=ser_vs_budget n_elements=16")


def test_a_user_may_add_to_a_group():
    write("conf/channel/near.yaml", "defaults: [authors]\nbs_irs_m: 20\n")
    assert settings("channel=near", ["conf"]) == settings("channel=authors channel.bs_irs_m=20")


def test_a_file_may_list_channels_and_each_takes_its_own_keys():
    write("channel/near.yaml", "defaults: [authors]\nbs_irs_m: 20\n")
    write("mine.yaml", "channel: [near, scenario]\nchannel.irs_rows: [1, 2]\n")
    expected = settings("channel=authors channel.bs_irs_m=20") | settings("channel=scenario channel.irs_rows=[1,2]")
    assert settings("experiment=mine.yaml") == expected


def test_labels_in_a_file_and_on_the_command_line_add_up():
    write("mine.yaml", "figure:\n  labels: {slp_direct: 2024, mine.py:solve: Mine}\n")
    labels = plan("experiment=mine.yaml figure.labels.slp_rcg=Theirs").sweeps[0].figure["labels"]
    assert labels == {"slp_direct": "2024", "mine.py:solve": "Mine", "slp_rcg": "Theirs"}


def test_a_users_root_config_is_not_passed_over_in_silence(caplog):
    write("conf/config.yaml", "n_elements: 8\n")
    assert column("n_elements", "", ["conf"]) == {64}
    assert "add experiment=config" in caplog.text
    assert column("n_elements", "experiment=config", ["conf"]) == {8}


def test_the_printed_config_serves_as_an_experiment(expected):
    write("shown.yaml", planner.show(planner.sweep_jobs(LINE.split()), resolved=False))
    assert settings("experiment=shown.yaml") == expected


def test_the_printed_config_leaves_a_channel_file_its_own_sizes():
    np.savez("ours.npz", **random_links(elements=70))
    line = "channel=file channel.path=ours.npz n_users=1"
    write("shown.yaml", planner.show(planner.sweep_jobs(line.split()), resolved=False))
    assert settings("experiment=shown.yaml") == settings(line)
    assert column("n_elements", "experiment=shown.yaml") == {70}


def test_the_config_that_a_launch_stores_serves_as_an_experiment(expected):
    write("stored.yaml", yaml.safe_dump(plan(LINE).sweeps[0].configs[0]))
    assert settings("experiment=stored.yaml") == expected


ALIAS_BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("gamma_db: 2,5", "gamma_db=2,5 is ambiguous"),
        ("gamma_db: [0, 2,5, 5]", "line 1: gamma_db is ambiguous"),
        ("channel:\n  bs_irs_m: 2,5", "channel.bs_irs_m=2,5 is ambiguous"),
        ("trials: 5\nbits: 1\ntrials: 7", "line 3: trials is repeated"),
        ("solver:\n  armijo: 0.1\nsolver:\n  max_rounds: 3", "line 3: solver is repeated"),
        ("solver:\n  armijo: 0.1\nsolver.armijo: 0.2", "solver.armijo is repeated"),
        ("defaults: [{override /channel: paper}]\nchannel: authors", "channel is chosen twice"),
        ("gama_db: 5", "gama_db is not a key. Did you mean gamma_db?"),
        ("solver:\n  armjo: 0.1", "solver.armjo is not a key"),
        ("gamma_db: .nan", "gamma_db=.nan is not a number"),
        ("gamma_db: 1:30", "gamma_db=1:30 is not one number"),
        ("gamma_db: ???", "gamma_db=null is not a number"),
        ("bits: yes", "bits=yes is not a number"),
        ("scheme: slp_rcg, slp_direct", "Write a list in brackets"),
        ("scheme:\n  slp_rcg: 1", "scheme.slp_rcg is not a key"),
        ("channel: rayleigh", "channel=rayleigh is not known. Choose from: authors, file, paper"),
        ("channel: [paper, rayleigh]", "channel=rayleigh is not known"),
        ("param:\n  step: 0,5", "param.step=0,5 is ambiguous"),
        ("gamma_db: sort(range(0, 4))", "gamma_db=sort(range(0, 4)) is a function that cannot be used here"),
        ("problem: qos_balance\ngamma_db: [0, 5]", "gamma_db is not used"),
        ("noise_offsets_db: [0, 3]", "noise_offsets_db has 2 values"),
        ("hydra:\n  sweeper:\n    params:\n      bits: 1,2", "hydra.sweeper.params.bits has no effect"),
        ("defaults: [nothing]", "experiment=nothing is not known"),
        ("defaults: [mine]", "lead back to itself"),
        ("# @package _global_\n", "is empty"),
        ("trials:5", "a space after the colon"),
        ("solver:\n\tarmijo: 0.1", "line 2 is not valid YAML"),
        pytest.param(b"\x81\x8d\x00\xff", "not text", id="binary"),
        pytest.param("#" * 2**20 + "\n", "limit of 1 MiB", id="large"),
        pytest.param(ALIAS_BOMB, "limit of 20,000 values", id="aliases"),
        pytest.param("bits: " + "[" * 1000, "nests too deeply", id="deep"),
    ],
)
def test_a_refusal_names_the_file_and_the_key(content, reason):
    write("mine.yaml", content)
    message = refusal("experiment=mine.yaml")
    assert "mine.yaml" in message
    assert reason in message


def test_a_mistake_on_the_command_line_is_not_blamed_on_the_file():
    write("mine.yaml", "trials: 5\n")
    assert "mine.yaml" not in refusal("experiment=mine.yaml trials=0")


def test_two_files_of_one_name_are_refused():
    write("conf/experiment/mine.yaml", "bits: 1\n")
    write("conf/experiment/mine.yml", "bits: 2\n")
    message = refusal("experiment=mine", ["conf"])
    assert "mine.yaml or" in message
    assert "mine.yml" in message


def test_a_missing_config_folder_is_refused():
    assert "--config-dir nowhere is not a folder" in refusal("", ["nowhere"])


@pytest.mark.parametrize("model", ["mine.py:draw", "paper"])
def test_replacing_the_channel_model_drops_the_keys_that_are_inherited_from_the_old_one(model):
    Path("mine.py").write_text("def draw(scene, rng): ...")
    Path("mine.yaml").write_text(f"defaults: [rate_vs_budget]\nchannel: {model}\n")
    Path("further.yaml").write_text("defaults: [mine]\ntrials: 5\n")
    plain = settings(f"problem=rate_max n_antennas=8 n_elements=100 noise_dbm=-100 channel={model} budget_dbm=0")
    for line in ("experiment=mine.yaml", "experiment=further.yaml", f"experiment=rate_vs_budget channel={model}"):
        assert settings(f"{line} scheme=[blp_wmmse,blp_direct,blp_no_irs] budget_dbm=0") == plain


def test_keys_that_are_set_with_or_after_the_new_channel_model_are_not_dropped():
    Path("mine.yaml").write_text("defaults: [rate_vs_budget]\nchannel: paper\nchannel.exponent_direct: 3\n")
    assert column("channel_exponent_direct", "experiment=mine.yaml") == {3}
    assert column("channel_exponent_direct", "experiment=mine.yaml channel=authors") == {3}  # it has that key too
    assert "needs channel=scenario" in refusal("experiment=mine.yaml channel.irs_rows=2")
    Path("further.yaml").write_text("defaults: [mine]\nchannel.irs_rows: 2\n")
    assert "further.yaml: channel.irs_rows needs channel=scenario" in refusal("experiment=further.yaml")


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        (r"${\rm SNR}$ (dB)", r"${\rm SNR}$ (dB)"),
        ("${P}$ and ${}^2$", "${P}$ and ${}^2$"),
        (r"\${P}$", "${P}$"),
        ("N = ${n_elements}, ${channel.bs_irs_m} m", "N = 64, 50.0 m"),
    ],
)
def test_a_label_or_title_may_hold_a_formula_that_starts_like_an_interpolation(written, shown):
    Path("mine.yaml").write_text(f"figure:\n  title: '{written}'\n  labels:\n    slp_direct: '{written}'\n")
    figure = plan("experiment=mine.yaml").sweeps[0].figure
    assert (figure["title"], figure["labels"]) == (shown, {"slp_direct": shown})
    assert planner.plan_sweep([], values={"figure.title": written}).sweeps[0].figure["title"] == shown
