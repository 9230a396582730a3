"""The paper's claims, each turned into a criterion that the rows of `irs-slp paper` can meet or miss.

The limits put numbers on the paper's words, and are not tuned to any result.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis.report.verdicts import MISSING, Check, deciding_check, tally, verdict_of
from analysis.stats.estimates import estimate, pool_estimate
from analysis.stats.matching import matches
from analysis.stats.paired import compare_pools, gain
from analysis.stats.traces import read_traces
from analysis.stored.format import OK
from analysis.stored.results import Pool, Results, varying_keys
from analysis.stored.settings import describe, value_order
from solvers.problems import PROBLEMS

RCG = "slp_rcg"
PAIRS = (("slp_rcg", "blp_sdr", "the paper's pair"), ("slp_direct", "blp_direct", "equally good optimisers"))

PAPER = (
    "R. Liu, M. Li, Q. Liu and A. L. Swindlehurst, “Joint Symbol-Level Precoding and Reflecting Designs for "
    "IRS-Enhanced MU-MISO Systems”, IEEE Trans. Wireless Commun. 20(2), 2021"
)

ROUNDS = 14
SETTLED_DB = 0.1
CLOSE_DB = 0.5
MUCH_DB = 3.0
NEAR = math.sqrt(10)
BEST_POSITION_M = 50

Experiments = Mapping[str, Sequence[Pool]]


class Claim(NamedTuple):
    text: str
    criterion: str
    unit: str
    checks: list[Check]


def judge_claims(results: Results, experiments: Experiments) -> pd.DataFrame:
    """Return one row for each claim, with the value at the setting that decides its verdict.

    Args:
        results: Where the traces are read from.
        experiments: The pools of each of the paper's experiments, by its name.
    """
    records = []
    for claim in (*_convergence(results, experiments), *_resolution_and_size(experiments), *_other_claims(experiments)):
        check = deciding_check(claim.checks)
        value, low, high, _ = check.estimate
        records.append(
            {"claim": claim.text, "criterion": claim.criterion, "verdict": verdict_of(claim.checks)}
            | {"measured": value, "low": low, "high": high, "unit": claim.unit}
            | {"measured_at": check.where, "settings": tally(claim.checks)}
        )
    return pd.DataFrame(records)


def _convergence(results: Results, experiments: Experiments) -> Iterator[Claim]:
    """Yield the two claims that the algorithm converges within ROUNDS iterations."""
    pools = [
        *_select(experiments, "power_vs_iteration", RCG),
        *_select(experiments, "qos_vs_iteration", RCG),
    ]
    keys = results.metadata.varying_keys([pool.settings for pool in pools])
    curves, stops = [], []
    for pool, traces in zip(pools, read_traces(results, pools), strict=True):
        where, complete = describe(pool.settings, keys), _all_trials_ok(pool)
        change = MISSING
        if len(traces):
            final, early = traces[:, -1], traces[:, min(ROUNDS, traces.shape[1]) - 1]
            if PROBLEMS[pool.settings["problem"]].objective == "min_qos":
                # The margin grows as the root of the power, so its gain is worth this many dB.
                final, early = -20 * np.log10(final), -20 * np.log10(early)
            change = gain(final, early, "power_dbm")
        curves.append(Check(where, change, complete, -SETTLED_DB, SETTLED_DB))
        rounds = estimate(pool.values("iterations"), "iterations")
        stops.append(Check(where, rounds, complete, most=math.nextafter(ROUNDS, math.inf)))
    yield Claim(
        f"The algorithm converges within {ROUNDS} iterations: its mean curve",
        f"For {RCG}, in both problems and at every B and modulation, the mean objective gains or loses less than "
        f"{SETTLED_DB} dB after round {ROUNDS}.",
        "dB",
        curves,
    )
    yield Claim(
        f"The algorithm converges within {ROUNDS} iterations: its stopping rule",
        f"At the same settings, the mean number of rounds until it stops is at most {ROUNDS}.",
        "rounds",
        stops,
    )


def _resolution_and_size(experiments: Experiments) -> Iterator[Claim]:
    """Yield the claims about the phase resolution and the number of elements."""
    by_gamma = _select(experiments, "power_vs_gamma", RCG)
    yield Claim(
        "3 bits come close to continuous phases",
        f"For {RCG}, at every Γ and modulation, B = ∞ saves less than {CLOSE_DB} dB of power over B = 3.",
        "dB",
        _checks(by_gamma, "bits", [(math.inf, 3)], "power_dbm", most=CLOSE_DB),
    )
    yield Claim(
        "More bits help",
        f"For {RCG}, at every Γ and modulation, each step up in B saves power: more than 0 dB.",
        "dB",
        _checks(by_gamma, "bits", _adjacent_values(by_gamma, "bits"), "power_dbm", least=0),
    )
    for experiment, metric in (("power_vs_elements", "power_dbm"), ("ser_vs_elements", "ser")):
        pools = _select(experiments, experiment, RCG)
        yield _improves(
            "More elements help",
            f"For {RCG}, at every B, each step up in N",
            metric,
            _checks(pools, "n_elements", _adjacent_values(pools, "n_elements"), metric),
        )


def _other_claims(experiments: Experiments) -> Iterator[Claim]:
    """Yield the claims about SER levels, the user's position, SLP against BLP, and 8-PSK."""
    yield Claim(
        "SER is near 1e-4 with 3 bits where no IRS gives 1e-2",
        f"With QPSK, at the P where slp_no_irs is nearest 1e-2 (within a factor of √10), {RCG} at B = 3 is within "
        "a factor of √10 of 1e-4, either way.",
        "SER",
        _ser_levels(experiments),
    )
    for experiment, metric in (("power_vs_position", "power_dbm"), ("ser_vs_position", "ser")):
        pools = _select(experiments, experiment, RCG)
        others = sorted({pool.settings.get("d_m") for pool in pools} - {None, BEST_POSITION_M}, key=value_order)
        yield _improves(
            f"The best position is d_m = {BEST_POSITION_M} m",
            f"For {RCG}, at every B, moving from any other position to {BEST_POSITION_M} m",
            metric,
            _checks(pools, "d_m", [(BEST_POSITION_M, other) for other in others], metric),
        )
    for experiment, metric, text in (
        ("power_vs_gamma", "power_dbm", "SLP needs less power than BLP"),
        ("ser_vs_budget", "ser", "SLP has a lower SER than BLP at equal power"),
    ):
        for symbol_level, block_level, which in PAIRS:
            pools = _select(experiments, experiment, symbol_level, block_level, bits=math.inf)
            claim = _improves(
                text,
                f"At B = ∞ and every {'P' if metric == 'ser' else 'Γ'} and modulation, {symbol_level} in place of "
                f"{block_level}",
                metric,
                _checks(pools, "scheme", [(symbol_level, block_level)], metric),
            )
            yield claim._replace(text=f"{text}: {which}")
    yield Claim(
        "8-PSK needs much more power than QPSK",
        f"For {RCG}, at every Γ and B, QPSK saves more than {MUCH_DB:g} dB (half the power) over 8-PSK.",
        "dB",
        _checks(
            _select(experiments, "power_vs_gamma", RCG),
            "modulation",
            [("qpsk", "8psk")],
            "power_dbm",
            MUCH_DB,
        ),
    )


