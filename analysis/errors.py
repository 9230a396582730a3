"""What reading results raises, and what it warns with."""


class ResultsError(ValueError):
    """The results cannot be used: no results folder, a newer format, or a damaged file. The message has the remedy."""


class ResultsWarning(UserWarning):
    """Something was left out: two rows of a trial disagree, a metric has several versions, or no points pair."""
