"""Find the modules that a user's file imports from its own folder (its neighbours), without running any code."""

import ast
import codecs
import hashlib
import importlib.machinery
import importlib.util
import json
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pipeline.errors import InputError
from pipeline.user_files import read_bounded

MAX_SOURCE_BYTES = 4 * 2**20
MAX_FILES = 1000
OUR_PACKAGES = frozenset({"conf", "solvers", "pipeline", "analysis"})


@dataclass(frozen=True)
class Sources:
    """A user's file and its neighbours, which are hashed and sent to workers together.

    Attributes:
        content_hash: The hash of the text of a single file, or of the names and texts of several.
        root: The folder that holds them all, on the machine that read them.
        entry: The file that imports the others. Like all names here, it is relative to ``root``, with slashes.
        files: The text of each file.
        top_level: For each name that an absolute import finds among them, its file or folder, without ``.py``.
        libraries: The other top-level names that they import, such as ``numpy``.
    """

    content_hash: str
    root: str
    entry: str
    files: dict[str, str] = field(compare=False, repr=False)
    top_level: dict[str, str] = field(compare=False, repr=False)
    libraries: frozenset[str] = field(default=frozenset(), compare=False, repr=False)


def short_hash(content: bytes) -> str:
    """The first 16 hexadecimal digits of the SHA-256 hash."""
    return hashlib.sha256(content).hexdigest()[:16]


def function_name(name: str) -> str:
    """The function's part of ``FILE.py:FUNCTION``: ``solve`` for ``mine.py:solve``."""
    return name.rpartition(":")[2]


def read_text(path: Path) -> str:
    """A source file's text with plain newlines, so that saving it in another encoding keeps its hash."""
    raw = read_bounded(path, MAX_SOURCE_BYTES, "Python file")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", errors="replace")
    else:
        try:
            text = importlib.util.decode_source(raw)
        except (SyntaxError, UnicodeError, LookupError):
            text = raw.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse(text: str, path: Path) -> ast.Module:
    """The syntax tree of a file's text. Raises InputError if Python would not run it."""
    try:
        compile(text, str(path), "exec", dont_inherit=True)
        return ast.parse(text)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path} is not valid Python: {error}.") from None


def collect(path: Path, text: str) -> Sources:
    """Collect the file at the absolute ``path``, whose content is ``text``, and its neighbours."""
    search = _Search(path)
    search.add(path, text)
    search.follow_imports()
    anchors = [*search.texts, *search.top_level.values()]
    root = Path(os.path.commonpath([*(anchor.parent for anchor in anchors), *search.relative_to]))
    files = {file.relative_to(root).as_posix(): search.texts[file] for file in search.texts}
    entry = path.relative_to(root).as_posix()
    hashed = text if len(files) == 1 else json.dumps([entry, files], sort_keys=True)
    top_level = {name: place.relative_to(root).as_posix() for name, place in search.top_level.items()}
    return Sources(short_hash(hashed.encode()), str(root), entry, files, top_level, frozenset(search.libraries))


