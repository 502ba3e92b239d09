"""Topic names. Ids are percent-encoded, so that `/`, `+` or `#` in one stays text."""

from functools import lru_cache
from typing import Literal
from urllib.parse import quote, unquote

from messages.schedules import Decision, Reply, Schedule, TripUpdate

ROOT = "ridebound/v1"

VehicleEvent = Literal["gps", "arrived", "departed", "report"]


@lru_cache(maxsize=65_536)
def level(name: str) -> str:
    """A name as one level of a topic."""
    return quote(name, safe="")


class Topics:
    """The topics of one fleet."""

    def __init__(self, fleet: str) -> None:
        self.prefix = f"{ROOT}/{level(fleet)}"
        # One subscription, because two do not keep their relative order.
        self.inputs = f"{self.prefix}/in/#"
        self.command = f"{self.prefix}/in/desk/command"
        self.clock = f"{self.prefix}/in/desk/clock"
        self.marker = f"{self.prefix}/in/agent/marker"
        self.replies = f"{self.prefix}/out/desk/replies"
        self.alerts = f"{self.prefix}/out/desk/alerts"
        self.presence = f"{self.prefix}/out/agent"
        self.schedules = f"{self.prefix}/out/vehicles/+/schedule"
        self.trips = f"{self.prefix}/out/trips/+"
        self._vehicle_inputs = f"{self.prefix}/in/vehicles/"

    def event(self, vehicle: str, kind: VehicleEvent) -> str:
        return f"{self._vehicle_inputs}{level(vehicle)}/{kind}"

    def schedule(self, vehicle: str) -> str:
        return f"{self.prefix}/out/vehicles/{level(vehicle)}/schedule"

    def briefing(self, vehicle: str) -> str:
        return f"{self.prefix}/out/vehicles/{level(vehicle)}/briefing"

    def trip(self, trip: str) -> str:
        return f"{self.prefix}/out/trips/{level(trip)}"

    def parse_event(self, topic: str) -> tuple[str, str] | None:
        """The vehicle and the last level of a vehicle's input topic, or None for any other topic."""
        if not topic.startswith(self._vehicle_inputs):
            return None
        vehicle, _, kind = topic[len(self._vehicle_inputs) :].partition("/")
        return unquote(vehicle), kind

    def destination(self, decision: Decision) -> tuple[str, bool]:
        """The topic, and whether the message is retained."""
        if isinstance(decision, Schedule):
            return self.schedule(decision.vehicle), True
        if isinstance(decision, TripUpdate):
            return self.trip(decision.trip), True
        return self.replies if isinstance(decision, Reply) else self.alerts, False
