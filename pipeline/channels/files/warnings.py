"""Warnings about channel files that can be read, but whose results could be misjudged."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pipeline.channels.files import advice
from pipeline.channels.files.interpretation import Interpretation, fixed_links
from pipeline.channels.files.keys import AXES, FileKeys
from pipeline.channels.files.link_copy import LinkCopy


def about_assumptions(keys: FileKeys, arrays: Interpretation, ruled_out: list[Interpretation]) -> Iterator[str]:
    """Warn of what was assumed: a blocked, fixed or real link, and inferred variables or axes."""
    if not keys.no_direct and arrays[0].link != "direct":
        yield (
            f"The only link is {arrays[0].variable}, so the direct link is taken as blocked. "
            "Give channel.direct.path if there is one, or channel.no_direct=true to confirm."
        )
    for array in fixed_links(arrays):
        yield (
            f"The link {array.link}, {array.variable}, has one draw (T=1) beside longer links, so it is fixed: the "
            "same in every trial. Means and intervals hold for that one draw of it."
        )
    for array in arrays:
        if array.is_unconfirmed_real:
            yield (
                f"The link {array.link}, {array.variable}, has no imaginary part. If that is saved elsewhere, give "
                f"channel.{array.link}.imag; if not, say channel.{array.link}.real=true to confirm."
            )
    is_reordered = any(array.source.axes is None and not AXES[array.link].endswith(array.axes) for array in arrays)
    is_inferred = is_reordered or not all(array.is_identified for array in arrays)
    if is_inferred or ruled_out:
        lines = [f"The channels are read as {advice.describe_sizes(arrays)}. To confirm that, add:"]
        lines += [f"    {advice.overrides(keys, arrays)}"]
        if ruled_out:
            other = advice.likeliest_first(ruled_out)[0]
            lines += [f"The sizes also fit {advice.describe_sizes(other)}:", f"    {advice.overrides(keys, other)}"]
        if is_inferred and not any(array.source.conjugate for array in arrays):
            lines += [advice.CONVENTIONS]
        yield "\n".join(lines)


def about_repeats(copies: Sequence[LinkCopy], sizes: Mapping[str, int], trials: int) -> Iterator[str]:
    """A warning if the first ``trials`` draws, cut down to the K, M and N of ``sizes``, are not all different.

    Intervals take trials to be independent. A link that never changes is a choice of model, and so is one that is
    all zeros at times: neither counts as a repeat while another link varies.
    """
    varying = [copy for copy in copies if copy.trials > 1]
    if not varying:
        return
    digests = np.array([list(_digests(copy, sizes, trials)) for copy in varying], np.uint64)
    distinct = np.unique(digests, axis=1).shape[1]
    if distinct < trials:
        yield (
            f"The channel draws repeat: only {distinct} of the {trials} trials used "
            f"{'is' if distinct == 1 else 'are'} distinct ({varying[0].origin}). Intervals count every trial as new, "
            f"so they are too narrow, by a factor of about {math.sqrt(trials / distinct):.2g}. Save independent "
            "draws, and check that the code that made them does not reset its seed."
        )
        return
    for copy, own in zip(varying, digests, strict=True):
        drawn = own[own != 0]
        if 1 < (distinct := len(np.unique(drawn))) < len(drawn):
            yield (
                f"The link {copy.link} has only {distinct} distinct draws in the {trials} trials used ({copy.origin}). "
                "Trials that share one are not independent, so intervals may be too narrow."
            )


def _digests(copy: LinkCopy, sizes: Mapping[str, int], trials: int) -> Iterator[int]:
    """For each trial, a 64-bit hash of the part of the link in use, or 0 if that is all zeros."""
    corner = tuple(slice(sizes[axis]) for axis in AXES[copy.link][1:])
    for block in copy.blocks(trials):
        used = np.ascontiguousarray(block[:, *corner]).reshape(len(block), -1)
        for draw in used:
            yield int.from_bytes(hashlib.sha256(draw.data).digest()[:8]) if draw.any() else 0
