"""The latest value under each key, in the order of change. A reader of any speed needs only a cursor."""

from collections.abc import Callable
from itertools import takewhile
from typing import Any, Literal

from pydantic_core import to_json

Kind = Literal[
    "day",
    "vehicle",
    "place",
    "trip",
    "route",
    "schedule",
    "update",
    "position",
    "trouble",
    "alert",
    "open_alert",
    "report",
]


class FeedItem:
    """It is put into JSON when a board first asks, and once for all boards."""

    __slots__ = ("_describe", "_json", "key", "number", "source")

    def __init__(
        self, number: int, key: tuple[Kind, str], source: Any, describe: Callable[[Any], object] | None
    ) -> None:
        self.number, self.key, self.source, self._describe = number, key, source, describe
        self._json: bytes | None = None

    def json(self) -> bytes:
        if self._json is None:
            value = self.source if self._describe is None else self._describe(self.source)
            change = {"kind": self.key[0], "id": self.key[1], "value": value}
            self._json = to_json(change, by_alias=True, exclude_none=True, inf_nan_mode="null")
        return self._json


class ChangeFeed:
    def __init__(self) -> None:
        self.cursor = 0
        self._latest: dict[tuple[Kind, str], FeedItem] = {}

    def get(self, kind: Kind, name: str) -> Any:
        change = self._latest.get((kind, name))
        return None if change is None else change.source

    def put(
        self, kind: Kind, name: str, source: object, describe: Callable[[Any], object] | None = None
    ) -> None:
        """A `source` of None tells readers that the thing is gone."""
        key = kind, name
        self.cursor += 1
        self._latest.pop(key, None)
        self._latest[key] = FeedItem(self.cursor, key, source, None if source is None else describe)

    def put_if_new(
        self, kind: Kind, name: str, source: object, describe: Callable[[Any], object] | None = None
    ) -> None:
        known = self.get(kind, name)
        if known is not source and known != source:
            self.put(kind, name, source, describe)

    def forget(self, kind: Kind, name: str) -> None:
        self._latest.pop((kind, name), None)

    def since(self, cursor: int) -> list[FeedItem]:
        return list(takewhile(lambda change: change.number > cursor, reversed(self._latest.values())))[::-1]
