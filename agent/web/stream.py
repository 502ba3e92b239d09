"""A board's server-sent events: the whole day once, and then only what changes."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress

from agent.web.access import Visit
from agent.web.changes import Change, Changes
from agent.web.picture import Picture
from agent.web.views import Clock

INTERVAL_S = 0.5
SLICE_S = 0.001
"""A board holds the event loop for about this long, and then leaves it to the dispatching for as long."""


async def follow(visit: Visit) -> AsyncIterator[bytes]:
    """Ends when the token expires, the fleet goes or the agent stops. The board then connects again."""
    office = visit.office
    followed: Changes | None = None
    cursor = 0
    office.boards += 1
    try:
        while not office.closing.is_set() and time.time() < visit.grant.exp:
            if (link := await office.fleets.link(visit.fleet)) is None:
                return
            picture = await link.read()
            if picture.changes is not followed:
                followed, cursor = picture.changes, 0
                yield b"event: reset\ndata: {}\n\n"
            changes, cursor = followed.since(cursor), followed.cursor
            pulse = _clock(picture)
            for number, event in enumerate(_slices(changes)):
                if number:
                    await asyncio.sleep(SLICE_S)
                yield event
            yield pulse
            with suppress(TimeoutError):
                async with asyncio.timeout(INTERVAL_S):
                    await office.closing.wait()
    except ConnectionError:
        return
    finally:
        office.boards -= 1


def _slices(changes: list[Change]) -> Iterator[bytes]:
    parts, due = [], time.perf_counter() + SLICE_S
    for change in changes:
        parts.append(change.json())
        if change is changes[-1] or time.perf_counter() > due:
            yield b"event: changes\ndata: [%b]\n\n" % b",".join(parts)
            parts, due = [], time.perf_counter() + SLICE_S


def _clock(picture: Picture) -> bytes:
    return b"event: clock\ndata: %b\n\n" % Clock.of(picture).payload()
