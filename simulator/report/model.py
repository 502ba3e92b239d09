"""What `simulate` reports, for one run or for many."""

import datetime as dt
import math
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer

from messages.schedules import TripState
from simulator.day import Truth
from simulator.driver import Fault, Reporting
from simulator.traffic import Spread

Z_95 = 1.959964


class ReportPart(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Chance(ReportPart):
    """A share of the runs, with its 95% Wilson interval."""

    share: float
    low: float
    high: float


class Timing(ReportPart):
    """When boarding or alighting began."""

    promised: tuple[dt.datetime | None, dt.datetime | None]
    """The window that the patient was told, or else the trip's own."""
    actual: tuple[dt.datetime, dt.datetime, dt.datetime] | None
    """The 5th, 50th and 95th percentiles. Null if it never happened."""


class Patient(ReportPart):
    trip: str
    name: str | None
    vehicle: str
    on_time: Chance
    """Collected and delivered, and neither after its deadline or its promise."""
    all_kept: Chance
    """On time, with the ride and waiting limits and every other rule kept too."""
    ready: Timing | None
    pickup_within_s: float | None
    pickup: Timing
    dropoff: Timing
    max_ride_s: float | None
    ride_s: tuple[float, float, float] | None
    """The 5th, 50th and 95th percentiles."""
    least_spare_s: float | None
    """The nearest that any run came to a deadline or the ride limit. Negative if any limit broke."""


class WeakLeg(ReportPart):
    vehicle: str
    stop: str
    """The stop that it leads to."""
    origin: str
    destination: str
    bounds_s: tuple[float, float]
    seconds: tuple[float, float, float]
    """The 5th, 50th and 95th percentiles."""
    too_slow: float
    """The share of runs in which it took longer than its upper bound."""
    too_fast: float
    blamed: float
    """The share of runs in which it left its bounds and was the main cause of a broken limit."""
    least_spare_s: float | None
    """The nearest that any run came to a limit at its stop."""


class Broken(ReportPart):
    limit: str
    """Its key in the scenario, `promise` or `unfinished`."""
    vehicle: str
    stop: str
    trip: str | None
    early: bool
    runs: int
    worst_s: float | None


class AstrayTrip(ReportPart):
    """One way in which a trip ended the day: undelivered, or delivered without the agent's knowing."""

    trip: str
    name: str | None
    truth: Truth
    agent_says: TripState
    runs: int
    with_open_alert: int
    """Those of the runs in which an open alert named the trip at the end of the day."""


class AstrayPatients(ReportPart):
    """The counts are summed over the runs."""

    undelivered: int
    delivered_unnoticed: int
    with_open_alert: int
    trips: list[AstrayTrip]
    """Those with no alert first, then the undelivered."""


class SimulationReport(ReportPart):
    format: Literal[1] = 1
    fleet: str
    date: dt.date
    timezone: str
    runs: int
    seed: int
    traffic: Spread | Literal["model"]
    reports: Reporting
    faults: list[Fault]
    trips: int
    """Trips that the plan serves."""
    completed: int
    """Those that were completed in every run."""
    unserved: list[str]
    violations: int
    """Broken limits, summed over the runs."""
    clean: Chance
    """Runs in which no limit broke."""
    unnoticed_arrivals: int
    """Arrivals that GPS did not show, so that the driver reported them by hand."""
    patients: list[Patient]
    legs: list[WeakLeg]
    """The weakest, worst first."""
    broken: list[Broken]
    astray: AstrayPatients | None = None
    """Only with careless drivers. Otherwise the JSON has no such key."""

    @model_serializer(mode="wrap")
    def _without_unused_key(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in serialize(self).items() if (key, value) != ("astray", None)}

    @property
    def succeeded(self) -> bool:
        return not self.violations and self.completed == self.trips


def chance(successes: int, runs: int) -> Chance:
    share = successes / runs
    centre = share + Z_95**2 / (2 * runs)
    margin = Z_95 * math.sqrt(share * (1 - share) / runs + (Z_95 / (2 * runs)) ** 2)
    low, high = (round(abs(edge) / (1 + Z_95**2 / runs), 6) for edge in (centre - margin, centre + margin))
    return Chance(share=round(share, 6), low=low, high=high)
