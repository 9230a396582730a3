"""A researcher's own scheme, channel or metric, named as ``FILE.py:FUNCTION`` or given as the function itself.

The rest of the pipeline sees one class, whatever the kind of function::

    function = UserFunction.read("mine.py:solve", "scheme").bind({"step": 0.2})    # on the driver
    function.content_hash, function.hashed_columns                                 # what identifies its rows
    with function.running(random_state) as solve:                                  # in any process
        solve(channel, task)

It carries its code and data files, so workers need no shared disk, and an edit during a sweep changes nothing. The code
is a ``FileFunction`` (source text, found by ``sources`` and run by ``importing``) or a ``LiveFunction`` (a snapshot of
an object, hashed by ``fingerprint``). Each has ``name``, ``spec``, ``content_hash``, ``sources``, ``signature()``,
``load()`` and ``files_to_keep()``.
"""

from pipeline.user_code.component import Component
from pipeline.user_code.function import UserCodeError, UserFunction, unload

__all__ = ["Component", "UserCodeError", "UserFunction", "unload"]
