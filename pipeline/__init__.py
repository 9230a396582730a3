"""From a config to a grid of points, through a runner, to Parquet; and the command line."""