def _improves(text: str, change: str, metric: str, checks: list[Check]) -> Claim:
    """Return the claim that a change helps at all, in power or in SER."""
    if metric == "ser":
        checks = [replace(check, least=1) for check in checks]
        return Claim(f"{text}: SER", f"{change} divides the SER by a factor above 1.", "times", checks)
    checks = [replace(check, least=0) for check in checks]
    return Claim(f"{text}: power", f"{change} saves power: more than 0 dB.", "dB", checks)


def _ser_levels(experiments: Experiments) -> list[Check]:
    """Return the check of the 3-bit SER at the power where the SER without an IRS is nearest 1e-2."""
    without = [
        pool
        for pool in _select(experiments, "ser_vs_budget", "slp_no_irs", modulation="qpsk")
        if pool_estimate(pool, "ser").value > 0
    ]
    if not without:
        return []
    anchor = min(without, key=lambda pool: abs(math.log(pool_estimate(pool, "ser").value / 1e-2)))
    level = pool_estimate(anchor, "ser")
    anchored = Check("", level, _all_trials_ok(anchor), 1e-2 / NEAR, 1e-2 * NEAR)
    budget = anchor.settings["budget_dbm"]
    checks = []
    for pool in _select(experiments, "ser_vs_budget", RCG, modulation="qpsk", bits=3, budget_dbm=budget):
        ser = pool_estimate(pool, "ser")
        ser = ser._replace(needs_more_trials=ser.needs_more_trials or level.needs_more_trials)
        complete = _all_trials_ok(pool) and anchored.complete and anchored.margin > 0
        where = f"budget_dbm={budget:g}, where slp_no_irs has {level.value:.1e}"
        checks.append(Check(where, ser, complete, 1e-4 / NEAR, 1e-4 * NEAR))
    return checks


def _select(experiments: Experiments, name: str, *schemes: str, **wanted: Any) -> list[Pool]:
    """Return the pools of the experiment `name` that have one of these schemes and the `wanted` settings."""
    return [
        pool
        for pool in experiments.get(name, ())
        if pool.settings["scheme"] in schemes and all(pool.settings.get(key) == wanted[key] for key in wanted)
    ]


def _adjacent_values(pools: Sequence[Pool], key: str) -> list[tuple[Any, Any]]:
    """Return (higher, lower) for each two neighbouring values of a setting."""
    return [(higher, lower) for lower, higher in pairwise(sorted({pool.settings[key] for pool in pools}))]


def _checks(
    pools: Sequence[Pool],
    key: str,
    contests: Iterable[tuple[Any, Any]],
    metric: str,
    least: float = -math.inf,
    most: float = math.inf,
) -> list[Check]:
    """Measure the paired gain of one value of `key` over another, for each contest and each setting of the rest."""
    others = [other for other in varying_keys(pools) if other != key]
    checks = []
    for value, reference in contests:
        for pool, rival, _ in matches(
            [pool for pool in pools if pool.settings.get(key) in (value, reference)], key, reference
        ):
            contest = f"{describe(pool.settings, [key])} against {describe(rival.settings, [key]).split('=', 1)[1]}"
            where = ", ".join(filter(None, [contest, describe(pool.settings, others)]))
            measured = compare_pools(pool, rival, [metric]).gains[metric]
            checks.append(Check(where, measured, _all_trials_ok(pool) and _all_trials_ok(rival), least, most))
    return checks


def _all_trials_ok(pool: Pool) -> bool:
    return 0 < pool.counts()[OK] == sum(pool.counts())
