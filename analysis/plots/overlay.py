"""Read an overlay: a CSV file of published or analytic curves, as a spreadsheet or a digitiser saves it."""

import csv
import hashlib
import io
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from analysis.text_files import decode

MAX_BYTES = 2**22
FOLDER = "overlays"
"""Where a results folder keeps its copies."""

Overlay = dict[str, list[tuple[float, float]]]
"""A curve's name -> its points (x, y), in the order of the file."""

_COLUMNS = ("curve", "x", "y")
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|average|mean):?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


class _Row(NamedTuple):
    line: int
    curve: str
    x: str
    y: str


def read_overlay(path: str | Path) -> Overlay:
    """Return the curves of a file with the columns `curve`, `x` and `y`.

    Cells may be separated by commas, semicolons or tabs, and numbers may have a decimal point or a decimal comma.

    Raises:
        ValueError: The file cannot be read, or has two readings. The message names the line and the remedy.
    """
    try:
        rows, separator = _rows(_decoded(Path(path)))
        decimal = _decimal_sign(rows, separator)
        curves: Overlay = {}
        spellings: dict[str, str] = {}
        for row in rows:
            name = spellings.setdefault(row.curve.casefold(), row.curve)
            x, y = (_number(cell, decimal, row.line) for cell in (row.x, row.y))
            curves.setdefault(name, []).append((x, y))
    except (OSError, ValueError, csv.Error) as error:
        raise ValueError(f"overlay {path} cannot be used: {getattr(error, 'strerror', None) or error}.") from None
    return curves


def copy_name(path: Path) -> str:
    """Return the path, within a results folder, of the copy that is kept of an overlay."""
    return f"{FOLDER}/{hashlib.sha256(path.read_bytes()).hexdigest()[:8]}-{path.name}"


def _decoded(path: Path) -> str:
    """Return a file's text, whether it is in UTF-8, UTF-16 or Windows-1252."""
    if not path.is_file():
        raise ValueError("there is no such file")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is larger than {MAX_BYTES >> 20} MiB")
    raw = path.read_bytes()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a spreadsheet's own file. Save it as CSV")
    return decode(raw)


def _rows(text: str) -> tuple[list[_Row], str]:
    """Return the rows of points below the header, and the separator under which a header is found."""
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=separator != "\t")
        table = [
            (reader.line_num, [" ".join(re.sub(r"[\0-\x1f]", " ", cell).split()) for cell in cells]) for cells in reader
        ]
        for start, (_, cells) in enumerate(table):
            header = [cell.casefold().lstrip("#\ufeff ") for cell in cells]
            if set(_COLUMNS) <= set(header):
                return _below(header, table[start + 1 :]), separator
    raise ValueError("no line names the columns. Start the file with `curve,x,y`")


def _below(header: list[str], table: list[tuple[int, list[str]]]) -> list[_Row]:
    """Return the `curve`, `x` and `y` cells of each line. Skip empty lines, comments and repeated headers."""
    if repeated := [name for name in _COLUMNS if header.count(name) > 1]:
        raise ValueError(f"two columns are named {repeated[0]}. Put the curves below one another")
    rows = []
    for line, cells in table:
        if any(cell and not name for cell, name in zip(cells, header + [""] * len(cells), strict=False)):
            raise ValueError(
                f"line {line} has more cells than the header. Put quotes round a name with a comma, and use "
                "semicolons between cells if numbers have decimal commas"
            )
        row = _Row(line, *((cells + [""] * len(header))[header.index(name)] for name in _COLUMNS))
        is_comment = bool(cells) and cells[0].startswith("#") and not any(cells[1:])
        if not any(row[1:]) or is_comment or tuple(cell.casefold() for cell in row[1:]) == _COLUMNS:
            continue
        if not all(row[1:]):
            raise ValueError(f"line {line} has no {_COLUMNS[row[1:].index('')]}. Fill the cell, or delete the line")
        rows.append(row)
    if not rows:
        raise ValueError("it has no points")
    counts = Counter(row.curve.casefold() for row in rows)
    for row in rows[1:]:
        if counts[row.curve.casefold()] == 1 and _TOTAL.fullmatch(row.curve):
            raise ValueError(
                f"{row.curve!r} in line {row.line} may be a point or the spreadsheet's summary. Delete the line, or "
                "give the point another name"
            )
    return rows


def _decimal_sign(rows: list[_Row], separator: str) -> str:
    """Return the file's decimal sign. A number such as 1,234 does not show it, since its comma may group thousands."""
    cells = [(row.line, cell) for row in rows for cell in (row.x, row.y)]
    unclear = [(line, cell) for line, cell in cells if _THOUSANDS.fullmatch(cell)]
    for column in ([row.x for row in rows], [row.y for row in rows]):
        # A whole column with three digits after the sign, not all of them round, has a fixed number of decimals.
        if len(column) > 2 and all(map(_THOUSANDS.fullmatch, column)) and any(cell[-1] != "0" for cell in column):
            unclear = [(line, cell) for line, cell in unclear if cell not in column]
    clear = {
        signs[-1]: (line, cell)
        for line, cell in sorted(set(cells) - set(unclear))
        if (signs := re.findall("[.,]", cell)) and signs.count(signs[-1]) == 1
    }
    if len(clear) > 1:
        (first, one), (second, other) = clear.values()
        raise ValueError(f"line {first} has {one}, and line {second} has {other}. Use one decimal sign")
    decimal = next(iter(clear), ".")
    for line, cell in unclear:
        # Between commas, a point is a decimal point: a file with decimal commas has another separator.
        if decimal not in cell or not (clear or separator == ","):
            raise ValueError(
                f"{cell} in line {line} may be a decimal or thousands. Add a digit to a decimal, as in {cell}0, and "
                "write thousands without a separator"
            )
    return decimal


def _number(cell: str, decimal: str, line: int) -> float:
    """Read a cell as a number. Its thousands may be grouped, and it may be infinite, for B = ∞."""
    grouped = re.match(rf"[-+−]?\d{{1,3}}([^\d{decimal}eE]\d{{3}})+(?={re.escape(decimal)}|$)", cell)
    text = re.sub("[., ']", "", grouped[0]) + cell[grouped.end() :] if grouped else cell
    text = text.replace(decimal, ".").replace("−", "-").replace("∞", "inf")
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf", text, re.IGNORECASE):
        raise ValueError(f"{cell!r} in line {line} is not a number")
    return float(text)
