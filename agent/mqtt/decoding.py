"""From a topic and a payload to an input, or to the reason that it is refused."""

import asyncio
import codecs
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pydantic import ValidationError
from pydantic_core import from_json

from agent.core import Arrival, Departure, Desk, Fix, Mirrored
from agent.mqtt.trackers import Reader
from messages.base import MAX_NAME_LENGTH, Message, Name
from messages.commands import COMMAND, Command, Load
from messages.errors import InputError, problems_of
from messages.events import MAX_EVENT_BYTES, Position, RehearsalClock, StopReport
from messages.files import MEGABYTE, decode
from messages.times import to_ms
from messages.topics import Topics
from messages.uplink import MAX_REPORT_BYTES, Report
from planner.rides.verify import require_sound

MAX_COMMAND_BYTES = 60 * MEGABYTE
MAX_REASON_LENGTH = 400
MAX_KEYS_NAMED = 5
MAX_KEY_SHOWN = 40


class RefusedMessage(NamedTuple):
    cause: str
    """One word, by which alerts are rate-limited."""
    reason: str
    vehicle: str | None = None
    command: str | None = None
    """The id of a command that is owed a reply."""


class UnreadCommand(NamedTuple):
    """It may hold a whole plan, so it is read off the event loop."""

    payload: bytes


class Rehearsal(NamedTuple):
    clock: RehearsalClock
    again: bool


Received = Fix | Arrival | Departure | Mirrored | UnreadCommand | Rehearsal | RefusedMessage


class _Addressed(Message):
    id: Name


class Decoder:
    def __init__(self, topics: Topics, trackers: Mapping[str, Reader]) -> None:
        self._topics, self._trackers = topics, trackers

    def read(
        self, topic: str, payload: bytes, *, retained: bool = False, again: bool = False
    ) -> Received | None:
        """None for a message that asks for nothing. `retained` means that the broker kept it from before."""
        vehicle, kind = self._topics.parse_event(topic) or (None, "")
        if vehicle is None and not topic.startswith(self._topics.inputs[:-1]):
            # Trackers retain their last position by habit, and a session may outlive a tracker's setting.
            if retained or not payload or topic not in self._trackers:
                return None
        elif retained:
            return _refused(
                topic, "retained", "it was retained from earlier; publish without retain", vehicle
            )
        if vehicle is not None and len(vehicle) > MAX_NAME_LENGTH:
            return _refused(topic, "topic", f"a vehicle's id has at most {MAX_NAME_LENGTH} characters", None)
        limit = MAX_COMMAND_BYTES if topic == self._topics.command else MAX_EVENT_BYTES
        if kind == "report":
            limit = MAX_REPORT_BYTES
        if len(payload) > limit:
            return _refused(
                topic, "size", f"it has {len(payload):,} bytes, and the limit is {limit:,}", vehicle
            )
        payload = payload.removeprefix(codecs.BOM_UTF8)
        try:
            if vehicle is not None and kind == "gps":
                fix = Position.model_validate_json(payload)
                return Fix(vehicle, to_ms(fix.at), fix.lat, fix.lon, fix.accuracy_m, fix.speed_mps)
            if vehicle is not None and kind in ("arrived", "departed"):
                report = StopReport.model_validate_json(payload)
                return (Arrival if kind == "arrived" else Departure)(
                    vehicle, to_ms(report.at), report.stop, report.revision
                )
            if vehicle is not None and kind == "report":
                return Mirrored(vehicle=vehicle, report=Report.model_validate_json(payload))
            if topic == self._topics.command:
                return UnreadCommand(payload)
            if topic == self._topics.clock:
                return Rehearsal(RehearsalClock.model_validate_json(payload), again)
            if topic in self._trackers:
                return self._trackers[topic](payload)
        except ValidationError as error:
            return _refused(topic, "malformed", "; ".join(problems_of(error)[:3]), vehicle)
        return _refused(
            topic, "topic", "vehicles send gps, arrived or departed, and the desk command", vehicle
        )


async def read_command(unread: UnreadCommand) -> Desk | RefusedMessage:
    if len(unread.payload) <= MAX_EVENT_BYTES:
        return _read_command(unread.payload)
    return await asyncio.to_thread(_read_command, unread.payload)


async def objection_to(command: Command, fleet: str) -> str | None:
    """Why the core must not see this command. The core trusts the plans that it is given."""
    if not isinstance(command, Load):
        return None
    if command.plan.scenario.fleet != fleet:
        return f"The plan is for the fleet {command.plan.scenario.fleet!r}, not {fleet!r}."
    try:
        await asyncio.to_thread(require_sound, command.plan, "The plan")
    except InputError as error:
        return str(error).partition("\n")[0][:MAX_REASON_LENGTH]
    return None


def _read_command(payload: bytes) -> Desk | RefusedMessage:
    try:
        text = decode(payload, "its payload")
        return Desk(with_ignored_keys(COMMAND.validate_json(text), from_json(text)))
    except InputError as error:
        return RefusedMessage("command", f"A command was refused: {error}.")
    except ValidationError as error:
        reason = f"A command was refused: {'; '.join(problems_of(error)[:3])[:MAX_REASON_LENGTH]}."
    try:
        return RefusedMessage("command", reason, command=_Addressed.model_validate_json(text).id)
    except ValidationError:
        return RefusedMessage("command", reason)


def with_ignored_keys(command: Command, keys: Iterable[str]) -> Command:
    """A misspelt option would otherwise pass for one that was obeyed."""
    unknown = [key[:MAX_KEY_SHOWN] for key in keys if key not in type(command).model_fields]
    return command.model_copy(update={"ignored": tuple(unknown[:MAX_KEYS_NAMED])}) if unknown else command


def _refused(topic: str, cause: str, why: str, vehicle: str | None) -> RefusedMessage:
    return RefusedMessage(
        cause, f"A message on {topic[:200]!r} was refused: {why[:MAX_REASON_LENGTH]}.", vehicle
    )
