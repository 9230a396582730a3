"""Read a results folder. The launch that adds to a folder reads it through these modules too.

    loading.load(folder) -> DataFrame            every column of every trial
    reading.read_results(source) -> Results      the compact form that statistics and figures work on
    launches.read_launches(folder) -> records    what each launch asked for

`parts` opens the Parquet files, `columns` gives parts one schema, `metadata` says what each column means and which
points use it, `duplicates` chooses one row for each trial, and `format` has the shared names and constants.
"""
