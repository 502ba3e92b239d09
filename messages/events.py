"""What vehicles tell the agent. `at` is when the thing happened, not when it was sent."""

from typing import Annotated

from pydantic import Field

from messages.base import MAX_NAME_LENGTH, Latitude, Longitude, Message
from messages.times import Instant

MAX_EVENT_BYTES = 16_000

StopId = Annotated[str, Field(max_length=MAX_NAME_LENGTH + 20)]


class Position(Message):
    at: Instant
    lat: Latitude
    lon: Longitude
    accuracy_m: float | None = None
    """Phones send a negative value when they do not know."""
    speed_mps: float | None = None


class StopReport(Message):
    """The payload of `arrived` and `departed`. Sending one twice does no harm."""

    at: Instant
    stop: StopId
    revision: Annotated[int, Field(ge=0, le=2**53)] | None = None
    """Of the schedule that the driver had seen."""


class RehearsalClock(Message):
    """Sets the agent's clock for a simulation or a replay."""

    at: Instant
    speed: Annotated[float, Field(gt=0, le=100_000)] = 1
    """Seconds of the plan's day for each real second."""
    run: Annotated[str, Field(max_length=MAX_NAME_LENGTH)] | None = None
    """Names a stepped rehearsal, whose clock moves only with the `at` of the messages that follow.

    A further message of the same run moves the clock on, and does not start the day again.
    """
