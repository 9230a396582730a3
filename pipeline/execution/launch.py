"""One launch from start to end: lock the folder, find what is missing, solve and store it, and report."""

import logging
import math
import shlex
import statistics
import threading
import traceback
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa

from analysis.stored.format import DUPLICATES
from analysis.stored.launches import read_launches
from pipeline import startup
from pipeline.channels import scale
from pipeline.errors import InputError, RunError, TrialError
from pipeline.execution import staleness, tally
from pipeline.execution.draw_checks import repeated_draws
from pipeline.execution.problem_check import check_problems
from pipeline.execution.runners import JobResult, Lost, Runner, Solved
from pipeline.execution.runners.choice import Runners
from pipeline.execution.runners.pickled_points import forget_points
from pipeline.execution.schedule import Scheduler
from pipeline.execution.tally import Demand, Tally
from pipeline.execution.totals import Totals
from pipeline.planning import checks
from pipeline.planning.plan import Plan, RunnerConfig
from pipeline.planning.point import Point
from pipeline.progress import Display
from pipeline.store.folder import locked, writing
from pipeline.store.record import LaunchRecord
from pipeline.store.recovery import refuse_newer_parts
from pipeline.store.trials import TrialStore
from pipeline.store.writer import Writer
from pipeline.user_code import unload

if TYPE_CHECKING:
    from analysis.report.writing import Report

log = logging.getLogger(__name__)

# Matplotlib's settings belong to the process, so sweeps in different threads draw one after the other.
_DRAWING = threading.Lock()


class Launched(NamedTuple):
    """The result of a finished launch.

    Attributes:
        report: The files that it wrote, and its results in short.
        failures: How many trials or metrics failed, and each distinct error. None if none did.
        trials: For each ``point_id``, how many leading trials it asked for.
    """

    report: "Report"
    failures: str | None
    trials: dict[str, int]


def launch(plan: Plan, display: Display, runners: Runners) -> Launched:
    """Solve the rows that the plan's folder lacks, store them as they finish, and write the report.

    Raises:
        InputError: The folder cannot be used, or another launch is running in it.
        RunError: The run could not go on.
        TrialError: A trial failed, and ``runners`` debugs.
        KeyboardInterrupt: After the finished rows have been stored.
    """
    check_problems(plan)
    with locked(plan.output):
        earlier = read_launches(plan.output)  # also refuses a newer format
        stored = {column for record in earlier for sweep in record["sweeps"] for column in sweep.get("metrics", ())}
        asked = {metric.column for sweep in plan.sweeps for point in sweep.points for metric in point.metrics}
        checks.derived_columns(asked, stored)
        refuse_newer_parts(plan.output)
        this = Launch(plan, display, runners)
        unload()  # an earlier launch in this process may have loaded the same code with other settings
        try:
            return this.run()
        except KeyboardInterrupt:
            if failures := this.failures():
                this.say(failures)
            this.say(f"Interrupted. The finished rows are in {plan.output}; the same command goes on from them.")
            raise
        except (InputError, RunError) as error:
            this.record.log(str(error))
            raise
        except TrialError as error:
            this.record.log("".join(traceback.format_exception(error.original)))
            raise
        finally:
            unload()
            forget_points()


