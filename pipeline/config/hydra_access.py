"""All that we use of Hydra beyond its public interface: its override grammar, and its defaults list.

`hydra.compose` would put its primary folder first, where a user's file must come before a built-in one. It also
spends most of its time on Hydra's own config, and needs a global that a user's own Hydra application may hold.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from antlr4 import CommonTokenStream, InputStream
from hydra import version
from hydra._internal.config_repository import CachingConfigRepository, ConfigRepository
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra._internal.defaults_list import create_defaults_list
from hydra.core.override_parser.overrides_parser import OverridesParser, create_functions
from hydra.core.override_parser.overrides_visitor import HydraErrorListener, HydraOverrideVisitor
from hydra.core.override_parser.types import ChoiceSweep, Glob, Quote, QuotedString, Sweep
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.grammar.gen.OverrideLexer import OverrideLexer
from hydra.grammar.gen.OverrideParser import OverrideParser
from hydra.plugins.config_source import ConfigSource
from omegaconf import OmegaConf

from pipeline.values import expand_range

_HYDRA_LOCK = threading.Lock()


def read_value(text: str, *, order_counts: bool) -> Any:
    """Read text by Hydra's grammar, as a plain value, a `ChoiceSweep` of several or a `Glob`. Raises ValueError.

    Hydra keeps a range as its three numbers, and `sort` and the casts then move those, which gives other values.
    Here a range is its values from the start.
    """
    functions = create_functions()
    functions.functions["range"] = _range
    for cast in (int, float):
        functions.functions[cast.__name__] = _checked_cast(functions.functions[cast.__name__], cast)
    functions.functions["shuffle"] = _refuse_shuffle if order_counts else _unshuffled
    lexer = OverrideLexer(InputStream(f"key={text}"))
    parser = OverrideParser(CommonTokenStream(lexer))
    for reader in (lexer, parser):
        reader.removeErrorListeners()
        reader.addErrorListener(HydraErrorListener())
    try:
        return _plain(_Visitor(functions).visit(parser.override())._value, outermost=True)
    except (HydraException, RecursionError) as error:
        raise ValueError(str(error.__cause__ or error).partition("\n")[0]) from None


class _Visitor(HydraOverrideVisitor):
    """Hydra's reader of its grammar, made to work under PYTHONOPTIMIZE."""

    def visitFunction(self, ctx: Any) -> Any:
        return super().visitFunction(_without_punctuation(ctx))

    def visitDictKeyValuePair(self, ctx: Any) -> Any:
        return super().visitDictKeyValuePair(_without_punctuation(ctx))


def _without_punctuation(node: Any) -> Any:
    """Remove the bracket or colon that Hydra skips inside an `assert`, if PYTHONOPTIMIZE has removed the assert."""
    if not __debug__:
        del node.children[1]
    return node


class _Range(ChoiceSweep):
    """The values of `range(...)`, marked so that a cast can tell them from other lists."""


def _range(start: float, stop: float | None = None, step: float = 1) -> _Range:
    """Replace Hydra's `range(...)` with one in exact decimal arithmetic."""
    return _Range(list=list(expand_range(*((0, start) if stop is None else (start, stop)), step)))


def _checked_cast(cast: Callable[..., Any], kind: type) -> Callable[..., Any]:
    """Wrap one of Hydra's casts so that it refuses a range with fractions, where Hydra's result is surprising."""

    def checked(*arguments: Any, **named: Any) -> Any:
        ranges = [each for each in (*arguments, *named.values()) if isinstance(each, _Range)]
        if any(kind(item) != item for each in ranges for item in each.list):
            raise ValueError("is ambiguous, as the range has fractions. Write a range of whole numbers")
        result = cast(*arguments, **named)
        return _Range(list=result.list) if ranges else result

    return checked


def _unshuffled(*arguments: Any, **named: Any) -> Any:
    """Hydra's `shuffle` with the order kept. A grid's order changes nothing, and shuffling would use `random`."""
    first, *others = (*arguments, *named.values())
    if others:
        return ChoiceSweep(list=[first, *others], simple_form=True)
    return first if isinstance(first, Sweep | list) else [first]


def _refuse_shuffle(*arguments: Any, **named: Any) -> None:
    raise ValueError("would give other results at each launch. Write the list in the order that you mean")


def _plain(value: Any, outermost: bool = False) -> Any:
    """What Hydra's grammar returned, as plain values, a `ChoiceSweep` of them, or a `Glob`."""
    if isinstance(value, QuotedString):
        return value.text
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if not isinstance(value, Sweep | Glob):
        return value
    if not outermost:
        raise ValueError("has a sweep inside a list or another sweep. Write the values out")
    if isinstance(value, ChoiceSweep):
        return ChoiceSweep(list=_plain(value.list))
    if isinstance(value, Glob):
        return value
    raise ValueError("is an interval, which has no values to run. Write range(START,STOP,STEP)")


def merge_files(source: type[ConfigSource], folders: Sequence[Path], root: str, groups: Mapping[str, str]) -> Any:
    """Let Hydra work out the defaults list for these choices of groups, and merge its files into plain dicts."""
    words = [f"{group}={QuotedString(option, Quote.single).with_quotes()}" for group, option in groups.items()]
    with _HYDRA_LOCK:
        previous_base = version.VersionBase.instance().version_base
        version.setbase("1.3")
        try:
            Plugins.instance().register(source)
            search_path = ConfigSearchPathImpl()
            for folder in folders:
                search_path.append("main", f"{source.scheme()}://{folder}")
            search_path.append("schema", "structured://")
            repository = CachingConfigRepository(ConfigRepository(search_path))
            overrides = OverridesParser.create().parse_overrides(words)
            listed = create_defaults_list(repository, root, overrides, prepend_hydra=False, skip_missing=False)
            files = [repository.load_config(str(default.config_path)) for default in listed.defaults]
        finally:
            version.VersionBase.instance().version_base = previous_base
    return OmegaConf.to_container(OmegaConf.merge(*(file.config for file in files if file)))
