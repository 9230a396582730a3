"""The version of the numerics that all schemes share, such as the evaluator. It is part of every `point_id`.

A change to one scheme or one channel model gets a version of its own instead, through its `changes`.
"""

NUMERICS_VERSION = 1
