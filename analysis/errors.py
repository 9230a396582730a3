"""The one error that reading results raises."""


class ResultsError(Exception):
    """The results cannot be used: no results folder, a newer format, or a damaged file. The message has the remedy."""
