"""Reading a results folder: its Parquet parts and its launch records."""
