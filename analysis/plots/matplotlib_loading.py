"""Import Matplotlib whatever the environment says about its backend, and read its style files."""

import os
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any


def load_matplotlib() -> Any:
    """Import and return Matplotlib. Call this before anything else imports it.

    Matplotlib refuses to load if MPLBACKEND names a backend that is not installed, as when Jupyter runs a command from
    another environment. Files need no backend, so such a name is passed over. The environment is left as it was.
    """
    if "matplotlib" in sys.modules or not (backend := os.environ.get("MPLBACKEND")):
        return import_module("matplotlib")
    del os.environ["MPLBACKEND"]
    try:
        matplotlib = import_module("matplotlib")
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend
    return matplotlib


def read_style_file(path: Path) -> dict[str, Any]:
    """Return the settings in a Matplotlib style file.

    Raises:
        ValueError: The file cannot be read, has a value that Matplotlib refuses, or sets nothing.
    """
    remedy = "A style file is UTF-8 text with lines such as `font.size: 9`."
    try:
        settings = load_matplotlib().rc_params_from_file(path, fail_on_error=True, use_default_template=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"The style file {path} cannot be used: {error}. {remedy}") from error
    if not settings:
        raise ValueError(f"The style file {path} sets nothing that Matplotlib knows. {remedy}")
    return {key: settings[key] for key in settings if not key.startswith(("backend", "interactive"))}
