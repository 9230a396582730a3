"""The ``irs-slp`` command. Each subcommand imports what it needs, so that --help and a refusal come at once."""

import argparse
import errno
import io
import logging
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from analysis.errors import ResultsError
from pipeline import api, cluster, startup
from pipeline.cli.closing_summary import show_report
from pipeline.cli.interrupts import Signals
from pipeline.errors import InputError, RunError, TrialError
from pipeline.execution.runners import ONE_THREAD
from pipeline.progress import tell

if TYPE_CHECKING:
    from pipeline.execution.launch import Launched
    from pipeline.planning.plan import Plan

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130

_EXAMPLES = """\
examples:
  irs-slp sweep experiment=quickstart
  irs-slp sweep 'n_elements=[16,32,64]' 'bits=[inf,1]' trials=200
  irs-slp sweep -m problem=qos_balance 'budget_dbm=range(15,21)' channel=paper,authors
  irs-slp paper trials=1000
  irs-slp report results/quickstart figure.style=ieee 'figure.formats=[pdf,tex]'
"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or else those of the process, and return its exit status."""
    os.environ.update(ONE_THREAD)  # before NumPy is imported, so that this process computes as the workers do
    if arguments is None:
        startup.own_process()
    _drop_missing_backend()
    if sys.stdout is sys.__stdout__ and sys.stderr is sys.__stderr__:
        sys.stdout, sys.stderr = _tolerant_stream(sys.stdout), _tolerant_stream(sys.stderr)
    with api.showing_log(_show_log, logging.INFO):
        return _exit_status(lambda: _run(sys.argv[1:] if arguments is None else arguments))


def _run(arguments: Sequence[str]) -> int:
    """Run the subcommand, without the carriage returns that a shell script saved on Windows leaves in its arguments.

    One that stands alone may be what is left of a continued line, so it stays, to be refused.
    """
    options = _parse([word.replace("\r", "") or word for word in arguments])
    return int(options.run(options) or 0)


def _exit_status(step: Callable[[], int], interruptible: bool = True) -> int:
    """Run a step, and turn its error into a message and an exit status. Ctrl-C counts as one if `interruptible`."""
    try:
        return step()
    except (InputError, ResultsError) as error:
        return _fail_with(f"error: {error}", EXIT_BAD_INPUT)
    except (RunError, OSError) as error:
        return _fail_with(f"error: {error}", EXIT_FAILED)
    except TrialError as error:
        return _post_mortem(error.original)
    except KeyboardInterrupt:
        if not interruptible:
            raise
        return _fail_with("interrupted", EXIT_INTERRUPTED)
    except Exception as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        advice = "For the traceback, run again with HYDRA_FULL_ERROR=1."
        return _fail_with(f"unexpected error: {type(error).__name__}: {error}\n{advice}", EXIT_FAILED)


def _post_mortem(error: BaseException) -> int:
    """Print the traceback of a trial that failed under --debug, and open pdb on it if there is a terminal."""
    tell("".join(traceback.format_exception(error)).rstrip())
    if sys.stdin and sys.stdin.isatty() and sys.stdout.isatty():
        import pdb

        from pipeline.user_code.function import frames_below_users_code

        debugger = pdb.Pdb()
        if depth := frames_below_users_code(error):  # start at the user's line, not inside NumPy
            debugger.rcLines.insert(0, f"up {depth}")
        debugger.reset()
        debugger.interaction(None, error.__traceback__)
    return EXIT_FAILED


def _drop_missing_backend() -> None:
    """Set MPLBACKEND to agg if it names a module that is missing here, as under ``!irs-slp`` in Jupyter."""
    backend = os.environ.get("MPLBACKEND", "")
    package = backend.removeprefix("module://").partition(".")[0]
    if backend.startswith("module://") and not (package and find_spec(package)):
        os.environ["MPLBACKEND"] = "agg"


