"""The best transmit signal for a fixed θ, and how its power changes with the channel."""
