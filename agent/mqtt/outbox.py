"""What waits to be published. It is bounded, since a newer schedule replaces one that is still waiting."""

from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Mapping

from agent.journal.records import Letter
from agent.mqtt.connection import MAX_IN_FLIGHT, AckingClient
from messages.topics import Topics

MAX_LETTERS = 10_000


class Outbox:
    """Sends schedules first, then alerts and replies, then trip updates, then the agent's presence."""

    def __init__(self, topics: Topics, on_delivered: Callable[[int], None]) -> None:
        self._topics, self._on_delivered = topics, on_delivered
        self._schedule_prefix = topics.schedules.partition("+")[0]
        self._link: AckingClient | None = None
        self._schedules: OrderedDict[str, bytes] = OrderedDict()
        self._others: OrderedDict[str, bytes] = OrderedDict()
        self._letters: deque[Letter] = deque()
        self._in_flight: dict[int, Letter | None] = {}

    def __len__(self) -> int:
        return len(self._schedules) + len(self._others) + len(self._letters) + len(self._in_flight)

    @property
    def is_open(self) -> bool:
        return self._link is not None

    def open(self, link: AckingClient) -> None:
        self._link = link

    def close(self) -> None:
        """Letters wait for the next connection. Retained messages are all published again then."""
        self._link = None
        self._letters.extendleft(letter for letter in reversed(self._in_flight.values()) if letter)
        self._in_flight.clear()
        self._schedules.clear()
        self._others.clear()

    def retain(self, payloads: Mapping[str, bytes]) -> None:
        if self._link is not None:
            for topic, payload in payloads.items():
                queue = self._schedules if topic.startswith(self._schedule_prefix) else self._others
                queue[topic] = payload

    def post(self, letters: Iterable[Letter]) -> None:
        self._letters.extend(letters)
        while len(self._letters) > MAX_LETTERS:
            alerts = (letter for letter in self._letters if letter.topic == self._topics.alerts)
            oldest = next(alerts, self._letters[0])
            self._letters.remove(oldest)
            self._on_delivered(oldest.number)

    def send(self) -> None:
        link = self._link
        while link is not None and len(self._in_flight) < MAX_IN_FLIGHT:
            if self._letters and not self._schedules:
                letter = self._letters.popleft()
                self._in_flight[link.publish(letter.topic, letter.payload)] = letter
            elif waiting := self._schedules or self._others:
                self._in_flight[link.publish(*waiting.popitem(last=False), retain=True)] = None
                if waiting is self._schedules and not waiting:
                    link.flush()  # the driver need not wait while the rest is packed
                    link = self._link
            else:
                return

    def published(self, number: int) -> None:
        if (letter := self._in_flight.pop(number, None)) is not None:
            self._on_delivered(letter.number)
