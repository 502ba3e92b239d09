"""Traffic for simulated drivers, from the legs of a recorded day."""

from collections.abc import Collection
from itertools import pairwise

from messages.plan import Plan, Stop
from simulator.replay.witness import Evidence, SeenLeg
from simulator.traffic import Typical


class RecordedTraffic(Typical):
    """A leg takes as long as it did on the day, or as a drive between the same places did, or is typical."""

    def __init__(self, plan: Plan, evidence: Evidence, vehicles: Collection[str], shift: int) -> None:
        """`shift` moves the recorded day to the plan's."""
        self._ready = {trip: time + shift for trip, time in evidence.day.ready.items()}
        between: dict[tuple[str, str], list[SeenLeg]] = {}
        for seen in evidence.legs:
            between.setdefault((seen.origin.place, seen.stop.place), []).append(seen)
        self.recorded: dict[tuple[str, str], int] = {}
        self.typical = 0
        """How many legs of these vehicles have no recorded time."""
        for route in plan.routes:
            for before, stop in pairwise(route.stops if route.vehicle in vehicles else ()):
                if alike := between.get((before.place, stop.place)):
                    seen = max(alike, key=lambda it: (it.stop.id == stop.id, it.vehicle == route.vehicle))
                    self.recorded[route.vehicle, stop.id] = seen.arrived - seen.departed
                elif stop.leg is not None:
                    self.typical += 1

    def leg_ms(self, vehicle: str, stop: Stop, departed: int) -> int:
        return self.recorded.get((vehicle, stop.id)) or super().leg_ms(vehicle, stop, departed)

    def ready_at(self, trip: str, earliest: int, latest: int) -> int:
        return self._ready.get(trip) or super().ready_at(trip, earliest, latest)
