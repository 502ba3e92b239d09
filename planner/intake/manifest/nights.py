"""Rides that run past midnight. A patient's leg in the small hours belongs to the day that took them out."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from messages.scenario import Scenario
from messages.times import to_instant
from planner.intake import dates
from planner.intake.manifest.meanings import meet, names_home, stem_and_leg
from planner.intake.manifest.rows import TIME_FIELDS, Booking

ONE_DAY = dt.timedelta(days=1)
NOON = dt.timedelta(hours=12)
EVENING = dt.timedelta(hours=18)
EARLIEST_START = dt.timedelta(hours=3, minutes=30)
NIGHT_ENDS = dt.timedelta(hours=5)
MORNING_ENDS = dt.timedelta(hours=8)
LONGEST_RIDE = dt.timedelta(hours=4)


def is_next_morning(
    first: dt.timedelta | None, then: dt.timedelta | None, most: dt.timedelta = LONGEST_RIDE
) -> bool:
    """Whether `then` follows `first` across midnight. Past 12 hours it is more likely a missing PM."""
    return (
        first is not None
        and then is not None
        and then < min(first, MORNING_ENDS)
        and then + ONE_DAY - first < most
    )


class _Leg(NamedTuple):
    time: dt.timedelta
    """Since the midnight that began the day of service."""
    booking: Booking


class Nights:
    def __init__(self, scenario: Scenario) -> None:
        self._today = scenario.date
        ends = [scenario.span(vehicle.shift)[1] for vehicle in scenario.vehicles]
        last = to_instant(max(filter(None, ends), default=scenario.midnight), scenario.zone)
        tomorrow = dt.datetime.combine(self._today + ONE_DAY, dt.time())
        self._night_ends = max(NIGHT_ENDS, last.replace(tzinfo=None) - tomorrow)
        self._zone = scenario.zone

    def todays(self, days: Mapping[Booking, Sequence[dt.date]]) -> list[Booking]:
        """The rows of today's service, given the dates that each is written for. Sets their `day`."""
        near = (self._today - ONE_DAY, self._today, self._today + ONE_DAY)
        legs: dict[object, dict[dt.date, list[_Leg]]] = defaultdict(lambda: defaultdict(list))
        chosen: dict[Booking, dt.date] = {}
        for booking, written_for in days.items():
            for day in (day for day in written_for if day in near):
                if (time := self._time(booking, day)) is not None:
                    patient = booking.patient or booking.text("return_of") or booking.text("id") or booking
                    legs[patient][day].append(_Leg(time, booking))
                elif day == self._today:
                    chosen[booking] = day
        for by_day in legs.values():
            for day in near:
                self._roll_over(by_day[day], is_today=day == self._today)
            for day in near[:2]:
                self._take_night(by_day[day], by_day[day + ONE_DAY], is_today=day == self._today)
            chosen |= {leg.booking: self._today + ONE_DAY * leg.time.days for leg in by_day[self._today]}
        for booking, day in chosen.items():
            booking.day = day
        return [booking for booking in days if booking in chosen]

    def _time(self, booking: Booking, day: dt.date) -> dt.timedelta | None:
        """When the leg begins, since that day's midnight."""
        name = next((name for name in TIME_FIELDS if booking.clock(name) is not None), None)
        order = booking.table.date_order
        said = name and dates.rough(booking.row.cells[name], order)
        if not said or said.time is None:
            return None
        said = dates.time_in(said, self._zone)
        dated = dates.rough(booking.row.cells.get("pickup_date", ""), order)
        own = said.day or (dated and dated.day) or day
        return (said.time or dt.timedelta()) % ONE_DAY + (
            own - day if abs(own - day) <= ONE_DAY else dt.timedelta()
        )

    def _roll_over(self, legs: list[_Leg], *, is_today: bool) -> None:
        """A leg in the small hours that has its evening's date, as services date a night's work."""
        legs.sort(key=lambda leg: leg.time)
        for night in [leg for leg in legs if leg.time <= self._night_ends]:
            earlier = [leg for leg in legs if leg.time >= NOON]
            booking = night.booking
            if booking.has_own_date(*TIME_FIELDS) or not _continues(earlier, night):
                continue
            if _is_listed_after(booking, earlier[0].booking):
                legs.remove(night)
                legs.append(night._replace(time=night.time + ONE_DAY))
                if is_today:
                    booking.assume("taken as after midnight, since it follows the patient's evening trip")
            elif not booking.column("date", "pickup_date", "appointment_date", "days"):
                booking.complain(
                    booking.first_filled(*TIME_FIELDS), "may be this morning or after midnight; add its date"
                )
            else:
                booking.direction = "return"
                if is_today:
                    booking.assume(
                        "taken as the end of last night's rides; if it is tonight's, give it tomorrow's date"
                    )

    def _take_night(self, legs: list[_Leg], next_legs: list[_Leg], *, is_today: bool) -> None:
        while next_legs and _continues(legs, night := next_legs[0]):
            if night.time > self._night_ends:
                if is_today:
                    at = night.booking.table.locate(night.booking.row)
                    legs[-1].booking.assume(
                        f"the way back, at {at}, is after tonight's shifts, so tomorrow's plan must have it"
                    )
                return
            legs.append(next_legs.pop(0)._replace(time=night.time + ONE_DAY))
            if is_today:
                night.booking.assume("dated the next day, and taken with the patient's evening trip")


def _continues(legs: list[_Leg], night: _Leg) -> bool:
    """Whether these legs leave the patient away from home late in the day, and this one follows them.

    An early start looks much the same, so from the hour at which vans set out it takes a sign.
    """
    # Booking systems write 00:00 where a leg has no time.
    if not legs or legs[-1].time < (NOON if night.time else EVENING) or night.time >= NOON:
        return False
    first, last, booking = legs[0].booking, legs[-1].booking, night.booking
    is_home = last.direction == "return" or names_home(last, "to") or meet(last, "to", first, "from")
    if is_home or "return_time" in last.row.cells or booking.direction == "outward":
        return False
    if not (meet(last, "to", booking, "from") or meet(first, "from", booking, "to")):
        return False
    if booking.direction == "return" or "return_of" in booking.row.cells or names_home(booking, "to"):
        return True
    if bool(first.clock("appointment")) != bool(booking.clock("appointment")):
        return not booking.clock("appointment")
    return night.time < EARLIEST_START and night.time + ONE_DAY - legs[-1].time < NOON


def _is_listed_after(booking: Booking, evening: Booking) -> bool:
    (_, leg), (_, evening_leg) = stem_and_leg(booking), stem_and_leg(evening)
    if booking.text("return_of") and booking.text("return_of") == evening.text("id"):
        return True
    if leg and evening_leg and stem_and_leg(booking)[0] == stem_and_leg(evening)[0]:
        return leg > evening_leg
    return booking.row.number > evening.row.number
