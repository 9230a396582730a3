# A Ray cluster that is already running.
name: cluster
address: null  # the head node, as HOST:PORT
