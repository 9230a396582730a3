from . import errors as errors
from .api import draw as draw
from .api import sweep as sweep
from .channels.user_channel import TrialScene as TrialScene
from .errors import InputError as InputError
from .errors import RunError as RunError
