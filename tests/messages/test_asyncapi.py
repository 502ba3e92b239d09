import inspect
import json
from typing import get_args
from urllib.parse import unquote

import pytest
from jsonschema import Draft7Validator

from messages.commands import Load
from messages.topics import Topics, VehicleEvent
from tests.agent.core.morning import Morning
from tests.agent.days import FAR_DAY
from tests.messages.test_schemas import PUBLISHED
from tests.scenarios import planned, shared_ride

DOCUMENT = json.loads((PUBLISHED / "asyncapi.json").read_text())
CHANNELS = {channel["address"]: name for name, channel in DOCUMENT["channels"].items()}
TOPICS = Topics("{fleet}")


def accepts(channel, payload):
    schema = DOCUMENT["components"]["messages"][channel]["payload"] | {"components": DOCUMENT["components"]}
    return Draft7Validator(schema).is_valid(payload)


@pytest.fixture(scope="module")
def morning():
    return Morning(planned(shared_ride())).until("10:00")


def test_it_has_every_topic_and_no_other():
    topics = {TOPICS.event("{vehicle}", kind) for kind in get_args(VehicleEvent)}
    for name, member in inspect.getmembers(TOPICS):
        if name.startswith("_") or name in ("prefix", "event", "parse_event", "destination"):
            continue
        if callable(member):
            topics.add(member(*(f"{{{each}}}" for each in inspect.signature(member).parameters)))
        elif not set(member) & set("+#"):
            topics.add(member)
    assert set(map(unquote, topics)) == CHANNELS.keys()


def test_the_manual_has_every_topic_and_every_field_for_apps():
    manual = (PUBLISHED.parent / "mqtt.md").read_text()
    words = {address.removeprefix("ridebound/v1/{fleet}/") for address in CHANNELS}
    schemas = DOCUMENT["components"]["schemas"]
    for name in (
        "Position",
        "StopReport",
        "RehearsalClock",
        "Schedule",
        "ScheduledStop",
        "TripUpdate",
        "Alert",
    ):
        for field, schema in schemas[name]["properties"].items():
            words |= {field, *schema.get("enum", ())}
    assert {word for word in words if f"`{word}`" not in manual} == set()


def test_what_the_core_publishes_meets_its_channel(morning):
    seen = set()
    for decision in morning.said:
        topic, retained = TOPICS.destination(decision)
        address = unquote(topic).replace("van-1", "{vehicle}").replace("t1", "{trip}").replace("t2", "{trip}")
        seen.add(channel := CHANNELS[address])
        operation = DOCUMENT["operations"][channel]
        assert (operation["action"], operation["bindings"]["mqtt"]["retain"]) == ("send", retained)
        assert accepts(channel, json.loads(decision.payload()))
    assert seen == {"schedule", "trip", "alerts"}


def test_its_schemas_tell_good_payloads_from_bad(morning):
    load = json.loads(Load(id="c1", at=FAR_DAY, type="load", plan=morning.plan).payload())
    assert accepts("command", load)
    assert not accepts("command", load | {"type": "cancel"})
    update = json.loads(morning.trip("t1").payload())
    assert not accepts("trip", update | {"pickup": [1, 2]})
