"""The routes over the streets and districts, as SVG whose unit is a metre."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from messages.geometry import METRES_PER_DEGREE, Spot, decode_path
from messages.plan import Plan, Route
from simulator.driver import line_between
from simulator.report.html.markup import Markup, tag
from simulator.report.model import WeakLeg

ASPECT = 4 / 3
LEAST_WIDTH_M = 600
MOST_PLACES_NAMED = 30
# In pixels of a map that is WIDTH_PX wide.
WIDTH_PX = 720
LETTER_PX = 6.6
LINE_PX = 15
# Told apart by most colour-blind readers, and none is the red of a weak leg.
COLOURS = ("#0b6fb8", "#0a8f6b", "#8a4fbf", "#b07800", "#1aa3b8", "#5f7a1f", "#4b55c4", "#7a5c48")

Point = tuple[int, int]
Box = tuple[float, float, float, float]


def colour_of(route_number: int) -> str:
    return COLOURS[route_number % len(COLOURS)]


def chart(plan: Plan, weakest: Sequence[WeakLeg]) -> Markup | None:
    """None if the plan has nothing with a position."""
    legs = {
        (route.vehicle, stop.id): line.spots
        for route in plan.routes
        for before, stop in pairwise(route.stops)
        if stop.leg and (line := line_between(plan.scenario, before, stop))
    }
    return _Chart(plan, legs).draw(weakest) if legs else None


class _Chart:
    def __init__(self, plan: Plan, legs: dict[tuple[str, str], Sequence[Spot]]) -> None:
        self.plan = plan
        self.anchor = next(iter(legs.values()))[0]
        self.narrowing = math.cos(math.radians(self.anchor[0]))
        self.legs = {key: self._project(points) for key, points in legs.items()}
        self.view = _frame(point for points in self.legs.values() for point in points)
        self.pixel = self.view[2] / WIDTH_PX
        self.taken: list[Box] = []

    def draw(self, weakest: Sequence[WeakLeg]) -> Markup:
        routes = self.plan.routes
        numbers = {route.vehicle: number for number, route in enumerate(routes)}
        weak = [
            (rank, numbers[leg.vehicle], self.legs[leg.vehicle, leg.stop])
            for rank, leg in enumerate(weakest, 1)
            if (leg.vehicle, leg.stop) in self.legs
        ]
        halos = [tag("path", d=self._path([line]), class_="weak", data_route=n) for _, n, line in weak]
        badges = [self._badge(rank, number, line) for rank, number, line in weak]
        places = list(self._place_names())
        return tag(
            "svg",
            self._backdrop(),
            halos,
            (self._route(number, route) for number, route in enumerate(routes)),
            tag("g", self._district_names(), class_="district-names"),
            tag("g", places, class_="place-names"),
            reversed(badges),
            id="map",
            class_="crowded" if len(routes) > len(COLOURS) else None,
            viewBox=_view_box(self.view),
            style=f"--px:{self.pixel:.3f}",
            role="img",
            aria_label="The routes on a map",
        )

    def _project(self, points: Sequence[Spot]) -> list[Point]:
        top, left = self.anchor
        east = METRES_PER_DEGREE * self.narrowing
        return [(round((lon - left) * east), round((top - lat) * METRES_PER_DEGREE)) for lat, lon in points]

    def _lines(self, encoded: Iterable[str]) -> list[list[Point]]:
        return [self._project(points) for points in map(decode_path, encoded) if points]

    def _path(self, lines: Iterable[Sequence[Point]]) -> str:
        """Points too close together to tell apart, even when zoomed in, are left out."""
        parts = []
        for line in lines:
            x, y = line[0]
            parts.append(f"M{x} {y}l")
            for next_x, next_y in line[1:-1]:
                if abs(next_x - x) + abs(next_y - y) > self.pixel / 2:
                    parts.append(f"{next_x - x} {next_y - y} ")
                    x, y = next_x, next_y
            parts.append(f"{line[-1][0] - x} {line[-1][1] - y}")
        return "".join(parts)

    def _backdrop(self) -> Iterator[Markup]:
        if (backdrop := self.plan.backdrop) is None:
            return
        for district in backdrop.districts:
            outline = self._path(self._lines(district.outlines))
            yield tag("path", tag("title", district.name), d=outline, class_="district")
        yield tag("path", d=self._path(self._lines(backdrop.streets)), class_="streets")
        yield tag("path", d=self._path(self._lines(backdrop.main_roads)), class_="main-roads")

    def _route(self, number: int, route: Route) -> Markup:
        lines = {
            stop.id: self.legs[key] for stop in route.stops if (key := (route.vehicle, stop.id)) in self.legs
        }
        if not lines:
            return Markup()
        here = next(iter(lines.values()))[0]
        stops = []
        for stop in route.stops:
            here = lines[stop.id][-1] if stop.id in lines else here
            title = tag("title", f"{route.vehicle}: {stop.id} at {stop.place}")
            stops.append(tag("path", title, d=f"M{here[0]} {here[1]}h0", class_=f"stop {stop.kind}"))
            if stop.kind == "pickup":
                stops.append(tag("path", d=f"M{here[0]} {here[1]}h0", class_="hollow"))
        return tag(
            "g",
            tag("path", tag("title", route.vehicle), d=self._path(lines.values()), class_="line"),
            stops,
            class_="route",
            data_route=number,
            data_view=_view_box(_frame(point for line in lines.values() for point in line)),
            stroke=colour_of(number),
        )

    def _badge(self, rank: int, number: int, line: list[Point]) -> Markup:
        from_middle = sorted(range(len(line)), key=lambda index: abs(index - len(line) / 2))
        spots = [line[index] for index in from_middle] if len(line) > 2 else [_middle(line)]
        x, y = next((spot for spot in spots if self._claim(*spot, 20, 20)), spots[0])
        dot = tag("path", d=f"M{x} {y}h0")
        return tag("g", dot, tag("text", str(rank), x=x, y=y, dy=".35em"), class_="badge", data_route=number)

    def _place_names(self) -> Iterator[Markup]:
        spots = {
            stop.place: self.legs[route.vehicle, stop.id][-1]
            for route in self.plan.routes
            for stop in route.stops
            if (route.vehicle, stop.id) in self.legs
        }
        for name, (x, y) in spots.items() if len(spots) <= MOST_PLACES_NAMED else ():
            for shift_px, dy in ((-LINE_PX, "-.9em"), (LINE_PX, "1.6em")):
                if self._claim(x, y + shift_px * self.pixel, len(name) * LETTER_PX, LINE_PX):
                    yield tag("text", name, x=x, y=y, dy=dy)
                    break

    def _district_names(self) -> Iterator[Markup]:
        left, top, width, height = self.view
        for district in self.plan.backdrop.districts if self.plan.backdrop else ():
            inside = [
                (x, y)
                for line in self._lines(district.outlines)
                for x, y in line
                if left < x < left + width and top < y < top + height
            ]
            if not inside:
                continue
            x, y = _middle(inside)
            if self._claim(x, y, len(district.name) * LETTER_PX * 1.5, 2 * LINE_PX):
                yield tag("text", district.name, x=x, y=y)

    def _claim(self, x: float, y: float, width_px: float, height_px: float) -> bool:
        """Take the room for a label, if no other has it."""
        width, height = width_px * self.pixel, height_px * self.pixel
        if any(2 * abs(x - a) < width + w and 2 * abs(y - b) < height + h for a, b, w, h in self.taken):
            return False
        self.taken.append((x, y, width, height))
        return True


def _middle(points: Sequence[Point]) -> Point:
    xs, ys = zip(*points, strict=True)
    return (min(xs) + max(xs)) // 2, (min(ys) + max(ys)) // 2


def _frame(points: Iterable[Point]) -> Box:
    xs, ys = zip(*points, strict=True)
    width = 1.16 * max(max(xs) - min(xs), (max(ys) - min(ys)) * ASPECT, LEAST_WIDTH_M)
    height = width / ASPECT
    return (min(xs) + max(xs) - width) / 2, (min(ys) + max(ys) - height) / 2, width, height


def _view_box(box: Box) -> str:
    return " ".join(f"{side:.0f}" for side in box)
