"""Write a report's files so that a reader never sees half of one, and users' text never acts as anything else."""

import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_atomically(path: Path, content: bytes) -> Path:
    temporary = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        temporary.write_bytes(content)
        temporary.replace(path)
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise
    return path


def write_csv(path: Path, frame: pd.DataFrame) -> Path:
    """Write a table that a spreadsheet may open: text that it would run as a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_defuse)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = [_defuse(cell) for cell in safe[name].tolist()]
    return write_atomically(path, safe.to_csv(index=False, lineterminator="\r\n").encode(errors="replace"))


def _defuse(cell: Any) -> Any:
    risky = isinstance(cell, str) and (cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r")))
    return f"'{cell}" if risky else cell


def safe_name(text: str) -> str:
    """Return a file name without separators or a leading dot, short enough for any file system."""
    name = re.sub(r"[^\w.+-]+", "_", text).strip("._-")
    return name.encode()[:150].decode(errors="ignore") or "figure"
