"""A row's times as the windows of a trip. Times inside are milliseconds since the epoch."""

import datetime as dt
import re
from typing import NamedTuple

from messages.manifest import ManifestSettings
from messages.scenario import EARLY_FOR_APPOINTMENT, Scenario, Span
from messages.times import DAY, HOUR, SECOND, clock_time, duration, ms_down, to_instant, to_ms
from planner.intake import cells, dates
from planner.intake.cells import Cell
from planner.intake.manifest.nights import EVENING, LONGEST_RIDE, MORNING_ENDS, NOON, ONE_DAY, is_next_morning
from planner.intake.manifest.rows import DROPOFF_FIELDS, PICKUP_FIELDS, TIME_FIELDS, WILL_CALL, Booking
from planner.intake.manifest.words import WORDS
from planner.intake.tables import Row, Table

WILL_CALL_WITHIN_S = 3_600
SMALL_HOURS = (dt.timedelta(hours=1), dt.timedelta(hours=5))
# Booking systems put these where a leg has no time.
PLACEHOLDERS = (dt.timedelta(), ONE_DAY - dt.timedelta(minutes=1))

_TWELVE_HOUR = re.compile(r"([1-9]|1[01])[:.][0-5]\d(:\d\d)?")
_DATE_OF = {
    **dict.fromkeys(DROPOFF_FIELDS, "dropoff_date"),
    "appointment": "appointment_date",
    "return_time": "return_date",
}


class StatedTimes(NamedTuple):
    """What a row says, before anything is made of it."""

    pickup: Span
    pickup_at: int | None
    dropoff: Span
    appointment: int | None
    ready: Span
    will_call: bool
    is_placeholder: bool = False
    """Its only time is 00:00 or 23:59."""

    @property
    def first(self) -> int | None:
        """When the trip begins, roughly."""
        return None if self.is_placeholder else self.first_stated

    @property
    def first_stated(self) -> int | None:
        times = (*self.ready, self.pickup_at, *self.pickup, *self.dropoff, self.appointment)
        return next((time for time in times if time is not None), None)


