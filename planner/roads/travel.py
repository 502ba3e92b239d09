"""Distances and travel bounds between all of a scenario's places.

Bounds come from the scenario's `legs`, else from a calibrated model, else from `speeds_kmh`, else from the
map's free-flow time. They are rounded outward to whole milliseconds.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from messages.base import MAX_SECONDS
from messages.errors import InputError, refuse_lines
from messages.plan import Backdrop, BoundsSource, Leg
from messages.scenario import Scenario
from messages.times import SECOND, ms_down, ms_up
from planner.roads.geometry import Floats, Indices
from planner.roads.road_map import RoadMap
from planner.roads.survey import Survey

if TYPE_CHECKING:
    from planner.calibration.model import TravelModel

MAX_PLACES = 5_000
UNDRIVABLE_MS = 2**40
"""The time of a leg that cannot be driven. Thousands of them add up without overflow."""

FREE_FLOW_FACTORS = (1.0, 1.7, 3.0)
"""Fastest, typical and slowest, as multiples of the time at the speed limit."""


class TravelTimes(NamedTuple):
    """Milliseconds."""

    low: NDArray[np.int64]
    typical: NDArray[np.int64]
    high: NDArray[np.int64]


class Travel:
    """`source` names the scenario in error messages. Matrices are indexed by `index[place]`."""

    def __init__(
        self,
        scenario: Scenario,
        road_map: RoadMap | None = None,
        model: TravelModel | None = None,
        source: str = "scenario",
        *,
        _earlier: Survey | None = None,
    ) -> None:
        self.scenario = scenario
        self.road_map = road_map
        self.model = model
        self.source = source
        self.places = list(scenario.places)
        self.index = {place: number for number, place in enumerate(self.places)}
        self._refuse_too_many_or_no_roads()

        count = len(self.places)
        self._survey = None if road_map is None else Survey(road_map, scenario, source, _earlier)
        self._free_flow_s: Floats | None = None
        self.districts = [place.district for place in scenario.places.values()]
        if self._survey is None:
            self.metres = np.full((count, count), np.inf)
        else:
            self.metres, self._free_flow_s = self._survey.matrices()
            self.districts = [
                stated or found for stated, found in zip(self.districts, self._survey.districts, strict=True)
            ]
        np.fill_diagonal(self.metres, 0)
        self._given_ms: NDArray[np.int32] | None = None
        self._take_given_legs()
        self.contingent = self._contingent()
        self._district_codes = None if model is None else model.district_codes(self.districts)

    def times(
        self, origins: ArrayLike, destinations: ArrayLike, earliest: ArrayLike, latest: ArrayLike
    ) -> TravelTimes:
        """Bounds that hold whenever between `earliest` and `latest` the leg begins. Arguments broadcast."""
        origins, destinations = np.asarray(origins, np.intp), np.asarray(destinations, np.intp)
        shape = np.broadcast_shapes(origins.shape, destinations.shape, np.shape(earliest), np.shape(latest))
        metres = self.metres[origins, destinations]
        drivable = np.isfinite(metres)
        metres = np.where(drivable, metres, 0)
        estimates = self._estimate_s(origins, destinations, metres, earliest, latest)
        low, typical, high = (
            _whole_ms(np.where(metres > 0, seconds, 0), rounding)
            for seconds, rounding in zip(estimates, (np.floor, np.rint, np.ceil), strict=True)
        )
        if self._given_ms is not None:
            given_low, given_high = self._given_ms[:, origins, destinations]
            given = given_low >= 0
            low, high = np.where(given, given_low, low), np.where(given, given_high, high)
            typical = np.where(given, (low + high) // 2, typical)
        drivable = np.broadcast_to(drivable, shape)
        return TravelTimes(*(np.where(drivable, ms, UNDRIVABLE_MS) for ms in (low, typical, high)))

    def leg(
        self, origin: str, destination: str, earliest: int, latest: int, *, path: bool = True
    ) -> Leg | None:
        """The drive as a plan stores it, or nothing if the vehicle stays where it is."""
        if origin == destination:
            return None
        pair = self.index[origin], self.index[destination]
        if not np.isfinite(self.metres[pair]):
            raise InputError(
                f"{self.source}: legs: there is no way from {origin!r} to {destination!r}; add that leg"
            )
        low, typical, high = (int(ms) / SECOND for ms in self.times(*pair, earliest, latest))
        free_flow_s = np.nan if self._free_flow_s is None else float(self._free_flow_s[pair])
        return Leg(
            metres=float(self.metres[pair]),
            seconds=(low, high),
            typical_s=typical,
            source=self._bounds_source(pair),
            contingent=bool(self.contingent[pair]),
            free_flow_s=round(min(free_flow_s, MAX_SECONDS), 2) if np.isfinite(free_flow_s) else None,
            districts=(self.districts[pair[0]], self.districts[pair[1]]),
            path=self._survey.path(*pair) if path and self._survey else None,
        )

    def backdrop(self) -> Backdrop | None:
        """The streets and districts around the places, if there is a map."""
        return None if self._survey is None else self._survey.backdrop()

    def extended(self, scenario: Scenario) -> Travel:
        """The travel of a changed scenario. Only the ways to and from its new places are searched."""
        return Travel(scenario, self.road_map, self.model, self.source, _earlier=self._survey)

    def _estimate_s(
        self, origins: Indices, destinations: Indices, metres: Floats, earliest: ArrayLike, latest: ArrayLike
    ) -> tuple[Floats, ...]:
        free_flow_s = None if self._free_flow_s is None else self._free_flow_s[origins, destinations]
        if self.model is not None and self._district_codes is not None:
            return self.model.envelope(
                metres,
                earliest,
                latest,
                self.scenario.zone,
                free_flow_s=free_flow_s,
                from_district=self._district_codes[origins],
                to_district=self._district_codes[destinations],
            )
        if self.scenario.speeds_kmh:
            slowest, fastest = self.scenario.speeds_kmh
            return tuple(metres * 3.6 / kmh for kmh in (fastest, (slowest + fastest) / 2, slowest))
        # Where there is no free-flow time, the leg is given or cannot be driven.
        known_s = np.zeros_like(metres) if free_flow_s is None else np.nan_to_num(free_flow_s)
        return tuple(known_s * factor for factor in FREE_FLOW_FACTORS)

    def _bounds_source(self, pair: tuple[int, int]) -> BoundsSource:
        if self._given_ms is not None and self._given_ms[0][pair] >= 0:
            return "legs"
        if self.model is not None:
            return "model"
        return "speeds" if self.scenario.speeds_kmh else "free_flow"

    def _refuse_too_many_or_no_roads(self) -> None:
        if len(self.places) > MAX_PLACES:
            raise InputError(
                f"{self.source}: places: has {len(self.places):,}, and the limit is {MAX_PLACES:,}; "
                "split the day into several fleets"
            )
        if self.road_map is None and not self.scenario.legs and len(self.places) > 1:
            raise InputError(
                f"{self.source}: has no roads; give a map with --map FILE or --place NAME, "
                "or list the drives in legs"
            )

    def _take_given_legs(self) -> None:
        estimated = self.model is not None or self.scenario.speeds_kmh is not None
        untimed = []
        for number, leg in enumerate(self.scenario.legs):
            pair = self.index[leg.origin], self.index[leg.destination]
            if pair[0] == pair[1]:
                continue
            timed_by_map = False
            if self._free_flow_s is not None:
                # The stated distance is driven at the pace of the map's way.
                timed_by_map = bool(0 < self.metres[pair] < np.inf)
                scale = leg.metres / self.metres[pair] if timed_by_map else np.nan
                self._free_flow_s[pair] *= scale
            self.metres[pair] = leg.metres
            if leg.seconds is not None:
                if self._given_ms is None:
                    self._given_ms = np.full((2, *self.metres.shape), -1, np.int32)
                self._given_ms[:, *pair] = ms_down(leg.seconds[0]), ms_up(leg.seconds[1])
            elif leg.metres > 0 and not (estimated or timed_by_map):
                untimed.append(number)
        refuse_lines(
            f"{self.source}: legs[{number}].seconds: is missing, and nothing else says how long the "
            "drive takes; add it, add speeds_kmh, or give --model"
            for number in untimed
        )

    def _contingent(self) -> NDArray[np.bool_]:
        if self.scenario.uncertain == "all":
            return ~np.eye(len(self.places), dtype=bool)
        numbers = {name: number for number, name in enumerate(set(self.districts))}
        district = np.array([numbers[name] for name in self.districts])
        known = np.array([name is not None for name in self.districts])
        inside = (district[:, None] == district) & known
        if self._survey is not None:
            # The scenario's own districts have no borders that a way could be seen to cross.
            stated = np.array([place.district is not None for place in self.scenario.places.values()])
            inside &= (stated[:, None] & stated) | self._survey.stays_in_district()
        np.fill_diagonal(inside, True)
        return np.asarray(~inside)


def _whole_ms(seconds: Floats, rounding: np.ufunc) -> NDArray[np.int64]:
    """As `ms_down` and `ms_up` do, for arrays."""
    return np.asarray(rounding(np.round(np.minimum(seconds, MAX_SECONDS) * SECOND, 4)), np.int64)
