"""The built-in schemes. A module is imported only when its scheme is used, so that naming one loads no compiler."""

from dataclasses import dataclass

from solvers.metrics import METRICS
from solvers.model.modulation import MODULATIONS
from solvers.problems import PROBLEMS, problem_of


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """A way to choose θ and the precoder.

    Attributes:
        function: MODULE:FUNCTION that makes a `Design` from (workspace, task, precoding).
        general: Its form for a user's problem, a function of (workspace, task, block_level), if it has one.
        label: Its plain name in a legend.
        description: One sentence for the manual.
        ours: Whether the method is this project's own, and not one from the literature.
        uses_irs: If not, it has one point that stands for every surface and phase resolution.
        psk_only: Whether it is undefined for QAM.
        block_level: Whether it sends x = W·s. A symbol-level design only scales with Γ and P, so one solve serves all.
        objectives: The metrics that its method can optimise, or None if it serves any problem that has its precoder.
        surfaces: The kinds of surface that its method is defined for, or None for all.
        trace_ignores_loss: Whether it chooses phases as if the elements were ideal, which its `trace` then shows.
        automatic_starts: The objectives for which it chooses its number of starts under `solver.direct_starts=auto`.
        reference_rank: Gains are measured against the scheme of the lowest rank present, unless `reference` is set.
        changes: Why each version after the first gives other results. Rows of two versions never pool.
    """

    function: str
    general: str | None = None
    label: str
    description: str = ""
    ours: bool = False
    uses_irs: bool = True
    psk_only: bool = False
    block_level: bool = False
    objectives: tuple[str, ...] | None = None
    surfaces: tuple[str, ...] | None = None
    trace_ignores_loss: bool = False
    automatic_starts: tuple[str, ...] = ()
    reference_rank: int = 100
    changes: tuple[str, ...] = ()

    @property
    def version(self) -> int:
        """1, and one more for each change of its results."""
        return 1 + len(self.changes)


_DIRECT_SEARCH_CHANGE = (
    "It now takes more starts by default where there are many local minima, searches B bits from its best four "
    "starts, and skips unlikely moves in that search when there are many users and elements."
)

SCHEMES = {
    "slp_rcg": Scheme(
        function="solvers.schemes.slp_rcg:solve",
        label="SLP, RCG",
        description="Liu et al. (2021): the symbol-level precoder, alternated with Riemannian conjugate gradient.",
        psk_only=True,
        objectives=("power_dbm", "min_qos"),
        surfaces=("passive",),
        trace_ignores_loss=True,
        reference_rank=1,
    ),
    "slp_no_irs": Scheme(
        function="solvers.schemes.baselines:no_irs",
        general="solvers.general.schemes:no_irs",
        label="SLP, no IRS",
        description="The optimal symbol-level precoder on the direct link alone.",
        uses_irs=False,
    ),
    "blp_sdr": Scheme(
        function="solvers.schemes.blp_sdr:solve",
        label="BLP, SDR",
        description="Wu and Zhang (2019): the linear precoder, alternated with a semidefinite relaxation.",
        block_level=True,
        objectives=("power_dbm", "min_qos"),
        surfaces=("passive",),
        trace_ignores_loss=True,
        reference_rank=3,
        changes=(
            "It now solves the same relaxation by a faster method, which changes the last digits of its results.",
        ),
    ),
    "blp_wmmse": Scheme(
        function="solvers.schemes.blp_wmmse:solve",
        label="BLP, WMMSE",
        description="Guo et al. (2020): weighted-MMSE precoding, alternated with Riemannian conjugate gradient.",
        block_level=True,
        objectives=("sum_rate",),
        surfaces=("passive",),
        trace_ignores_loss=True,
        reference_rank=4,
    ),
    "blp_no_irs": Scheme(
        function="solvers.schemes.baselines:no_irs",
        general="solvers.general.schemes:no_irs",
        label="BLP, no IRS",
        description="The best linear precoder on the direct link alone.",
        uses_irs=False,
        block_level=True,
    ),
    "slp_direct": Scheme(
        function="solvers.schemes.direct:solve",
        general="solvers.general.schemes:direct",
        label="SLP, direct",
        description="Descends on the optimal symbol-level precoder's power itself.",
        ours=True,
        automatic_starts=("power_dbm", "min_qos"),
        reference_rank=2,
        changes=(_DIRECT_SEARCH_CHANGE,),
    ),
    "blp_direct": Scheme(
        function="solvers.schemes.direct:solve",
        general="solvers.general.schemes:direct",
        label="BLP, direct",
        description="Optimises the phases on the best linear precoder's power, SINR or sum rate itself.",
        ours=True,
        block_level=True,
        automatic_starts=("power_dbm", "min_qos"),
        reference_rank=5,
        changes=(_DIRECT_SEARCH_CHANGE,),
    ),
    "slp_random": Scheme(
        function="solvers.schemes.baselines:random",
        general="solvers.general.schemes:random",
        label="SLP, random phases",
        description="Random phases, and the optimal symbol-level precoder for them.",
    ),
    "blp_random": Scheme(
        function="solvers.schemes.baselines:random",
        general="solvers.general.schemes:random",
        label="BLP, random phases",
        description="The same random phases, and the best linear precoder for them.",
        block_level=True,
    ),
}
"""In the order in which tables and legends list them."""


def why_undefined(scheme: str, problem: str, modulation: str, surface: str = "passive") -> str | None:
    """Why a scheme cannot run on this problem, modulation and surface, with the remedy, or else None."""
    if scheme not in SCHEMES:
        return None
    if reason := _why_unsuited(scheme, problem):
        suited = ", ".join(name for name in SCHEMES if not _why_unsuited(name, problem))
        return f"{reason}. The schemes for {problem} are {suited}"
    if problem not in PROBLEMS and not SCHEMES[scheme].block_level and not MODULATIONS[modulation].is_psk:
        return f"{scheme} solves your own problem for PSK only, not for {modulation}. Take blp_direct, or PSK"
    if SCHEMES[scheme].psk_only and not MODULATIONS[modulation].is_psk:
        return f"{scheme} is defined for PSK only, not for {modulation}. Take slp_direct, or a PSK modulation"
    if (surfaces := SCHEMES[scheme].surfaces) is not None and surface not in surfaces:
        direct = "blp_direct" if SCHEMES[scheme].block_level else "slp_direct"
        return f"{scheme} is defined for surface={' and '.join(surfaces)} only, not for {surface}. Take {direct}"
    return None


def _why_unsuited(scheme: str, problem: str) -> str | None:
    """Why a scheme's precoding or method does not fit the problem, or None if both do."""
    objective, objectives = problem_of(problem).objective, SCHEMES[scheme].objectives
    if problem not in PROBLEMS and SCHEMES[scheme].general is None:
        return f"{scheme} is defined for built-in problems only: its method cannot optimise your own"
    if not SCHEMES[scheme].block_level and problem_of(problem).symbol_level is None:
        cause = METRICS[objective].undefined or "it has no symbol-level precoder"
        return f"{scheme} is a symbol-level scheme, and {problem} takes block-level schemes only: {cause}"
    if objectives is not None and objective not in objectives:
        own = " and ".join(name for name, other in PROBLEMS.items() if other.objective in objectives)
        return f"{scheme} is defined for {own} only: its method does not optimise {objective}"
    return None
