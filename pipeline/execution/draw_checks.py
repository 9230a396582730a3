"""Warnings about the channels that a user's function has drawn. Files and built-in models are checked in planning."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from analysis.stored.parts import Part, visit_parts
from pipeline.planning.point import Point

_REMEDY = (
    "Take every random number from the function's argument rng: a generator of the module's own, or a seed that the "
    "function sets, starts again in each launch and on each worker."
)


def repeated_draws(folder: Path, points: Sequence[Point]) -> Iterator[str]:
    """Yield a warning for each user's channel whose stored trials repeat a draw, with the counts of its worst point."""
    names = {point.point_id: own.name for point in points if (own := point.scene.model.component).content_hash}
    tables = []

    def gather(part: Part) -> None:
        if "draw_hash" in part.schema.names:
            table = part.read(["point_id", "draw_hash"])
            tables.append(table.filter(pc.field("point_id").isin(list(names)) & pc.field("draw_hash").is_valid()))

    if names:
        visit_parts(folder, gather)
    found: dict[str, list[tuple[float, str]]] = defaultdict(list)
    if tables:
        by_point = pa.concat_tables(tables).group_by("point_id").aggregate([("draw_hash", "list")])
        for point_id, hashes in zip(by_point["point_id"].to_pylist(), by_point["draw_hash_list"], strict=True):
            found[names[point_id]] += _repeats(hashes.values, names[point_id])
    yield from (max(warnings)[1] for warnings in found.values() if warnings)


def _repeats(hashes: pa.Array, name: str) -> Iterator[tuple[float, str]]:
    """Yield the trials per distinct draw and the warning, if one point's draws repeat as a whole or in one link."""
    trials, distinct = len(hashes), pc.count_distinct(hashes).as_py()
    if distinct == 1 < trials:
        text = (
            f"{name} gave the same channel in all {trials:,} trials. If that is meant, ignore this: the intervals then "
            "describe this one channel. If not, the draws repeat."
        )
        yield trials, f"{text} {_REMEDY}"
    elif distinct < trials:
        text = (
            f"The channel draws repeat: only {distinct:,} of the {trials:,} trials are distinct ({name}). Intervals "
            f"count every trial as new, so they are about {math.sqrt(trials / distinct):.2g} times too narrow."
        )
        yield trials / distinct, f"{text} {_REMEDY}"
    else:
        links = pc.split_pattern(hashes, " ").flatten()
        for link in ("direct", "bs_irs", "irs_user", "cascade"):
            drawn = links.filter(pc.starts_with(links, link))
            if 1 < (distinct := pc.count_distinct(drawn).as_py()) < len(drawn):
                text = (
                    f"The draws of the link {link} repeat: only {distinct:,} of {len(drawn):,} are distinct ({name}). "
                    "Unless the link has only a few possible values, the intervals are too narrow."
                )
                yield 1.0, f"{text} {_REMEDY}"
