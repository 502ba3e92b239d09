"""Where each trip was booked from. A patient's link is tied to that, since trip ids are used again."""

import datetime as dt
from collections.abc import Mapping

from messages.scenario import Scenario


class Homes:
    def __init__(self) -> None:
        self._date: dt.date | None = None
        self._first: dict[str, str] = {}
        self._present: dict[str, str] = {}

    def note(self, scenario: Scenario, booked_from: Mapping[str, str]) -> None:
        """`booked_from` has the trips that a breakdown has made begin at the roadside."""
        origins = {trip.id: booked_from.get(trip.id, trip.origin) for trip in scenario.trips}
        self._present = {trip: scenario.places[place].address or place for trip, place in origins.items()}
        self._first = self._present | (self._first if scenario.date == self._date else {})
        self._date = scenario.date

    def of(self, trip: str) -> str:
        return self._present[trip]

    def has_changed(self, trip: str) -> bool:
        """Whether this id is known to have been booked from another place today."""
        return self._first[trip] != self._present[trip]
