"""An overlay gives the same curves however it was saved, and only a file with two readings is refused."""

import pytest

from analysis.plots.overlay import read_overlay

CURVES = {"Wu é": [(0, 1.5), (10, -2.25)], "Bound": [(5, 1e-3)]}
PLAIN = "curve,x,y\nWu é,0,1.5\nWu é,10,-2.25\nBound,5,1e-3\n"


def read(tmp_path, content):
    (path := tmp_path / "overlay.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_overlay(path)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n,,\n")),
        *(PLAIN.replace(",", separator) for separator in (";", "\t", " , ", "|")),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
        'Figure 3\n\n"Y","Curve",X,note\n"1,5",Wu é,0,a\n"−2,25", WU É ,10\n# a remark\n1E-03,Bound,5\n',
    ],
)
def test_the_same_curves_however_they_were_saved(tmp_path, content):
    assert read(tmp_path, content) == CURVES


def test_three_decimals_are_read_where_the_file_shows_its_decimal_sign(tmp_path):
    for content in ("curve,x,y\na,1,1.234\na,0,0", "curve;x;y\na;1;1,234\na;0,0;0", "curve;x;y\na;1;1.234\na;0.0;0"):
        assert read(tmp_path, content) == {"a": [(1, 1.234), (0, 0)]}
    assert read(tmp_path, "curve;x;y\na;0;3,347\na;2;4,092\na;4;4,940") == {"a": [(0, 3.347), (2, 4.092), (4, 4.94)]}


def test_thousands_may_be_grouped_where_that_has_one_reading(tmp_path):
    for cells in ("1 200;1.500,5", "1'200;1,500.5", "1.200,0;1500,5"):
        assert read(tmp_path, f"curve;x;y\na;{cells}") == {"a": [(1200, 1500.5)]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("curve;x;y\na;1;1,234\n", "1,234 in line 2 may be a decimal or thousands"),
        ('curve,x,y\na,"1,000",0.5\n', "1,000 in line 2"),
        ("curve;x;y\na;1.000;1\na;2.000;2\na;3.000;3", "1.000 in line 2"),
        ("curve;x;y\na;1.000;0,5\n", "1.000 in line 2"),
        ("curve;x;y\na;1.5;2\na;2;2,5\n", "line 2 has 1.5, and line 3 has 2,5"),
        ("curve,x,y\na,1,2,5\n", "line 2 has more cells"),
        ("curve,x,y\na,1,2\n,2,3\n", "line 3 has no curve"),
        ("curve,x,y\na,1,n/a\n", "'n/a' in line 2 is not a number"),
        ("curve,x,y,x,y\na,1,2,3,4\n", "two columns are named x"),
        ("curve,x,y\na,1,2\na,2,3\nTotal,3,5\n", "'Total' in line 4 may be a point or the spreadsheet's summary"),
        ("1,2\n3,4\n", "curve,x,y"),
        ("curve,x,y\n", "no points"),
        (b"PK\x03\x04", "Save it as CSV"),
    ],
)
def test_what_has_two_readings_or_none_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_a_curve_of_several_points_may_be_named_total(tmp_path):
    assert list(read(tmp_path, "curve,x,y\na,1,2\nTotal,1,3\nTotal,2,4")) == ["a", "Total"]
