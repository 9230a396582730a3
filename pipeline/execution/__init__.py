"""Running a plan: which rows are missing, how they are cut into batches, and where those are solved."""
