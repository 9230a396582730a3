"""The file in which `replay` saves a trial's channel, design and results, for NumPy or MATLAB."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from pipeline.channels.model import SIDE_INFO_PREFIX, links_of
from pipeline.errors import InputError, RunError
from pipeline.execution.one_trial import Outcome
from pipeline.execution.replay import StoredTrial

_DESIGN_ARRAYS = ("theta", "symbols", "precoders", "beamformers", "extra_streams", "trace")


def check_name(output: Path, suffixes: Sequence[str] = (".npz", ".mat")) -> None:
    """Raise InputError unless `output` can name a file, and its suffix says which format to write."""
    if output.suffix.lower() not in suffixes:
        raise InputError(f"--output {output}: the name must end in {', '.join(suffixes[:-1])} or {suffixes[-1]}.")
    if output.is_dir():
        raise InputError(f"--output {output} is a folder. Name a file.")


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


def arrays(outcome: Outcome) -> dict[str, Any]:
    """An outcome's channel, estimate and design, under the names that `replay` and `export` give them."""
    found: dict[str, Any] = {}
    if (truth := outcome.truth) is not None:
        found |= links_of(truth) | {"noise_dbm": truth.noise_dbm}
        # A channel file's reader takes numbers only, so true and false become 1 and 0.
        found |= {SIDE_INFO_PREFIX + name: array + 0 for name, array in truth.side_info.items()}
    if outcome.seen is not None and outcome.seen is not truth:
        found |= {f"estimate_{link}": array for link, array in links_of(outcome.seen).items()}
    if outcome.design is not None:
        found |= {name: getattr(outcome.design, name, None) for name in _DESIGN_ARRAYS}
    return {name: value for name, value in found.items() if value is not None}


def _variables(stored: StoredTrial, outcome: Outcome) -> dict[str, Any]:
    """What `replay` saves. The channel's arrays get a T axis, so that `channel.path` reads them back."""
    variables = {
        name: array if name in (*_DESIGN_ARRAYS, "noise_dbm") else np.asarray(array)[np.newaxis]
        for name, array in arrays(outcome).items()
    }
    variables |= stored.results(outcome)
    point = stored.point
    variables["settings"] = json.dumps({"point_id": point.point_id, "trial": stored.trial, **point.settings})
    return {name: value for name, value in variables.items() if value is not None}