class _IgnoringClosedPipe(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is Windows's word for it
                raise
            return len(data)


def _tolerant_stream(stream: TextIO | None) -> TextIO:
    """Wrap a stream, so that neither a closed pipe (``| head``) nor a Γ on an ASCII terminal raises an error."""
    if stream is None:
        return io.StringIO()
    if isinstance(stream, io.TextIOWrapper) and stream.isatty():  # Windows's console takes no plain bytes
        stream.reconfigure(errors="backslashreplace")
        return stream
    buffer = io.BufferedWriter(_IgnoringClosedPipe(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(buffer, stream.encoding, errors="backslashreplace", line_buffering=True)


def _fail_with(message: str, status: int) -> int:
    """Print an error message, and return `status`."""
    tell(f"irs-slp: {message}")
    return status


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="irs-slp",
        description="Monte-Carlo sweeps for symbol-level precoding with an intelligent reflecting surface.",
        epilog=f"{_EXAMPLES}\nexit status: 0 done, 1 a trial or the run failed, 2 bad input, 130 interrupted",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"irs-slp {metadata.version('irs-slp')}")
    commands = parser.add_subparsers(dest="command", required=True)

    def add(name: str, summary: str, epilog: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=summary, description=summary, epilog=epilog, formatter_class=argparse.RawDescriptionHelpFormatter
        )

    keys = _describe_config(arguments)
    sweep = add("sweep", "solve a grid of settings and draw its figures", f"{keys}\n{_EXAMPLES}")
    paper = add("paper", "solve and draw every figure of the paper, and judge its claims", keys)
    for command in (sweep, paper):
        api.add_config_arguments(command, multirun=command is sweep)
        command.add_argument("-c", "--cfg", choices=["job"], help="print the composed config, and solve nothing")
        command.add_argument("--resolve", action="store_true", help="with --cfg, replace each ${...} by its value")
        command.set_defaults(run=_launch, watch=False)
    sweep.add_argument("--watch", action="store_true", help="sweep again whenever one of the sweep's files is saved")

    report = add("report", "redraw the summary, figures and report from stored rows")
    report.add_argument("--reference", metavar="SCHEME", help="the scheme that paired gains are measured against")
    status = add("status", "show each point's progress, also while a sweep runs")
    replay = add("replay", "solve one trial again, and save its channel, phases and precoders")
    replay.add_argument("--point", required=True, metavar="ID", help="the row's point_id")
    replay.add_argument("--trial", required=True, type=int, metavar="I", help="the row's trial, counted from 0")
    replay.add_argument("--output", required=True, type=_path, metavar="FILE", help="FILE.npz or FILE.mat")
    export = add("export", "save the channel and the design of every stored trial of one point")
    export.add_argument("--point", default="", metavar="ID", help="its point_id, if the folder has several")
    export.add_argument("--output", required=True, type=_path, metavar="FILE", help="FILE.h5, FILE.npz or FILE.mat")
    for command, run in ((report, _report), (status, _status), (replay, _replay), (export, _export)):
        command.add_argument("folder", type=_path, metavar="DIR", help="a results folder")
        command.set_defaults(run=run)
    report.add_argument("figure", nargs="*", metavar="figure.KEY=VALUE", help="a figure key of `irs-slp sweep --help`")
    for script, summary in cluster.SCRIPTS.items():
        add(f"{script}-script", summary).set_defaults(run=lambda _, own=script: print(cluster.script_text(own), end=""))

    # Options may stand between the overrides, which argparse allows only in a parser with no subcommands.
    name = next((word for word in arguments if word in commands.choices), None)
    if name is None:
        return parser.parse_args(arguments)
    arguments.remove(name)
    options, unknown = commands.choices[name].parse_known_intermixed_args(arguments, argparse.Namespace(name=name))
    if unknown:
        advice = ". A setting is KEY=VALUE with no dashes, and a config file is experiment=FILE.yaml."
        commands.choices[name].error(f"unrecognized arguments: {' '.join(unknown)}{advice * ('overrides' in options)}")
    return options


def _path(text: str) -> Path:
    """Convert an argument to a path, with ~ expanded."""
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path raises on an unknown ~user)


def _describe_config(arguments: list[str]) -> str:
    """Return the help on groups and keys if a subcommand's help is asked for, else "". It is slow to load."""
    if not any(word == "-h" or word.startswith("--h") for word in arguments[1:]):
        return ""
    from pipeline.config.describe import help_text

    return help_text()


def _show_log(record: logging.LogRecord) -> None:
    """Write a note or a warning of our packages to standard error."""
    tell(("irs-slp: warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def _launch(options: argparse.Namespace) -> int:
    """Run `irs-slp sweep` or `irs-slp paper`, and return the exit status."""
    with startup.importing():
        from pipeline.cli.watch import WatchedFiles, watch
        from pipeline.execution.runners.choice import Runners
        from pipeline.planning import planner

    is_paper, words, folders = options.name == "paper", options.overrides, options.config_dir
    if options.cfg:
        jobs = planner.paper_jobs(words, folders) if is_paper else planner.sweep_jobs(words, options.multirun, folders)
        print(planner.show(jobs, options.resolve), end="")
        return 0

    def make_plan() -> "Plan":
        return planner.plan_paper(words, folders) if is_paper else planner.plan_sweep(words, options.multirun, folders)

    def sweep_watched(files: WatchedFiles) -> int:
        with signals.at_once(), files.recording():
            plan = make_plan()
        return _show(api.run(plan, runners), plan)

    signals = Signals()
    runners = Runners(signals, options.debug)
    if options.watch:
        with signals, runners:
            watch(lambda files: _exit_status(lambda: sweep_watched(files), interruptible=False), words, signals)
    plan = make_plan()
    with signals, runners:
        launched = api.run(plan, runners)
    return _show(launched, plan)


def _show(launched: "Launched", plan: "Plan") -> int:
    """Print a launch's results, files and failures, and return the exit status."""
    show_report(launched.report, plan.output)
    if launched.failures:
        tell(launched.failures)
        return EXIT_FAILED
    return 0


def _report(options: argparse.Namespace) -> int:
    from analysis.report.writing import write_report
    from pipeline.planning import planner
    from pipeline.store.folder import writing

    figure = planner.figure_options(options.figure) if options.figure else None
    with writing(options.folder):
        report = write_report(options.folder, reference=options.reference, figure=figure)
    show_report(report, options.folder)
    return 0


def _status(options: argparse.Namespace) -> int:
    from pipeline.cli.status import status

    return status(options.folder)


def _export(options: argparse.Namespace) -> int:
    from pipeline.cli.export import export

    return export(options.folder, options.point, options.output)


def _replay(options: argparse.Namespace) -> int:
    from pipeline.cli.replay import replay

    return replay(options.folder, options.point, options.trial, options.output)
