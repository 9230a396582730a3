"""One launch from start to end: lock the folder, find what is missing, solve and store it, and report."""

import shlex
from contextlib import AbstractContextManager, chdir, nullcontext

from analysis.stored.launches import read_launches
from pipeline.cli.closing_summary import Account, show_report
from pipeline.cli.interrupts import Interrupts
from pipeline.cli.progress import Meter, tell
from pipeline.errors import InputError, RunError
from pipeline.execution import tally
from pipeline.execution.runners.cluster import cluster_runner
from pipeline.execution.runners.job import Lost, Runner
from pipeline.execution.runners.local import local_runner
from pipeline.execution.runners.serial import SerialRunner
from pipeline.execution.schedule import Scheduler
from pipeline.execution.tally import Tally
from pipeline.planning.plan import Plan, RunnerConfig
from pipeline.planning.point import Point
from pipeline.store.folder import locked, writing
from pipeline.store.record import LaunchRecord
from pipeline.store.trials import TrialStore, refuse_newer_parts
from pipeline.store.writer import Writer


def launch(plan: Plan) -> int:
    """Return the exit status: 0, 1 if a trial failed, or 130 if interrupted. Raises InputError and RunError."""
    account = Account()
    with Interrupts() as interrupts, locked(plan.output):
        read_launches(plan.output)  # refuses a newer format
        refuse_newer_parts(plan.output)
        record = LaunchRecord(plan.output.absolute(), plan)
        record.log(shlex.join(plan.command))
        try:
            return Launch(plan, record, interrupts, account).run()
        except KeyboardInterrupt:
            message = f"Interrupted. The finished rows are in {plan.output}; the same command goes on from them."
            record.log(message)
            tell(message)
            return 130
        except (InputError, RunError) as error:
            record.log(str(error))
            raise


class Launch:
    def __init__(self, plan: Plan, record: LaunchRecord, interrupts: Interrupts, account: Account) -> None:
        self._plan = plan
        self._record = record
        self._interrupts = interrupts
        self._account = account
        self._points, self._tallies = _distinct_points(plan)
        self._store = TrialStore(plan.output.absolute(), self._points)

    def run(self) -> int:
        for rows in self._store.recover(self._say):
            tally.record(self._tallies, rows)
            self._interrupts.check()
        scheduler = Scheduler(self._points, self._tallies)
        if scheduler.is_finished:
            self._say(f"Nothing to solve: every row is stored (points: {len(self._points):,}).")
        else:
            self._say(f"Solving {scheduler.total_rows:,} missing rows (points: {len(self._points):,}).")
            # Under the serial runner, a user's scheme may change this process's working directory.
            with chdir("."), _open_runner(self._plan.runner, self._interrupts) as runner:
                with Writer(self._store) as writer, Meter(self._record.log) as meter:
                    self._sweep(scheduler, runner, writer, meter)
                self._record.log(self._account.describe_time())
        with self._interrupts.at_once():
            self._report()
        if self._account.failed_rows:
            self._say(self._account.describe_failures(self._plan.output, self._points))
            return 1
        return 0

    def _sweep(self, scheduler: Scheduler, runner: Runner, writer: Writer, meter: Meter) -> None:
        while not scheduler.is_finished:
            while runner.has_room() and (work := scheduler.next_job(runner.workers())):
                runner.submit(*work)
            try:
                for ticket, outcome in runner.collect():
                    if isinstance(outcome, Lost):
                        self._record.log(f"A batch was lost with its worker: {outcome.reason}")
                    if rows := scheduler.accept(ticket, outcome):
                        writer.add(rows)
                        self._account.add(rows, outcome)
            finally:
                self._interrupts.check()  # a signal to the whole process group is also why Ray fails or falls silent
            writer.check()
            meter.update(scheduler.finished_rows, scheduler.total_rows, runner.workers())

    def _report(self) -> None:
        from analysis.report.writing import (
            write_report,  # not at the top: its libraries are dead weight during the sweep
        )

        with writing(self._plan.output):
            report = write_report(self._plan.output, launch=self._record.id, reference=self._plan.reference)
        show_report(report, self._plan.output)

    def _say(self, message: str) -> None:
        self._record.log(message)
        tell(message)


def _distinct_points(plan: Plan) -> tuple[list[Point], list[Tally]]:
    """A point that several sweeps share is solved once, as far as the most demanding of them asks."""
    points = {point.point_id: point for sweep in plan.sweeps for point in sweep.points}
    tallies = {point_id: Tally(point.task.problem) for point_id, point in points.items()}
    for sweep in plan.sweeps:
        for point in sweep.points:
            tallies[point.point_id].demands.add((sweep.trials, sweep.target_rel_error))
    return list(points.values()), list(tallies.values())


def _open_runner(config: RunnerConfig, interrupts: Interrupts) -> AbstractContextManager[Runner]:
    if config.name == "serial":
        return nullcontext(SerialRunner(interrupts))
    if config.name == "local":
        return local_runner(config.workers, interrupts)
    return cluster_runner(config.address or "auto", interrupts)
