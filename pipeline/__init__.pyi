from . import errors as errors
from .api import draw as draw
from .api import sweep as sweep
