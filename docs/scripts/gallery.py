"""The gallery page: the picture of each example experiment, with the files that make it.

Every YAML file under examples/ that has a picture of its name in docs/figures/ is shown. Its opening comment describes
the picture, and `docs.scripts.figures` draws it.
"""

import re
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[2]

BUILT_IN = ("rate_vs_distance", "surfaces_vs_elements", "star_modes")
"""The built-in experiments that are shown too. The results page has the others."""


def gallery() -> Iterator[str]:
    """Yield the paragraphs of the page."""
    yield "# Gallery"
    yield (
        "Each picture comes from the files below it, with no plotting code. Run the commands from the top of the "
        "repository, or copy the files and change them. [Figures](figures.md) explains the `figure` keys."
    )
    built_in = [ROOT / f"conf/experiment/{name}.yaml" for name in BUILT_IN]
    examples = sorted(ROOT.glob("examples/**/*.yaml"), key=lambda path: (path.parent.name != "gallery", path))
    for path in (path for path in (*built_in, *examples) if (ROOT / f"docs/figures/{path.stem}.png").exists()):
        heading, text = re.split(r"^(?!#)", path.read_text(encoding="utf-8"), maxsplit=1, flags=re.MULTILINE)
        caption = " ".join(line.lstrip("# ") for line in heading.splitlines() if "@package" not in line)
        name = path.stem if path in built_in else path.relative_to(ROOT).as_posix()
        yield f"## {path.stem.replace('_', ' ').capitalize()}"
        yield caption
        yield f'<img src="figures/{path.stem}.png" width="420" alt="The figure of the experiment {path.stem}">'
        yield f"```yaml\n# irs-slp sweep experiment={name}\n{text.strip()}\n```"
        for code in dict.fromkeys(re.findall(r"examples/[\w/]+\.py", text)):
            yield f"```py\n# {code}\n{(ROOT / code).read_text(encoding='utf-8').strip()}\n```"
