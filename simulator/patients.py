"""Where each patient truly is, whatever the agent has been told."""

from collections.abc import Iterable, Mapping

from messages.scenario import Scenario, Trip
from messages.schedules import TripUpdate
from messages.times import MINUTE
from planner.rides.rules import NEVER
from simulator.day import Astray, Truth

USUAL_RIDE = 20 * MINUTE


class Patients:
    """A trip that is in none of these collections is waiting at its origin."""

    def __init__(self, scenario: Scenario, ready: Mapping[str, int]) -> None:
        self.aboard: dict[str, str] = {}
        """With the vehicle."""
        self.stranded: dict[str, set[str]] = {}
        """With the names of the place where their vehicle broke down."""
        self.delivered: set[str] = set()
        self.absent: set[str] = set()
        """They will not be at the door. If they have a return, they get there another way."""
        self.trips: dict[str, Trip] = {}
        """As first booked, since a live change cannot move a patient."""
        self._scenario, self._ready = scenario, ready
        self.learn(scenario)

    def learn(self, scenario: Scenario) -> None:
        self.trips = scenario.trip_by_id | self.trips

    def is_waiting(self, trip: str) -> bool:
        return not any(trip in it for it in (self.aboard, self.stranded, self.delivered, self.absent))

    def is_at_origin(self, trip: str) -> bool:
        """The patient of a return is there only when the ride out is over."""
        outward = self.trips[trip].return_of
        return self.is_waiting(trip) and (outward is None or outward in self.delivered | self.absent)

    def expected_at(self, trip: str, promised_from: int | None) -> int:
        """When a driver with no instruction would call for them."""
        booked, scenario = self.trips[trip], self._scenario
        if trip in self.stranded:
            return 0
        ready = self._ready.get(trip, scenario.instant(booked.ready[1])) if booked.ready else 0
        opens = promised_from or scenario.span(booked.pickup)[0]
        return max(ready, opens or (scenario.dropoff_span(booked)[0] or 0) - USUAL_RIDE)

    def board(self, trip: str, vehicle: str, place: str, now: int) -> bool:
        """False if they are not at this door and ready."""
        booked = self.trips[trip]
        if place in self.stranded.get(trip, ()):
            del self.stranded[trip]
        elif not (self.is_at_origin(trip) and place == booked.origin and now >= self._ready_at(booked)):
            return False
        self.aboard[trip] = vehicle
        return True

    def alight(self, trip: str, vehicle: str) -> bool:
        if self.aboard.get(trip) != vehicle:
            return False
        del self.aboard[trip]
        self.delivered.add(trip)
        return True

    def riders(self, vehicle: str) -> list[str]:
        return [trip for trip, carrier in self.aboard.items() if carrier == vehicle]

    def strand(self, vehicle: str, places: set[str]) -> None:
        """The vehicle has broken down. Those whose destination it is get out."""
        for trip in self.riders(vehicle):
            if self.trips[trip].destination in places:
                self.alight(trip, vehicle)
            else:
                del self.aboard[trip]
                self.stranded[trip] = places

    def astray(self, last_updates: Iterable[TripUpdate]) -> tuple[Astray, ...]:
        """At the end of the day. Those who were never to travel are left out."""
        endings = (
            Astray(update.trip, self._truth(update.trip), update.state, update.open_alert)
            for update in last_updates
            if update.trip in self.trips and update.trip not in self.absent
        )
        return tuple(it for it in endings if (it.truth, it.agent_says) != ("delivered", "done"))

    def _truth(self, trip: str) -> Truth:
        if trip in self.delivered:
            return "delivered"
        if trip in self.aboard or trip in self.stranded:
            return "aboard"
        return "left_behind" if self.is_at_origin(trip) else "never_brought"

    def _ready_at(self, trip: Trip) -> int:
        return self._ready.get(trip.id, NEVER) if trip.ready else 0
