"""What a solver is given and what it returns: the channel, the task, the design, and their scoring."""
