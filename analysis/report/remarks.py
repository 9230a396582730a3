"""Sentences about the results: what was run, which scheme did best, and what a reader must know about the means."""

import math
from collections.abc import Iterable, Iterator, Sequence

from analysis.plots.data import metric_of_gain
from analysis.report.figure_requests import Request
from analysis.report.tables import Names, gain_text
from analysis.stats.estimates import metrics_of, pool_estimate, pool_metric, pool_trials_needed, source_column
from analysis.stats.intervals import MIN_TRIALS
from analysis.stats.matching import matches
from analysis.stats.paired import compare_pools
from analysis.stored.columns import is_extra_metric
from analysis.stored.format import OK
from analysis.stored.results import Pool, varying_keys
from analysis.stored.settings import VERSION_KEYS, distinct
from solvers.metrics import USER_PREFIX
from solvers.problems import problem_of
from solvers.surfaces import SURFACES

MOST_EXTRAPOLATION = 20
"""A sample's estimate of the trials that it needs is passed on only up to this many times its size. Past that, the
estimate can be wrong by orders of magnitude."""


def what_was_run(pools: Sequence[Pool], names: Names) -> str:
    """Return a sentence with one problem's schemes, swept keys and trials."""
    settings = [pool.settings for pool in pools]
    schemes = dict.fromkeys(names.scheme(pool) for pool in pools)
    swept = [names.of(key) for key in varying_keys(pools) if key not in ("scheme", "problem_hash", *VERSION_KEYS)]
    counts = sorted({sum(pool.counts()) for pool in pools})
    trials = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if len(counts) > 1 else "")
    over = f", over {_listed(swept)}" if swept else ""
    return (
        f"{settings[0]['problem']} on channel={','.join(map(str, distinct(settings, 'channel')))}: "
        f"{_listed(schemes, '; ')}{over}. Points: {len(pools):,}. Trials per point: {trials}."
    )


def best_scheme(pools: Sequence[Pool], names: Names) -> str:
    """Say which scheme most often has the best mean objective, and by how much. Return "" if none has a rival.

    `pools` are those of one problem. Older versions of a scheme and self-reported scores do not compete.
    """
    column = problem_of(pools[0].settings["problem"]).objective
    latest = pools[0].metadata.latest([pool.settings for pool in pools])
    scored = [pool for pool, new in zip(pools, latest, strict=True) if new is not False and len(pool.values(column))]
    rivals = [pool for pool in scored if not pool.self_reported]
    if len(schemes := dict.fromkeys(pool.settings["scheme"] for pool in rivals)) < 2:
        return ""
    metric = pool_metric(rivals[0], column)
    sign, even = 1 if metric.higher_is_better else -1, 1 if metric.scale == "probability" else 0

    def merit(pool: Pool) -> float:
        return sign * pool_estimate(pool, column).value

    def beats(own: Pool, rival: Pool) -> bool:
        """Means over different trials do not compare. Then the paired gain decides, if `own` solves as many."""
        if len(own.values(column)) == len(rival.values(column)) == sum(own.counts()) == sum(rival.counts()):
            return merit(own) > merit(rival) + 1e-9 * abs(merit(rival))
        solves_as_many = _trials_per_value(own, column) <= _trials_per_value(rival, column)
        return solves_as_many and compare_pools(own, rival, [column]).gains[column].value > even

    standings = []
    for scheme in schemes:
        contests: dict[int, list[Pool]] = {}  # each of the scheme's pools, followed by its rivals
        for rival, own, _ in matches(rivals, "scheme", scheme):
            contests.setdefault(id(own), [own]).append(rival)
        won = ((own, others) for own, *others in contests.values() if all(beats(own, rival) for rival in others))
        if wins := [(own, max(others, key=merit)) for own, others in won]:
            standings.append((len(wins) / len(contests), len(contests), wins))
    label = names.of(column, metric.short_label or metric.label)
    if not standings:
        return f"No scheme is ahead of all the others in {label} at any setting that they share."
    _, contested, wins = max(standings, key=lambda standing: standing[:2])
    leads = [compare_pools(own, rival, [column]) for own, rival in wins]
    gains = sorted(gain for each in leads if not math.isnan(gain := each.gains[column].value))
    level = max(abs(merit(own)) for own, _ in wins)
    span = " to ".join(dict.fromkeys(gain_text(gain, metric, level).lstrip("+") for gain in gains[:1] + gains[-1:]))
    clear = sum(
        each.gains[column].low > even and not each.gains[column].needs_more_trials and not each.unpaired
        for each in leads
    )
    lead = f"a factor of {span}" if even else f"{span} {metric.gain_unit}".strip()
    text = f"Best in {label}: {names.scheme(wins[0][0])}, at {len(wins):,} of {contested:,} compared settings."
    text += f" Its lead over the next scheme is {lead}, and the paired 95% interval confirms {clear:,} of these leads."
    if len(rivals) < len(scored):
        text += " Self-reported scores are not ranked."
    return text


