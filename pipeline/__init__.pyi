from . import errors as errors
from .api import sweep as sweep
