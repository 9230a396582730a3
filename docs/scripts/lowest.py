"""Print the lowest version of each dependency that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path


def lowest(requirements: Iterable[str]) -> list[str]:
    """`name==X` for each `name>=X`. Raises ValueError for a requirement that has no such bound."""
    pins = []
    for requirement in requirements:
        if not (match := re.match(r"([\w.-]+)[^;]*?>=\s*([\w.]+)", requirement)):
            raise ValueError(f"{requirement} has no lowest version. Give it one in pyproject.toml, as NAME>=VERSION.")
        pins.append(f"{match[1]}=={match[2]}")
    return pins


def dependencies() -> list[str]:
    """What the product requires, as pyproject.toml writes it."""
    text = (Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)["project"]["dependencies"]


if __name__ == "__main__":
    print(*lowest(dependencies()), sep="\n")