def precision_notes(requests: Sequence[Request]) -> Iterator[str]:
    """Yield, for each metric in the figures, how many of its points need more trials and about how many would do."""
    shown: dict[tuple[str, str], dict[tuple, Pool]] = {}
    for request, column in shown_metrics(requests):
        for pool in (pool for pool in request.pools if not math.isnan(pool_estimate(pool, column).value)):
            label = pool_metric(pool, column).label
            name = column, column if column == USER_PREFIX + label else label
            shown.setdefault(name, {})[tuple(point.point_id for point in pool.points)] = pool
    for (column, label), pools in shown.items():
        if doubtful := [pool for pool in pools.values() if pool_estimate(pool, column).needs_more_trials]:
            where = f"at {len(doubtful)} of {len(pools)} points, which the report marks"
            yield f"{label} needs more trials {where}. {_advised_trials(doubtful, column)}"


def _advised_trials(pools: Sequence[Pool], column: str) -> str:
    """Say about how many trials would make the intervals of these pools reliable, or what to try if that is unknown."""
    trials = max(sum(pool.counts()) for pool in pools)
    needs = [pool_trials_needed(pool, column) * _trials_per_value(pool, column) for pool in pools]
    known = [need for need in needs if need <= MOST_EXTRAPOLATION * max(trials, MIN_TRIALS)]
    if unknown := len(needs) - len(known):
        reason = f"at {unknown} of them, the trials so far are too few to say how many would do"
        return f"Try {_round_up(max([10 * trials, *known])):,} trials next: {reason}."
    if trials < MIN_TRIALS:
        return f"Take at least {math.ceil(max(known)):,} trials."
    return f"About {_round_up(max(known)):,} trials would do."


def why_null(pools: Sequence[Pool]) -> Iterator[str]:
    """Say, for each metric that some ok trials of one problem lack, for which schemes and why."""
    if reported := distinct((pool.settings for pool in pools if pool.self_reported), "scheme"):
        yield f"The scores of {', '.join(reported)} are self-reported and unchecked; the other metrics are null."
    pools = [pool for pool in pools if not pool.self_reported]
    for column in metrics_of(pools):
        lacking: dict[str, list[Pool]] = {}
        is_extra = is_extra_metric(column)
        for pool in pools:
            count = len(pool.values(column))
            scored = pool.count_scored(column) if is_extra else pool.counts()[OK]
            if count < scored:
                why = pool_metric(pool, column).undefined or "its function gave no value there"
                lacking.setdefault(why, []).append(pool)
            if scored < pool.counts()[OK] and not _is_for_other_surfaces(column, pool):
                why = "it was not computed for them. Run their sweep again with this metric to add it"
                lacking.setdefault(why, []).append(pool)
        for why, found in lacking.items():
            schemes = distinct((pool.settings for pool in found), "scheme")
            yield f"{column} is null in trials of {', '.join(schemes)}, as {why}."


def _is_for_other_surfaces(column: str, pool: Pool) -> bool:
    """Whether the metric is defined only for certain kinds of surface, and the pool's surface is of another kind."""
    kinds = [name for name, kind in SURFACES.items() if column in kind.metrics]
    return bool(kinds) and pool.settings.get("surface") not in kinds


def shown_metrics(requests: Sequence[Request]) -> Iterator[tuple[Request, str]]:
    """Yield each figure with each metric on its axes. A gain counts as its metric."""
    for request in requests:
        for column in (request.plan.y, request.plan.x_metric) if request.plan else ():
            if column:
                yield request, metric_of_gain(column, request.data.metrics) or column


def _trials_per_value(pool: Pool, column: str) -> float:
    """Return the number of trials over the number of them that are ok and have a value."""
    return sum(pool.counts()) / len(pool.values(source_column(column)))


def _round_up(count: float) -> int:
    """Return the next of 1, 2, 5, 10, 20, 50 … that is at least `count`."""
    decade = 10 ** math.floor(math.log10(count))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= count)


def _listed(items: Iterable[str], separator: str = ", ") -> str:
    """Return `a, b and c`. `separator` replaces the comma if an item has one."""
    *others, last = items = list(items)
    joint = separator if any("," in item for item in items) else ", "
    return f"{joint.join(others)} and {last}" if others else last
