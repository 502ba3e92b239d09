import json

from jsonschema import validate

from messages.plan import plan_json
from messages.schedules import Alert, Schedule, TripUpdate
from messages.schemas import documents
from tests.agent.core.morning import Morning
from tests.scenarios import EXAMPLES, planned, shared_ride

PUBLISHED = EXAMPLES.parent / "docs" / "schemas"


def schema(name):
    return json.loads((PUBLISHED / f"{name}.schema.json").read_text())


def test_the_published_schemas_are_those_of_the_models():
    published = {path.name: path.read_text() for path in PUBLISHED.glob("*.json")}
    assert published == documents(), "run `make schemas`"


def test_real_files_and_messages_meet_them():
    validate(json.loads((EXAMPLES / "verona.json").read_text()), schema("scenario"))
    morning = Morning(planned(shared_ride())).until("10:00")
    validate(json.loads(plan_json(morning.plan)), schema("plan"))
    for name, kind in (("schedule", Schedule), ("trip-update", TripUpdate), ("alert", Alert)):
        message = next(each for each in morning.said if isinstance(each, kind))
        validate(json.loads(message.payload()), schema(name))
