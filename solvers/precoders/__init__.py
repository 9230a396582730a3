"""The best transmit signal for a fixed θ, and how its objective changes with the channel.

`symbol_level`, `block_level` and `sum_rate` each fill in `precoding.Precoding`:

    Precoding.of(task)                                the precoding for a task
    precoding.scaled_channel(workspace)               the channel in its units
    precoding.objective()                             what to minimise over θ, for `measure`
    precoding.design(workspace, task, reflection)     the finished Design for a θ

Each problem names its precodings in `solvers.problems`, and `choice.precoding_for` looks them up. `active_set`,
`uplink`, `water_filling` and `wmmse` are the kernels behind them.
"""