class _Search:
    """Follows imports as ``python FILE.py`` would. A *place* is a module's path without ``.py``, or a folder."""

    def __init__(self, entry: Path) -> None:
        self.texts: dict[Path, str] = {}
        self.top_level: dict[str, Path] = {}
        self.libraries: set[str] = set()
        self.relative_to: set[Path] = set()
        self._entry = entry
        self._folders = [entry.parent]
        self._packages: set[Path] = set()
        self._unread: list[tuple[Path, ast.Module]] = []
        self._has_computed_import = False

    def add(self, path: Path, text: str | None = None, *, may_be_invalid: bool = False) -> None:
        """Add a source file, unless it is known already, and queue it to have its imports followed."""
        if path in self.texts:
            return
        if len(self.texts) == MAX_FILES:
            raise InputError(
                f"{self._entry} imports over {MAX_FILES:,} files from its folder. Install the library among them "
                "on every worker, and move the file out of its folder."
            )
        self.texts[path] = read_text(path) if text is None else text
        try:
            self._unread.append((path, parse(self.texts[path], path)))
        except InputError:
            if not may_be_invalid:
                raise

    def follow_imports(self) -> None:
        while self._unread:
            path, tree = self._unread.pop()
            self._folders += _added_to_path(tree, path.parent)
            for level, module, names in self._imports(tree):
                self._follow(path, level, module, names)
            while self._has_computed_import and self._packages:  # any submodule may be the one that is asked for
                for file in sorted(self._packages.pop().rglob("*.py")):
                    if file.is_file() and not file.parent.name.startswith("."):
                        self.add(file, may_be_invalid=True)

    def _imports(self, tree: ast.Module) -> Iterator[tuple[int, str, list[str]]]:
        """The level, the module and the names of every import, inside functions too."""
        for node in ast.walk(tree):
            match node:
                case ast.Import(names=names):
                    yield from ((0, alias.name, []) for alias in names)
                case ast.ImportFrom(level=level, module=module, names=names):
                    yield level, module or "", [alias.name for alias in names]
                case ast.Call(func=ast.Name(id=called) | ast.Attribute(attr=called), args=[name, *_]) if called in (
                    "import_module",
                    "__import__",
                ):
                    self._has_computed_import |= not isinstance(name, ast.Constant)
                    known = next(_strings(name), "")
                    yield len(known) - len(known.lstrip(".")), known.strip("."), []

    def _follow(self, importer: Path, level: int, module: str, names: list[str]) -> None:
        """Add the files that one import statement would run."""
        parts = module.split(".") if module else []
        if not all(map(str.isidentifier, parts)) or level > len(importer.parents):
            return
        if level:
            place = importer.parents[level - 1]
            self.relative_to.add(place)
            if (place / "__init__.py").is_file():
                self._add_module(place)
        elif parts and (found := self._find_top_level(parts[0])):
            place = self.top_level[parts.pop(0)] = found
            self._add_module(place)
        else:
            self.libraries.update(parts[:1])
            return
        for part in parts:
            self._add_module(place := place / part)
        if names == ["*"] and (text := self.texts.get(place / "__init__.py")):
            names = list(filter(str.isidentifier, _strings(ast.parse(text))))  # those of __all__ are among them
        for name in names:
            self._add_module(place / name)

    def _add_module(self, place: Path) -> None:
        if file := _file_of(place):
            self.add(file)
        if place.is_dir() and file != place.with_name(f"{place.name}.py"):
            self._packages.add(place)

    def _find_top_level(self, name: str) -> Path | None:
        """The place of the neighbour that ``import NAME`` finds, or None if it finds no neighbour."""
        if name in OUR_PACKAGES or name in sys.builtin_module_names:
            return None
        places = [folder / name for folder in self._folders]
        for package in self._entry.parents:  # the file may be part of the package that it names
            if package.name == name:
                places.append(package)
            if not (package / "__init__.py").is_file():
                break
        for place in places:
            file = _file_of(place)
            if file and file != self._entry:
                return place
            # A plain folder yields to an installed package, as in Python; so does random.py, which imports random.
            if (file or place.is_dir()) and not _is_installed(name, place):
                return place
        return None


def _file_of(place: Path) -> Path | None:
    """The file that importing the place runs. The case must match, even where the file system ignores it."""
    for file in (place / "__init__.py", place.with_name(f"{place.name}.py")):
        if os.path.isfile(file):  # noqa: PTH113 (Path raises in a folder that cannot be entered)
            named = place if file.parent == place else file
            return file if any(other.name == named.name for other in named.parent.iterdir()) else None
    return None


def _is_installed(name: str, place: Path) -> bool:
    """Whether ``import NAME`` would find an installed package in preference to this place."""
    elsewhere = [folder for folder in sys.path if Path(folder).resolve() != place.parent.resolve()]
    spec = importlib.machinery.PathFinder.find_spec(name, elsewhere)
    if spec is None or spec.origin is not None:
        return spec is not None
    return not any(place.glob("*.py"))  # two plain folders of one name


def _added_to_path(tree: ast.Module, folder: Path) -> list[Path]:
    """The subfolders that lines such as ``sys.path.insert(0, str(HERE / "lib"))`` name."""
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    named = [Path(*_strings(call)) for call in calls if ast.unparse(call.func).startswith("sys.path.")]
    inside = [folder / path for path in named if path.parts and not path.anchor and ".." not in path.parts]
    return list(filter(os.path.isdir, inside))


def _strings(node: ast.AST) -> Iterator[str]:
    """The text constants below a node, from left to right."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    for child in ast.iter_child_nodes(node):
        yield from _strings(child)
