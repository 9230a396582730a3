"""The keys that reach a scheme: the settings of its `Task`, and the solvers' constants, `solver.*`."""

import math
from typing import Any

from solvers.keys import Key, Section, key, only
from solvers.model.limits import MAX_BITS, MAX_EXTRA_STREAMS, MAX_SYMBOL_VECTORS
from solvers.model.modulation import MODULATIONS, modulation_name
from solvers.problems import LEVELS
from solvers.ranges import Between, Count, Decibels, PerUser, Range, choices, optional, real

AUTOMATIC = 0
"""How `direct_starts="auto"` is held and stored."""


def offsets(limit_db: float) -> PerUser:
    """The range of a key that gives each user an offset within ±`limit_db`, or None for no offsets."""
    return optional(PerUser(lambda numbers: list(map(Decibels(-limit_db, limit_db), numbers)), neutral=0.0))


def _check_bits(value: Any) -> float:
    """Return the phase resolution as a float. Raises ValueError unless it is 1 to `MAX_BITS`, or infinite."""
    if real(value) not in (math.inf, *range(1, MAX_BITS + 1)):
        raise ValueError(f"must be a whole number from 1 to {MAX_BITS}, or inf for continuous phases")
    return float(value)


def _check_modulation(value: Any) -> str:
    try:
        return modulation_name(value)
    except ValueError:
        raise ValueError(f"is not known. {choices(value, MODULATIONS)}") from None


def _check_weights(weights: tuple[float, ...]) -> None:
    if not all(0 <= weight < math.inf for weight in weights):
        raise ValueError("must be finite, and not negative. A weight of 0 leaves a user out")
    if not any(weights):
        raise ValueError("is all zero, so no user's rate would count. Give at least one a positive weight")


def _check_estimation_error(value: Any) -> float | None:
    """Check an NMSE in dB and return it. Minus infinity is perfect knowledge, and becomes None."""
    return None if value == -math.inf else Decibels(-400, 60)(value)


_HAS_TARGET = [only("problem.level", "gamma_db")]
_USERS_PROBLEM = [only("problem.objective", "objective")]

# fmt: off
TASK_KEYS = {
    "gamma_db": Key(
        LEVELS["gamma_db"], Decibels(-300, 300), "QoS requirement Γ", "dB", help="Γ, each user's QoS requirement",
        used_by=_HAS_TARGET, config_range=Decibels(-100, 100), symbol="Γ",
    ),
    "budget_dbm": Key(
        LEVELS["budget_dbm"], Decibels(-300, 300, "dBm"), "Power budget P", "dBm", help="P, the transmit power",
        used_by=[only("problem.level", "budget_dbm")], config_range=Decibels(-200, 200, "dBm"), symbol="P",
    ),
    "bits": Key(
        math.inf, Range(float, _check_bits), "Phase resolution B", "bits",
        help=f"B, the phase resolution: 1 to {MAX_BITS}, or inf for continuous phases",
        used_by=[only("scheme.uses_irs", True)], if_unused=math.inf, symbol="B",
    ),
    "modulation": Key("qpsk", Range(str, _check_modulation), "Modulation", help=", ".join(MODULATIONS)),
    "gamma_offsets_db": Key(
        None, offsets(300), "Offsets of Γ", "dB", help="one value for each user, added to gamma_db",
        used_by=_HAS_TARGET, config_range=offsets(100),
    ),
    "user_weights": Key(
        None, optional(PerUser(_check_weights, neutral=1.0)), "Users' weights",
        help="each user's weight in sum_rate; null is all ones",
    ),
    "csi_nmse_db": Key(
        None, optional(Range(float, _check_estimation_error)), "Channel estimate's NMSE", "dB",
        help="the error of the channel estimate; null is perfect knowledge", null_name="perfect CSI",
    ),
    "min_amplitude": Key(
        1.0, Between(0, 1, ": it is an amplitude, not in dB"), "Minimum element amplitude",
        help="below 1, an element's amplitude depends on its phase", legacy=1.0,
    ),
    "max_symbol_vectors": Key(
        4096, Count(1, MAX_SYMBOL_VECTORS), "Most symbol vectors",
        help="past this many, symbol vectors are sampled", legacy=4096,
    ),
    "n_extra_streams": Key(
        0, Count(0, MAX_EXTRA_STREAMS), "Extra streams", used_by=_USERS_PROBLEM, sparse=True,
        help="further columns of W that carry Gaussian signals, under a problem of your own",
    ),
}
"""The settings that a scheme reads, as `task.setting(KEY)`. Those that `Task` has a field for are attributes too."""
# fmt: on


class SolverSettings(Section):
    """The value of each `solver.*` key. A value out of range raises a `ValueError` that names the key.

    Smoothing constants are relative to the signal's scale, so no result depends on the unit of power.
    """

    prefix = "solver."

    # fmt: off
    init_steps: int = key(
        3, Count(0, 10_000), "Initial steps", help="conjugate-gradient steps on the max-min channel gain", legacy=3
    )
    init_smoothing: float = key(
        0.1, Between(1e-6, 100), "Initial smoothing", help="its ε, over the mean channel gain at θ = 1", legacy=0.1
    )
    smoothing: float = key(
        0.1, Between(1e-6, 100), "Smoothing ε", help="ε of the θ-step of slp_rcg, for X scaled to Γ = 1", legacy=0.1
    )
    max_rounds: int = key(
        20, Count(1, 1000), "Most rounds", help="rounds of the alternating schemes, start included", legacy=20
    )
    tolerance: float = key(
        1e-3, Between(0, 1), "Round tolerance", help="relative change of the objective that ends the rounds",
        legacy=1e-3,
    )
    rcg_steps: int = key(
        200, Count(1, 100_000), "RCG steps", help="most conjugate-gradient steps in a round", legacy=200
    )
    rcg_tolerance: float = key(
        4e-3, Between(0, 1), "RCG tolerance", help="√N times the norm of the gradient that ends them", legacy=4e-3
    )
    armijo: float = key(
        0.5, Between(1e-6, 0.9), "Armijo constant", help="share of the predicted decrease that a step must give",
        legacy=0.5,
    )
    sdr_candidates: int = key(
        1000, Count(1, 100_000), "SDR candidates", help="Gaussian draws from each relaxation", legacy=1000
    )
    direct_starts: int = key(
        "auto", Count(1, 1000, {"auto": AUTOMATIC, "automatic": AUTOMATIC}), "Direct starts",
        help="random starts of the direct schemes; auto takes 1, or up to 8 where there are many local minima",
        legacy=1,
    )
    direct_steps: int = key(500, Count(1, 100_000), "Direct steps", help="most L-BFGS steps from a start", legacy=500)
    direct_tolerance: float = key(
        1e-4, Between(0, 1), "Direct tolerance", help="relative gain that ends them", legacy=1e-4
    )
    search_rounds: int = key(
        16, Count(0, 100_000), "Search rounds", help="perturb-and-descend rounds for B bits", legacy=16
    )
    design_vectors: int = key(
        256, Count(16, 65_536), "Design vectors", help="symbol vectors that θ is designed on, if sampled", legacy=256
    )
    rate_starts: int = key(
        8, Count(1, 1000), "Rate starts", help="starts of the precoder or the whole design under rate_max",
        used_by=[only("problem.objective", "sum_rate")],
    )
    objective_starts: int = key(
        4, Count(1, 1000), "Objective starts", help="starts of the general solver, under a problem of your own",
        used_by=_USERS_PROBLEM, sparse=True,
    )
    # fmt: on
