"""The type of a key, and the values that it may take. The config and the Python calls check with the same objects.

Calling a range returns the value in its canonical form. A value outside the range raises a `ValueError`, whose message
is the rest of a sentence that starts with "KEY=VALUE".
"""

import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from numbers import Real
from typing import Any, TypeVar


class Range:
    """A type and a check. Use this class itself where no subclass has the check that a key needs.

    Args:
        kind: int, float, str or bool: the type of the key's column. None if the values decide it, or if it has none.
        check: Returns the canonical value, or raises ValueError.
        is_list: Whether one value is itself a list. Such a key forms no grid, and its column holds JSON text.
        is_text: Whether a config keeps the value as typed, so that a folder called 007 needs no quotes.

    Attributes:
        nullable: Whether None is allowed too. See `optional`.
        words: Names that stand for numbers, such as `auto`.
    """

    nullable = False
    words: Mapping[str, int] = {}

    def __init__(
        self, kind: type | None, check: Callable[[Any], Any], *, is_list: bool = False, is_text: bool = False
    ) -> None:
        self.kind, self.check, self.is_list, self.is_text = kind, check, is_list, is_text

    def __call__(self, value: Any) -> Any:
        return None if value is None and self.nullable else self.check(value)


R = TypeVar("R", bound=Range)


def optional(allowed: R) -> R:
    """The same range, with None allowed too."""
    widened = copy(allowed)
    widened.nullable = True
    return widened


def real(value: Any) -> Any:
    """The value if it is a real number, and otherwise NaN, which lies in no range. True and False are not numbers."""
    value = value.item() if getattr(value, "shape", None) == () else value
    return value if isinstance(value, Real) and not isinstance(value, bool) else math.nan


class Between(Range):
    """Numbers from `low` to `high`. `advice` ends the message about any other value."""

    def __init__(self, low: float, high: float, advice: str = "") -> None:
        def check(value: Any) -> float:
            if not low <= real(value) <= high:
                raise ValueError(f"must be from {low:g} to {high:g}{advice}")
            return float(value)

        super().__init__(float, check)


class Positive(Range):
    """Numbers above 0 and below `limit`. `advice` ends the message about any other value."""

    def __init__(self, limit: float, advice: str = "") -> None:
        def check(value: Any) -> float:
            if not 0 < real(value) < limit:
                raise ValueError(f"must be above 0 and below {limit:g}{advice}")
            return float(value)

        super().__init__(float, check)


class Decibels(Between):
    """Levels from `low` to `high`, in dB or dBm. The message about any other value suspects a linear one."""

    def __init__(self, low: float, high: float, unit: str = "dB") -> None:
        super().__init__(low, high, f" {unit}. If this is a linear value, give 10·log10 of it")


def noise_power(value: float) -> float:
    """Check a noise power in dBm, and refuse a value that looks like a linear power."""
    result = Decibels(-300, 100, "dBm")(value)
    if 0 < result < 1e-3:
        raise ValueError("looks like a linear power, and this key is in dBm. Give 10·log10 of the power in mW")
    return result


class Count(Range):
    """Whole numbers from `low` to `high`, or one of `words`, which is returned as the number that it stands for."""

    def __init__(self, low: int, high: int, words: Mapping[str, int] | None = None) -> None:
        self.words = words or {}

        def check(value: Any) -> int:
            if isinstance(value, str) and value in self.words:
                return self.words[value]
            if not (low <= real(value) <= high and value == int(value)) and real(value) not in self.words.values():
                or_word = f", or {next(iter(self.words))}" if self.words else ""
                raise ValueError(f"must be a whole number from {low:,} to the limit of {high:,}{or_word}")
            return int(value)

        super().__init__(int, check)


class OneOf(Range):
    """One of these names."""

    def __init__(self, *names: str) -> None:
        def check(value: Any) -> str:
            if not isinstance(value, str) or value not in names:
                raise ValueError(f"is not known. {choices(value, names)}")
            return str(value)

        super().__init__(str, check)


class Flag(Range):
    """True or false, also as 1 and 0, yes and no, or on and off."""

    def __init__(self) -> None:
        def check(value: Any) -> bool:
            word = str(value).lower().removesuffix(".0")
            if word not in ("true", "t", "yes", "y", "on", "1", "false", "f", "no", "n", "off", "0"):
                raise ValueError("must be true or false")
            return word in ("true", "t", "yes", "y", "on", "1")

        super().__init__(bool, check)


class Text(Range):
    """Text that is not empty. `convert` may change it, or refuse it."""

    def __init__(self, convert: Callable[[str], Any] = str) -> None:
        super().__init__(str, lambda value: convert(text(value)), is_text=True)


def text(value: Any) -> str:
    """A name, a path or a number as text. Raises ValueError for anything else, and for empty text."""
    if isinstance(value, bool) or not isinstance(value, str | int | float) or not str(value).strip():
        raise ValueError("must be text, and not empty")
    if "\0" in str(value):
        raise ValueError("must not hold a NUL character")
    return str(value).replace("\r", "")  # from a variable that was set in a script with Windows line ends


class PerUser(Range):
    """One number for each user, as a tuple.

    Args:
        check: Takes the numbers as a tuple of floats, and raises ValueError if they are out of range.
        neutral: The number that changes nothing. A list of it alone is the same point as no list.
    """

    def __init__(self, check: Callable[[tuple[float, ...]], Any], neutral: float) -> None:
        self.neutral = neutral

        def check_list(value: Any) -> tuple[float, ...]:
            items = list(value) if isinstance(value, Iterable) and getattr(value, "shape", None) != () else []
            items = [item.tolist() if hasattr(item, "tolist") else item for item in items]
            if not items or isinstance(value, Mapping) or not all(isinstance(item, Real) for item in items):
                raise ValueError("must be one list with a number for each user, such as [1,1,2]")
            check(numbers := tuple(float(item) + 0.0 for item in items))
            return numbers

        super().__init__(str, check_list, is_list=True)


def choices(wrong: Any, valid: Iterable[str], prefix: str = "", meant: str | None = None) -> str:
    """A sentence that lists the valid names, after suggesting `meant`, or else the name nearest to the wrong one."""
    names = list(valid)
    nearest = [meant] if meant else difflib.get_close_matches(str(wrong).lower(), names, n=1)
    hint = f"Did you mean {prefix}{nearest[0]}? " if nearest else ""
    return f"{hint}Choose from: {', '.join(prefix + name for name in names)}"
