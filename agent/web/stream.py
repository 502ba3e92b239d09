"""A board's server-sent events: the whole day once, and then only what changes."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator

from agent.clock import set_within
from agent.web.access import AllowedRequest
from agent.web.changes import ChangeFeed, FeedItem
from agent.web.projection import DayView
from agent.web.views import Clock

INTERVAL_S = 0.5
SLICE_S = 0.001
"""A board holds the event loop for about this long, and then leaves it to the dispatching for as long."""


async def follow(allowed: AllowedRequest) -> AsyncIterator[bytes]:
    """Ends when the token expires, the fleet goes or the agent stops. The board then connects again."""
    web = allowed.web
    followed: ChangeFeed | None = None
    cursor = 0
    web.boards += 1
    try:
        while not web.closing.is_set() and time.time() < allowed.grant.exp:
            if (link := await web.fleets.link(allowed.fleet)) is None:
                return
            day = await link.read()
            if day.changes is not followed:
                followed, cursor = day.changes, 0
                yield b"event: reset\ndata: {}\n\n"
            changes, cursor = followed.since(cursor), followed.cursor
            clock = _clock(day)
            for number, event in enumerate(_slices(changes)):
                if number:
                    await asyncio.sleep(SLICE_S)
                yield event
            yield clock
            await set_within(web.closing, INTERVAL_S)
    except ConnectionError:
        return
    finally:
        web.boards -= 1


def _slices(changes: list[FeedItem]) -> Iterator[bytes]:
    parts, due = [], time.perf_counter() + SLICE_S
    for change in changes:
        parts.append(change.json())
        if change is changes[-1] or time.perf_counter() > due:
            yield b"event: changes\ndata: [%b]\n\n" % b",".join(parts)
            parts, due = [], time.perf_counter() + SLICE_S


def _clock(day: DayView) -> bytes:
    return b"event: clock\ndata: %b\n\n" % Clock.of(day).payload()
