"""The keywords of `sweep()` as words of a command line, for the launch record."""

import re
from collections.abc import Mapping
from typing import Any

from pipeline.config import overrides
from pipeline.settings import LABELS
from pipeline.user_code import UserFunction
from pipeline.values import spell


def words_for(keywords: Mapping[str, Any] | None) -> list[str]:
    """KEY=VALUE for each keyword. The words give the same launch, unless a function has no file."""
    words = []
    for override in overrides.parse([], False, keywords):
        (value,) = override.options  # type: ignore[misc]
        if override.key.startswith(f"{LABELS}."):
            value = str(value).replace("\\${", "${")
        words.append(f"{override.key}={_word(value, override.key)}")
    return words


def _word(value: Any, key: str) -> str:
    """A value as it must be typed after KEY=, with quotes where Hydra's grammar needs them."""
    if isinstance(value, list):
        return f"[{','.join(_word(item, key) for item in value)}]"
    if isinstance(value, dict):
        items = (f"{name}:{_word(item, name)}" for name, item in value.items())
        return f"{{{','.join(items)}}}"
    if callable(value):
        value = UserFunction.read(value, {"metrics": "metric", "channel": "channel"}.get(key, "scheme")).spec
    if isinstance(value, str):
        is_bare = re.fullmatch(r"[A-Za-z_/][\w./:-]*", value) and value.lower() not in ("null", "true", "false")
        return value if is_bare else f'"{value}"' if "'" in value else f"'{value}'"
    return spell(value) if value is None or isinstance(value, bool) else repr(value)
