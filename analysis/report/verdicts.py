"""From intervals to a verdict. A claim is a set of checks, each of which wants a quantity inside a range."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from analysis.stats.estimates import Estimate

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "undecided"

MISSING = Estimate(math.nan, math.nan, math.nan, True)


@dataclass(frozen=True)
class Check:
    """A quantity measured at one setting, and the range that the claim needs it in.

    `complete` is false if rows are missing there, or if a trial is infeasible or failed.
    """

    where: str
    estimate: Estimate
    complete: bool
    least: float = -math.inf
    most: float = math.inf

    @property
    def obstacle(self) -> str:
        """Return why the interval decides nothing, or "" if it does."""
        _, low, high, doubtful = self.estimate
        if not self.complete:
            return "rows are missing or not ok"
        if doubtful or math.isnan(low):
            return "more trials are needed"
        inside, outside = self.least < low and high < self.most, high <= self.least or low >= self.most
        return "" if inside or outside else "the interval includes the limit"

    @property
    def verdict(self) -> str:
        """Whether the claim holds at this setting."""
        if self.obstacle:
            return UNDECIDED
        return HOLDS if self.least < self.estimate.value < self.most else FAILS

    @property
    def margin(self) -> float:
        """How far inside its range the value lies; negative if outside."""
        value = self.estimate.value
        return math.inf if math.isnan(value) else min(value - self.least, self.most - value)


def verdict_of(checks: Sequence[Check]) -> str:
    """Return a claim's verdict: it fails if any check fails, and holds only if every check holds."""
    verdicts = {check.verdict for check in checks}
    return FAILS if FAILS in verdicts else HOLDS if verdicts == {HOLDS} else UNDECIDED


def deciding_check(checks: Sequence[Check]) -> Check:
    """Return the check least favourable to the claim, among those that give it its verdict."""
    verdict = verdict_of(checks)
    deciding = [check for check in checks if check.verdict == verdict]
    return min(deciding, key=lambda check: check.margin, default=Check("", MISSING, complete=False))


def tally(checks: Sequence[Check]) -> str:
    """Say at how many settings the claim holds, fails, and is undecided for each reason."""
    if not checks:
        return "the grid lacks these settings"
    counts = Counter((check.verdict, check.obstacle) for check in checks)
    return "; ".join(
        f"{verdict} at {count} of {len(checks)}" + (f" ({obstacle})" if obstacle else "")
        for (verdict, obstacle), count in sorted(counts.items())
    )
