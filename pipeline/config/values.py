"""Readers for single values. Each returns the canonical form, or raises ValueError with the rest of a sentence.

They take text as well as numbers, because YAML and the command line spell some numbers differently (.inf and inf).
"""

import difflib
import math
import os
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, TypeVar

from solvers.model.limits import MAX_BITS
from solvers.model.modulation import MODULATIONS, modulation_name
from solvers.registry import SCHEMES

T = TypeVar("T")

MAX_VALUES = 10_000  # in one list or range

_TEXT_KEYS = re.compile(r"output|experiment|scheme|reference|figure\.title|runner\.address|channel\..*(path|variable)")
_RANGE = re.compile(r"range\((.*)\)")
THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")


def is_text(key: str) -> bool:
    """Whether the key's value is kept as typed, so that a folder called 007 or "run (2)" needs no quotes."""
    return _TEXT_KEYS.fullmatch(key) is not None


def denoise(value: float) -> float:
    """Drop the last digits, where arithmetic leaves noise (0.30000000000000004), and the sign of zero."""
    return float(f"{value:.12g}") + 0.0


def number(value: Any) -> float:
    """Any number but NaN."""
    if isinstance(value, str):
        if THOUSANDS.fullmatch(value):
            raise ValueError("is ambiguous. Write thousands with no separator (1000) and lists in brackets ([1, 500])")
        if re.fullmatch(r"[-+.\d]+([\s:;]+[-+.\d]+)+", value):  # as MATLAB writes vectors
            raise ValueError("is not one number. Write several as [0,5,10], or range(0,11,5), which ends before 11")
        if re.search(r"\d\s*,\s*[-+]?\d", value) and "[" not in value:
            raise ValueError("is ambiguous. Write decimals with a point (2.5) and lists in brackets ([2, 5])")
        value = re.sub(r"\.(?=inf|nan)", "", value.lower().replace("−", "-").replace("∞", "inf"))
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if math.isnan(result):
        raise ValueError("is not a number. Give a plain number, with no unit")
    return denoise(result)


def between(low: float, high: float, advice: str = "") -> Callable[[Any], float]:
    def read(value: Any) -> float:
        if not low <= (result := number(value)) <= high:
            raise ValueError(f"must be from {low:g} to {high:g}{advice}")
        return result

    return read


def decibels(low: float, high: float, unit: str = "dB") -> Callable[[Any], float]:
    return between(low, high, f" {unit}. If this is a linear value, give 10·log10 of it")


def noise_power(value: Any) -> float:
    result = decibels(-300, 100, "dBm")(value)
    if 0 < result < 1e-3:
        raise ValueError("looks like a linear power, and this key is in dBm. Give 10·log10 of the power in mW")
    return result


def estimation_error(value: Any) -> float | None:
    return None if number(value) == -math.inf else decibels(-400, 60)(value)


def relative_error(value: Any) -> float:
    if not 0 < (result := number(value)) < 1:
        raise ValueError("must be a fraction above 0 and below 1, such as 0.05 for 5%")
    return result


def count(low: int, high: int) -> Callable[[Any], int]:
    def read(value: Any) -> int:
        exact = number(value)
        if str(value).isdecimal():  # a long seed has more digits than a float
            exact = int(value)
        if not (low <= exact <= high and exact == int(exact)):
            raise ValueError(f"must be a whole number from {low:,} to the limit of {high:,}")
        return int(exact)

    return read


def bits(value: Any) -> float:
    if (result := number(value)) != math.inf and result not in range(1, MAX_BITS + 1):
        raise ValueError(f"must be a whole number from 1 to {MAX_BITS}, or inf for continuous phases")
    return result


def offsets(value: Any) -> list[float]:
    if not isinstance(value, list) or not value or any(isinstance(item, list) for item in value):
        raise ValueError("must be one list with a value for each user, such as [0,3,6]")
    return [decibels(-100, 100)(item) for item in value]


def text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float) or not str(value).strip():
        raise ValueError("must be text, and not empty")
    if "\0" in str(value):
        raise ValueError("must not hold a NUL character")
    return str(value)


