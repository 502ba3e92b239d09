"""The part of a scenario that says how to read its manifest of trips."""

from typing import Annotated, Literal

from pydantic import Field

from messages.base import Count, Document, Name, Seconds


class TripDefaults(Document):
    """Limits for the trips that give none of their own."""

    max_ride_s: Seconds | None = None
    max_ride_factor: Annotated[float, Field(ge=1, le=100)] | None = None
    max_wait_s: Seconds | None = None
    boarding_s: Seconds | None = None
    alighting_s: Seconds | None = None
    pickup_within_s: Seconds | None = None
    """For will-call trips. Left out, it is an hour."""


class Mobility(Document):
    """What a mobility or level-of-service code means."""

    needs: dict[Name, Count] | None = None
    """The patient's own room. Left out, the code changes no need."""
    boarding_s: Seconds | None = None
    alighting_s: Seconds | None = None


class ManifestSettings(Document):
    columns: dict[Name, Name | None] = Field(default={}, max_length=500)
    """Your heading, and the field that it holds. Null leaves a column unread."""
    sheets: tuple[Name, ...] = ()
    """The sheets of a workbook to read. Left out, all that hold trips."""
    encoding: Name | None = None
    """Of a CSV file that is not Unicode, such as `cp1250`."""
    address_book: Annotated[str, Field(min_length=1, max_length=1_000, pattern=r"^[^\x00]+$")] | None = None
    """A CSV file of settled addresses, relative to the scenario. Left out, `addresses.csv` if that exists."""
    date_order: Literal["day_first", "month_first"] | None = None
    defaults: TripDefaults = TripDefaults()
    weekday_times: Literal["appointment", "pickup_time"] | None = None
    """What the times are, in a sheet that has a column of them for each weekday."""
    pickup_window_s: tuple[Seconds, Seconds] = (900, 900)
    """How long before and after a single pick-up time boarding may begin."""
    will_call_s: Seconds = 3_600
    """How long after a will-call's single time the patient may become ready."""
    treatment_s: tuple[Seconds, Seconds] | None = None
    """For a will-call with no time: how soon and how late after the appointment the patient is ready."""
    statuses: dict[Name, Literal["live", "cancelled"]] | None = Field(default=None, max_length=500)
    """Your own statuses, and whether a row with one is driven."""
    mobility: dict[Name, Mobility] = Field(default={}, max_length=500)
