"""The two ways a launch stops with a message instead of a traceback."""


class InputError(ValueError):
    """The user's config, file or folder cannot be used. The message names the cause and the remedy. Exit status 2."""


class RunError(RuntimeError):
    """The run could not go on, for a reason outside the config: a full disk, a silent cluster. Exit status 1."""
