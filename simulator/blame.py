"""Which leg a broken limit is put down to."""

from collections.abc import Sequence

from messages.scenario import Scenario
from messages.times import SECOND
from planner.rides.rules import service_ms
from simulator.day import Visit

# Bounds are rounded outward to the millisecond.
ROUNDING_MS = 1


def leg_to_blame(scenario: Scenario, vehicle: str, visits: Sequence[Visit], broke_at: int) -> int | None:
    """The stop whose leg carried the most delay through to `broke_at`, if a leg left its bounds at all.

    Standing idle absorbs delay. Where none was carried, the last leg is blamed if it was too fast.
    """
    blamed, most = None, float(ROUNDING_MS)
    absorbed = 0.0
    for index in range(broke_at, 0, -1):
        leg, arrived, left = visits[index].stop.leg, visits[index].arrived, visits[index - 1].departed
        if arrived is None or left is None:
            continue
        if leg and index == broke_at and arrived - left < leg.seconds[0] * SECOND - ROUNDING_MS:
            blamed = index
        if leg and (carried := arrived - left - leg.seconds[1] * SECOND - absorbed) > most:
            blamed, most = index, carried
        before = visits[index - 1]
        if before.arrived is not None:
            absorbed += (
                left - before.arrived - service_ms(scenario, scenario.vehicle_by_id[vehicle], before.stop)
            )
    return blamed
