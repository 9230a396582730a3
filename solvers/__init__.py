"""Precoding and reflection design for one channel: arrays in, arrays out.

Make a `Channel`, get a `Design` from `minimize_power`, `balance_qos`, `maximize_rate` or `optimize`, and score it with
`evaluate`. The names are listed in `__init__.pyi` and loaded on first use, so that reading the tables in `problems`,
`metrics` and `registry` loads no Numba.

Each folder imports only those after it: `schemes`, `general`, `searches`, `precoders`, `objectives`, `optimizers`,
`model`, `surfaces`, `kernels`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
