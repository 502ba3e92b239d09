"""A row's day, and its times as the windows of a trip. Times inside are milliseconds since the epoch."""

import datetime as dt
import re
from typing import NamedTuple

from messages.manifest import ManifestSettings
from messages.scenario import EARLY_FOR_APPOINTMENT, Scenario, Span
from messages.times import clock_time, duration, ms_down, to_instant, to_ms
from planner.intake import cells, dates
from planner.intake.cells import Cell
from planner.intake.manifest_rows import Booking
from planner.intake.tables import Row, Table

WILL_CALL_WITHIN_S = 3_600
SMALL_HOURS = (dt.timedelta(hours=1), dt.timedelta(hours=5))
# Booking systems put these where a will-call has no time.
PLACEHOLDERS = ("00:00", "23:59")

TIME_FIELDS = (
    *("earliest_pickup", "pickup_time", "latest_pickup", "earliest_ready", "ready", "latest_ready"),
    *("earliest_dropoff", "dropoff_time", "latest_dropoff", "appointment", "return_time"),
)
_WILL_CALL = ("willcall", "wc", "call", "oncall", "whenready")
_MERIDIEM = re.compile(r"\d ?[ap]\.? ?m?\.?$")
_TWELVE_HOUR = re.compile(r"([1-9]|1[01])[:.][0-5]\d(:\d\d)?")
_RANGE = re.compile(
    r"(\d[\d:.h]{2,7}(?: ?[ap]\.?m?\.?)?) ?(?:-|to|\N{EM DASH}) ?(\d[\d:.h]{2,7}(?: ?[ap]\.?m?\.?)?)"
)


class StatedTimes(NamedTuple):
    """What a row says, before anything is made of it."""

    pickup: Span
    pickup_at: int | None
    dropoff: Span
    appointment: int | None
    ready: Span
    will_call: bool

    @property
    def first(self) -> int | None:
        """When the trip begins, roughly."""
        times = (*self.ready, self.pickup_at, *self.pickup, *self.dropoff, self.appointment)
        return next((time for time in times if time is not None), None)


def sort_out_bare_headings(table: Table) -> None:
    """Under `Pickup` or `Dropoff` alone, a cell is a time if it reads as one, and else a place."""
    for row in table.rows:
        for bare, end in (("pickup", "from"), ("dropoff", "to")):
            if bare not in row.cells:
                continue
            placed = any(name == end or name.startswith(f"{end}_") for name in row.cells)
            timed = _is_time(row.cells[bare]) or (placed and f"{bare}_time" not in row.cells)
            name = f"{bare}_time" if timed else end
            if row.cells.setdefault(name, row.cells[bare]) != row.cells[bare]:
                table.complain(row, bare, "says what another column says, but differently; keep one")
            row.header.columns.setdefault(name, row.header.columns[bare])


def _is_time(cell: Cell) -> bool:
    try:
        dates.when(cell, "day_first")
    except ValueError:
        return _RANGE.fullmatch(cells.plain(cell)) is not None or cells.key(cell) in _WILL_CALL
    return True


