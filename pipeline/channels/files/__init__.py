"""Reading channel files: one reader per format, a catalog of variables, the choice of a reading, and the recording."""
