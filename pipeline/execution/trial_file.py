"""The file in which `replay` saves a trial's channel, design and results, for NumPy or MATLAB."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from pipeline.errors import InputError, RunError
from pipeline.execution.one_trial import Outcome
from pipeline.execution.replay import StoredTrial


def check_name(output: Path) -> None:
    """Raise InputError unless the name says which format to write."""
    if output.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"--output {output}: the name must end in .npz or .mat.")


def check_is_no_source(output: Path, stored: StoredTrial) -> None:
    """Raise InputError if saving would overwrite the trial's own channels."""
    if output.exists() and any(map(output.samefile, stored.point.scene.model.files())):
        raise InputError(f"--output {output} is the file that this point's channels come from. Choose another name.")


def save(output: Path, stored: StoredTrial, outcome: Outcome) -> list[str]:
    """Write the file, and return the names of its variables. Raises RunError if it cannot be written."""
    variables = _variables(stored, outcome)
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        with output.open("wb") as file:
            if output.suffix.lower() == ".mat":
                savemat(file, variables, oned_as="column")
            else:
                np.savez(file, **variables)
    except OSError as error:
        raise RunError(f"Cannot write {output}: {error.strerror}. Choose another --output.") from None
    return list(variables)


def _variables(stored: StoredTrial, outcome: Outcome) -> dict[str, Any]:
    """Return the arrays to save, by name. The true channel has an axis of trials, so `channel.path` reads it back."""
    variables: dict[str, Any] = {}
    if (truth := outcome.truth) is not None:
        links = ("direct", "cascade") if truth.bs_irs is None else ("direct", "bs_irs", "irs_user")
        variables |= {link: getattr(truth, link)[np.newaxis] for link in links} | {"noise_dbm": truth.noise_dbm}
    if outcome.seen is not None and outcome.seen is not truth:
        variables |= {f"estimate_{link}": getattr(outcome.seen, link)[np.newaxis] for link in ("direct", "cascade")}
    if outcome.design is not None:
        names = ("theta", "symbols", "precoders", "beamformers", "trace")
        variables |= {name: getattr(outcome.design, name) for name in names}
    variables |= stored.results(outcome)
    point = stored.point
    variables["settings"] = json.dumps({"point_id": point.point_id, "trial": stored.trial, **point.settings})
    return {name: value for name, value in variables.items() if value is not None}
