"""Write the files that follow from the declarations and docstrings. `make docs` runs this, and a test compares."""

import dataclasses
import inspect
import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from docs.scripts.gallery import gallery
from pipeline.channels import CHANNEL_MODELS
from pipeline.config.describe import root_config
from pipeline.settings import SETTINGS, built_in_passing
from pipeline.store.schema import PARAMETERS
from pipeline.values import spell
from solvers.keys import Key
from solvers.metrics import CORE_METRICS, METRICS, gain_column
from solvers.problems import PROBLEMS
from solvers.registry import SCHEMES, why_undefined
from solvers.surfaces import SURFACES

ROOT = Path(__file__).parents[2]
NOTICE = "<!-- Written by `make docs`. Edit the declarations and docstrings, not this page. -->"

PACKAGES = ("pipeline", "analysis", "solvers")
KEY_HEADS = ("key", "default", "unit", "meaning")
GAINS = {"decibel": "in dB", "probability": "a factor", "linear": "a difference"}


def generated() -> dict[Path, str]:
    """The text of each generated file."""
    pages = {"docs/reference.md": _reference(), "docs/api.md": _api(), "docs/gallery.md": gallery()}
    texts = {ROOT / name: "\n\n".join(parts) + "\n" for name, parts in pages.items()}
    return texts | {ROOT / "conf/config.yaml": root_config(), ROOT / "analysis/stored/declared.json": _declared()}


