from .api import balance_qos as balance_qos
from .api import maximize_rate as maximize_rate
from .api import minimize_power as minimize_power
from .metrics import describe as describe
from .model.channel import Channel as Channel
from .model.design import Design as Design
from .model.design import InfeasibleError as InfeasibleError
from .model.evaluator import evaluate as evaluate
