from agent.core import Arrival, Fix
from agent.mqtt.inbox import MAX_POSITIONS, MAX_REPORTS, Inbox


def drained(inbox):
    return [getattr(item, "content", item) for item in iter(inbox.take, None)]


def test_positions_and_reports_keep_their_order_when_there_is_no_flood():
    inbox, events = Inbox(), [Fix("a", 1, 0, 0), Arrival("a", 2, "x"), Fix("a", 3, 0, 0)]
    for event in events:
        inbox.put_position(event) if isinstance(event, Fix) else inbox.put(event)
    assert drained(inbox) == events


def test_a_flooding_vehicle_loses_its_own_stale_positions_and_delays_no_arrival():
    inbox, quiet, arrival = Inbox(), Fix("quiet", 0, 0, 0), Arrival("quiet", 1, "x")
    inbox.put_position(quiet)
    for at in range(3 * MAX_POSITIONS + 99):
        inbox.put_position(Fix("loud", at, 0, 0))
        assert len(inbox) <= MAX_POSITIONS
    inbox.put(arrival)
    left = drained(inbox)
    assert left[:2] == [arrival, quiet] and left[-1].at == at
    assert inbox.shed + len(left) == at + 3


def test_made_up_vehicles_cannot_grow_it():
    inbox = Inbox()
    for number in range(2 * MAX_POSITIONS):
        inbox.put_position(Fix(str(number), 0, 0, 0))
    assert len(inbox) <= MAX_POSITIONS


def test_reports_past_the_limit_are_kept_and_ask_the_sender_to_wait():
    inbox, arrivals = Inbox(), [Arrival("a", at, "x") for at in range(MAX_REPORTS + 5)]
    for arrival in arrivals:
        inbox.put(arrival)
    assert not inbox.has_room.is_set()
    assert drained(inbox) == arrivals and inbox.has_room.is_set()
