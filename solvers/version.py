"""The version of the numerics. It is part of every `point_id`: raise it in any release that changes a result."""

NUMERICS_VERSION = 1
