"""What was understood from a manifest, in a few lines that a scheduler can check against the sheet."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence

from planner.intake import cells
from planner.intake.manifest.rows import TIME_FIELDS, Booking
from planner.intake.tables import Table

# The fields on which a wrong reading would change the ride, and not just its paperwork.
_DECISIVE = (
    *(*TIME_FIELDS, "status", "cancelled", "active", "days", "vehicle", "mobility", "level_of_service"),
    *("vehicle_type", "special_needs", "wheelchair", "stretcher", "guests", "attendants", "passengers"),
)


def summary(
    table: Table, bookings: Sequence[Booking], left_out: Mapping[str, Sequence[Booking]], date: dt.date
) -> list[str]:
    readings = {
        f"{header.name(index)} as {field}": None
        for header in table.headers
        for name, indices in header.columns.items()
        if (field := name.partition(" ")[0]) in _DECISIVE
        for index in indices
    }
    rooms = Counter(
        kind for booking in bookings for kind in booking.trip["needs"] if cells.key(kind) != "seat"
    )
    will_calls = sum("ready" in booking.trip for booking in bookings)
    counts = [
        *(
            f"{rooms[kind]:,} with a {kind}"
            for kind in dict.fromkeys((*rooms, *([] if rooms else ["wheelchair"])))
        ),
        _counted(sum(booking.companions for booking in bookings), "companion"),
        _counted(sum("return_of" in booking.trip for booking in bookings), "return"),
        *([_counted(will_calls, "will-call")] if will_calls else []),
    ]
    causes = ", ".join(f"{len(rows):,} {cause}" for cause, rows in left_out.items())
    return [
        *([f"read {', '.join(readings)}"] if readings else []),
        f"{_counted(len(bookings), 'trip')} for {date:%A} {date}: {', '.join(counts)}",
        f"{_counted(sum(map(len, left_out.values())), 'row')} left out" + (f": {causes}" if causes else ""),
    ]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
