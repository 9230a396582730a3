from . import errors as errors
from . import plots as plots
from . import report as report
from . import stats as stats
from . import stored as stored
from .errors import ResultsError
from .plots.figures import plot
from .stats.paired import compare
from .stats.summary import summarize
from .stored.loading import load

__all__ = ["ResultsError", "compare", "load", "plot", "summarize"]
