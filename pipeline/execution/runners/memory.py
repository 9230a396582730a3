"""How many jobs to run at once after workers were killed because a machine was full."""

import logging
import math
import time

from pipeline.errors import RunError

# Each stretch of this length without a kill allows a quarter more jobs again.
RECOVERY_SECONDS = 30.0
# The pauses after successive kills of a job that ran alone. When they are used up, the launch stops.
PAUSES_SECONDS = (1.0, 2.0, 4.0, 8.0, 15.0, 30.0)

log = logging.getLogger(__name__)


class MemoryBackoff:
    """Halves the jobs at once at each kill, and lets them grow again slowly. It blames no trial."""

    def __init__(self) -> None:
        self._limit = math.inf
        self._lowest = math.inf
        self._cut_at = self._changed_at = self._resume_at = -math.inf
        self._kills_alone = 0

    def limit(self) -> float:
        """Return how many jobs may be in flight just now."""
        return self._limit if time.monotonic() >= self._resume_at else 0

    def solved(self) -> None:
        """Note that a job came back, and raise the limit if the last change is old enough."""
        self._kills_alone = 0
        if self._limit < math.inf and time.monotonic() - self._changed_at > RECOVERY_SECONDS:
            self._limit += math.ceil(self._limit / 4)
            self._changed_at = time.monotonic()

    def killed(self, submitted_at: float, workers: int) -> None:
        """Halve the limit, because a job's worker was killed for lack of memory.

        Args:
            submitted_at: By ``time.monotonic``. A job from before the limit was last halved is ignored.
            workers: How many workers there are.

        Raises:
            RunError: Even one job at a time is killed, again and again.
        """
        if submitted_at < self._cut_at:
            return
        running = min(self._limit, workers)
        self._cut_at = self._changed_at = time.monotonic()
        self._limit = max(1, running // 2)
        if self._limit < self._lowest:
            self._lowest = self._limit
            log.warning(
                "The machine is full: it or the job ran out of memory, and a worker was killed. Its trials are solved "
                "again, with fewer batches at once (%d) until there is room.",
                self._limit,
            )
        if running > 1:
            return
        if self._kills_alone == len(PAUSES_SECONDS):
            raise RunError(
                "The machine is full: it runs out of memory even with one batch at a time. Close other programs, ask "
                "for more memory, or make the scheme use less. No trial was marked as failed for it, and the same "
                "command goes on from the stored rows."
            )
        self._resume_at = time.monotonic() + PAUSES_SECONDS[self._kills_alone]
        self._kills_alone += 1
