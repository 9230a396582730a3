"""Schemes: each joins a precoding to a way of choosing θ.

A scheme is an entry in `solvers.registry.SCHEMES`, and a file here of the same name with one function:

    def solve(workspace: Workspace, task: Task) -> Design

`dispatch.solve` runs one by name, or a user's function through `user_scheme`. The ways of choosing θ that several
schemes share are `direct`, `rate_ascent`, `alternation` and `random_phases`.
"""
