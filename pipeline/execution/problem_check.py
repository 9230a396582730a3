"""Call each user's problem once before a sweep, so that a fault in its form is named at once."""

from collections.abc import Hashable

from pipeline.errors import InputError
from pipeline.planning.plan import Plan
from pipeline.planning.point import Point
from pipeline.user_code import UserCodeError, unload
from solvers.model.design import InvalidProblemError
from solvers.model.modulation import MODULATIONS

MOST_CHECKS = 32  # further points show their faults in their rows


def check_problems(plan: Plan) -> None:
    """Raise InputError if a problem returns something that cannot be optimised, or needs JAX and has none.

    Any other exception is left to fail its rows. With a time limit nothing is called, since this process has none.
    """
    cases: dict[Hashable, Point] = {}
    for point in (point for sweep in plan.sweeps for point in sweep.points if point.problem.content_hash):
        sizes = point.scene.n_users, point.scene.n_observers, point.task.n_extra_streams
        cases.setdefault((point.problem, _signals(point), sizes), point)
    try:
        for point in [] if plan.trial_timeout_s else list(cases.values())[:MOST_CHECKS]:
            faults = [_fault(point, block_level, plan.runner.name) for block_level in _signals(point)]
            if all(faults):
                raise InputError(f"{str(faults[0]).rstrip('.')}. This is trial 0, with scheme={point.scheme}.")
    finally:
        unload()


def _signals(point: Point) -> tuple[bool, ...]:
    """The values of `block_level` that the point's scheme may design for. A user's scheme chooses when it runs."""
    if point.scheme.content_hash:
        return (True, False) if MODULATIONS[point.task.modulation].is_psk else (True,)
    return (point.scheme.declaration.block_level,)


def _fault(point: Point, block_level: bool, runner: str) -> str | None:
    """What is wrong with the form of the point's problem on trial 0, or None."""
    from pipeline.execution.batch import make_batch
    from pipeline.execution.one_trial import Trial  # not at the top: these load Numba
    from solvers.general.solver import check

    trial = Trial(make_batch([point], [0]), 0)
    try:
        channel = trial.draw()
        with trial.task_of(point) as task:
            check(channel, task, block_level)
    except UserCodeError as error:
        lacks_jax = getattr(error.__cause__, "name", None) in ("jax", "jaxlib") and runner != "cluster"
        return str(error) if lacks_jax or isinstance(error.__cause__, InvalidProblemError) else None
    except Exception:
        return None
    return None
