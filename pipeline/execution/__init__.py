"""Running a plan: which rows are missing, how they are cut into batches, and where those are solved.

``launch.launch`` is the way in. It neither prints nor handles signals: its caller does, through the two classes here.
Warnings go to ``logging``.
"""

from contextlib import AbstractContextManager, nullcontext


class Display:
    """Where a launch tells how far it is. This one shows nothing."""

    def note(self, message: str) -> None:
        """Show a sentence on what the launch is doing."""

    def update(self, done: int, total: int, workers: int) -> str | None:
        """Show that ``done`` of ``total`` rows are solved. Now and then, return a line for the launch's log."""
        return None

    def close(self) -> None:
        """Solving has ended, for whatever reason."""


class Interrupts:
    """When a launch may be broken off. Under this one, Python raises KeyboardInterrupt wherever it happens to be."""

    def check(self) -> None:
        """Raise KeyboardInterrupt if a request to stop has been held back."""

    def at_once(self) -> AbstractContextManager[None]:
        """Mark a long step that may be dropped half done."""
        return nullcontext()
