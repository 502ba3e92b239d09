"""Which rows of a manifest are to be driven on the scenario's date: by status, date and standing order."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator

from messages.errors import InputError, listed
from messages.manifest import ManifestSettings
from messages.scenario import Scenario
from planner.intake import cells, dates
from planner.intake.cells import Cell
from planner.intake.layouts import lines_to_paste
from planner.intake.manifest import statuses, weekdays
from planner.intake.manifest.nights import ONE_DAY, Nights, is_next_morning
from planner.intake.manifest.rows import PICKUP_FIELDS, TIME_FIELDS, Booking
from planner.intake.manifest.words import WORDS
from planner.intake.tables import Table

DATE_FIELDS = ("date", "pickup_date", "appointment_date", "dropoff_date")

_WEEKLY_FIELDS = ("days", *weekdays.NAMES)
_ORDERS: tuple[dates.DateOrder, ...] = ("day_first", "month_first")
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d+ \w{3,9} \d{4}|\w{3,9} \d+,? \d{4}")
_DOTTED = re.compile(r"(0?[1-9]|1[0-2])\.(0?[1-9]|1[0-2])\.")


class Calendar:
    def __init__(self, scenario: Scenario, settings: ManifestSettings, table: Table) -> None:
        self._scenario = scenario
        self._settings = settings
        self._table = table
        self._statuses = {cells.key(status): meaning for status, meaning in (settings.statuses or {}).items()}
        self._unknown_statuses: dict[str, None] = {}
        self._has_other_days = False
        self.left_out: dict[str, list[Booking]] = defaultdict(list)
        """By the cause. A cancelled one has its `day` if that is today."""

    def for_the_day(self, bookings: list[Booking]) -> list[Booking]:
        """Those to drive, each with its `day`."""
        self._settle_date_order(bookings)
        today = self._scenario.date
        live = [booking for booking in bookings if self._is_live(booking)]
        dated = {booking: self._stated_day(booking) for booking in live}
        self._has_other_days = any(
            day not in (None, today) for it, day in dated.items() if it.first_filled(*DATE_FIELDS)
        )
        # A row for this one day stands in for the standing order that has its id, even to cancel it.
        exceptions = {
            (_id(booking), self._quiet_day(booking)) for booking in bookings if _id(booking) is not None
        }
        days = {
            booking: [day]
            if day
            else [each for each in self._days(booking) if (_id(booking), each) not in exceptions]
            for booking, day in dated.items()
        }
        chosen = Nights(self._scenario).todays(days)
        for booking in live:
            if booking.day:
                continue
            if today in days[booking]:
                self._leave_out(booking, "for other days", "it ends the rides of the evening before")
            elif day := dated[booking]:
                self._leave_out(booking, "for other days", f"for {day} and not {today}")
            elif (_id(booking), today) in exceptions:
                self._leave_out(booking, "for other days", f"a row dated {today} has the same id")
            else:
                self._leave_out(
                    booking, "for other days", f"a standing order that is not for {today:%A} {today}"
                )
        self._refuse_undated_sheets(chosen)
        return chosen

    def lines_for_statuses(self) -> str | None:
        """What to paste for the statuses that were not understood, if there were any."""
        if not self._unknown_statuses:
            return None
        entries = {
            **(self._settings.statuses or {}),
            **dict.fromkeys(list(self._unknown_statuses)[:50], "live or cancelled"),
        }
        return (
            'say in the scenario\'s manifest.statuses whether each is "live" or "cancelled", or set the '
            f"column to null in manifest.columns:\n{lines_to_paste('statuses', entries)}"
        )

    def _leave_out(self, booking: Booking, cause: str, detail: str) -> None:
        self.left_out[cause].append(booking)
        booking.assume(f"left out, as {detail}")

    def _is_live(self, booking: Booking) -> bool:
        said = {name: self._status(booking.row.cells[name]) for name in booking.each("status")}
        flags = {name: _says_cancelled(booking, name) for name in booking.each("cancelled")}
        cancelled = [name for name, flag in flags.items() if flag]
        if (
            False in said.values()
            or booking.read("active", cells.flag) is False
            or (cancelled and True not in said.values())
        ):
            self._leave_out(booking, "cancelled", "cancelled")
            if self._quiet_day(booking) in (None, self._scenario.date):
                booking.day = self._scenario.date
            return False
        if self._quiet_day(booking) not in (None, self._scenario.date):
            return True  # another day's doubts are for that day
        if booking.row.number in booking.row.header.struck:
            booking.complain(
                None, "is struck through; delete it or give it a status of Cancelled, or else clear the line"
            )
        for name in (name for name, flag in flags.items() if flag is None):
            cure = "write Y or N, or set the column to null in the scenario's manifest.columns"
            booking.complain(name, f"does not say whether the trip is cancelled; {cure}")
        for name in cancelled:
            booking.complain(name, "says that the trip is cancelled, but its status says not; mend one")
        for name in (name for name, is_live in said.items() if is_live is None):
            self._unknown_statuses[cells.text(booking.row.cells[name])[:100]] = None
            booking.complain(
                name, f"{cells.shown(booking.row.cells[name])} is not known to be live or cancelled"
            )
        if any(statuses.is_done(booking.row.cells[name]) for name in said):
            booking.assume("marked as begun or done, and planned like the others")
        if (
            (sheet := booking.row.header.sheet)
            and not self._settings.sheets
            and statuses.is_live(sheet) is False
        ):
            raise InputError(
                f"{self._table.source}: the sheet {sheet!r} seems to hold cancelled trips; name the sheets "
                "to "
                "read in the scenario's manifest.sheets"
            )
        return True

    def _status(self, cell: Cell) -> bool | None:
        own = self._statuses.get(cells.key(cell))
        return own == "live" if own else statuses.is_live(cell)

    def _settle_date_order(self, bookings: list[Booking]) -> None:
        """All of a manifest's dates are written one way. The scenario's own date may show which."""
        names = (*DATE_FIELDS, *TIME_FIELDS, "return_date", "start_date", "end_date")
        written = {cell for row in self._table.rows for name in names if (cell := row.cells.get(name))}
        self._table.date_order = self._table.date_order or dates.date_order(written)
        stated = {cell for booking in bookings if (cell := _dating_cell(booking)) is not None}
        if self._table.date_order or not any(map(dates.is_ambiguous, stated)):
            return
        for order in _ORDERS:
            if {said.day for cell in stated if (said := dates.rough(cell, order))} == {self._scenario.date}:
                self._table.date_order = order
                first = order.removesuffix("_first")
                self._table.notes.append(
                    f"its dates are read with the {first} first, which makes each the scenario's"
                )

    def _stated_day(self, booking: Booking) -> dt.date | None:
        """From a column of dates, or else from the row's first time."""
        if dated := booking.first_filled(*DATE_FIELDS):
            if _DOTTED.match(cells.plain(booking.row.cells[dated])):
                first = "month" if self._table.order(dated) == "month_first" else "day"
                booking.assume(f"dates with full stops are read with the {first} first")
            booking.read(dated, lambda cell: _day(cell, self._table.order(dated)))
        day = self._quiet_day(booking)
        if day and dated in ("appointment_date", "dropoff_date"):
            leaves, due = booking.clock(*PICKUP_FIELDS), booking.clock("appointment", "dropoff_time")
            if is_next_morning(leaves, due) and not booking.has_own_date(*PICKUP_FIELDS):
                return day - ONE_DAY
        return day

    def _quiet_day(self, booking: Booking) -> dt.date | None:
        cell = _dating_cell(booking)
        if cell is None or (not self._table.date_order and dates.is_ambiguous(cell)):
            return None
        said = dates.rough(cell, self._table.date_order)
        return said and (dates.time_in(said, self._scenario.zone) if said.time else said).day

    def _days(self, booking: Booking) -> Iterator[dt.date]:
        """When a row with no date is driven, of the scenario's date and the days on either side."""
        today = self._scenario.date
        first, last = (
            booking.read(name, lambda cell: _day(cell, self._table.date_order))
            for name in ("start_date", "end_date")
        )
        if first and last and last < first:
            booking.complain("end_date", "is before the start date; mend one")
        weekly = self._weekdays(booking)
        if weekly is not None:
            for day in (today - ONE_DAY, today, today + ONE_DAY):
                if day.weekday() in weekly and (first or day) <= day <= (last or day):
                    yield day
        elif (first or today) <= today <= (last or today):
            if (column := booking.column(*_WEEKLY_FIELDS)) and first != today:
                booking.complain(column, "is empty, and the row has no date; give its days, or its date")
            elif booking.column(*DATE_FIELDS) and not booking.first_filled(*DATE_FIELDS):
                if self._has_other_days:
                    booking.complain(
                        booking.column(*DATE_FIELDS),
                        "is empty, and the rows are for several days; fill it in",
                    )
                booking.assume(f"no date is given, so it is the scenario's, {today}")
            yield today

    def _weekdays(self, booking: Booking) -> weekdays.Days | None:
        if not booking.first_filled(*_WEEKLY_FIELDS):
            return None
        days = {day for day, name in enumerate(weekdays.NAMES) if self._is_ticked(booking, name)}
        readings = booking.read("days", weekdays.readings) or {frozenset()}
        today = self._scenario.date.weekday()
        if len({today in reading for reading in readings}) > 1:
            written = cells.shown(booking.row.cells["days"])
            booking.complain(
                "days", f"{written} may or may not mean {self._scenario.date:%A}; write it like Tue/Thu/Sat"
            )
        return frozenset(days.union(*readings))

    def _is_ticked(self, booking: Booking, name: str) -> bool:
        """A weekday's column may hold that day's time in place of a tick."""
        if name not in booking.row.cells or not dates.is_time(booking.row.cells[name]):
            return bool(booking.read(name, cells.flag))
        if (field := self._settings.weekday_times) is None:
            cure = 'set the scenario\'s manifest.weekday_times to "appointment" or "pickup_time"'
            booking.complain(name, f"holds a time, but not which one; {cure}")
        elif name == weekdays.NAMES[self._scenario.date.weekday()]:
            booking.move(name, field)
        return True

    def other_days_in_titles(self, bookings: list[Booking]) -> Iterator[str]:
        """For rows with no date, a warning if their sheet's name or title speaks of another day only."""
        today = self._scenario.date
        undated = {
            id(it.row.header): it.row.header
            for it in bookings
            if _dating_cell(it) is None and not it.column(*_WEEKLY_FIELDS)
        }
        for header in undated.values():
            for title in map(cells.text, (header.sheet or "", *header.banner)):
                if _names_another_day(title, today):
                    yield f"CHECK THE DAY: rows under {cells.shown(title)} are planned for {today:%a} {today}"

    def _refuse_undated_sheets(self, chosen: list[Booking]) -> None:
        undated = {
            booking.row.header.sheet
            for booking in chosen
            if _dating_cell(booking) is None and not booking.column(*DATE_FIELDS, *_WEEKLY_FIELDS)
        }
        if len(undated) > 1 and not self._settings.sheets:
            raise InputError(
                f"{self._table.source}: the sheets {listed(sorted(map(repr, undated)))} hold trips with no "
                "date; add a Trip Date column, or name the day's sheets in the scenario's manifest.sheets"
            )


