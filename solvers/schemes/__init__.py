"""Schemes: each joins a precoder to a way of choosing θ.

A scheme is an entry in `solvers.registry.SCHEMES`, which names a function:

    def solve(workspace: Workspace, task: Task, precoding: Precoding) -> Design

`dispatch.solve` calls that function with the precoder that the task's problem declares, block-level or symbol-level as
the entry says. It runs a user's function through `user_scheme`. `alternation` is the loop of `slp_rcg` and `blp_sdr`.
"""
