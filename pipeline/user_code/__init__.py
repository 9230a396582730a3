"""Functions that the user wrote, named as ``FILE.py:FUNCTION`` or given as objects.

The rest of the pipeline handles a user's function and a built-in one alike, as a ``Component``::

    scheme = UserFunction.read("mine.py:solve", "scheme").bind({"step": 0.2})    # on the driver
    with scheme.running(seed) as solve:                                          # in any process
        solve(channel, task)

A ``UserFunction`` carries its code and data files, so workers need no shared disk, and an edit during a sweep has no
effect. The code is a ``FileFunction`` (source text) or a ``LiveFunction`` (a pickled copy of an object).
"""

from pipeline.user_code.component import Component
from pipeline.user_code.function import UserCodeError, UserFunction
from pipeline.user_code.loading import unload

__all__ = ["Component", "UserCodeError", "UserFunction", "unload"]
