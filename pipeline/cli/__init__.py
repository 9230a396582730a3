"""The ``irs-slp`` command. Only this package prints, handles signals or picks an exit status."""

from pipeline.cli.command import main

__all__ = ["main"]