def choices(wrong: Any, valid: Iterable[str], prefix: str = "", meant: str | None = None) -> str:
    """The valid names, and the one that was ``meant`` or else the nearest."""
    names = list(valid)
    nearest = [meant] if meant else difflib.get_close_matches(str(wrong).lower(), names, n=1)
    hint = f"Did you mean {prefix}{nearest[0]}? " if nearest else ""
    return f"{hint}Choose from: {', '.join(prefix + name for name in names)}"


def one_of(*names: str) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        if value not in names:
            raise ValueError(f"is not known. {choices(value, names)}")
        return str(value)

    return read


def modulation(value: Any) -> str:
    try:
        return modulation_name(value)
    except ValueError:
        raise ValueError(f"is not known. {choices(value, MODULATIONS)}") from None


def scheme(value: Any) -> str:
    """A built-in name, or FILE.py:FUNCTION with the path made absolute so that a stored config finds it again."""
    name = text(value)
    if ".py" in name.lower():
        file, colon, function = name.rpartition(":") if ":" in name else (name, "", "")
        return os.path.abspath(os.path.expanduser(file)) + colon + function  # noqa: PTH100, PTH111 (Path may raise)
    if "," in name:
        raise ValueError(f"is not one name. Write a list in brackets: [{name}]")
    if name not in SCHEMES:
        raise ValueError(f"is not known. {choices(name, SCHEMES)}, or your own as FILE.py:FUNCTION")
    return name


def optional(read: Callable[[Any], T]) -> Callable[[Any], T | None]:
    return lambda value: None if value in (None, "None", "none") else read(value)


def several(read: Callable[[Any], T]) -> Callable[[Any], list[T]]:
    """A value, a list or ``range(...)``, as a list in which a repeated value counts once."""

    def read_all(value: Any) -> list[T]:
        if isinstance(value, str) and (match := _RANGE.fullmatch(value.strip())):
            value = expand_range(*match[1].split(","))
        if not isinstance(value, list):
            try:
                return [read(value)]
            except ValueError:  # only now, because a scheme's path may hold a lone bracket
                if str(value).count("[") != str(value).count("]"):
                    raise ValueError("has an unmatched bracket. Write a list as [a,b,c]") from None
                raise
        if not value:
            raise ValueError("is an empty list. Give at least one value")
        if len(value) > MAX_VALUES:
            raise ValueError(f"has {len(value):,} values, and the limit is {MAX_VALUES:,}. Give fewer")
        results = []
        for item in value:
            try:
                results.append(read(item))
            except ValueError as error:
                raise ValueError(f"holds {spell(item)}, which {error}") from None
        return list(dict.fromkeys(results))

    return read_all


def expand_range(*arguments: Any) -> list[int | float]:
    """Python's ``range`` in decimal arithmetic: range(0.1,0.4,0.1) is exactly 0.1, 0.2 and 0.3."""
    numbers = [Decimal(repr(number(argument))) for argument in arguments]
    if len(numbers) == 1:
        numbers.insert(0, Decimal(0))
    if len(numbers) == 2:
        numbers.append(Decimal(1))
    if len(numbers) != 3 or not all(item.is_finite() for item in numbers) or not numbers[2]:
        raise ValueError("must be range(START,STOP,STEP) with finite numbers and a step other than 0")
    start, stop, step = numbers
    length = math.ceil((stop - start) / step)
    if length < 1:
        raise ValueError("is an empty range. STOP is left out, and STEP must lead towards it")
    if length > MAX_VALUES:
        raise ValueError(f"has more values than the limit of {MAX_VALUES:,}. Take a larger step")
    items = (start + index * step for index in range(length))
    return [int(item) if item == int(item) else float(item) for item in items]


def spell(value: Any) -> str:
    """A value as the command line writes it, cut short if it is long."""
    if isinstance(value, list):
        written = f"[{','.join(map(spell, value[:12]))}{',…' if len(value) > 12 else ''}]"
    elif value is None or isinstance(value, bool):
        written = {None: "null", True: "true", False: "false"}[value]
    else:
        written = str(value).removesuffix(".0")
    return written if len(written) <= 200 else written[:200] + "…"
