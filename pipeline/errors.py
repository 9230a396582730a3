"""The errors that stop a launch."""


class InputError(ValueError):
    """The user's config, file or folder cannot be used. The message names the cause and the remedy. Exit status 2."""


class RunError(RuntimeError):
    """The run could not go on, for a reason outside the config: a full disk, a silent cluster. Exit status 1."""


class TrialError(Exception):
    """A trial failed in a launch that is being debugged. ``original`` is the exception that the trial raised."""

    def __init__(self, original: BaseException) -> None:
        super().__init__(original)
        self.original = original
