"""Positions from OwnTracks phones and Traccar servers. A tracker is a function from a payload to a fix."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from agent.core import Fix
from messages.base import Document, Latitude, Longitude, Message, Name
from messages.times import SECOND, Instant, to_ms

KNOT_MPS = 1852 / 3600
KMH_MPS = 1000 / 3600


def _no_wildcard(topic: str) -> str:
    if "+" in topic or "#" in topic:
        raise ValueError("should name one topic, with no + or #")
    return topic


TopicName = Annotated[Name, AfterValidator(_no_wildcard)]
Reader = Callable[[bytes], Fix | None]
"""Gives None for a message with no position to use, and raises ValidationError for a malformed one."""


class Tracker(Document):
    kind: Literal["owntracks", "traccar"]
    device: TopicName
    """OwnTracks' `user/device`, or Traccar's unique id."""
    vehicle: Name
    fleet: Name = "main"
    topic: TopicName | None = None
    """Left out, it is `owntracks/DEVICE`, or Traccar's `positions`."""

    @property
    def source(self) -> str:
        return self.topic or (f"owntracks/{self.device}" if self.kind == "owntracks" else "positions")


class _OwnTracksMessage(Message):
    type: str = Field(alias="_type")
    t: str | None = None


class _OwnTracksLocation(Message):
    lat: Latitude
    lon: Longitude
    tst: Annotated[float, Field(ge=0, le=7e9)]
    acc: float | None = None
    vel: float | None = None


class _TraccarPosition(Message):
    latitude: Latitude
    longitude: Longitude
    fix_time: Instant = Field(alias="fixTime")
    valid: bool = True
    accuracy: float | None = None
    speed: float | None = None


class _TraccarDevice(Message):
    unique_id: str = Field(alias="uniqueId")


class _TraccarSender(Message):
    device: _TraccarDevice


class _TraccarMessage(Message):
    position: _TraccarPosition


def from_owntracks(vehicle: str, payload: bytes) -> Fix | None:
    message = _OwnTracksMessage.model_validate_json(payload)
    # A ping repeats an old position with the time of sending.
    if message.type != "location" or message.t == "p":
        return None
    fix = _OwnTracksLocation.model_validate_json(payload)
    # A missing speed may mean standing or not known, so the positions are left to tell.
    speed = None if fix.vel is None else fix.vel * KMH_MPS
    return Fix(vehicle, round(fix.tst * SECOND), fix.lat, fix.lon, fix.acc, speed)


def from_traccar(vehicles: Mapping[str, str], payload: bytes) -> Fix | None:
    vehicle = vehicles.get(_TraccarSender.model_validate_json(payload).device.unique_id)
    if vehicle is None:
        return None  # one topic carries all of the server's devices
    fix = _TraccarMessage.model_validate_json(payload).position
    if not fix.valid:
        return None
    speed = None if fix.speed is None else fix.speed * KNOT_MPS
    return Fix(vehicle, to_ms(fix.fix_time), fix.latitude, fix.longitude, fix.accuracy or None, speed)


def readers_by_topic(trackers: Iterable[Tracker]) -> dict[str, Reader]:
    readers: dict[str, Reader] = {}
    traccar_vehicles: dict[str, dict[str, str]] = {}
    for tracker in trackers:
        if tracker.kind == "owntracks":
            readers[tracker.source] = partial(from_owntracks, tracker.vehicle)
        else:
            vehicles = traccar_vehicles.setdefault(tracker.source, {})
            vehicles[tracker.device] = tracker.vehicle
            readers[tracker.source] = partial(from_traccar, vehicles)
    return readers
