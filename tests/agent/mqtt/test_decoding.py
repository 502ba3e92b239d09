import json

import pytest

from agent.core import Arrival, Departure, Fix
from agent.mqtt.decoding import Decoder, RefusedMessage, UnreadCommand, read_command
from agent.mqtt.trackers import Tracker, readers_by_topic
from messages.topics import Topics

TOPICS = Topics("main")
TRACKERS = [
    Tracker(kind="owntracks", device="desk/phone", vehicle="van-0"),
    Tracker(kind="traccar", device="8675", vehicle="van-1"),
    Tracker(kind="traccar", device="309", vehicle="van-2"),
]
AT, MS = "1970-01-01T01:00:07+01:00", 7_000
PHONE = {"_type": "location", "lat": 45.4, "lon": 11, "tst": 7, "batt": 80}
POSITION = {"latitude": 45.4, "longitude": 11, "fixTime": "1970-01-01T00:00:07.000+00:00", "valid": True}


def read(topic, payload, **flags):
    payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return Decoder(TOPICS, readers_by_topic(TRACKERS)).read(topic, payload, **flags)


def traccar(device="309", **changes):
    return {"position": POSITION | changes, "device": {"uniqueId": device, "name": "Van"}}


@pytest.mark.parametrize(
    ("topic", "payload", "expected"),
    [
        (TOPICS.event("a/b +#", "arrived"), {"at": AT, "stop": "x", "new": 1}, Arrival("a/b +#", MS, "x")),
        (
            TOPICS.event("a", "departed"),
            f'\ufeff{{"at":"{AT}","stop":"x"}}\r\n'.encode(),
            Departure("a", MS, "x"),
        ),
        (
            TOPICS.event("a", "gps"),
            {"at": AT, "lat": 1, "lon": 2, "speed_mps": 3},
            Fix("a", MS, 1, 2, None, 3),
        ),
        ("owntracks/desk/phone", PHONE, Fix("van-0", MS, 45.4, 11)),
        ("owntracks/desk/phone", PHONE | {"vel": 36, "acc": 12}, Fix("van-0", MS, 45.4, 11, 12, 10)),
        (
            "positions",
            traccar(speed=10, accuracy=0),
            Fix("van-2", MS, 45.4, 11, None, pytest.approx(5.1444, 1e-4)),
        ),
    ],
)
def test_a_payload_becomes_its_input(topic, payload, expected):
    event = read(topic, payload)
    assert (type(event), event) == (type(expected), expected)


@pytest.mark.parametrize(
    ("topic", "payload", "retained"),
    [
        ("owntracks/desk/phone", PHONE | {"t": "p"}, False),
        ("owntracks/desk/phone", {"_type": "lwt", "tst": 7}, False),
        ("owntracks/desk/phone", PHONE, True),
        ("owntracks/desk/phone", b"", False),
        ("owntracks/desk/forgotten", PHONE, False),
        ("positions", traccar(valid=False), False),
        ("positions", traccar("someone else's", latitude="?"), False),
    ],
)
def test_tracker_messages_with_no_fresh_position_of_ours_are_passed_over(topic, payload, retained):
    assert read(topic, payload, retained=retained) is None


@pytest.mark.parametrize(
    ("topic", "payload", "why"),
    [
        (TOPICS.event("a", "arrived"), {"at": "2027-01-11T08:00", "stop": "x"}, "at: should have timezone"),
        (TOPICS.event("a", "gps"), {"at": AT, "lat": 91, "lon": 0}, "lat: should be less"),
        (TOPICS.event("a", "gps"), {"at": AT, "lat": float("nan"), "lon": 0}, "lat: "),
        (TOPICS.event("a", "gps"), b" " * 16_001, "the limit is 16,000"),
        (TOPICS.event("a", "arived"), {}, "vehicles send gps, arrived or departed"),
        (TOPICS.event("a" * 999, "gps"), {}, "at most 120 characters"),
        (TOPICS.clock, {"at": AT, "speed": 0}, "speed: "),
        ("owntracks/desk/phone", PHONE | {"tst": 1e30}, "tst: "),
        ("positions", traccar(fixTime="noon"), "position.fixTime: "),
    ],
)
def test_a_bad_message_is_refused_with_its_field(topic, payload, why):
    refusal = read(topic, payload)
    assert isinstance(refusal, RefusedMessage) and why in refusal.reason and len(refusal.reason) < 700


async def test_a_bad_command_is_owed_a_reply_only_if_its_id_can_be_read():
    assert (await read_command(UnreadCommand(b'{"id": 7, "type": "ready"}'))).command == "7"
    for payload in (b"[" * 99_999, b"\xe9", b""):
        assert (await read_command(UnreadCommand(payload))).command is None


async def test_a_command_saved_by_windows_is_read():
    text = json.dumps({"id": "1", "at": AT, "type": "ready", "trip": "Zoë"}, ensure_ascii=False)
    assert (await read_command(UnreadCommand(text.encode("utf-16")))).command.trip == "Zoë"
