"""Means, confidence intervals and paired gains, for any metric that `solvers.metrics` declares.

    estimates.pool_estimate(pool, column) -> Estimate          a mean with its 95% limits
    paired.comparisons(pools, by, reference) -> Comparisons    the same for gains, trial for trial
    traces.read_traces(results, pools) -> arrays               the objective round by round

`summary` and `paired` lay those out as DataFrames, `matching` says which pools may be compared, and `intervals` has
the method.
"""
