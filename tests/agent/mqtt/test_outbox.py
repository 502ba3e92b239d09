from agent.journal.records import Letter
from agent.mqtt.connection import MAX_IN_FLIGHT
from agent.mqtt.outbox import Outbox
from messages.topics import Topics

TOPICS = Topics("main")


class SlowLink:
    """A broker that acknowledges nothing by itself."""

    def __init__(self):
        self.sent = []

    def publish(self, topic, payload, retain=False):
        self.sent.append(payload)
        return len(self.sent)

    def flush(self):
        pass


def opened(outbox):
    outbox.open(link := SlowLink())
    outbox.send()
    return link


def test_a_drivers_latest_schedule_overtakes_waiting_trip_updates():
    outbox = Outbox(TOPICS, lambda _: None)
    link = opened(outbox)
    outbox.retain({TOPICS.trip(str(trip)): b"trip" for trip in range(2 * MAX_IN_FLIGHT)})
    outbox.send()
    for payload in (b"old", b"new"):
        outbox.retain({TOPICS.schedule("van"): payload})
        outbox.send()
    outbox.published(1)
    outbox.send()
    assert link.sent[MAX_IN_FLIGHT:] == [b"new"]


def test_letters_that_the_broker_did_not_acknowledge_go_again_in_order():
    delivered = []
    outbox = Outbox(TOPICS, delivered.append)
    outbox.post(Letter(number, TOPICS.alerts, b"%d" % number) for number in (7, 8, 9))
    opened(outbox)
    outbox.published(1)
    outbox.close()
    assert (delivered, opened(outbox).sent) == ([7], [b"8", b"9"])


def test_in_a_long_outage_old_alerts_go_before_replies(monkeypatch):
    monkeypatch.setattr("agent.mqtt.outbox.MAX_LETTERS", 2)
    outbox = Outbox(TOPICS, lambda _: None)
    outbox.post([Letter(1, TOPICS.replies, b"reply"), *(Letter(n, TOPICS.alerts, b"%d" % n) for n in (2, 3))])
    assert opened(outbox).sent == [b"reply", b"3"]