def _names_another_day(title: str, today: dt.date) -> bool:
    words = re.findall(r"[a-z]{3,}", title.lower())
    named = {day for word in words for day, name in enumerate(weekdays.NAMES) if name.startswith(word)}
    readings = (dates.rough(text, order) for order in _ORDERS for text in _DATE.findall(title))
    written = {said.day for said in readings if said}
    return bool(named or written) and today.weekday() not in named and today not in written


def _id(booking: Booking) -> tuple[str, str | None] | None:
    trip_id = booking.text("id") or booking.text("trip_number")
    return None if trip_id is None else (trip_id, booking.text("leg"))


def _dating_cell(booking: Booking) -> Cell | None:
    name = booking.first_filled(*DATE_FIELDS) or next(filter(booking.has_own_date, TIME_FIELDS), None)
    return None if name is None else booking.row.cells[name]


def _says_cancelled(booking: Booking, name: str) -> bool | None:
    """By a yes, a status or a reason. None if it is not clear."""
    cell, words = booking.row.cells[name], WORDS.words(booking.title(name))
    if cells.is_flag(cell) or cells.key(cell) in ("none", "notapplicable", "notcancelled"):
        return cells.is_flag(cell) and cells.flag(cell)
    if "reason" in words:
        return True
    is_live = statuses.is_live(cell)
    # Under `Cancellation Status`, it may be the cancellation that is denied or confirmed.
    return None if is_live is None or ("status" in words and not statuses.calls_off(cell)) else not is_live


def _day(cell: Cell, order: dates.DateOrder | None) -> dt.date:
    try:
        return dates.day((dates.time_range(cell) or (cell,))[0], order)
    except dates.AmbiguousDate as error:
        raise ValueError(f"{error}, or set the scenario's manifest.date_order") from None
