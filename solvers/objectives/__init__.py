"""The θ-steps of the alternating schemes, and their start."""
