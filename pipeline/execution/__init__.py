"""Running a plan: which rows are missing, how they are cut into batches, and where those are solved.

``launch.launch`` is the entry point. It neither prints nor handles signals: its caller does, through a
``progress.Display`` and an ``Interrupts``. Warnings go to ``logging``.
"""

from contextlib import AbstractContextManager, nullcontext


class Interrupts:
    """Decides when a launch may be interrupted. With this base class, KeyboardInterrupt is raised at any moment."""

    def check(self) -> None:
        """Raise KeyboardInterrupt if a request to stop has been held back."""

    def at_once(self) -> AbstractContextManager[None]:
        """Return a context for a long step that may be interrupted at any moment."""
        return nullcontext()
