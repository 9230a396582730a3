# Ray on this machine, started and stopped by the launch.
name: local
