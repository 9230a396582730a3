"""`param.NAME` and `metrics` in the grid."""

import pytest

from pipeline.planning.rebuild import points_like
from tests.pipeline.plans import plan, points, refusal, settings

SOURCE = """
from pathlib import Path
def solve(channel, task, *, step=0.1): ...
def net(channel, task, *, weights: Path): ...
def draw(scene, rng, *, clusters=3): ...
def rival(scene, rng, *, step=0.2): ...
def efficiency(channel, design, task, *, circuit_dbm=20): ...
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)
    (tmp_path / "other.py").write_text(SOURCE + "# another lab\n")
    (tmp_path / "w 1.npy").write_bytes(b"1")


def test_a_parameter_multiplies_only_the_points_that_take_it():
    line = "scheme=[slp_direct,mine.py:solve] channel=[paper,mine.py:draw] param.step=[0.05,0.1] param.clusters=[2,4,6]"
    rows = settings(line)
    found = {(row["scheme"], row.get("param_step"), row.get("param_clusters")) for row in rows.values()}
    schemes = [("slp_direct", None), ("mine.py:solve", 0.05), ("mine.py:solve", 0.1)]
    assert found == {(*scheme, clusters) for scheme in schemes for clusters in (None, 2, 4, 6)}
    assert len(rows) == len(found)
    assert settings("-m " + line.replace("[", "").replace("]", "")) == rows


def test_the_default_is_the_same_point_as_no_value():
    assert settings("scheme=mine.py:solve param.step=0.1") == settings("scheme=mine.py:solve")
    assert len(settings("scheme=mine.py:solve param.step=[0.1,null,0.2]")) == 3


def test_metrics_leave_the_id_alone_and_add_up_over_jobs():
    (plain,) = points("scheme=blp_direct")
    (scored,) = points("-m scheme=blp_direct metrics=mine.py:efficiency,ber param.circuit_dbm=10")
    assert scored.point_id == plain.point_id
    assert scored.metric_hashes.keys() == {"metric_efficiency", "ber"}
    assert scored.metric_hashes != points("metrics=[mine.py:efficiency,ber]")[0].metric_hashes
    assert points("figure.y=ber_gain")[0].metric_hashes == {"ber": ""}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("scheme=mine.py:solve param.stpe=1", "Did you mean param.step?"),
        ("scheme=mine.py:net", "param.weights=FILE"),
        ("metrics=mine.py:efficiency param.circuit_dbm=[10,20]", "takes one value"),
        ("-m metrics=mine.py:efficiency param.circuit_dbm=10,20", "takes one value"),
        ("metrics=[mine.py:efficiency,other.py:efficiency]", "have one name"),
        ("scheme=mine.py:solve channel=mine.py:rival", "different defaults"),
        ("channel=mine.py:draw channel.clusters=2", "param.clusters"),
        ("scheme=mine.py:solve figure.x=param.stpe", "Did you mean param_step?"),
    ],
)
def test_refusals(line, expected):
    assert expected in refusal(line)


def test_each_stored_point_is_found_again_from_another_folder(monkeypatch):
    line = "scheme=[slp_no_irs,mine.py:solve,mine.py:net] param.step=[0.1,0.2] 'param.weights=w 1.npy' seed=[0,1]"
    (sweep,) = plan(f"{line} channel=mine.py:draw solver.max_rounds=[3,20]").sweeps
    monkeypatch.chdir("/")
    for point in sweep.points:
        assert point in points_like(sweep.configs[0], point.settings)


def test_a_scheme_gets_the_solver_constants_that_its_rows_store():
    found = {point.settings["scheme"]: point for point in points("scheme=[slp_direct,mine.py:solve]")}
    assert [point.task.solver.direct_starts for point in found.values()] == [0, 1]
    assert [point.settings["solver_direct_starts"] for point in found.values()] == [0, 1]
    assert points("scheme=mine.py:solve solver.direct_starts=1 solver.rate_starts=3") == [found["mine.py:solve"]]


def test_a_number_and_its_text_are_refused_together():
    assert "cannot tell apart" in refusal("""scheme=mine.py:solve 'param.step=["1",1]'""")


def test_two_files_of_one_name_get_a_warning(tmp_path, caplog):
    (tmp_path / "lab").mkdir()
    (tmp_path / "other.py").rename(tmp_path / "lab/mine.py")
    assert len(points("scheme=mine.py:solve param.step=[1,2]")) == 2
    assert not caplog.text
    assert len(points("scheme=[mine.py:solve,lab/mine.py:solve]")) == 2
    assert "are both called mine.py:solve" in caplog.text
