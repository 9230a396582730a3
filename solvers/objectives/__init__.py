"""What the θ-steps of the alternating schemes minimise, and the chain rule from the phases to the channel.

An objective is a named tuple of data and scratch space, with one kernel:

    @measure.register(MyObjective)
    @inner_kernel
    def _my_objective(objective, h, h_gradient) -> float:    # f(H); writes its gradient into h_gradient, (K, M)

`ScaledChannel.lift` turns it into a function of the phases, which any optimiser can descend on.
"""
