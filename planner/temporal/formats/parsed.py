"""What all readers share: exact decimals, limits, and errors that name the place in the file."""

import re
from decimal import Decimal
from typing import NamedTuple

from messages.errors import InputError, suggestion
from planner.temporal.network import Network, Z

MAX_POINTS = 10_000
MAX_DIGITS = 30  # on each side of the decimal point

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d{1,9})?", re.ASCII | re.IGNORECASE)
_INFINITY = ("inf", "infinity", "∞")
_SCALE: int = 10**MAX_DIGITS


class _Bounds(NamedTuple):
    place: str
    contingent: bool
    source: str
    target: str
    low: int | None
    high: int | None
    kind: str


class ParsedNetwork:
    """A network whose unit is not known until its last number has been read.

    Until then, numbers are whole counts of the finest unit allowed.
    """

    def __init__(self, source: str) -> None:
        self._source = source
        self._points: dict[str, None] = {}
        self._bounds: list[_Bounds] = []
        self._decimals = 0

    def error(self, place: str, problem: str) -> InputError:
        return InputError(f"{self._source}: {place}: {problem}")

    def point(self, place: str, name: str) -> None:
        if name in self._points:
            raise self.error(place, f"the point {name!r} is declared twice; keep one")
        if len(self._points) >= MAX_POINTS:
            raise self.error(place, f"the network has more than the limit of {MAX_POINTS:,} points")
        self._points[name] = None

    def number(self, place: str, text: str) -> int:
        if not _NUMBER.fullmatch(text.strip()):
            raise self.error(place, f"{text[:40]!r} is not a number; write one like 12 or -3.5")
        number = Decimal(text)
        if number and abs(number.adjusted()) < MAX_DIGITS and len(text) < 3 * MAX_DIGITS:
            numerator, denominator = number.as_integer_ratio()
            if _SCALE % denominator == 0:
                while 10**self._decimals % denominator:
                    self._decimals += 1
                return numerator * (_SCALE // denominator)
        if number:
            raise self.error(
                place, f"a number has over {MAX_DIGITS} digits on one side of its point; round it"
            )
        return 0

    def limit(self, place: str, text: str, *, lower: bool = False) -> int | None:
        """A number, or None for the infinity that is no bound."""
        word = text.strip().lower()
        if word.startswith("-") == lower and word.lstrip("+-") in _INFINITY:
            return None
        return self.number(place, text)

    def require(
        self, place: str, source: str, target: str, low: int | None, high: int | None, kind: str = ""
    ) -> None:
        self._bounds.append(_Bounds(place, False, source, target, low, high, kind))

    def link(self, place: str, activation: str, contingent: str, low: int, high: int) -> None:
        self._bounds.append(_Bounds(place, True, activation, contingent, low, high, ""))

    def network(self) -> Network:
        network = Network(points=self._points, decimals=self._decimals)
        unit = _SCALE // 10**self._decimals
        for place, contingent, source, target, low, high, kind in self._bounds:
            for name in (source, target):
                if name not in self._points and name != Z:
                    cure = suggestion(name, self._points) or "; declare it"
                    raise self.error(place, f"the point {name!r} is not declared{cure}")
            low, high = (None if bound is None else bound // unit for bound in (low, high))
            try:
                if contingent and low is not None and high is not None:
                    network.link(source, target, low, high)
                else:
                    network.require(source, target, low, high, kind=kind)
            except ValueError as error:
                raise self.error(place, str(error)) from None
        return network