def _declared() -> str:
    """The metadata of each setting's column, which `analysis` takes for a table that has none."""
    columns = {each.name: {key.decode(): text.decode() for key, text in each.metadata.items()} for each in PARAMETERS}
    lines = (f'"{name}": {json.dumps(metadata, ensure_ascii=False)}' for name, metadata in columns.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *([cell.replace("|", r"\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _code(names: Iterable[Any]) -> str:
    return ", ".join(f"`{spell(name)}`" for name in names)


def _reference() -> Iterator[str]:
    yield f"# Reference\n\n{NOTICE}"
    yield "Every key, problem, scheme, metric and experiment. [Configuration](configuration.md) says how to set them."
    top = {key: setting for key, setting in SETTINGS.items() if "." not in key}
    yield "## Keys"
    yield "Each takes a value or a list, and lists form a grid. So do `channel`, the sections' keys and `param.NAME`."
    yield _keys({key: setting for key, setting in top.items() if setting.forms_grid})
    yield "These form no grid. `experiment` names a [file of settings](configuration.md#experiment-files)."
    yield _keys({key: setting for key, setting in top.items() if not setting.forms_grid})
    for section, text in (
        ("solver", "Each takes a value or a list. [Methods](methods.md) explains them."),
        ("runner", "`runner` is `local`, `serial` or `cluster`; see [Running](running.md)."),
        ("figure", "`irs-slp report` takes these too; see [Figures](figures.md)."),
    ):
        keys = [key for key in SETTINGS if key.startswith(f"{section}.") and key != "runner.name"]
        yield from (f"### `{section}.*`", text, _keys({key: SETTINGS[key] for key in keys}))
    for name, surface in SURFACES.items():
        yield from (f"### `surface={name}`", surface.description, _keys(surface.declared()))
    for name, model in CHANNEL_MODELS.items():
        yield from (f"### `channel={name}`", _first_paragraph(model))
        yield _table(KEY_HEADS, _channel_keys(model.declared()))

    yield "## Problems"
    rows = [
        [f"`{name}`", each.description, _code(_problem_keys(name)), f"`{each.judged}`"]
        for name, each in PROBLEMS.items()
    ]
    yield _table(["`problem`", "finds", "takes", "`target_rel_error` judges"], rows)
    yield "## Schemes"
    yield _table(["`scheme`", "in legends", "method", "problems", "version"], map(_scheme, SCHEMES))
    changes = [
        f"- `{name}`, version {version}: {change}"
        for name, scheme in SCHEMES.items()
        for version, change in enumerate(scheme.changes, 2)
    ]
    if changes:
        yield "Rows of two versions are never pooled. A launch that finds older ones solves again, because:"
        yield "\n".join(changes)
    yield "## Metrics"
    yield _table(["metric", "meaning", "computed", "paired gain"], map(_metric, METRICS))
    yield "## Experiments"
    yield _table(["`experiment`", "draws"], map(_experiment, sorted((ROOT / "conf/experiment").glob("*.yaml"))))


def _keys(keys: dict[str, Key]) -> str:
    return _table(KEY_HEADS, (_key_row(name, key) for name, key in keys.items()))


def _key_row(name: str, key: Key) -> list[str]:
    return [f"`{name}`", _code([key.default]), key.unit, key.help or key.label]


def _channel_keys(keys: dict[str, Key]) -> Iterator[list[str]]:
    """The rows of a channel model's keys. The links of a channel file all have the same keys, which are listed once."""
    yield from (_key_row(name, key) for name, key in keys.items() if name.count(".") == 1)
    if links := list(dict.fromkeys(name.split(".")[1] for name in keys if name.count(".") > 1)):
        yield ["`channel.LINK`", "", "", f"LINK is one of {_code(links)}, and has the keys below."]
        first = f"channel.{links[0]}."
        yield from (_key_row(name.replace(first, "channel.LINK."), key) for name, key in keys.items() if first in name)


def _problem_keys(problem: str) -> list[str]:
    """The keys that this problem uses, and some other problem does not."""
    passing = {name: built_in_passing(condition) for name, key in SETTINGS.items() for condition in key.used_by}
    return [name for name, passes in passing.items() if passes.get(problem)]


def _scheme(name: str) -> list[str]:
    scheme = SCHEMES[name]
    problems = [problem for problem in PROBLEMS if not why_undefined(name, problem, "qpsk")]
    method = scheme.description + " PSK only." * scheme.psk_only
    return [f"`{name}`", scheme.label, method, _code(problems), str(scheme.version)]


def _metric(name: str) -> list[str]:
    metric = METRICS[name]
    under = [f"under `{key}`" for key, problem in PROBLEMS.items() if name in problem.metrics]
    computed = "always" if name in CORE_METRICS else ", or ".join([*under, "if in `metrics`"])
    label = f"{metric.label} ({metric.unit})" if metric.unit else metric.label
    return [f"`{name}`", f"{label}. {metric.description}", computed, f"`{gain_column(name)}`, {GAINS[metric.scale]}"]


def _experiment(path: Path) -> list[str]:
    heading = re.match(r"(?:#.*\n)*", path.read_text(encoding="utf-8"))
    lines = [line.lstrip("# ") for line in (heading[0] if heading else "").splitlines() if "@package" not in line]
    return [f"[`{path.stem}`](../conf/experiment/{path.name})", " ".join(lines)]


def _api() -> Iterator[str]:
    yield f"# Python interface\n\n{NOTICE}"
    yield "These names keep working in every later release. Anything else in the packages may move."
    for package in PACKAGES:
        yield f"## `{package}`"
        public = [name for name in import_module(package).__all__ if not inspect.ismodule(_find(package, name))]
        for name in sorted(public, key=lambda name: name[0].isupper()):
            yield from _entry(name, _find(package, name))


def _find(package: str, name: str) -> Any:
    return getattr(import_module(package), name)


def _entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### `{name}`"
    is_record = dataclasses.is_dataclass(thing) or (inspect.isclass(thing) and issubclass(thing, BaseException))
    if not is_record:
        yield f"```py\n{_call(name, thing)}\n```"
    yield from _markdown(inspect.getdoc(thing) or "")
    members = []
    for key, member in vars(thing).items() if inspect.isclass(thing) else ():
        if not key.startswith("_") and inspect.isfunction(member):
            members.append(f"- `{_call(key, member)}`: {_first_paragraph(member)}")
        elif not key.startswith("_") and hasattr(member, "__get__") and member.__doc__:
            members.append(f"- `{key}`: {_first_paragraph(member)}")
    if members:
        yield from ("**Properties and methods**", "\n".join(members))


def _call(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    return textwrap.fill(f"{name}{inspect.Signature(bare)}", 100, subsequent_indent="    ")


def _first_paragraph(thing: Any) -> str:
    return " ".join((inspect.getdoc(thing) or "").partition("\n\n")[0].replace("``", "`").split())


def _markdown(docstring: str) -> Iterator[str]:
    """A docstring in Google's style. Its sections become lists, and its examples code."""
    prose, *sections = re.split(r"^([A-Z]\w+):\n", docstring.replace("``", "`"), flags=re.MULTILINE)
    yield from _paragraphs(prose)
    for title, text in zip(sections[::2], sections[1::2], strict=True):
        indented, *after = re.split(r"\n\n(?=\S)", text, maxsplit=1)
        body = textwrap.dedent(indented).strip()
        yield f"**{'Arguments' if title == 'Args' else title}**"
        if title.startswith("Example"):
            yield f"```pycon\n{body}\n```"
        elif title in ("Args", "Attributes", "Raises", "Warns"):
            items = (" ".join(item.split()).partition(": ") for item in re.split(r"\n(?=\S)", body))
            yield "\n".join(f"- `{name}`: {meaning}" for name, _, meaning in items)
        else:
            yield body
        yield from _paragraphs("".join(after))


def _paragraphs(text: str) -> Iterator[str]:
    for paragraph in filter(str.strip, text.rstrip().split("\n\n")):
        is_code = paragraph.startswith((" ", ">>>"))
        yield f"```text\n{textwrap.dedent(paragraph)}\n```" if is_code else paragraph.replace("::", ":")


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
