"""The solvers' constants, which are the `solver.*` keys of a config."""

from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

AUTOMATIC = 0
"""How `direct_starts="auto"` is held and stored."""


def _setting(default: float, minimum: float, maximum: float, label: str, help: str, **more: Any) -> Any:
    """A field of `SolverSettings`, with its range, its label on an axis and its line in the manual.

    `more` may give `words`, names that stand for a stored number, and `legacy`, the value of rows that lack the
    column, if that is not the default.
    """
    metadata = {"minimum": minimum, "maximum": maximum, "label": label, "help": help, "words": {}, "legacy": default}
    return field(default=default, metadata=metadata | more)


@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    """The value of each `solver.*` key. A value out of range raises a `ValueError` that names the key.

    Smoothing constants are relative to the signal's scale, so no result depends on the unit of power.
    """

    init_steps: int = _setting(3, 0, 10_000, "Initial steps", "conjugate-gradient steps on the max-min channel gain")
    init_smoothing: float = _setting(0.1, 1e-6, 100, "Initial smoothing", "its ε, over the mean channel gain at θ = 1")
    smoothing: float = _setting(0.1, 1e-6, 100, "Smoothing ε", "ε of the θ-step of slp_rcg, for X scaled to Γ = 1")
    max_rounds: int = _setting(20, 1, 1000, "Most rounds", "rounds of the alternating schemes, start included")
    tolerance: float = _setting(1e-3, 0, 1, "Round tolerance", "relative change of the objective that ends the rounds")
    rcg_steps: int = _setting(200, 1, 100_000, "RCG steps", "most conjugate-gradient steps in a round")
    rcg_tolerance: float = _setting(4e-3, 0, 1, "RCG tolerance", "√N times the norm of the gradient that ends them")
    armijo: float = _setting(0.5, 1e-6, 0.9, "Armijo constant", "share of the predicted decrease that a step must give")
    sdr_candidates: int = _setting(1000, 1, 100_000, "SDR candidates", "Gaussian draws from each relaxation")
    direct_starts: int = _setting(
        AUTOMATIC,
        1,
        1000,
        "Direct starts",
        "random starts of the direct schemes; auto takes 1, or up to 8 where there are many local minima",
        words={"auto": AUTOMATIC, "automatic": AUTOMATIC},
        legacy=1,
    )
    direct_steps: int = _setting(500, 1, 100_000, "Direct steps", "most L-BFGS steps from a start")
    direct_tolerance: float = _setting(1e-4, 0, 1, "Direct tolerance", "relative gain that ends them")
    search_rounds: int = _setting(16, 0, 100_000, "Search rounds", "perturb-and-descend rounds for B bits")
    design_vectors: int = _setting(
        256, 16, 65_536, "Design vectors", "symbol vectors that θ is designed on, if sampled"
    )
    rate_starts: int = _setting(
        8, 1, 1000, "Rate starts", "starts of the precoder or the whole design under rate_max", legacy=None
    )

    def __post_init__(self) -> None:
        for setting in fields(self):
            value, low, high = getattr(self, setting.name), setting.metadata["minimum"], setting.metadata["maximum"]
            kind: Any = int if setting.type is int else float
            words = setting.metadata["words"]
            value = words.get(value, value) if isinstance(value, str) else value
            if (
                isinstance(value, bool)
                or not isinstance(value, Real)
                or not (low <= value <= high or value in words.values())
                or kind(value) != value
            ):
                noun = "a whole number" if kind is int else "a number"
                noun = f"{next(iter(words))} or {noun}" if words else noun
                raise ValueError(f"solver.{setting.name} must be {noun} from {low:g} to {high:g}, not {value!r}")
            object.__setattr__(self, setting.name, kind(value))
