"""Which of a user's functions a point calls."""

from pipeline.channels.user_channel import UserChannel
from pipeline.planning.point import Point
from pipeline.user_code import UserFunction


def functions_of(point: Point) -> list[UserFunction]:
    """Its channel, its scheme and its metrics, as far as they are the user's own."""
    model = point.scene.model
    named = [model.function if isinstance(model, UserChannel) else None, point.scheme, *point.metrics]
    return [function for function in named if isinstance(function, UserFunction)]
