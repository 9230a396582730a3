# Ray on this machine, started and stopped by the launch.
name: local
workers: null  # null is one for each core that this process may use
