"""The optimisation problems. Config, tasks, summaries and figures all follow from this table. It loads no Numba."""

from dataclasses import dataclass

LEVELS = {"gamma_db": 10.0, "budget_dbm": 20.0}
"""The settings that can pose a problem, with their defaults."""


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What a design is chosen for.

    Attributes:
        description: One sentence for the manual.
        level: The setting that the problem cannot be posed without: `gamma_db` or `budget_dbm`.
        objective: The metric that is optimised, and that `trace` holds after each round.
        judged: The metric whose interval `target_rel_error` looks at.
        plotted: The metrics that are drawn unless `figure.y` names others.
        metrics: Metrics that every row gets, besides those that all problems have.
        default_schemes: What runs unless `scheme` is set; None takes the config's default.
        block_level_trace: What a block-level scheme's `trace` holds, if that is not quite the objective.
        symbol_level: MODULE:CLASS of its best symbol-level precoder for a given θ, or None if it can have none.
        block_level: The same for block-level precoding. Both classes are a `solvers.precoders.precoding.Precoding`.
    """

    description: str
    level: str
    objective: str
    judged: str
    plotted: tuple[str, ...]
    metrics: tuple[str, ...] = ()
    default_schemes: tuple[str, ...] | None = None
    block_level_trace: str | None = None
    symbol_level: str | None = "solvers.precoders.symbol_level:SymbolLevel"
    block_level: str = "solvers.precoders.block_level:BlockLevel"

    @property
    def has_budget(self) -> bool:
        """Whether the transmit power is given. If not, each user's QoS is given and the power is the result."""
        return self.level == "budget_dbm"


PROBLEMS = {
    "power_min": Problem(
        description="The least transmit power that gives every user the QoS `gamma_db`.",
        level="gamma_db",
        objective="power_dbm",
        judged="power_dbm",
        plotted=("power_dbm",),
    ),
    "qos_balance": Problem(
        description="The largest QoS that every user can have with the transmit power `budget_dbm`.",
        level="budget_dbm",
        objective="min_qos",
        judged="ser",
        plotted=("min_qos", "ser"),
        block_level_trace="For BLP, the margin if interference were noise.",
    ),
    "rate_max": Problem(
        description="The largest weighted sum rate with the transmit power `budget_dbm`.",
        level="budget_dbm",
        objective="sum_rate",
        judged="sum_rate",
        plotted=("sum_rate",),
        metrics=("sum_rate",),
        default_schemes=("blp_wmmse", "blp_direct", "blp_no_irs"),
        symbol_level=None,
        block_level="solvers.precoders.sum_rate:SumRate",
    ),
}

USER_PROBLEM = Problem(
    description="The best value of your own function with at most the transmit power `budget_dbm`.",
    level="budget_dbm",
    objective="objective",
    judged="objective",
    plotted=("objective",),
    metrics=("objective",),
    default_schemes=("blp_direct", "blp_random", "blp_no_irs"),
)
"""The declaration that all users' problems share. Each one's function is in `Task.problem_function`.

The general solver makes their signals, so the precoding classes are not used.
"""


def problem_of(name: str) -> Problem:
    """The declaration of the problem that a task or a stored row names, built in or a user's."""
    return PROBLEMS.get(name, USER_PROBLEM)
