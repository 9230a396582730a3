"""Reading a results folder. Whatever reads one goes through here, the launch that tops it up included.

    loading.load(folder) -> DataFrame            every column of every trial
    reading.read_results(source) -> Results      the compact form that statistics and figures work on
    launches.read_launches(folder) -> records    what each launch asked for

Below them, `parts` opens the Parquet files, `columns` brings parts to the same columns, `duplicates` chooses one row
for each trial, and `format` has the names and numbers that all of them share.
"""
