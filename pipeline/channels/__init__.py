"""Where channels come from.

A model is a subclass of ``ChannelModel`` in a file of its own, listed in ``CHANNEL_MODELS``. It fills in:

    loss_db: float = key(3.0, Between(0, 100), "Loss", "dB")   # each field is a channel.* key and a column
    def draw(self, scene, trial) -> Links                      # direct (K, M), bs_irs (N, M) and irs_user (K, N)

A draw has ``scene.n_receivers`` rows where K stands above: the users, and then any observers.
It may also refuse a scene (``check``), warn about one (``warnings``) and say where everything stands (``layout``).
Importing a model must load no Numba: ``draw`` imports ``fading``, which has the random numbers, when it is called.
"""

from pipeline.channels.authors import AuthorsModel
from pipeline.channels.file import FileModel
from pipeline.channels.model import ChannelModel, Scene
from pipeline.channels.paper import PaperModel
from pipeline.channels.scenario.model import ScenarioModel

__all__ = ["CHANNEL_MODELS", "ChannelModel", "Scene"]

CHANNEL_MODELS: dict[str, type[ChannelModel]] = {
    "paper": PaperModel,
    "authors": AuthorsModel,
    "scenario": ScenarioModel,
    "file": FileModel,
}
