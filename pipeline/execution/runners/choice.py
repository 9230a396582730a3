"""Opening the runner that a plan asks for. This file imports nothing heavy, so Ray can start while the rest loads."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from analysis.stored.launches import History
from pipeline.execution import Interrupts
from pipeline.execution.runners import Runner
from pipeline.execution.runners.cluster import cluster_runner
from pipeline.execution.runners.local import local_runner
from pipeline.execution.runners.ray_runner import has_ray
from pipeline.planning.plan import Plan, RunnerConfig


class Runners(ExitStack):
    """Opens runners for one or more launches. Ray stays up between them, until the ``with`` block ends.

    Args:
        interrupts: May interrupt a runner's waits and solves.
        debug: Solve in this process whatever the plan says, and raise ``TrialError`` at the first failure.
    """

    def __init__(self, interrupts: Interrupts, debug: bool = False) -> None:
        super().__init__()
        self.interrupts, self.debug = interrupts, debug
        self._open: dict[RunnerConfig, Runner] = {}

    def start_early(self, plan: Plan) -> None:
        """Begin to start a local Ray, without waiting, if the plan has a point that its folder has never had."""
        if plan.runner.name == "local" and not self.debug and has_ray():
            known = History(plan.output).points
            if any(point.point_id not in known for sweep in plan.sweeps for point in sweep.points):
                self._ray_runner(plan.runner)

    def is_open(self, config: RunnerConfig) -> bool:
        """Return whether Ray is up already for this config."""
        return config in self._open

    @contextmanager
    def use(self, config: RunnerConfig, note: Callable[[str], None]) -> Iterator[Runner]:
        """Yield a runner that is ready for a launch's jobs. After an error Ray is stopped, with any jobs in flight."""
        if config.name == "local" and not has_ray():
            note("Ray is not installed here, so this launch uses runner=serial: one core, and the same rows.")
            config = RunnerConfig("serial")
        if config.name == "serial" or self.debug:
            from pipeline.execution.runners.serial import SerialRunner

            with closing(SerialRunner(note, self.interrupts, self.debug)) as serial:
                yield serial
            return
        try:
            (runner := self._ray_runner(config)).begin_launch()
            yield runner
        except BaseException as error:
            self.__exit__(type(error), error, error.__traceback__)
            raise

    def _ray_runner(self, config: RunnerConfig) -> Runner:
        """Return the open runner for this config. If there is none, close any other and open it."""
        if config not in self._open:
            self.close()
            if config.name == "cluster":
                opening = cluster_runner(config.address or "auto", config.worker_wait_s, self.interrupts)
            else:
                opening = local_runner(config.workers, self.interrupts)
            self._open[config] = self.enter_context(opening)
            self.callback(self._open.clear)
        return self._open[config]
