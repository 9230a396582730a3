"""``sweep``: the command ``irs-slp sweep`` as one Python call."""

from __future__ import annotations

import argparse
import dataclasses
import logging
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, NoReturn

from pipeline import startup
from pipeline.errors import InputError, TrialError
from pipeline.execution import Interrupts

if TYPE_CHECKING:
    import pandas as pd

    from pipeline.execution.launch import Launched
    from pipeline.execution.runners.choice import Runners
    from pipeline.planning.plan import Plan
    from solvers import Channel

LOGGERS = ("pipeline", "analysis", "solvers")

# Hydra's state belongs to the process, so its threads compose their configs one after the other.
_PLANNING = threading.Lock()


def sweep(*words: str, debug: bool = False, **keys: Any) -> pd.DataFrame:
    """Solve a grid of settings over many random channels, store the rows, draw the figures, and return the rows.

    This is what ``irs-slp sweep`` does. Rows that the output folder has already are not solved again. It can be
    called from a script, a thread or a notebook. After an interrupt, the same call goes on from the finished rows.

    Args:
        *words: Words of the command line, one in each argument, such as ``"experiment=near.yaml"``, ``"trials=5"``
            or ``"-m"``.
        debug: Solve in this process, and raise the exception of the first trial that fails, so that ``%debug`` or
            ``pdb.pm()`` opens the frame of your code. The trial is not stored.
        **keys: Keys of the config. A list or a NumPy array sweeps its key. A dict fills a group, as in
            ``channel={"name": "scenario", "irs_rows": 4}`` or ``param={"step": [0.05, 0.1]}``. A function may stand
            wherever the command takes ``FILE.py:FUNCTION``.

    Returns:
        A row for each point and trial of this launch, with the columns of ``analysis.load``. Failed rows are among
        them, and cause a warning.

    Raises:
        ValueError: A key, a file or the output folder cannot be used. The message has the remedy.
        RuntimeError: The run could not go on, as on a full disk or a cluster that does not answer.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     rows = sweep(scheme="slp_direct", n_elements=[4, 8], trials=3, runner="serial", output=folder)
        >>> len(rows), set(rows["status"])
        (6, {'ok'})
    """
    from pipeline.execution.runners.choice import Runners
    from pipeline.planning import planner

    failure = None
    options, caller = _parse_words(words), sys._getframe(1)

    def warn(message: str) -> None:  # `warnings.warn` would keep quiet when the same line of a loop warns again
        warnings.warn_explicit(message, UserWarning, caller.f_code.co_filename, caller.f_lineno)

    with showing_log(lambda record: warn(record.getMessage()) if record.levelno >= logging.WARNING else None):
        with _PLANNING:
            plan = planner.plan_sweep(options.overrides, options.multirun, options.config_dir, values=keys)
        plan = dataclasses.replace(plan, output=plan.output.absolute())  # another thread may change the directory
        try:
            with Runners(Interrupts(), debug or options.debug) as runners:
                launched = run(plan, runners)
        except TrialError as error:
            failure = error.original
        if failure is not None:
            raise failure  # outside `except`, so that no error of ours is chained to it
        if launched.failures:
            warn(launched.failures)

    from analysis.stored.loading import load_points

    return load_points(plan.output, launched.trials)


def draw(*words: str, **keys: Any) -> Iterator[Channel]:
    """Yield the true channel of each trial that a sweep with these keys would solve, from trial 0 on.

    Nothing is solved or stored. The channels are drawn one at a time, so any number of trials fits in memory.

    Args:
        *words: Words of the command line, as for ``sweep``.
        **keys: Keys of the config, as for ``sweep``. Lists of keys that leave the channels as they are do no harm.

    Raises:
        ValueError: A key or a file cannot be used, or the keys give several sizes or geometries, which it lists.

    Example:
        >>> [channel.bs_irs.shape for channel in draw(n_elements=32, trials=2)]
        [(32, 6), (32, 6)]
    """
    from pipeline.execution.draws import channels_of
    from pipeline.planning import planner

    options, caller = _parse_words(words), sys._getframe(1)

    def warn(record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            warnings.warn_explicit(record.getMessage(), UserWarning, caller.f_code.co_filename, caller.f_lineno)

    with showing_log(warn), _PLANNING:
        return channels_of(planner.plan_sweep(options.overrides, options.multirun, options.config_dir, values=keys))


def run(plan: Plan, runners: Runners) -> Launched:
    """Launch a plan, with the progress display that suits the caller. The command calls this, and loads no rows."""
    runners.start_early(plan)  # Ray starts while the imports below load pandas and pyarrow

    with startup.importing():
        from pipeline.execution.launch import launch
        from pipeline.progress import Display, choose_display

    return launch(plan, Display() if runners.debug else choose_display(), runners)  # a bar would cover pdb's prompt


def add_config_arguments(parser: argparse.ArgumentParser, multirun: bool) -> None:
    """Add the arguments that say what to sweep to a parser."""
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="a key below, with a value or a list")
    if multirun:
        parser.add_argument("-m", "--multirun", action="store_true", help="sweep every KEY=A,B, groups included")
    parser.add_argument("--debug", action="store_true", help="solve serially, and stop at the first failure, in pdb")
    parser.add_argument(
        "-cd", "--config-dir", action="append", default=[], metavar="DIR", help="a folder with your own experiments"
    )


class _WordParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(
            f"{message}. sweep() and draw() take KEY=VALUE, -m and --config-dir DIR, one word in each argument."
        )


def _parse_words(words: Sequence[object]) -> argparse.Namespace:
    parser = _WordParser(add_help=False)
    add_config_arguments(parser, multirun=True)
    for word in words:
        if not isinstance(word, str):
            parser.error(f"{word!r} is not text")
    return parser.parse_intermixed_args([str(word) for word in words])


@contextmanager
def showing_log(show: Callable[[logging.LogRecord], None], level: int | None = None) -> Iterator[None]:
    """Inside the block, call `show` with each message that this thread logs in our packages. Warnings come once."""
    thread, warned = threading.get_ident(), set()

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if threading.get_ident() == thread and record.getMessage() not in warned:
                warned.update([record.getMessage()] if record.levelno >= logging.WARNING else [])
                show(record)

    handler = Handler()
    with ExitStack() as undo:
        for logger in map(logging.getLogger, LOGGERS):
            logger.addHandler(handler)
            undo.callback(logger.removeHandler, handler)
            if level is not None:
                undo.callback(logger.setLevel, logger.level)
                logger.setLevel(level)
        yield
