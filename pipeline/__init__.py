"""From a config to a grid of points, through a runner, to a folder of results. ``sweep`` does all of it.

The names are imported on first use, so that the command can answer ``--help`` without loading pandas or Numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
