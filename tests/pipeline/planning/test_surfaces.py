"""The group `surface` and its keys, for whatever kinds the table has, and the other keys that few sweeps use."""

import pytest
import yaml

from pipeline.planning import planner
from pipeline.planning.expansion import points_of
from pipeline.store.schema import SCHEMA, launch_schema
from solvers.surfaces import SURFACES
from tests.pipeline.plans import column, plan, points, refusal, settings

ALL = f"surface=[{','.join(SURFACES)}]"


@pytest.fixture(autouse=True)
def working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("def solve(channel, task): ...\ndef outage(channel, design, task): ...\n")


def test_all_surfaces_are_one_sweep_with_one_point_for_a_scheme_without_an_irs():
    (sweep,) = plan(f"{ALL} scheme=[slp_direct,slp_no_irs]").sweeps
    found = [(point.scheme.name, point.settings["surface"], point.task.surface.name) for point in sweep.points]
    assert sorted(found) == sorted([("slp_no_irs", "passive", "passive"), *(("slp_direct", n, n) for n in SURFACES)])
    assert {point for config in sweep.configs for point in points_of(config)} == set(sweep.points)


def test_the_default_schemes_leave_out_those_that_a_surface_does_not_have():
    assert {row["surface"] for row in settings(ALL).values() if row["scheme"] == "slp_rcg"} == {"passive"}


@pytest.mark.parametrize(
    "spelling",
    [
        "surface=passive surface.allow_off=true",
        "surface.name=passive surface.allow_off=yes",
        "'surface={name:passive,allow_off:true}'",
        "'surface=[{name:passive,allow_off:true}]'",
        "experiment=nested.yaml",
        "experiment=dotted.yaml",
        "--config-dir",
    ],
)
def test_the_spellings_of_a_surface(spelling, tmp_path):
    (tmp_path / "nested.yaml").write_text("surface:\n  name: passive\n  allow_off: true\n")
    (tmp_path / "dotted.yaml").write_text("defaults: [override /surface: passive]\nsurface.allow_off: true\n")
    (tmp_path / "surface").mkdir()
    (tmp_path / "surface/switched.yaml").write_text("name: passive\nallow_off: true\n")
    line = "scheme=mine.py:solve " + spelling.replace("--config-dir", "surface=switched")
    (point,) = points(line, [tmp_path])
    assert point.task.surface.allow_off
    assert point.point_id in settings("scheme=mine.py:solve surface.allow_off=true")


def test_a_surfaces_key_multiplies_only_the_points_that_use_it_and_leaves_old_ids_alone():
    line = "scheme=[slp_direct,slp_no_irs,mine.py:solve]"
    swept = settings(f"{line} surface.allow_off=[false,true]")
    assert [row.get("surface_allow_off") for row in swept.values()] == [None, None, False, True]
    assert list(swept)[:3] == list(settings(line))


def test_a_launch_has_a_new_column_only_if_its_points_use_it():
    def new_columns(line):
        return set(launch_schema(list(settings(line).values())).names) - set(SCHEMA.names)

    assert "surface" in SCHEMA.names
    assert new_columns("") == set()
    assert new_columns("n_observers=[0,2]") == {"n_observers"}
    assert "surface_allow_off" not in new_columns("scheme=mine.py:solve")
    assert "surface_allow_off" in new_columns("scheme=mine.py:solve surface.allow_off=true")


def test_the_printed_config_serves_as_an_experiment(tmp_path, caplog):
    text = planner.show(planner.sweep_jobs(["scheme=mine.py:solve", "surface.allow_off=true"]), resolved=False)
    assert yaml.safe_load(text)["surface"]["name"] == "passive"
    (tmp_path / "printed.yaml").write_text(text, encoding="utf-8")
    assert column("surface_allow_off", "experiment=printed.yaml") == {True}
    assert "surface" not in caplog.text


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("surface=pasive", ["surface=pasive is not known", "Did you mean passive?"]),
        ("surface=[]", ["surface=[] is an empty list"]),
        ("surface=mine.py:solve", ["surface=mine.py:solve is not known"]),
        ("surface.allow_of=true", ["Did you mean surface.allow_off?"]),
        ("allow_off=true", ["Did you mean surface.allow_off?"]),
        ("surface.allow_off=perhaps", ["surface.allow_off=perhaps must be true or false"]),
        ("surface.allow_off=[true,false]", ["surface.allow_off is not used by scheme=slp_rcg", "Leave it out."]),
        ("n_extra_streams=[0,1]", ["n_extra_streams is not used by problem=power_min"]),
        ("n_observers=-1", ["n_observers=-1"]),
        ("n_observers=256 n_elements=65536", ["n_observers", "limit"]),
        ("target_metric=bler", ["target_metric=bler is not known", "Did you mean ber?"]),
    ],
)
def test_a_refusal_names_the_key_and_the_remedy(line, expected):
    message = refusal(line)
    assert [part for part in expected if part not in message] == [], message


@pytest.mark.parametrize(
    ("keys", "judged"),
    [
        ("", None),
        ("target_metric=ber", "ber"),
        ("target_metric=mine.py:outage", "metric_outage"),
        ("target_metric=outage metrics=[mine.py:outage]", "metric_outage"),
        ("target_metric=metric_outage metrics=[mine.py:outage]", "metric_outage"),
    ],
)
def test_the_target_metric_is_scored(keys, judged):
    (sweep,) = plan(f"target_rel_error=0.1 {keys}").sweeps
    assert sweep.target_metric == judged
    assert all(list(point.metric_hashes) == ([judged] if judged else []) for point in sweep.points)
