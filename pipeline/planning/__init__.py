"""From checked configs to a plan: the points of the grid, each with the id that it is stored under.

    planner.plan_sweep(words)           -> Plan: the output folder, the runner and the sweeps
    grid.combinations(config)           -> one value for each key that the combination uses
    expansion.expand(config)            -> [Point]: its columns, and what a worker needs to solve it
    rebuild.rebuild(folder, point_id)   -> the Point of a stored row

`checks` has the refusals that must see every job of a launch.
"""
