"""Reading a config's values: numbers in any spelling, lists and ranges, and the names of schemes and metrics.

Each reader returns the canonical form, or raises ValueError with the rest of a sentence that starts with "KEY=VALUE".
A key's range is checked by its declaration (`solvers/ranges.py`), after `reader` has turned text into numbers.
"""

import contextlib
import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, TypeVar

from pipeline.errors import InputError
from pipeline.user_code import Component, UserFunction
from solvers.keys import Key
from solvers.metrics import METRICS
from solvers.problems import PROBLEMS
from solvers.ranges import PerUser, choices, text
from solvers.registry import SCHEMES

T = TypeVar("T")

MAX_VALUES = 10_000  # in one list or range

_RANGE = re.compile(r"range\s*\((.*)\)")
_STRAY_CALL = re.compile(r"(^|,)\s*(np\.|numpy\.)?(a?range|linspace|logspace|choice|sort)\s*\(", re.IGNORECASE)
FUNCTION_CALL = re.compile(r"\s*(int|float|str|bool|choice|range|interval|tag|sort|shuffle|glob)\s*\(.*\)\s*")
THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")


def _refuse_function(value: str) -> None:
    """Raise ValueError for text such as `linspace(0,1,5)`, which looks like a call that would give several values."""
    if FUNCTION_CALL.fullmatch(value) or _STRAY_CALL.search(value):
        raise ValueError("is a function that cannot be used here. Write a list, or range(START,STOP,STEP)")


def number(value: Any) -> float:
    """Any number but NaN, from a number or from text such as `.inf` or `−80`.

    It is rounded to 12 significant digits, so that 0.30000000000000004 is 0.3, and -0 becomes 0.
    """
    if isinstance(value, str):
        _refuse_function(value)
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
    return float(f"{result:.12g}") + 0.0


def _exact_number(value: Any) -> int | float:
    """As `number`, but a whole number keeps all its digits, as a long seed must."""
    rounded = number(value)
    with contextlib.suppress(ArithmeticError):
        if math.isfinite(rounded) and (exact := Decimal(str(value))) == int(exact):
            return int(exact)
    return rounded


def reader(key: Key) -> Callable[[Any], Any]:
    """The function that reads one value of this key as a config spells it, and checks it against the key's range."""
    allowed = key.config_range or key.range

    def read(value: Any) -> Any:
        if allowed.nullable and value in (None, "None", "none"):
            return None
        if isinstance(value, str) and value in allowed.words:
            return value
        if isinstance(allowed, PerUser) and isinstance(value, list):
            value = [item if isinstance(item, list) else number(item) for item in value]
        elif allowed.kind in (int, float):
            value = _exact_number(value) if allowed.kind is int else number(value)
            value = math.nan if value in allowed.words.values() else value  # a config must spell the word out
        return allowed(value)

    return read


def names_a_function(value: Any) -> bool:
    """Whether the value is meant as a function of the user's own: FILE.py:FUNCTION, or the function itself."""
    return isinstance(value, UserFunction) or callable(value) or (isinstance(value, str) and ".py" in value.lower())


def component(value: Any, kind: str, built_in: Iterable[str] = ()) -> Component:
    """The component of this kind that `value` names: one of `built_in`, or a function of the user's own."""
    if names_a_function(value):
        return UserFunction.read(value, kind)
    if "," in (name := text(value.name if isinstance(value, Component) else value)):
        raise ValueError(f"is not one name. Write a list in brackets: [{name}]")
    if name not in built_in:
        raise ValueError(f"is not known. {choices(name, built_in)}, or your own as FILE.py:FUNCTION")
    return Component(kind, name)


def scheme(value: Any) -> Component:
    """Read a built-in scheme's name, or a user's function, as a component."""
    return component(value, "scheme", SCHEMES)


def problem(value: Any) -> Component:
    """Read a built-in problem's name, or a user's function, as a component."""
    return component(value, "problem", PROBLEMS)


def estimator(value: Any) -> Component:
    """Read a user's channel estimator as a component. None is built in."""
    if not names_a_function(value):
        raise ValueError("must be null, or a function of your own as FILE.py:FUNCTION")
    return component(value, "estimator")


def scheme_name(value: Any) -> str:
    """A scheme as the table names it, which for the user's own leaves out the folder."""
    return re.split(r"[/\\]", value)[-1] if isinstance(value, str) and names_a_function(value) else scheme(value).name


def metrics(value: Any) -> list[Component]:
    """Read null, one metric or a list of metrics, as a list of components."""
    return [] if value in (None, []) else several(lambda item: component(item, "metric", METRICS))(value)


def target_metric(value: Any) -> Component | str:
    """Read a metric as a component. Other text is kept, as it may be the name or column of a user's metric."""
    return component(value, "metric", METRICS) if names_a_function(value) or text(value) in METRICS else text(value)


def argument(value: Any) -> Any:
    """A value for an argument of a user's function. Text is refused where it looks like a list that went wrong."""
    if isinstance(value, str):
        _refuse_function(value)
        if value.count("[") != value.count("]") or re.fullmatch(r"[-+.\d]+([\s,:;]+[-+.\d]+)+,?", value):
            raise ValueError("is ambiguous. Write decimals with a point (2.5) and lists in brackets ([2, 5])")
        return value
    if isinstance(value, float):
        return number(value)
    if value is None or isinstance(value, int):
        return value
    raise ValueError("must be a number, text, a path, true, false or null. Pass an array in a file, to a Path argument")


def several(read: Callable[[Any], T]) -> Callable[[Any], list[T]]:
    """A reader of one value, a list or `range(...)`. It returns a list, in which a repeated value counts once."""

    def read_all(value: Any) -> list[T]:
        if isinstance(value, str) and (match := _RANGE.fullmatch(value.strip())):
            value = expand_range(*match[1].split(","))
        if not isinstance(value, list):
            try:
                return [read(value)]
            except InputError:  # a whole sentence already
                raise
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
            except InputError:
                raise
            except ValueError as error:
                raise ValueError(f"holds {spell(item)}, which {error}") from None
        return list(dict.fromkeys(results))

    return read_all


def expand_range(*arguments: Any) -> list[int | float]:
    """Python's ``range`` in decimal arithmetic: range(0.1,0.4,0.1) is exactly 0.1, 0.2 and 0.3."""
    numbers = [Decimal(repr(_exact_number(argument))) for argument in arguments]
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
    if isinstance(value, list | tuple):
        written = f"[{','.join(map(spell, value[:12]))}{',…' if len(value) > 12 else ''}]"
    elif value is None or isinstance(value, bool):
        written = {None: "null", True: "true", False: "false"}[value]
    else:
        written = str(value).removesuffix(".0")
    return written if len(written) <= 200 else written[:200] + "…"
