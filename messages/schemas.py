"""docs/schemas, generated from the models: `python -m messages.schemas FOLDER`.

Each file and payload gets a JSON Schema. The MQTT interface is described in AsyncAPI 3, from the agent's
side, with schemas in JSON Schema draft 7.
"""

import json
import re
import sys
from pathlib import Path
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from messages.commands import Command
from messages.events import Position, RehearsalClock, StopReport
from messages.plan import Plan
from messages.scenario import Scenario
from messages.schedules import Alert, Presence, Reply, Schedule, TripUpdate
from messages.topics import ROOT, Topics
from messages.travel_model import ModelFile
from messages.uplink import Briefing, Report

_ENCODED = "percent-encoded as UTF-8: all but letters, digits and `-._~`."
PARAMETERS = {
    "fleet": f"The scenario's `fleet`, {_ENCODED}",
    "vehicle": f"The vehicle's id, {_ENCODED}",
    "trip": f"The trip's id, {_ENCODED}",
}
MODELS: dict[str, Any] = {
    "scenario": Scenario,
    "plan": Plan,
    "travel-model": ModelFile,
    "position": Position,
    "stop-report": StopReport,
    "command": Command,
    "rehearsal-clock": RehearsalClock,
    "schedule": Schedule,
    "trip-update": TripUpdate,
    "reply": Reply,
    "alert": Alert,
    "presence": Presence,
    "report": Report,
    "briefing": Briefing,
}


class Channel(NamedTuple):
    topic: str
    payload: str | None
    """The name of its schema. None for plain text."""
    summary: str
    qos: int = 1
    retained: bool = False


def channels() -> dict[str, Channel]:
    topics, vehicle = Topics("{fleet}"), "{vehicle}"
    cleared = "An empty payload says that it has left the plan."
    return {
        "gps": Channel(topics.event(vehicle, "gps"), "position", "Where a vehicle is.", qos=0),
        "arrived": Channel(
            topics.event(vehicle, "arrived"),
            "stop-report",
            "A vehicle has reached a stop. Send it again until a schedule shows it, or has moved past it.",
        ),
        "departed": Channel(topics.event(vehicle, "departed"), "stop-report", "A vehicle has left a stop."),
        "report": Channel(
            topics.event(vehicle, "report"), "report", "From an agent in a vehicle. Not for apps.", qos=0
        ),
        "command": Channel(topics.command, "command", "A change to the day. Each gets one reply."),
        "clock": Channel(topics.clock, "rehearsal-clock", "Starts a rehearsal, on another clock."),
        "marker": Channel(topics.marker, None, "The agent's own, by which it knows that it has caught up."),
        "schedule": Channel(
            topics.schedule(vehicle), "schedule", f"What a vehicle is to do. {cleared}", retained=True
        ),
        "briefing": Channel(topics.briefing(vehicle), "briefing", "To an agent in a vehicle. Not for apps."),
        "trip": Channel(
            topics.trip("{trip}"), "trip-update", f"One trip's state and times. {cleared}", retained=True
        ),
        "replies": Channel(topics.replies, "reply", "The answer to a command. It may come twice."),
        "alerts": Channel(topics.alerts, "alert", "What the desk should know. It may come twice."),
        "presence": Channel(
            topics.presence,
            "presence",
            "Whether the fleet is being dispatched. Also the will.",
            retained=True,
        ),
    }


class PlainSchema(GenerateJsonSchema):
    """Leaves out the titles that only repeat a field's name."""

    def field_title_should_be_set(self, schema: object) -> Literal[False]:
        return False


class _Draft7(PlainSchema):
    def tuple_schema(self, schema: core_schema.TupleSchema) -> JsonSchemaValue:
        written = super().tuple_schema(schema)
        if "prefixItems" in written:
            written["items"] = written.pop("prefixItems")
        return written

    def tagged_union_schema(self, schema: core_schema.TaggedUnionSchema) -> JsonSchemaValue:
        """AsyncAPI gives `discriminator` another meaning. Each choice's constant tells them apart."""
        return {"oneOf": super().tagged_union_schema(schema)["oneOf"]}


def asyncapi() -> dict[str, Any]:
    named = channels()
    used = dict.fromkeys(channel.payload for channel in named.values() if channel.payload)
    payloads, definitions = TypeAdapter.json_schemas(
        [(name, "validation", TypeAdapter(MODELS[name])) for name in used],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Draft7,
    )
    messages = {
        name: {"name": name, "payload": payloads[channel.payload, "validation"]}
        if channel.payload
        else {"name": name, "contentType": "text/plain", "payload": {"type": "string"}}
        for name, channel in named.items()
    }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Ridebound",
            "version": ROOT.rpartition("/v")[2],
            "description": "The dispatch agent's MQTT topics. Ignore fields that you do not know.",
            "license": {"name": "MIT"},
        },
        "defaultContentType": "application/json",
        "servers": {
            "embedded": {"host": "127.0.0.1:1883", "protocol": "mqtt", "protocolVersion": "3.1.1"},
            "backend": {
                "host": "{host}:8883",
                "protocol": "secure-mqtt",
                "variables": {"host": {"description": "Your broker."}},
                "security": [{"type": "userPassword"}],
            },
        },
        "channels": {name: _channel(name, channel) for name, channel in named.items()},
        "operations": {name: _operation(name, channel) for name, channel in named.items()},
        "components": {
            "parameters": {name: {"description": text} for name, text in PARAMETERS.items()},
            "messages": messages,
            "schemas": definitions["$defs"],
        },
    }


def _channel(name: str, channel: Channel) -> dict[str, Any]:
    address = unquote(channel.topic)
    parameters = re.findall(r"\{(\w+)\}", address)
    return {
        "address": address,
        "description": channel.summary,
        "parameters": {each: {"$ref": f"#/components/parameters/{each}"} for each in parameters},
        "messages": {name: {"$ref": f"#/components/messages/{name}"}},
    }


def _operation(name: str, channel: Channel) -> dict[str, Any]:
    operation: dict[str, Any] = {
        "action": "receive" if "/in/" in channel.topic else "send",
        "channel": {"$ref": f"#/channels/{name}"},
        "bindings": {"mqtt": {"qos": channel.qos, "retain": channel.retained, "bindingVersion": "0.2.0"}},
    }
    if name == "command":
        operation["reply"] = {"channel": {"$ref": "#/channels/replies"}}
    return operation


def documents() -> dict[str, str]:
    """The text of each schema and of the AsyncAPI document, by its file's name."""
    schemas = {
        name: TypeAdapter(model).json_schema(schema_generator=PlainSchema) for name, model in MODELS.items()
    }
    return {
        f"{name}.schema.json": json.dumps({"$schema": PlainSchema.schema_dialect, **schema}, indent=1) + "\n"
        for name, schema in schemas.items()
    } | {"asyncapi.json": json.dumps(asyncapi(), indent=1) + "\n"}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for file_name, text in documents().items():
        (folder / file_name).write_text(text, encoding="utf-8")