class Timetable:
    def __init__(self, scenario: Scenario, settings: ManifestSettings, table: Table) -> None:
        self._scenario = scenario
        self._settings = settings
        self._table = table
        self._first_shift = min(
            scenario.span(each.shift)[0] or scenario.midnight for each in scenario.vehicles
        )
        self._twelve_hour = any(
            dates.MERIDIEM.search(cells.plain(cell)) for row in table.rows for _, cell in _time_cells(row)
        )

    def read(self, booking: Booking) -> StatedTimes:
        said = any(
            cells.key(cell) in WILL_CALL for name, cell in _time_cells(booking.row) if name != "return_time"
        )
        # On a round trip in one row, the flag is about the way back.
        flagged = "return_time" not in booking.row.cells and booking.read("will_call", _will_call)
        in_status = any(cells.key(booking.row.cells[name]) in WILL_CALL for name in booking.each("status"))
        will_call = said or bool(flagged) or in_status or booking.direction == "will_call"
        pickup, pickup_at = self._window(booking, "pickup", "pickup_time", will_call)
        (opens, closes), dropoff_at = self._window(booking, "dropoff", "dropoff_time", will_call)
        ready, ready_at = self._window(booking, "ready", "ready", will_call)
        if closes is None and dropoff_at is not None:
            closes = dropoff_at
            booking.assume("a single drop-off time is taken as the latest")
        appointment = self._single(booking, "appointment", will_call)
        ready = (ready_at if ready[0] is None else ready[0], ready[1])
        will_call = will_call or ready != (None, None)
        times = StatedTimes(pickup, pickup_at, (opens, closes), appointment, ready, will_call)
        clocks = {booking.clock(name) for name, _ in _time_cells(booking.row)}
        is_todays = booking.day in (None, self._scenario.date)
        return times._replace(is_placeholder=is_todays and bool(clocks) and clocks <= set(PLACEHOLDERS))

    def read_return(self, booking: Booking) -> StatedTimes:
        """The times of the way back, for a round trip in one row."""
        will_call = cells.key(booking.row.cells["return_time"]) in WILL_CALL
        will_call |= bool(booking.read("will_call", _will_call))
        window, at = self._span(booking, "return_time", will_call)
        times = StatedTimes(window, at, (None, None), None, (None, None), will_call)
        return times._replace(is_placeholder=booking.clock("return_time") in PLACEHOLDERS)

    def fill(self, booking: Booking, times: StatedTimes, outward: StatedTimes | None) -> None:
        """Set the trip's windows. `outward` is for a return."""
        pickup_column = booking.first_filled("earliest_pickup", "pickup_time", "latest_pickup", "return_time")
        is_return = "return_of" in booking.trip or booking.direction == "return"
        if is_return:
            times = self._as_return(booking, times, outward)
        if times.will_call:
            ready_column = booking.first_filled("earliest_ready", "ready") or pickup_column
            opens = self._ready(booking, times, outward, ready_column)
        else:
            opens, closes = self._pickup(booking, times, is_return=is_return)
            self._put(booking, "pickup", (opens, closes), pickup_column)
            if booking.trip.pop("pickup_within_s", None) is not None:
                booking.assume("the time to collect a ready patient is not used, since this is no will-call")
        appointment = times.appointment
        if appointment is not None and (times.will_call or is_return):
            repeated = outward is not None and appointment == outward.appointment
            if repeated or (opens is not None and appointment <= opens):
                booking.assume("the appointment is the one that the patient comes from, and is not a limit")
                appointment = None
        self._dropoff(booking, times.dropoff, appointment, opens)
        if times.first is None and not times.will_call and not _time_cells(booking.row):
            booking.assume("no time is given, so the trip may be driven at any time")

    def _as_return(self, booking: Booking, times: StatedTimes, outward: StatedTimes | None) -> StatedTimes:
        """What the times mean on a way back, which must never leave before the treatment is over."""
        due = outward and (outward.appointment or outward.dropoff[1])
        began = outward and outward.first_stated
        is_evening = began and to_instant(began, self._scenario.zone).hour >= EVENING.seconds // 3_600
        untimed = StatedTimes((None, None), None, (None, None), None, (None, None), will_call=True)
        if times.is_placeholder and not is_evening:
            booking.assume("00:00 or 23:59 on a return is taken as a will-call")
            return untimed
        if times._replace(appointment=None).first_stated is not None:
            return times
        if due and times.appointment in (None, outward and outward.appointment):
            if not times.will_call:
                booking.assume("a return with no time of its own is taken as a will-call")
            return untimed
        if times.appointment is None or (times.will_call and outward is None):
            return times
        title = booking.title("appointment")
        is_bare = {"appointment", "treatment", "chair"}.isdisjoint(WORDS.words(title))
        if booking.direction == "return" or (is_bare and booking.direction is None):
            booking.assume(
                f"on a return, the time under {cells.shown(title)} is when the patient is collected"
            )
            return times._replace(pickup_at=times.appointment, appointment=None)
        if booking.direction is None and not times.will_call:
            booking.assume(f"a return has only a time under {cells.shown(title)}, so it must end by then")
        return times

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
                (
                    "is a will-call with no earliest time"
                    if "will_call" in booking.row.cells or _time_cells(booking.row)
                    else "is a return with no time"
                )
                + "; give Earliest PU Time and Latest PU Time for when the "
                "patient may be ready, or an appointment and the scenario's manifest.treatment_s",
            )
            return None
        if closes is None:
            closes = opens + ms_down(settings.will_call_s)
            booking.assume(
                f"a will-call is ready up to {duration(closes - opens)} after its time (manifest.will_call_s)"
            )
        self._put(booking, "ready", (opens, closes), column)
        stated = (each.pickup_within_s for each in (settings.defaults, self._scenario.defaults) if each)
        booking.trip.setdefault("pickup_within_s", next((each for each in stated if each is not None), None))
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

        def span(cell: Cell) -> tuple[Span, int | None]:
            if (ends := dates.time_range(cell)) is None:
                return (None, None), time(cell)
            opens, closes = (self._time(booking, name, end, will_call, in_range=True) for end in ends)
            if opens and closes and closes < opens and closes + DAY - opens < LONGEST_RIDE.seconds * SECOND:
                closes += DAY
            return (opens, closes), None

        return booking.read(name, span) or ((None, None), None)

    def _time(
        self, booking: Booking, name: str, cell: Cell, will_call: bool, *, in_range: bool = False
    ) -> int | None:
        if cells.key(cell) in WILL_CALL:
            return None
        written = cells.plain(cell)
        if self._twelve_hour and _TWELVE_HOUR.fullmatch(written):
            raise ValueError(f"{cells.shown(cell)} has no AM or PM, though other times have; add it")
        day, time, zone = dates.when(cell, self._table.order(name))
        if zone and (ends := dates.clock_range(cell)) and not self._is_local(day, zone):
            raise ValueError(
                f"{cells.shown(cell)} may be a range or have an offset; write {' to '.join(ends)}, or put a "
                "T after the date"
            )
        if time is None:
            raise ValueError(f"{cells.shown(cell)} is a date with no time; write it like 14:30 or 2:30 PM")
        day = day or self._day_of(booking, name, time)
        instant = self._instant(day, time, zone)
        local = dates.time_in(dates.When(day, time, zone), self._scenario.zone).time or dt.timedelta()
        if _is_placeholder(booking, name, local, will_call) and (will_call or not in_range):
            booking.assume("00:00 or 23:59 is taken as no time")
            return None
        if _TWELVE_HOUR.fullmatch(written) and self._lacks_pm(booking, name, time, instant):
            raise ValueError(
                f"{cells.shown(cell)} seems to mean the afternoon; add PM, or write 0{written} for the night"
            )
        if SMALL_HOURS[0] <= time < SMALL_HOURS[1] and not dates.MERIDIEM.search(written):
            booking.assume("a time from 1:00 to 4:59 is taken as at night; for the afternoon, add PM")
        return instant

    def _is_local(self, day: dt.date | None, zone: dt.tzinfo) -> bool:
        noon = dt.datetime.combine(day or self._scenario.date, dt.time(12))
        return zone.utcoffset(noon) == self._scenario.zone.utcoffset(noon)

    def _lacks_pm(self, booking: Booking, name: str, time: dt.timedelta, instant: int) -> bool:
        """As written, it is before the way out, or hours before every shift."""
        if time >= MORNING_ENDS or not self._scenario.midnight <= instant < self._scenario.midnight + DAY:
            return False
        if name == "return_time" and booking.left_at is not None:
            return time < booking.left_at
        return instant + 2 * HOUR < self._first_shift <= instant + 12 * HOUR

    def _day_of(self, booking: Booking, name: str, time: dt.timedelta) -> dt.date:
        """For a time that has no date in its cell: that of its own column of dates, or else the row's."""
        day, dated = booking.day or self._scenario.date, _DATE_OF.get(name, "pickup_date")
        own = dates.rough(booking.row.cells.get(dated, ""), self._table.date_order)
        # A stay's way home may bear the date of the appointment that began it.
        if (
            own
            and own.day
            and (day < own.day or dated == "return_date")
            and (dated != "appointment_date" or own.day == day + ONE_DAY)
        ):
            return own.day
        if name == "return_time":
            rolls = is_next_morning(booking.left_at, time, NOON)
        else:
            rolls = is_next_morning(booking.clock(*PICKUP_FIELDS), time)
        if rolls:
            booking.assume(
                "a time in the small hours that follows one in the evening is taken as the next day's"
            )
        return day + ONE_DAY * rolls

    def _instant(self, day: dt.date, time: dt.timedelta, zone: dt.tzinfo | None) -> int:
        if abs(day.year - self._scenario.date.year) > 100 or abs(time.days) > 2:
            raise ValueError(f"is not near the scenario's date, {self._scenario.date}")
        local = dt.datetime.combine(day, dt.time()) + time
        return to_ms(dates.instant(local, zone or self._scenario.zone))


def _is_placeholder(booking: Booking, name: str, time: dt.timedelta, will_call: bool) -> bool:
    """Midnight is no time on a will-call, nor hours away from the leg's other times."""
    if time - dt.timedelta(seconds=time.seconds % 60) not in PLACEHOLDERS:
        return False
    clocks = (booking.clock(other) for other in TIME_FIELDS if other not in (name, "return_time"))
    apart = [abs(clock - time) for clock in clocks if clock is not None and clock not in PLACEHOLDERS]
    is_single = name in ("pickup_time", "dropoff_time", "appointment")
    return will_call or (
        is_single and bool(apart) and all(LONGEST_RIDE < gap < ONE_DAY - LONGEST_RIDE for gap in apart)
    )


def _time_cells(row: Row) -> list[tuple[str, Cell]]:
    return [(name, row.cells[name]) for name in TIME_FIELDS if name in row.cells]


def _will_call(cell: Cell) -> bool:
    return cells.key(cell) in WILL_CALL or cells.flag(cell)
