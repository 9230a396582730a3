"""The general solver, which optimises a problem that a user has written as a function of (link, task).

The function sees a `link.Link`, whose arrays do not grow with the number of elements. So it is differentiated in those
arrays only, and the chain rule carries that gradient back to θ and the transmit signal:

    variables  →  θ and the signal  →  Link  →  value and constraints

`variables` has the first two arrows, `problem` calls the function and checks what it returns, and `differences` and
`jax_gradient` differentiate it. `lagrangian` climbs from one of the `starts`, and `solver` keeps the best result.
Complex gradients g are defined by df = Re Σ conj(g) · dz.
"""
