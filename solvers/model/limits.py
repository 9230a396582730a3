"""The largest problems accepted. They bound memory, and are checked before anything is allocated."""

from solvers.model.modulation import MODULATIONS

MAX_ELEMENTS = 65_536
MAX_ANTENNAS = 1024
MAX_USERS = 256
MAX_SYMBOL_VECTORS = 65_536
MAX_ARRAY_ENTRIES = 2**25  # complex numbers in the cascade, or in a design's symbols and precoders: 512 MiB
MAX_BITS = 8
MAX_EXTRA_STREAMS = 64


def check_size(*, n_elements: int, n_antennas: int, n_users: int, modulation: str, max_symbol_vectors: int) -> None:
    """Raise a `ValueError` that names the key, if the problem is past a limit."""
    for key, value, limit in (
        ("n_elements", n_elements, MAX_ELEMENTS),
        ("n_antennas", n_antennas, MAX_ANTENNAS),
        ("n_users", n_users, MAX_USERS),
        ("max_symbol_vectors", max_symbol_vectors, MAX_SYMBOL_VECTORS),
    ):
        if not 1 <= value <= limit:
            raise ValueError(f"{key} must be from 1 to {limit:,}, not {value:,}")
    if (entries := n_elements * n_users * max(n_antennas, n_users)) > MAX_ARRAY_ENTRIES:
        raise ValueError(
            f"n_elements × n_users × max(n_antennas, n_users) is {entries:,}, "
            f"and the limit is {MAX_ARRAY_ENTRIES:,}: lower one of them"
        )
    constellation = MODULATIONS[modulation]
    distinct = constellation.distinct_vectors(n_users)
    vectors = distinct * constellation.symmetry if distinct <= max_symbol_vectors else max_symbol_vectors
    if (entries := vectors * (n_antennas + n_users)) > MAX_ARRAY_ENTRIES:
        raise ValueError(
            f"{vectors:,} symbol vectors × (n_antennas + n_users) is {entries:,}, "
            f"and the limit is {MAX_ARRAY_ENTRIES:,}: lower max_symbol_vectors"
        )
