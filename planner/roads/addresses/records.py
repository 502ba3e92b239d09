"""What a map keeps for finding addresses, and what a search gives back."""

from typing import NamedTuple

Line = list[list[float]]
"""Rows of (lat, lon)."""


class MapSite(NamedTuple):
    names: list[str]
    street: str
    number: str
    town: str
    postcode: str
    district: str
    lat: float
    lon: float
    kind: str = ""
    """Its `amenity` or `healthcare` tag."""

    @property
    def address(self) -> str:
        return f"{self.street} {self.number}".strip() if self.street else ""

    @property
    def label(self) -> str:
        return ", ".join(filter(None, (*self.names[:1], self.address, self.town or self.district)))


class MapWay(NamedTuple):
    """A named piece of street. It need not be open to cars."""

    names: list[str]
    line: Line


class MapTown(NamedTuple):
    """A town, a part of one, or a region."""

    names: list[str]
    kind: str
    """A boundary's `admin_level`, or else its `place` tag."""
    lat: float
    lon: float
    rings: list[Line]
    """Empty if the map gives only its centre."""


class AddressMatch(NamedTuple):
    label: str
    lat: float
    lon: float
    approximate_m: int | None = None
    """How far off it may be, if the map lacks the house."""
    doubt: str = ""
    """What was written that the map could not confirm."""


class Lookup(NamedTuple):
    matches: list[AddressMatch]
    """More than one means that the text is ambiguous."""
    cause: str = ""
    """Why there is none, if more can be said than that the map lacks it. It quotes nothing of the text."""
