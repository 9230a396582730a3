"""What a solver is given and what it returns.

    Channel + Task  →  a scheme  →  Design
    evaluate(Channel, Design)  →  Metrics

`channel`, `task`, `design` and `evaluator` hold those four. A `Workspace` is a channel with the steps already solved on
it. The other files are their parts: constellations, symbol vectors, error rates, limits and constants.
`detection` loads Numba, and so do `bit_errors` and `evaluator`, which import it.
"""
