"""Where channels come from. To add a model, subclass ChannelModel in a file of its own and list it here."""

from pipeline.channels.authors import AuthorsModel
from pipeline.channels.file import FileModel
from pipeline.channels.model import ChannelModel, Scene
from pipeline.channels.paper import PaperModel

__all__ = ["CHANNEL_MODELS", "ChannelModel", "Scene", "channel_columns"]

CHANNEL_MODELS: dict[str, type[ChannelModel]] = {"paper": PaperModel, "authors": AuthorsModel, "file": FileModel}


def channel_columns() -> list[tuple[str, type, str, str]]:
    """Name, type, label and unit of every column that any model fills. A model leaves the others' columns null."""
    columns: dict[str, tuple[type, str, str]] = {"channel": (str, "Channel", "")}
    for model in CHANNEL_MODELS.values():
        for key, (label, unit) in model.constants().items():
            columns[f"channel_{key}"] = (type(model.model_fields[key].default), label, unit)
    columns["channel_hash"] = (str, "Channel file", "")
    return [(name, *description) for name, description in columns.items()]
