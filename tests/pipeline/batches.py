"""Solves a config's points in this process, as a worker does."""

import pandas as pd

from pipeline.execution.batch import make_batch
from pipeline.execution.trials import solve_batch
from pipeline.planning.expansion import points_of

RESULTS = ["status", "error", "power_dbm", "min_qos", "ser", "iterations"]


def frame(points, columns):
    rows = pd.DataFrame(
        {name: values for name, values in columns.items() if name not in ("trace_values", "metrics")}
        | columns["metrics"]
    )
    return rows.join(pd.DataFrame([point.settings | {"point_id": point.point_id} for point in points]), on="point")


def solve(trials=(0, 1), **config):
    """The rows of a config that has one scene, with their settings. N is 8 unless it is set or comes from a file."""
    if "channel" not in config:
        config = {"n_elements": 8} | config
    points = points_of(config)
    return frame(points, solve_batch(make_batch(points, trials)))


def write_scheme(folder, body, name="mine.py", top=""):
    """A file whose function has this body and starts with θ = 1. Returns it as the config names it."""
    lines = ["theta = np.ones(channel.n_elements, complex)", *body.splitlines()]
    header = f"import numpy as np\n{top}\ndef solve(channel, task):\n"
    (folder / name).write_text(header + "".join(f"    {line}\n" for line in lines), encoding="utf-8")
    return f"{folder / name}:solve"
