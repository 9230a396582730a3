"""The channels that a plan would solve, drawn in this process for ``pipeline.draw``."""

from collections.abc import Iterator
from typing import Any

from pipeline.channels import Scene
from pipeline.errors import InputError
from pipeline.planning.plan import Plan
from pipeline.user_code import unload
from pipeline.user_code.data_files import local_copies
from solvers import Channel

MAX_LISTED = 20


def channels_of(plan: Plan) -> Iterator[Channel]:
    """The true channel of each trial. Raises InputError at once, listing them, if the plan has several scenes."""
    scenes = dict.fromkeys(point.scene for sweep in plan.sweeps for point in sweep.points)
    described = {repr(values): (scene, values) for scene in scenes for values in [_describe(scene)]}
    if len(described) > 1:
        settings = [values for _, values in described.values()]
        names = dict.fromkeys(name for values in settings for name in values)
        varied = [name for name in names if len({repr(values.get(name)) for values in settings}) > 1]
        lines = [" ".join(f"{name}={one[name]}" for name in varied if one.get(name) is not None) for one in settings]
        listing = "".join(f"\n  {line}" for line in lines[:MAX_LISTED])
        more = f"\n  and {len(lines) - MAX_LISTED} more" if len(lines) > MAX_LISTED else ""
        raise InputError(
            f"draw() takes one size and geometry, and these keys give {len(lines)}. Choose one:{listing}{more}"
        )
    return _draws(next(iter(scenes)), max(sweep.trials for sweep in plan.sweeps))


def _describe(scene: Scene) -> dict[str, Any]:
    """Every value that decides a scene's channels, by the name of its key."""
    keys = {name.replace(".", "_"): name for name in scene.model.declared()}
    columns = {keys.get(name, name.replace("param_", "param.", 1)): value for name, value in scene.columns().items()}
    noise = scene.noise_dbm if len(set(scene.noise_dbm)) > 1 else scene.noise_dbm[0]
    sizes = {name: value for name, value in vars(scene).items() if name not in ("model", "observer_noise_dbm")}
    return sizes | {"noise_dbm": noise} | columns


def _draws(scene: Scene, trials: int) -> Iterator[Channel]:
    """Yield the true channel of each trial, and unload the user's code afterwards."""
    try:
        with local_copies():
            for trial in range(trials):
                yield scene.draw(trial)
    finally:
        unload()
