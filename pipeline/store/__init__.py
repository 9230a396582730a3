"""Writing a results folder. Reading one is `analysis.stored`, which a launch uses too.

    with locked(folder):                      one launch at a time
        record = LaunchRecord(folder, plan)   runs/<launch>/
        store = TrialStore(folder, points)    trials/
        store.recover(record.warn)            tidy what is there, and yield the rows that need no solving
        with Writer(store) as writer:         store what is added, every few seconds
            writer.add(rows)

Below them, `schema` has the columns, `recovery` the tidying, `top_up` the replacement of a row's results, `parts` the
Parquet files, `folder` the lock, and `changes` the writing of any file as a whole.
"""
