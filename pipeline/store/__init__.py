"""The results folder: its lock, its launch records and the Parquet parts in ``trials/``."""