class Timetable:
    def __init__(self, scenario: Scenario, settings: ManifestSettings, table: Table) -> None:
        self._scenario = scenario
        self._settings = settings
        self._table = table
        self._twelve_hour = any(
            _MERIDIEM.search(cells.plain(cell)) for row in table.rows for _, cell in _time_cells(row)
        )

    def day(self, booking: Booking) -> dt.date | None:
        """The row's date, from a column of dates or else from its first time. None if it gives none."""
        if dated := booking.first_filled("date", "appointment_date"):
            order = self._table.order(dated)
            if re.match(r"(0?[1-9]|1[0-2])\.(0?[1-9]|1[0-2])\.", cells.plain(booking.row.cells[dated])):
                first = "month" if order == "month_first" else "day"
                booking.assume(f"dates with full stops are read with the {first} first")
            return booking.read(dated, lambda cell: _day(cell, order))
        for name, cell in _time_cells(booking.row):
            try:
                day, time, zone = dates.when(cell, self._table.order(name))
            except ValueError:
                continue  # reported when the times are read
            if day and time is not None and zone:
                return to_instant(self._instant(day, time, zone), self._scenario.zone).date()
            if day:
                return day
        if booking.column("date", "appointment_date"):
            booking.assume(f"no date is given, so it is the scenario's, {self._scenario.date}")
        return None

    def read(self, booking: Booking) -> StatedTimes:
        said = any(
            cells.key(cell) in _WILL_CALL for name, cell in _time_cells(booking.row) if name != "return_time"
        )
        # On a round trip in one row, the flag is about the way back.
        flagged = "return_time" not in booking.row.cells and booking.read("will_call", _will_call)
        will_call = said or bool(flagged)
        pickup, pickup_at = self._window(booking, "pickup", "pickup_time", will_call)
        (opens, closes), dropoff_at = self._window(booking, "dropoff", "dropoff_time", will_call)
        ready, ready_at = self._window(booking, "ready", "ready", will_call)
        if closes is None and dropoff_at is not None:
            closes = dropoff_at
            booking.assume("a single drop-off time is taken as the latest")
        appointment = self._single(booking, "appointment", will_call)
        ready = (ready_at if ready[0] is None else ready[0], ready[1])
        will_call = will_call or ready != (None, None)
        return StatedTimes(pickup, pickup_at, (opens, closes), appointment, ready, will_call)

    def read_return(self, booking: Booking) -> StatedTimes:
        """The times of the way back, for a round trip in one row."""
        will_call = cells.key(booking.row.cells["return_time"]) in _WILL_CALL
        will_call |= bool(booking.read("will_call", _will_call))
        window, at = self._span(booking, "return_time", will_call)
        return StatedTimes(window, at, (None, None), None, (None, None), will_call)

    def fill(self, booking: Booking, times: StatedTimes, outward: StatedTimes | None) -> None:
        """Set the trip's windows. `outward` is for a return."""
        pickup_column = booking.first_filled("earliest_pickup", "pickup_time", "latest_pickup", "return_time")
        if times.will_call:
            ready_column = booking.first_filled("earliest_ready", "ready") or pickup_column
            opens = self._ready(booking, times, outward, ready_column)
        else:
            opens, closes = self._pickup(booking, times, is_return="return_of" in booking.trip)
            self._put(booking, "pickup", (opens, closes), pickup_column)
            if booking.trip.pop("pickup_within_s", None) is not None:
                booking.assume("the time to collect a ready patient is not used, since this is no will-call")
        appointment = times.appointment
        if appointment is not None and (times.will_call or "return_of" in booking.trip):
            repeated = outward is not None and appointment == outward.appointment
            if repeated or (opens is not None and appointment <= opens):
                booking.assume("the appointment is the one that the patient comes from, and is not a limit")
                appointment = None
        self._dropoff(booking, times.dropoff, appointment, opens)
        if times.first is None and not times.will_call and not _time_cells(booking.row):
            booking.assume("no time is given, so the trip may be driven at any time")

    def _pickup(self, booking: Booking, times: StatedTimes, *, is_return: bool) -> Span:
        opens, closes = times.pickup
        if times.pickup_at is None or None not in times.pickup:
            return times.pickup
        before, after = map(ms_down, self._settings.pickup_window_s)
        if is_return:
            booking.assume(f"a return's pick-up time opens a window of {duration(before + after)}")
            before, after = 0, before + after
        else:
            booking.assume(
                f"a single pick-up time allows {duration(before)} before it and {duration(after)} after it "
                "(manifest.pickup_window_s)"
            )
        return (
            times.pickup_at - before if opens is None else opens,
            times.pickup_at + after if closes is None else closes,
        )

    def _ready(
        self, booking: Booking, times: StatedTimes, outward: StatedTimes | None, column: str | None
    ) -> int | None:
        settings = self._settings
        opens, closes = times.ready
        if times.ready == (None, None):
            opens, closes = times.pickup_at if times.pickup[0] is None else times.pickup[0], times.pickup[1]
            if opens is not None and closes is not None:
                booking.assume("a will-call's pick-up window is when the patient may become ready")
        else:
            self._put(booking, "pickup", self._pickup(booking, times, is_return=True), "earliest_pickup")
        began = (outward and (outward.appointment or outward.dropoff[1])) or times.appointment
        if opens is None and closes is None and began and settings.treatment_s:
            opens, closes = (began + ms_down(seconds) for seconds in settings.treatment_s)
            booking.assume("a will-call with no time is ready manifest.treatment_s after the appointment")
        if opens is None:
            booking.complain(
                column or booking.column("will_call", "latest_ready"),
                "is a will-call with no earliest time; give Earliest PU Time and Latest PU Time for when the "
                "patient may be ready, or an appointment and the scenario's manifest.treatment_s",
            )
            return None
        if closes is None:
            closes = opens + ms_down(settings.will_call_s)
            booking.assume(
                f"a will-call is ready up to {duration(closes - opens)} after its time (manifest.will_call_s)"
            )
        self._put(booking, "ready", (opens, closes), column)
        booking.trip.setdefault("pickup_within_s", settings.defaults.pickup_within_s)
        if booking.trip["pickup_within_s"] is None:
            booking.trip["pickup_within_s"] = WILL_CALL_WITHIN_S
            booking.assume(
                "a will-call is collected within 1 h of being ready (manifest.defaults.pickup_within_s)"
            )
        return opens

    def _dropoff(self, booking: Booking, window: Span, appointment: int | None, leaves: int | None) -> None:
        opens, closes = window
        column = booking.first_filled("latest_dropoff", "dropoff_time", "appointment", "earliest_dropoff")
        if appointment is not None:
            closes = appointment if closes is None else min(closes, appointment)
            opens = closes - EARLY_FOR_APPOINTMENT if opens is None else opens
        if appointment is not None and window == (None, None):
            booking.put("appointment", self._written(appointment))
        else:
            self._put(booking, "dropoff", (opens, closes), column)
        if leaves is not None and closes is not None and closes < leaves:
            due, earliest = self._written(closes), self._written(leaves)
            booking.complain(
                column,
                f"{due} is before the earliest pick-up, {earliest}; mend one, or add the date to a time "
                "after midnight",
            )

    def _put(self, booking: Booking, key: str, span: Span, column: str | None) -> None:
        if span != (None, None):
            booking.put(key, [None if time is None else self._written(time) for time in span], column)

    def _written(self, time: int) -> str:
        moment = to_instant(time, self._scenario.zone)
        certain = moment.utcoffset() == moment.replace(fold=1 - moment.fold).utcoffset()
        if certain and moment.date() == self._scenario.date:
            return clock_time(time, self._scenario.zone)
        return moment.isoformat()

    def _window(self, booking: Booking, window: str, single: str, will_call: bool) -> tuple[Span, int | None]:
        (opens, closes), at = self._span(booking, single, will_call)
        earliest = self._single(booking, f"earliest_{window}", will_call)
        latest = self._single(booking, f"latest_{window}", will_call)
        return (earliest or opens, latest or closes), at

    def _single(self, booking: Booking, name: str, will_call: bool) -> int | None:
        return booking.read(name, lambda cell: self._time(booking, name, cell, will_call))

    def _span(self, booking: Booking, name: str, will_call: bool) -> tuple[Span, int | None]:
        """A cell that holds either a range such as `8:00-8:30`, or a single time."""

        def time(cell: Cell) -> int | None:
            return self._time(booking, name, cell, will_call)

        if ends := _RANGE.fullmatch(cells.plain(booking.row.cells.get(name, ""))):
            return booking.read(name, lambda _: (time(ends[1]), time(ends[2]))) or (None, None), None
        return (None, None), booking.read(name, time)

    def _time(self, booking: Booking, name: str, cell: Cell, will_call: bool) -> int | None:
        if cells.key(cell) in _WILL_CALL:
            return None
        written = cells.plain(cell)
        if self._twelve_hour and _TWELVE_HOUR.fullmatch(written):
            raise ValueError(f"{cells.shown(cell)} has no AM or PM, though other times have; add it")
        day, time, zone = dates.when(cell, self._table.order(name))
        if time is None:
            raise ValueError(f"{cells.shown(cell)} is a date with no time; write it like 14:30 or 2:30 PM")
        instant = self._instant(day or self._scenario.date, time, zone)
        if will_call and self._written(instant)[:5] in PLACEHOLDERS:
            booking.assume("00:00 or 23:59 on a will-call is taken as no time")
            return None
        if SMALL_HOURS[0] <= time < SMALL_HOURS[1] and not _MERIDIEM.search(written):
            booking.assume("a time from 1:00 to 4:59 is taken as at night; for the afternoon, add PM")
        return instant

    def _instant(self, day: dt.date, time: dt.timedelta, zone: dt.tzinfo | None) -> int:
        if abs(day.year - self._scenario.date.year) > 100 or abs(time.days) > 2:
            raise ValueError(f"is not near the scenario's date, {self._scenario.date}")
        local = dt.datetime.combine(day, dt.time()) + time
        return to_ms(dates.instant(local, zone or self._scenario.zone))


def _day(cell: Cell, order: dates.DateOrder | None) -> dt.date:
    try:
        return dates.day(cell, order)
    except dates.AmbiguousDate as error:
        raise ValueError(f"{error}, or set the scenario's manifest.date_order") from None


def _time_cells(row: Row) -> list[tuple[str, Cell]]:
    return [(name, row.cells[name]) for name in TIME_FIELDS if name in row.cells]


def _will_call(cell: Cell) -> bool:
    return cells.key(cell) in _WILL_CALL or cells.flag(cell)
