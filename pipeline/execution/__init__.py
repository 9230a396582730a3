"""Running a plan: which rows are missing, how they are cut into batches, and where those are solved.

``launch.launch`` is the entry point. It neither prints nor handles signals: its caller does, through the two classes
here. Warnings go to ``logging``.
"""

from contextlib import AbstractContextManager, nullcontext


class Display:
    """Shows a launch's progress. This base class shows nothing."""

    def note(self, message: str) -> None:
        """Show a sentence on what the launch is doing."""

    def update(self, done: int, total: int, workers: int) -> str | None:
        """Show that ``done`` of ``total`` rows are solved. Now and then, return a line for the launch's log."""
        return None

    def close(self) -> None:
        """End the display, whether solving has finished or failed."""


class Interrupts:
    """Decides when a launch may be interrupted. With this base class, KeyboardInterrupt is raised at any moment."""

    def check(self) -> None:
        """Raise KeyboardInterrupt if a request to stop has been held back."""

    def at_once(self) -> AbstractContextManager[None]:
        """Return a context for a long step that may be interrupted at any moment."""
        return nullcontext()