class Launch:
    """The steps of ``launch``, in a locked folder. Making one writes the launch's record."""

    def __init__(self, plan: Plan, display: Display, runners: Runners) -> None:
        self._plan, self._display, self._runners, self._interrupts = plan, display, runners, runners.interrupts
        self._totals = Totals()
        self.record = LaunchRecord(plan.output.absolute(), plan)
        self.record.log(shlex.join(plan.command))
        self._points, self._tallies = _distinct_points(plan)
        self._store = TrialStore(plan.output.absolute(), self._points)

    def run(self) -> Launched:
        """Read the stored rows, solve the missing ones, and write the report."""
        for rows in self._store.recover(self.record.warn):
            tally.record(self._tallies, rows)
            self._interrupts.check()
        scheduler = Scheduler(self._points, self._tallies, self._plan.trial_timeout_s)
        probes = staleness.choose_probes(self._plan.output, self._points)
        if not scheduler.is_finished:
            self.say(f"Solving {scheduler.total_rows:,} missing rows (points: {len(self._points):,}).")
            self._solve_missing(scheduler, probes)
        else:
            self.say(f"Nothing to solve: every row is stored (points: {len(self._points):,}).")
            if probes:
                self._only_check_stored(probes)
        for warning in repeated_draws(self._plan.output, self._points):
            self.record.warn(warning)
        with self._interrupts.at_once():
            report = self._report()
        if failures := self.failures():
            self.record.log(failures)
        goals = {point.point_id: entry.goal() for point, entry in zip(self._points, self._tallies, strict=True)}
        return Launched(report, failures, goals)

    def failures(self) -> str | None:
        """Describe the trials and metrics that have failed so far, or return None if there are none."""
        return self._totals.describe_failures(self._plan.output, self._points, self.record.log_file)

    def say(self, message: str) -> None:
        """Show a message to the user, and add it to the launch's log."""
        self.record.log(message)
        self._display.note(message)

    def _solve_missing(self, scheduler: Scheduler, probes: list[staleness.Probe]) -> None:
        """Check the probes for stale rows, and then solve and store all that the scheduler hands out."""

        def show_progress() -> None:
            writer.check()
            if line := self._display.update(scheduler.finished_rows, scheduler.total_rows, runner.workers()):
                self.record.log(line)

        if self._runners.is_open(self._plan.runner):  # Ray is starting, which takes longer than this
            self._import_report()
        gains = defaultdict(list)
        with self._runners.use(self._plan.runner, self.say) as runner:
            try:
                with Writer(self._store) as writer, closing(self._display):
                    self._check_stored(probes, runner, self._plan.trial_timeout_s, show_progress)
                    for rows, result in self._results(scheduler, runner, show_progress):
                        writer.add(rows)
                        self._totals.add(rows, result, runner, self.record.log)
                        if isinstance(result, Solved) and result.mean_gain is not None:
                            gains[self._points[rows["point"][0].as_py()].scene].append(result.mean_gain)
            finally:
                self._warn_of_rows_set_aside()
            self.record.log(self._totals.describe_time(runner))
        for scene, own in gains.items():
            for warning in scale.about_scale(scene, statistics.fmean(own)):
                if warning not in self._plan.warnings:
                    self.record.warn(warning)

    def _warn_of_rows_set_aside(self) -> None:
        if counts := self._store.set_aside:
            self.record.warn(
                f"{counts.total():,} stored rows of {', '.join(sorted(counts))} were solved again to add a metric, and "
                f"disagree with the new results by over one part in 10,000. The new rows count. The old ones are whole "
                f"in {self._plan.output / DUPLICATES}/, with their other metrics; list those in `metrics` too, to have "
                "them in the new rows. A scheme that keeps state between calls does this, and so does an alternating "
                "scheme on another processor."
            )

    def _only_check_stored(self, probes: list[staleness.Probe]) -> None:
        """Check for stale rows when nothing is missing. A child process then replaces a local Ray, to start faster."""
        config, timeout = self._plan.runner, self._plan.trial_timeout_s
        if config.name == "local" and not self._runners.is_open(config):
            config, timeout = RunnerConfig("serial"), timeout or math.inf
        try:
            with self._runners.use(config, self.say) as runner:
                self._check_stored(probes, runner, timeout, lambda: None)
        except RunError as error:  # a cluster may be gone by now
            log.warning("The stored rows of your own functions could not be checked. %s", error)

    def _check_stored(
        self, probes: list[staleness.Probe], runner: Runner, timeout: float | None, tick: Callable[[], None]
    ) -> None:
        """Solve each probe again, and warn if it differs from its stored row. A timeout or a crash proves nothing."""
        points = [probe.point for probe in probes]
        tallies = [Tally.lacking(probe.stored["trial"]) for probe in probes]
        for rows, result in self._results(Scheduler(points, tallies, timeout), runner, tick):
            for row in rows.to_pylist() if isinstance(result, Solved) else ():
                if warning := staleness.stale_warning(probes[row["point"]], row):
                    self.record.warn(warning)

    def _results(
        self, scheduler: Scheduler, runner: Runner, tick: Callable[[], None]
    ) -> Iterator[tuple[pa.RecordBatch, JobResult]]:
        """Feed the runner until the scheduler is finished, and yield each job's rows. Call ``tick`` between waits."""
        tick()
        while not scheduler.is_finished:
            while runner.has_room() and (work := scheduler.next_job(runner.workers())):
                runner.submit(*work)
            try:
                for ticket, result in runner.collect():
                    if isinstance(result, Lost):
                        self.record.log(f"A batch was lost with its worker: {result.reason}")
                    if rows := scheduler.accept(ticket, result):
                        yield rows, result
            except Exception:
                self._interrupts.check()  # Slurm signals every process of a job, so Ray fails at the same moment
                raise
            self._interrupts.check()
            tick()

    def _import_report(self) -> None:
        """Import the code that writes the report, with Matplotlib if a figure needs it."""
        with _DRAWING, startup.importing():
            from analysis.report import figure_files, writing  # noqa: F401

            for sweep in self._plan.sweeps:
                figure_files.load_renderer(sweep.figure.get("formats"))

    def _report(self) -> "Report":
        """Write the summary, the figures and the report's page."""
        self._import_report()
        from analysis.report.writing import write_report

        with _DRAWING, writing(self._plan.output):
            return write_report(self._plan.output, launch=self.record.id, reference=self._plan.reference)


def _distinct_points(plan: Plan) -> tuple[list[Point], list[Tally]]:
    """Return each point of the plan once, with a tally that has the demands of all the sweeps that share the point."""
    points = {point.point_id: point for sweep in plan.sweeps for point in sweep.points}
    tallies = {point_id: Tally([], point.metric_hashes) for point_id, point in points.items()}
    for sweep in plan.sweeps:
        asked = sweep.trials, sweep.target_rel_error, sweep.target_metric
        for point in sweep.points:
            tallies[point.point_id].demands.add(Demand.of(point.task.problem, *asked))
    return list(points.values()), list(tallies.values())
