"""What either search returns, and the steps in which a soft ride limit gives way."""

from dataclasses import dataclass, field

from messages.scenario import Span
from messages.times import MINUTE
from planner.routing.problem import NO_LIMIT

RIDE_STEPS = (0, 20 * MINUTE, 60 * MINUTE, NO_LIMIT)
"""By how much a soft ride limit is passed at each level."""
RIDE_LEVELS = len(RIDE_STEPS)


def conceded_ride(soft_ride: int, level: int) -> int:
    return min(soft_ride + RIDE_STEPS[level], NO_LIMIT)


@dataclass
class Solution:
    orders: list[list[int]]
    """For each vehicle, as `stops_of` takes them. An unused vehicle's is empty."""
    agreed: dict[int, Span] = field(default_factory=dict)
    long_rides: set[int] = field(default_factory=set)
    """The trips whose soft ride limit gave way."""
    moved_promises: set[int] = field(default_factory=set)
    iterations: int = 0
    interrupted: bool = False
