"""Write files atomically, and make users' text safe in CSV cells and file names."""

import re
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_atomically(path: Path, content: bytes | Iterable[bytes]) -> Path:
    """Write a file, at once or in pieces, under another name, and give it its own only when it is whole."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        with temporary.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
    return path


def write_csv(path: Path, frame: pd.DataFrame) -> Path:
    """Write a table as `csv_text` gives it."""
    return write_atomically(path, csv_text(frame).encode(errors="replace"))


def csv_text(frame: pd.DataFrame) -> str:
    """Return a table that a spreadsheet may open: text that it would run as a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_escape_formula)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = [_escape_formula(cell) for cell in safe[name].tolist()]
    return safe.to_csv(index=False, lineterminator="\r\n")


def _escape_formula(cell: Any) -> Any:
    risky = isinstance(cell, str) and (cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r")))
    return f"'{cell}" if risky else cell


def safe_name(text: str) -> str:
    """Return a file name without separators or a leading dot, short enough for any file system."""
    name = re.sub(r"[^\w.+-]+", "_", text).strip("._-")
    return name.encode()[:150].decode(errors="ignore") or "figure"
