"""Call a user's channel or estimator, and check the links that it returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pipeline.channels.model import Links, Scene
from pipeline.user_code import Component, UserCodeError
from solvers.model.channel import LINK_AXES, Channel


def call_for_links(function: Component, argument: Any, scene: Scene, trial: int, rows: Mapping[int, str]) -> Links:
    """Call ``function(argument, rng)``, with generators that depend on its kind, the seed and the trial alone.

    ``rows`` has each number of receivers that the links may have, with its name. The first is the usual one.

    Raises:
        UserCodeError: The function raised, or returned anything but finite links of the scene's sizes.
    """
    streams = np.random.SeedSequence(scene.seed, spawn_key=(trial,)).spawn(4)
    own, global_generators = streams[:2] if function.kind == "channel" else streams[2:]
    with function.running(int(global_generators.generate_state(1, np.uint64)[0])) as call:
        links = call(argument, np.random.Generator(np.random.PCG64(own)))
    try:
        return _checked(links, scene, rows)
    except ValueError as error:
        raise UserCodeError(f"{function.kind} {function.name}: {error}") from None


def _checked(links: Any, scene: Scene, rows: Mapping[int, str]) -> Links:
    """A copy of each link and of ``side_info``. Raises a ValueError that names the link at fault."""
    names = set(links) - {"side_info"} if isinstance(links, Mapping) else None
    if names not in ({"direct", "bs_irs", "irs_user"}, {"direct", "cascade"}):
        found = repr(type(links)) if names is None else f"one of {', '.join(map(str, links)) or 'nothing'}"
        raise ValueError(
            f"it must return a dict of direct with bs_irs and irs_user, or of direct with cascade, not {found}. "
            "A blocked link is an array of zeros."
        )
    checked, count = dict(links), next(iter(rows))
    for name in (name for name in LINK_AXES if name in links):  # direct comes first
        try:
            checked[name] = link = np.array(links[name], dtype=complex)
        except (TypeError, ValueError, RuntimeError):
            raise ValueError(f"{name} must be an array of numbers, not {type(links[name]).__name__}.") from None
        if name == "direct" and link.ndim == 2 and len(link) in rows:
            count = len(link)
        sizes = {"N": scene.n_elements, "M": scene.n_antennas, "K": count}
        if link.shape != (shape := tuple(sizes[axis] for axis in LINK_AXES[name])):
            axes = ", ".join(LINK_AXES[name]).replace("K", rows[count])
            raise ValueError(f"{name} must have the shape ({axes}) = {shape}, not {link.shape}.")
        if np.ma.is_masked(links[name]) or not np.isfinite(link).all():
            raise ValueError(f"{name} holds NaN, infinity or masked entries.")
    if "side_info" in links:
        checked["side_info"] = Channel(**checked).side_info
    return checked
