"""Reading a user's scheme, which must not run it, and running it later from its source alone."""

import pickle

import pytest

from pipeline.errors import InputError
from pipeline.planning.expansion import points_of
from pipeline.user_code import UserFunction
from pipeline.user_code.sources import MAX_SOURCE_BYTES

SOURCE = 'def solve(channel, task):\n    return "café"\n'


def read(folder, source, function="solve"):
    (folder / "mine.py").write_bytes(source if isinstance(source, bytes) else source.encode())
    return UserFunction.read(f"{folder / 'mine.py'}:{function}")


def test_reading_runs_nothing_and_the_source_outlives_the_file(tmp_path):
    ran = tmp_path / "ran"
    scheme = read(tmp_path, f"open({str(ran)!r}, 'a').write('once')\n{SOURCE}if __name__ == '__main__':\n    1 / 0\n")
    assert scheme.name == "mine.py:solve"
    assert not ran.exists()
    (tmp_path / "mine.py").unlink()
    for _ in range(2):
        assert pickle.loads(pickle.dumps(scheme)).call(None, None) == "café"
    assert ran.read_text() == "once"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encoding_and_line_ends_change_neither_the_text_nor_the_hash(tmp_path, encoding):
    scheme = read(tmp_path, SOURCE.replace("\n", "\r\n").encode(encoding))
    assert (scheme.code.sources.files["mine.py"], scheme.content_hash) == (SOURCE, read(tmp_path, SOURCE).content_hash)


def test_a_declared_encoding_is_honoured(tmp_path):
    scheme = read(tmp_path, "# coding: gbk\ndef solve():\n    return '信道'\n".encode("gbk"))
    assert scheme.call() == "信道"


def test_the_point_follows_the_content_and_the_function_but_not_the_folder(tmp_path):
    def point_id(folder, source, function="solve"):
        (tmp_path / folder).mkdir(exist_ok=True)
        (point,) = points_of({"scheme": read(tmp_path / folder, source + "other = solve\n", function).spec})
        return point.point_id

    assert point_id("a", SOURCE) == point_id("é b:c", SOURCE)
    assert len({point_id("a", SOURCE), point_id("a", SOURCE + "# edited\n"), point_id("a", SOURCE, "other")}) == 3


def test_dataclasses_and_pickling_work_inside_the_file(tmp_path):
    source = """from __future__ import annotations
import dataclasses, pickle

@dataclasses.dataclass
class Options:
    rounds: int = 3

def solve():
    return pickle.loads(pickle.dumps(Options())).rounds
"""
    assert read(tmp_path, source).call() == 3


@pytest.mark.parametrize(
    "source", ["from math import sqrt as solve", "solve = abs", "if True:\n    def solve(x): return x"]
)
def test_the_function_may_be_imported_assigned_or_conditional(tmp_path, source):
    assert read(tmp_path, source).call(1) == 1


@pytest.mark.parametrize(
    ("source", "function", "message"),
    [
        (SOURCE, "slove", "does not define slove. It defines: solve"),
        ("class A:\n    def solve(self): ...", "solve", "does not define solve"),
        ("print(solve)", "solve", "does not define solve"),
        ("\ndef solve(:\n", "solve", r"not valid Python.*line 2"),
        ("return 1", "solve", "not valid Python"),
        (b"\0\1\2", "solve", "not valid Python"),
        (SOURCE, "", "FILE.py:FUNCTION"),
        pytest.param("#" * (MAX_SOURCE_BYTES + 1), "solve", "over the limit", id="large"),
    ],
)
def test_a_file_that_cannot_work_is_refused(tmp_path, source, function, message):
    with pytest.raises(InputError, match=f"mine.py.*{message}"):
        read(tmp_path, source, function)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no file .*gone\.py"):
        UserFunction.read(f"{tmp_path}/gone.py:solve")


def test_a_constant_drawn_at_the_top_level_is_the_same_wherever_the_file_runs(tmp_path):
    source = "import random, numpy\nSTART = random.random(), numpy.random.rand()\ndef solve():\n    return START\n"
    assert read(tmp_path, source).call() == read(tmp_path, source + "# again").call()
