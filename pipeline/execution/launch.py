"""One launch from start to end: lock the folder, find what is missing, solve and store it, and report."""

import logging
import math
import shlex
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from typing import TYPE_CHECKING, NamedTuple

from analysis.stored.launches import read_launches
from pipeline.errors import InputError, RunError
from pipeline.execution import Display, Interrupts, staleness, tally
from pipeline.execution.account import Account
from pipeline.execution.recheck import recheck
from pipeline.execution.runners import Lost, Runner
from pipeline.execution.runners.catalogue import forget_catalogues
from pipeline.execution.runners.cluster import cluster_runner
from pipeline.execution.runners.local import local_runner
from pipeline.execution.runners.ray_runner import has_ray
from pipeline.execution.runners.serial import serial_runner
from pipeline.execution.schedule import Scheduler
from pipeline.execution.tally import Tally
from pipeline.planning.plan import Plan
from pipeline.planning.point import Point
from pipeline.store.folder import locked, writing
from pipeline.store.record import LaunchRecord
from pipeline.store.trials import TrialStore, refuse_newer_parts
from pipeline.store.writer import Writer
from pipeline.user_code import unload

if TYPE_CHECKING:
    from analysis.report.writing import Report

log = logging.getLogger(__name__)

# Matplotlib's settings belong to the process, so its threads draw one after the other.
_DRAWING = threading.Lock()


class Launched(NamedTuple):
    """What a finished launch leaves to tell.

    Attributes:
        report: The files that it wrote, and its results in short.
        failures: How many trials or metrics failed, and one of the errors. None if none did.
        trials: For each of its ``point_id``, how many leading trials it asked for.
    """

    report: "Report"
    failures: str | None
    trials: dict[str, int]


def launch(plan: Plan, display: Display, interrupts: Interrupts) -> Launched:
    """Solve the rows that the plan's folder lacks, store them as they finish, and write the report.

    Raises:
        InputError: The folder cannot be used, or another launch is running in it.
        RunError: The run could not go on.
        KeyboardInterrupt: After the finished rows have been stored.
    """
    account = Account()
    with locked(plan.output):
        read_launches(plan.output)  # refuses a newer format
        refuse_newer_parts(plan.output)
        record = LaunchRecord(plan.output.absolute(), plan)
        record.log(shlex.join(plan.command))
        this = Launch(plan, record, display, interrupts, account)
        unload()  # an earlier launch in this process may have run the same code in other surroundings
        try:
            return this.run()
        except KeyboardInterrupt:
            this.say(f"Interrupted. The finished rows are in {plan.output}; the same command goes on from them.")
            raise
        except (InputError, RunError) as error:
            record.log(str(error))
            raise
        finally:
            unload()
            forget_catalogues()


class Launch:
    """The steps of ``launch``, in a folder that is locked and has this launch's record."""

    def __init__(
        self, plan: Plan, record: LaunchRecord, display: Display, interrupts: Interrupts, account: Account
    ) -> None:
        self._plan = plan
        self._record = record
        self._display = display
        self._interrupts = interrupts
        self._account = account
        self._points, self._tallies = _distinct_points(plan)
        self._store = TrialStore(plan.output.absolute(), self._points)

    def run(self) -> Launched:
        """Take every step."""
        for rows in self._store.recover(self._record.warn):
            tally.record(self._tallies, rows)
            self._interrupts.check()
        scheduler = Scheduler(self._points, self._tallies, self._plan.trial_timeout_s)
        probes = staleness.pick(self._plan.output, self._points)
        if scheduler.is_finished:
            self.say(f"Nothing to solve: every row is stored (points: {len(self._points):,}).")
            if probes:
                self._only_recheck(probes)
        else:
            self.say(f"Solving {scheduler.total_rows:,} missing rows (points: {len(self._points):,}).")
            with self._open_runner() as runner:
                with Writer(self._store) as writer, closing(self._display):
                    self._recheck(probes, runner, self._plan.trial_timeout_s, lambda: self._show(scheduler, runner))
                    self._solve(scheduler, runner, writer)
                self._record.log(self._account.describe_time(runner))
        with self._interrupts.at_once():
            report = self._report()
        if failures := self._account.describe_failures(self._plan.output, self._points):
            self._record.log(failures)
        goals = {point.point_id: entry.goal() for point, entry in zip(self._points, self._tallies, strict=True)}
        return Launched(report, failures, goals)

    def say(self, message: str) -> None:
        """Tell the user, and the launch's log."""
        self._record.log(message)
        self._display.note(message)

    def _open_runner(self) -> AbstractContextManager[Runner]:
        config = self._plan.runner
        if config.name == "cluster":
            return cluster_runner(config.address or "auto", config.worker_wait_s, self._interrupts)
        if config.name == "local":
            if has_ray():
                return local_runner(config.workers, self._interrupts)
            self.say("Ray is not installed here, so this launch uses runner=serial: one core, and the same rows.")
        return serial_runner(self.say, self._interrupts)

    def _only_recheck(self, probes: list[staleness.Probe]) -> None:
        """With nothing else to solve, a child process stands in for Ray on this machine, and a cluster may be gone."""
        timeout = self._plan.trial_timeout_s
        if self._plan.runner.name == "cluster":
            opening = self._open_runner()
        else:
            opening = serial_runner(self.say, self._interrupts)
            if self._plan.runner.name == "local":
                timeout = timeout or math.inf
        try:
            with opening as runner:
                self._recheck(probes, runner, timeout, self._interrupts.check)
        except RunError as error:
            log.warning("The stored rows of your own functions could not be checked. %s", error)

    def _recheck(
        self, probes: list[staleness.Probe], runner: Runner, timeout: float | None, tick: Callable[[], None]
    ) -> None:
        for warning in recheck(probes, runner, timeout, tick):
            self._record.warn(warning)

    def _show(self, scheduler: Scheduler, runner: Runner) -> None:
        self._interrupts.check()
        if line := self._display.update(scheduler.finished_rows, scheduler.total_rows, runner.workers()):
            self._record.log(line)

    def _solve(self, scheduler: Scheduler, runner: Runner, writer: Writer) -> None:
        self._show(scheduler, runner)
        while not scheduler.is_finished:
            while runner.has_room() and (work := scheduler.next_job(runner.workers())):
                runner.submit(*work)
            try:
                for ticket, outcome in runner.collect():
                    if isinstance(outcome, Lost):
                        self._record.log(f"A batch was lost with its worker: {outcome.reason}")
                    if rows := scheduler.accept(ticket, outcome):
                        writer.add(rows)
                        self._account.add(rows, outcome, runner)
            finally:
                self._interrupts.check()  # a signal to every process of a job is also why Ray fails or falls silent
            writer.check()
            self._show(scheduler, runner)

    def _report(self) -> "Report":
        from analysis.report.writing import write_report  # not at the top: dead weight during the sweep

        with _DRAWING, writing(self._plan.output):
            return write_report(self._plan.output, launch=self._record.id, reference=self._plan.reference)


def _distinct_points(plan: Plan) -> tuple[list[Point], list[Tally]]:
    """A point that several sweeps share is solved once, as far as the most demanding of them asks."""
    points = {point.point_id: point for sweep in plan.sweeps for point in sweep.points}
    tallies = {point_id: Tally(point.task.problem) for point_id, point in points.items()}
    for sweep in plan.sweeps:
        for point in sweep.points:
            tallies[point.point_id].demands.add((sweep.trials, sweep.target_rel_error))
    return list(points.values()), list(tallies.values())
