"""Where plotly.js is. The page carries the copy that the `plotly` package ships, so it needs no network.

The package's own `get_plotlyjs()` takes a second to import and returns 5 MB of text, which every sweep would pay for.
This finds the same file without importing anything.
"""

from importlib.util import find_spec
from pathlib import Path

from analysis.errors import ResultsError


def plotly_script() -> Path:
    """Return the path of plotly.min.js, whose first lines carry its MIT licence."""
    spec = find_spec("plotly")
    for folder in (spec and spec.submodule_search_locations) or ():
        if (path := Path(folder, "package_data", "plotly.min.js")).is_file():
            return path
    raise ResultsError("report.html needs plotly.js, which the package plotly brings. Run `pip install plotly`.")
