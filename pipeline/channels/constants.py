"""How a channel model declares a ``channel.*`` key that is also a column of the results table."""

import json
from dataclasses import dataclass
from functools import cache, reduce
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, Field


def _refuse_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


NOT_BOOLEAN = BeforeValidator(_refuse_boolean)

# Pydantic's own float and int take true for 1.
Number = Annotated[float, NOT_BOOLEAN]
Integer = Annotated[int, NOT_BOOLEAN]


@dataclass(frozen=True)
class Constant:
    """One declared key of a channel model.

    Attributes:
        key: What follows ``channel.``, with dots for a field of a nested model.
        kind: The column's type: float, int, bool or str.
        is_list: The value is itself a list, so a list is no grid, and the column holds JSON text.
        default: The value when the config gives none.
        label: The name on a figure's axis.
        unit: Shown after the label.
        description: One line for the manual.
        legacy: The value that stays out of ``point_id``, or None if every value is hashed.
    """

    key: str
    kind: type
    is_list: bool
    default: Any
    label: str
    unit: str
    description: str
    legacy: Any

    @property
    def column(self) -> str:
        """The name in the table, such as ``channel_direct_gain_db`` for ``channel.direct.gain_db``."""
        return f"channel_{self.key.replace('.', '_')}"

    def stored(self, model: BaseModel) -> Any:
        """This key's value in ``model``, as the table holds it."""
        value: Any = reduce(getattr, self.key.split("."), model)
        return json.dumps(value) if self.is_list and value is not None else value


def constant(
    default: Any, label: str, unit: str = "", *, description: str = "", legacy: Any = None, **bounds: Any
) -> Any:
    """Declare a field of a channel model as a key and a column.

    The column's type follows from the field's annotation: float, int, bool, str, a ``Literal``, or a tuple, each of
    which may be optional.

    Args:
        default: The value when the config gives none.
        label: The name on a figure's axis.
        unit: Such as ``"m"`` or ``"dB"``.
        description: One line for the manual. The label serves if there is none.
        legacy: For a key added to a model that has stored results, the value that reproduces them. It stays out of
            ``point_id``, so it must never change, even if the default does.
        **bounds: Pydantic's limits, such as ``ge=0``.

    Example:
        >>> class Foggy(BaseModel):
        ...     loss_db: Number = constant(3.0, "Loss in fog", "dB", ge=0)
        >>> declared(Foggy)["loss_db"].column
        'channel_loss_db'
    """
    facts = {"label": label, "unit": unit, "legacy": legacy}
    return Field(default, description=description or label, json_schema_extra=facts, **bounds)


@cache
def declared(model: type[BaseModel], prefix: str = "") -> dict[str, Constant]:
    """The fields of ``model``, and of the models nested in it, that were declared with ``constant``, by dotted key."""
    found = {}
    for name, field in model.model_fields.items():
        key, kind = prefix + name, _plain_type(field.annotation)
        if isinstance(facts := field.json_schema_extra, dict):
            is_list = kind in (tuple, list)
            text = (str(facts["label"]), str(facts["unit"]), str(field.description))
            found[key] = Constant(key, str if is_list else kind, is_list, field.default, *text, facts["legacy"])
        elif isinstance(kind, type) and issubclass(kind, BaseModel):
            found |= declared(kind, f"{key}.")
    return found


def _plain_type(annotation: Any) -> Any:
    """The type that is left without ``Annotated``, ``| None`` and type arguments."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return type(arguments[0])
    if origin in (Annotated, Union, UnionType):
        return _plain_type(next(argument for argument in arguments if argument is not NoneType))
    return origin or annotation
