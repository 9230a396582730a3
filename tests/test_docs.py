"""The manual's `bash` and `python` blocks run, page by page, and its links and pictures lead somewhere."""

import re

import pytest

from tests.manual import BLOCK, INTERPRETERS, ROOT, blocks, follow

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_COMMANDS = [
    page for page in PAGES if any(block[0] in INTERPRETERS for block in blocks(page)) and page.name != "tutorial.md"
]  # test_tutorial.py follows that one


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", WITH_COMMANDS, ids=lambda page: page.name)
def test_the_commands_run(page, tmp_path):
    follow(page, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)(?:#([^)]+))?\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
    for name in re.findall(r'<img src="(.+?)"', prose):
        assert (page.parent / name).exists(), name
