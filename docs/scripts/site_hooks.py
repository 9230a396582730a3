"""MkDocs hooks that make the site from the repository's own pages: the README is its front page."""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
_OUTWARD = re.compile(r"\]\(\.\./([^)#]+)\)")


def on_files(files: Any, config: Any) -> Any:
    """Add the README, and each file outside docs/ that a page links to, as text."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    readme = re.sub(r"\]\((?!docs/|http|#)", "](../", readme).replace("](docs/", "](").replace('"docs/', '"')
    files.append(File.generated(config, "index.md", content=readme))
    for name in {name for page in files.documentation_pages() for name in _OUTWARD.findall(page.content_string)}:
        files.append(File.generated(config, _copy_of(name), content=_content(ROOT / name)))
    return files


def on_page_markdown(markdown: str, **context: Any) -> str:
    """Point the links that leave docs/ at those copies."""
    return _OUTWARD.sub(lambda link: f"]({_copy_of(link[1])})", markdown)


def _copy_of(name: str) -> str:
    return posixpath.join("source", name.rstrip("/") + ("" if name.endswith(".ipynb") else ".txt"))


def _content(path: Path) -> bytes:
    if path.is_dir():
        return b"\n".join(b"# %b\n%b" % (file.name.encode(), file.read_bytes()) for file in sorted(path.glob("*.*")))
    return path.read_bytes()
