"""JSON Schemas of the files and payloads, generated from the models: `python -m messages.schemas FOLDER`."""

import json
import sys
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from messages.asyncapi import PlainSchema, asyncapi
from messages.commands import Command
from messages.events import Position, RehearsalClock, StopReport
from messages.plan import Plan
from messages.scenario import Scenario
from messages.schedules import Alert, Presence, Reply, Schedule, TripUpdate
from messages.travel_model import ModelFile
from messages.uplink import Briefing, Report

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


def documents() -> dict[str, str]:
    """The text of each schema and of the AsyncAPI document, by its file's name."""
    schemas = {
        name: TypeAdapter(model).json_schema(schema_generator=PlainSchema) for name, model in MODELS.items()
    }
    return {
        f"{name}.schema.json": json.dumps({"$schema": PlainSchema.schema_dialect, **schema}, indent=1) + "\n"
        for name, schema in schemas.items()
    } | {"asyncapi.json": json.dumps(asyncapi(MODELS), indent=1) + "\n"}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for file_name, text in documents().items():
        (folder / file_name).write_text(text, encoding="utf-8")
