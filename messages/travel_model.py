"""The file that `ridebound calibrate` writes. Times in it are natural logarithms of seconds."""

import datetime as dt
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from messages.base import Document, Name

HOURS_IN_WEEK = 7 * 24
MAX_DISTRICTS = 500
NORMAL_SCORES = tuple(half / 2 for half in range(-8, 9))

Effect = Annotated[float, Field(ge=-30, le=30)]
Spread = Annotated[float, Field(ge=0, le=10)]
Multiple = Annotated[float, Field(ge=-1_000, le=1_000)]
ByHour = Field(min_length=HOURS_IN_WEEK, max_length=HOURS_IN_WEEK)


class Knot(Document):
    """Between two knots, values are linear in the logarithm of the distance."""

    metres: Annotated[float, Field(ge=1, le=1e7)]
    time: Effect
    spread: Spread


class FreeFlow(Document):
    """Adds `slope` times the logarithm of the free-flow seconds per metre, held inside `seen`."""

    slope: Effect
    seen: tuple[Effect, Effect]


class Estimator(Document):
    """A leg's typical time is the sum of the effects, and its spread is the sum of the spreads."""

    distances: tuple[Knot, ...] = Field(min_length=1, max_length=100)
    hours: Annotated[tuple[Effect, ...], ByHour]
    """For each local hour of the week, from Monday 00:00."""
    hour_spreads: Annotated[tuple[Spread, ...], ByHour]
    districts: Annotated[dict[Name, Effect], Field(max_length=MAX_DISTRICTS)] | None = None
    """Added for each end of the leg. An estimator that has them needs one end in a district that it knows."""
    free_flow: FreeFlow | None = None
    """An estimator that has it needs the leg's free-flow time."""
    low: Annotated[Multiple, Field(le=0)]
    """The lower bound, in spreads from the typical time."""
    high: Annotated[Multiple, Field(ge=0)]
    scatter: tuple[Multiple, ...] = Field(min_length=len(NORMAL_SCORES), max_length=len(NORMAL_SCORES))
    """How the legs of one day fall, in spreads: quantiles at the normal scores -4, -3.5 and so on to 4."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if any(one.metres >= other.metres for one, other in pairwise(self.distances)):
            raise ValueError("its distances should rise")
        return self


class ModelFile(Document):
    format: Literal[1] = 1
    coverage: Annotated[float, Field(ge=0.5, lt=1)]
    """The share of legs that the bounds are meant to hold."""
    legs: Annotated[int, Field(ge=1)]
    first_day: dt.date
    last_day: dt.date
    notes: tuple[str, ...] = ()
    """What was left out, and what the fit fell back on."""
    day_spread: Spread
    """The standard deviation of the effect that all legs of one day share."""
    widening: Annotated[tuple[Spread, ...], ByHour]
    """Moves both bounds outward in the hours for which there were no legs."""
    estimators: tuple[Estimator, ...] = Field(min_length=1, max_length=4)
    """A leg takes the last one whose needs it meets. The first needs nothing."""

    @model_validator(mode="after")
    def _one_for_every_leg(self) -> Self:
        if self.estimators[0].districts is not None or self.estimators[0].free_flow is not None:
            raise ValueError("its first estimator should have no districts and no free_flow")
        return self
