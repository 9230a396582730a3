"""The built-in schemes. A module is imported only when its scheme is used, so that naming one loads no compiler."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scheme:
    """`module` has a function `solve(workspace, task) -> Design`."""

    module: str
    uses_irs: bool = True
    psk_only: bool = False
    block_level: bool = False


SCHEMES = {
    "slp_rcg": Scheme("solvers.schemes.slp_rcg", psk_only=True),
    "slp_direct": Scheme("solvers.schemes.slp_direct"),
    "slp_no_irs": Scheme("solvers.schemes.slp_no_irs", uses_irs=False),
    "blp_sdr": Scheme("solvers.schemes.blp_sdr", block_level=True),
    "blp_direct": Scheme("solvers.schemes.blp_direct", block_level=True),
    "blp_no_irs": Scheme("solvers.schemes.blp_no_irs", uses_irs=False, block_level=True),
}
